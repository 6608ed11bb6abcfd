// The participant's limit, notifications and sharing, and their withdrawal or erasure.
import { forget, mine, remember, session } from "./api.js";
import { dropWaiting } from "./outbox.js";
import { canPush, leavePushService, pushIsOn, turnPushOff, turnPushOn } from "./push.js";
import { $, go, on, openers, show, showError } from "./screens.js";

const STEADINESS = { 0.5: "Unsteady", 0.85: "Very unsteady" };
const LIMITS = {
  alert_impairment: { choices: [0.5, 0.85], name: (value) => STEADINESS[value] ?? `${value} of 1` },
  alert_bac: { choices: [0.02, 0.04, 0.05, 0.06, 0.08, 0.1], name: (value) => `${value} g/dL` },
};
let pushing;

const inForce = (consent) => !consent.revoked_at && !(Date.parse(consent.expires_at) < Date.now());

openers.settings = async () => {
  const { me, study } = session;
  const consents = (await mine("GET", "/consents?limit=1000")).items.filter((each) => each.scope === "clinicians");
  $("share").checked = !consents.length || consents.some(inForce);
  $("code").textContent = me.code;
  $("saved").hidden = true;
  $("limit-form").hidden = !study.shows_estimates;
  for (const [field, { choices, name }] of Object.entries(LIMITS)) {
    const select = $("limit-form").elements[field];
    const own = me[`own_${field}`];
    const values = [...new Set([...choices, own ?? choices[0]])].sort();
    select.replaceChildren(new Option("As the study set it", ""), ...values.map((value) => new Option(name(value), value)));
    select.value = own ?? "";
  }
  await showPush();
};

async function showPush() {
  pushing = canPush && (await pushIsOn());
  $("push").hidden = !canPush;
  $("push").textContent = pushing ? "Turn notifications off" : "Turn notifications on";
  $("push-state").textContent = canPush
    ? `They are ${pushing ? "on" : "off"}. The lock screen says only that you have a new message.`
    : "This browser offers none. On an iPhone, add this page to the home screen and open it from there.";
}

on("push", "click", async () => {
  await (pushing ? turnPushOff() : turnPushOn());
  await showPush();
});

/** Save a change with the controls disabled. If that fails, `undo` puts the control back to its saved value. */
async function saving(change, undo) {
  const controls = [$("share"), ...$("limit-form").elements];
  const focused = document.activeElement;
  $("saved").hidden = true;
  for (const control of controls) control.disabled = true;
  try {
    await change();
    $("saved").hidden = false;
  } catch (error) {
    undo();
    showError(error);
  }
  for (const control of controls) control.disabled = false;
  focused.focus();
}

$("limit-form").addEventListener("change", ({ target }) =>
  saving(
    async () => remember({ me: await mine("PATCH", "", { [target.name]: Number(target.value) || null }) }),
    () => (target.value = session.me[`own_${target.name}`] ?? ""),
  ),
);

$("share").addEventListener("change", ({ target }) =>
  saving(
    () => mine("POST", "/consents", { scope: "clinicians", form: "Phone page, settings", refused: !target.checked }),
    () => (target.checked = !target.checked),
  ),
);

openers.leave = () => {
  $("withdrawal").hidden = Boolean(session.me.withdrawn_at);
  $("erase-form").hidden = !session.study.allows_erasure;
  $("no-erasure").hidden = session.study.allows_erasure;
  $("erase-form").reset();
};

on("withdraw", "click", async () => {
  if (!confirm("Withdraw from the study? Only its coordinator can undo that. Any recording or report that is still unsent is deleted.")) return;
  remember({ me: await mine("POST", "/withdrawal") });
  await dropWaiting();
  remember({ latestReports: [], usualBeverages: [] });
  await go("home");
});

on("erase-form", "submit", async ({ target }) => {
  if (target.word.value.trim().toUpperCase() !== "ERASE") throw new Error("Nothing was erased. To confirm, type ERASE.");
  await mine("DELETE", "");
  await Promise.allSettled([dropWaiting(), leavePushService()]);
  forget();
  history.replaceState(null, "", location.pathname);
  show("erased");
});
