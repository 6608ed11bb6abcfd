// Start the page: take the token from the link, and open the first screen.
import { call, forget, loadSession, mine, remember, session } from "./api.js";
import { checkPush, refreshHome } from "./home.js";
import { askForLink } from "./joining.js";
import "./log.js";
import { $, attempt, current, go, on } from "./screens.js";
import "./settings.js";
import { stopWalk } from "./walks.js";

const tokenIn = (link) => link.match(/sway_[\w-]+/)?.[0];

/** Switch to a link's token. A link that is old, mistyped or cannot be checked does not replace an existing session. */
async function takeToken(token) {
  if (!token || token === session.token) return;
  if (session.token) {
    try {
      await call("GET", "/studies", undefined, { token });
    } catch {
      return;
    }
  }
  forget();
  remember({ token });
}

async function start(link) {
  await takeToken(tokenIn(link));
  // An iPhone's home screen shares no storage with Safari, so there the token stays in the address,
  // and the manifest has no start URL. Other browsers get a manifest that has one.
  if (navigator.standalone === undefined) $("manifest").href = "manifest.json";
  const kept = navigator.standalone === false && session.token ? `#${session.token}` : "";
  history.replaceState(null, "", location.pathname + kept);
  if (!session.token) return askForLink();
  if (session.consented) return go("home");
  try {
    await loadSession();
    const asked = (await mine("GET", "/consents")).items.some((each) => each.scope === "collection");
    if (!asked && !session.me.withdrawn_at) return await go("consent");
  } catch (error) {
    if (error.status === 401) return askForLink("This link no longer works. Ask for a new one.");
    if (!session.me) throw error;
  }
  await go("home");
}

for (const button of document.querySelectorAll("[data-go]")) {
  button.addEventListener("click", attempt(() => go(button.dataset.go)));
}

on("link-form", "submit", ({ target }) => {
  if (!tokenIn(target.link.value)) throw new Error("That is not a link from the study. It ends in #sway_ and a long code.");
  return start(target.link.value);
});

addEventListener("popstate", () => {
  if (current() === "recording") stopWalk();
  else if (location.hash && location.hash !== `#${session.token}`) location.reload();
  else if (session.me) go("home");
});

async function refresh() {
  if (current() === "home" && !document.hidden) await refreshHome();
}

async function resume() {
  await refresh();
  if (!document.hidden) await checkPush();
}
addEventListener("online", resume);
document.addEventListener("visibilitychange", resume);
setInterval(refresh, 60_000);

navigator.serviceWorker?.register("sw.js");
attempt(() => start(location.hash))();
