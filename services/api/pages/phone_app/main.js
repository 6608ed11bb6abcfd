import { forget, loadSession, mine, remember, session } from "./api.js";
import { refreshHome } from "./home.js";
import "./joining.js";
import "./log.js";
import { $, attempt, current, go, on, show } from "./screens.js";
import "./settings.js";
import { stopWalk } from "./walks.js";

function takeToken(link) {
  const token = link.match(/sway_[\w-]+/)?.[0];
  if (token && token !== session.token) {
    forget();
    remember({ token });
  }
  return token;
}

async function start() {
  takeToken(location.hash);
  // An iPhone's home screen shares no storage with Safari, so there the token stays in the address,
  // and the manifest names no other to start from. Other browsers need one that does.
  if (navigator.standalone === undefined) $("manifest").href = "manifest.json";
  const kept = navigator.standalone === false && session.token ? `#${session.token}` : "";
  history.replaceState(null, "", location.pathname + kept);
  if (!session.token) return show("link");
  try {
    await loadSession();
    const asked = session.consented || (await mine("GET", "/consents")).items.some((each) => each.scope === "collection");
    if (!asked && !session.me.withdrawn_at) return await go("consent");
  } catch (error) {
    if (error.status === 401) {
      forget();
      $("link-cause").textContent = "This link no longer works. Ask for a new one.";
      return show("link");
    }
    if (!session.me) throw error;
  }
  await go("home");
}

for (const button of document.querySelectorAll("[data-go]")) {
  button.addEventListener("click", attempt(() => go(button.dataset.go)));
}

on("link-form", "submit", ({ target }) => {
  if (!takeToken(target.link.value)) throw new Error("That is not a link from the study. It ends in #sway_ and a long code.");
  return start();
});

addEventListener("popstate", () => {
  if (current() === "recording") stopWalk();
  else if (location.hash && location.hash !== `#${session.token}`) location.reload();
  else if (session.me) attempt(() => go("home"))();
});

const refresh = () => current() === "home" && !document.hidden && refreshHome();
addEventListener("online", refresh);
document.addEventListener("visibilitychange", refresh);
setInterval(refresh, 60_000);

navigator.serviceWorker?.register("sw.js");
attempt(start)();
