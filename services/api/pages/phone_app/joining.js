// The link, consent, and the profile.
import { forget, loadSession, mine, remember, session } from "./api.js";
import { changedBody, showBody } from "./body.js";
import { $, go, on, openers, show, takesBaseline } from "./screens.js";

const profile = $("profile-form").elements;
let afterProfile;

/** Forget the session, and show the screen that asks for the study's link. */
export function askForLink(cause = "") {
  forget();
  $("link-cause").textContent = cause;
  show("link");
}

openers.consent = () => {
  $("consent-text").textContent = session.study.consent_text ?? "";
  $("consent-erasure").textContent = session.study.allows_erasure
    ? "You can also have your data erased."
    : "This study has to keep what it has collected by then.";
};

/** Name the consent form by a hash of the text that was shown, since the study may change that text later. */
async function formName() {
  const words = new TextEncoder().encode($("consent-text").textContent + $("consent-points").textContent);
  if (!crypto.subtle) return "Phone page";
  const digest = new DataView(await crypto.subtle.digest("SHA-256", words));
  return `Phone page, text ${digest.getUint32(0).toString(16).padStart(8, "0")}`;
}

async function answer(agrees) {
  const form = await formName();
  const shares = agrees && $("consent-clinicians").checked;
  const text = $("consent-text").textContent;
  try {
    await mine("POST", "/consents", { scope: "clinicians", form, text, refused: !shares });
    await mine("POST", "/consents", { scope: "collection", form, text, refused: !agrees });
  } finally {
    await loadSession();
    openers.consent(); // the study refuses an agreement to a text that it has changed since
  }
  await (agrees ? go("profile", takesBaseline() ? "baseline" : "home") : go("home"));
}

on("agree", "click", () => answer(true));
on("decline", "click", () => answer(false));

openers.profile = (next = "settings") => {
  const { me } = session;
  afterProfile = next;
  $("profile-form").reset();
  profile.sex.value = me.sex ?? "";
  showBody();
  profile.birth_year.value = me.birth_year ?? "";
  const zones = new Set([me.timezone, Intl.DateTimeFormat().resolvedOptions().timeZone]);
  profile.timezone.replaceChildren(...[...zones].map((zone) => new Option(zone.replaceAll("_", " "), zone)));
  $("zone-field").hidden = zones.size === 1;
};

on("profile-form", "submit", async () => {
  const body = changedBody();
  if (!body) return;
  const me = await mine("PATCH", "", {
    sex: profile.sex.value || null,
    ...body,
    birth_year: Number(profile.birth_year.value) || null,
    timezone: profile.timezone.value,
  });
  remember({ me });
  await go(afterProfile);
});
