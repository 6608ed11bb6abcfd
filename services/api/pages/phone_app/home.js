// The current level, open alerts and prompts, and whether data is arriving.
import { collecting, loadSession, mine, now, remember, session } from "./api.js";
import { describe, noEstimate, notCounted } from "./estimates.js";
import { drop, sendWaiting, waiting } from "./outbox.js";
import { askForLink } from "./joining.js";
import { describeProgress, helpParagraph, periodNote, surveyCards } from "./protocol.js";
import { renewPush, turnPushOn } from "./push.js";
import { answerPrompt } from "./reports.js";
import { $, attempt, make, on, openers, showWhatIsOffered, takesBaseline } from "./screens.js";
import { ago, clockName, counted, dayName } from "./times.js";

const PHONE = {
  silent: "The study expects to hear from this phone more often.",
  trickle: "That is less than the study expects.",
};

/** The waiting entries that the study refused, each with its cause. */
let refused = new Map();

// The screen shows at once and loads its data afterwards, so that a walk can be recorded however bad the connection is.
openers.home = (message) => {
  const said = message ? [Object.assign(make("p", "notice", message), { role: "status" })] : [];
  $("home-notices").replaceChildren(...said);
  $("home-estimate").replaceChildren();
  $("home-data").textContent = "Checking…";
  $("home-baseline").hidden = $("home-consent").hidden = $("home-push").hidden = true;
  refreshHome(said).then(() => Promise.all([checkPush(), showProgress()]));
};

/** Load the participant's progress. It waits for the rest of the screen, and without a connection is left out. */
async function showProgress() {
  $("home-progress").replaceChildren(...(await describeProgress().catch(() => [])));
}

on("send-now", "click", () => refreshHome());
on("discard", "click", async () => {
  if (confirm("Delete what the study did not take?")) await Promise.all([...refused.keys()].map(drop));
  await refreshHome();
});
on("home-push", "click", async () => {
  await turnPushOn();
  $("home-push").hidden = true;
});

/** Keep pushes coming, or offer the button where that takes a tap. Without a connection it waits for the next opening. */
export async function checkPush() {
  $("home-push").hidden = !(collecting() && (await renewPush().catch(() => false)));
}

/** Send what is waiting, and reload the home screen. `said` holds notices to keep at its top. */
export async function refreshHome(said = []) {
  let data;
  refused = new Map();
  try {
    let home = await loadSession();
    if (collecting() && (await waiting()).length) {
      refused = await sendWaiting().catch(() => new Map());
      home = await loadSession();
    }
    data = fill(home, [...said, ...(collecting() ? await surveyCards().catch(() => []) : [])]);
  } catch (error) {
    if (error.status === 401) return askForLink("This link no longer works. Ask for a new one.");
    $("home-estimate").replaceChildren(...(session.study.shows_estimates ? noEstimate("Unknown", error.message) : []));
    data = `No connection. ${periodNote() || "You can still record a walk or report drinks."}`;
  }
  const kept = collecting() ? await waiting() : [];
  if (refused.size) data = [...refused].map(([entry, cause]) => `The study did not take ${nameOf(entry)}: ${cause}`).at(-1);
  $("discard").hidden = !refused.size;
  $("home-data").textContent = kept.length ? `${listed(kept)} waiting on this phone. ${data}` : data;
  $("send-now").hidden = !kept.length;
  if (!collecting()) $("home-push").hidden = true;
  $("home-consent").hidden = session.consented || Boolean(session.me.withdrawn_at);
  showWhatIsOffered();
}

function nameOf({ report }) {
  if (!report) return "a recording";
  return `your report for ${report.day ? dayName(report.day) : `the hour up to ${clockName(report.ended_at)}`}`;
}

function listed(entries) {
  const reports = entries.filter((each) => each.report).length;
  const counts = Object.entries({ report: reports, recording: entries.length - reports });
  return counts.flatMap(([noun, count]) => (count ? counted(count, noun) : [])).join(" and ");
}

/** Show the notices and the estimate. Returns a sentence on whether data is arriving. */
function fill({ alerts, help, prompts, status, baseline, phone, last_upload_at }, said) {
  $("home-notices").replaceChildren(
    ...said,
    ...alerts.map((alert) => alertCard(alert, help)),
    ...(collecting() && periodNote() ? [make("p", "notice", periodNote())] : []),
    ...(collecting() ? [...prompts.map(promptCard), ...travelCards()] : []),
  );
  $("home-estimate").replaceChildren(...(status && !periodNote() ? describeStatus(status, alerts) : []));
  $("home-baseline").hidden = !takesBaseline() || baseline === "ready";
  if (session.me.withdrawn_at) return "You have withdrawn. Nothing more is collected.";
  if (!session.consented) return "Without your consent, nothing is collected.";
  if (periodNote()) return "";
  if (!last_upload_at) return "No recording has reached the study yet.";
  const ageS = (now() - Date.parse(last_upload_at)) / 1000;
  return `Your last recording reached the study ${ago(ageS)}. ${PHONE[phone] ?? ""}`;
}

/** Make the paragraphs that show the timeline's latest state. */
function describeStatus({ state, prediction, age_seconds, set_aside }, alerts) {
  if (!prediction) {
    return noEstimate("No walk yet", `Without a scored walk there is no estimate. ${notCounted(set_aside)}`);
  }
  if (!state || prediction.clock_assumed) return describe(prediction, age_seconds);
  const { compared_with } = prediction;
  // One odd walk moves the timeline little, but a steady level must not hide it from the walker.
  const lastLooked = state.level === "sober" && prediction.level !== "sober" ? prediction.wording : null;
  const sinceAlert = alerts.length > 0 && state.level === "sober";
  return describe({ ...state, compared_with }, age_seconds, { setAside: set_aside, what: "walking up to", lastLooked, sinceAlert });
}

function alertCard({ message }, help) {
  return make("div", "notice error", message, ...(help.length ? [helpParagraph(help)] : []));
}

function promptCard(prompt) {
  const button = make("button", "primary", "Answer");
  button.addEventListener("click", attempt(() => answerPrompt(prompt)));
  return make("div", "notice", prompt.message, button);
}

/** Offer the phone's time zone, if its clock differs from that of the zone which the study has. */
function travelCards() {
  const here = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const moment = new Date(now());
  const clock = (timeZone) => moment.toLocaleString("sv", { timeZone });
  if (!collecting() || clock(here) === clock(session.me.timezone) || session.declinedZone === here) return [];
  const [accept, decline] = [make("button", "primary", "Use it"), make("button", "", "Keep the other")];
  const card = make("div", "notice", `Your phone is on ${here.replaceAll("_", " ")} time, but the study asks by ${session.me.timezone.replaceAll("_", " ")} time.`, accept, decline);
  accept.addEventListener("click", attempt(async () => {
    remember({ me: await mine("PATCH", "", { timezone: here }) });
    card.remove();
  }));
  decline.addEventListener("click", () => {
    remember({ declinedZone: here });
    card.remove();
  });
  return [card];
}
