// The drink report: what was poured or else a number, and for a day with drinks two times.
import { mine, now, remember, session } from "./api.js";
import { ETHANOL_G_PER_ML, ML_PER_OUNCE, chosen, offer, standardDrinks } from "./beverages.js";
import { drop, keepReport, send, waiting, whenItIsSent } from "./outbox.js";
import { offerSurvey } from "./protocol.js";
import { $, go, make, on, openers, show } from "./screens.js";
import { DAY_TURNS_AT, addDays, clockName, counted, dayAt, dayName, hourName, hoursOf, inPeriod, momentOf, rounded, today } from "./times.js";

const STRENGTHS = { Beer: 5, Wine: 12, Spirits: 40 };
const MAX_DRINKS = { daily: 60, hourly: 25 };
const HOUR_MS = 3_600_000;
const SAME_HOUR_MS = 0.75 * HOUR_MS;
const LOOKUP_TIMEOUT_S = 8;
const KEPT_REPORTS = 12;

const times = $("times-form").elements;
let report, about, isPoured;

const millilitres = (percent) => session.study.drink_grams / ETHANOL_G_PER_ML / (percent / 100);
const drinksName = (drinks) => (drinks ? counted(drinks, "drink") : "no drinks");
const subjectOf = (each) => (each.kind === "daily" ? each.day : Date.parse(each.ended_at));
const timeOf = (each) => (each.kind === "daily" ? momentOf(each.day, DAY_TURNS_AT).getTime() : Date.parse(each.ended_at));

/** Fetch one of the participant's lists. Without a connection, or soon on a bad one, it gives nothing. */
async function lookUp(path) {
  const options = { timeoutS: LOOKUP_TIMEOUT_S };
  return (await mine("GET", path, undefined, options).catch(() => null))?.items;
}

/** Keep the latest answer about each day or hour, by when it was made. */
function latestOf(answers) {
  const inOrder = [...answers].sort((a, b) => Date.parse(a.made_at) - Date.parse(b.made_at));
  return [...new Map(inOrder.map((each) => [subjectOf(each), each])).values()].sort((a, b) => timeOf(a) - timeOf(b));
}

/**
 * List the reports about a period, with those still waiting. Without a connection, the latest that this phone has
 * seen stand in, and `isWhole` is false.
 */
async function reportsBetween(fromMs, toMs) {
  const [from, to] = [fromMs, toMs].map((ms) => new Date(ms).toISOString());
  const [stored, usual] = await Promise.all([lookUp(`/drink-reports?from=${from}&to=${to}`), lookUp("/usual-beverages")]);
  const isIn = (each) => timeOf(each) >= fromMs && timeOf(each) < toMs;
  if (usual) remember({ usualBeverages: usual });
  if (stored) noteReports(stored, isIn);
  const unsent = (await waiting()).flatMap((each) => each.report ?? []);
  return { reports: latestOf([...(stored ?? session.latestReports ?? []), ...unsent]).filter(isIn), isWhole: Boolean(stored) };
}

/** Remember some reports for use offline, in place of those that are `outdated`. */
function noteReports(reports, outdated = () => false) {
  const kept = (session.latestReports ?? []).filter((each) => !outdated(each));
  remember({ latestReports: latestOf([...kept, ...reports]).slice(-KEPT_REPORTS) });
}

/** Open a day's report, filled with any earlier answer. The sum of that day's hourly reports is its minimum. */
export async function reportDay(day) {
  const from = momentOf(day, DAY_TURNS_AT).getTime();
  const { reports, isWhole } = await reportsBetween(from, from + 26 * HOUR_MS);
  const known = reports.filter((each) => (each.day ?? dayAt(Date.parse(each.ended_at) - HOUR_MS / 2)) === day);
  const { place, company, started_at, ended_at, ...daily } = known.find((each) => each.kind === "daily") ?? {};
  const hours = known.filter((each) => each.kind === "hourly");
  const least = rounded(hours.reduce((sum, each) => sum + drinksOf(each), 0));
  const notes = [
    least ? `You reported ${drinksName(least)} hour by hour. Give the whole day’s, with those.` : "",
    isWhole ? "" : "There is no connection. Give the whole day, since this replaces any earlier answer.",
  ];
  const earlier = daily.kind ? [daily] : hours;
  await go("drinks", { kind: "daily", day, place, company }, { earlier, least, note: notes.join(" ").trim(), span: { started_at, ended_at } });
}

const drinksOf = (answer) => answer.drinks ?? standardDrinks(answer.beverages);

/** Open an hour's report. Hours must not overlap by much, so an answer soon after another corrects that one. */
async function reportHour(end, withWalk) {
  const { reports } = await reportsBetween(end - HOUR_MS + 60_000, end + SAME_HOUR_MS);
  const earlier = reports.findLast((each) => each.kind === "hourly");
  const at = Date.parse(earlier?.ended_at);
  const corrects = end - at < SAME_HOUR_MS;
  const advice = corrects ? `You can correct that here. Report later drinks after ${clockName(at + HOUR_MS)}.` : "Do not count those again.";
  const note = earlier ? `You reported ${drinksName(drinksOf(earlier))} up to ${clockName(at)}. ${advice}` : "";
  const ended_at = corrects ? earlier.ended_at : new Date(end).toISOString();
  await go("drinks", { kind: "hourly", ended_at }, { earlier: corrects ? [earlier] : [], note, withWalk });
}

/** Open the report that a prompt asks for. */
export const answerPrompt = ({ kind, day, about, details }) =>
  kind === "daily_prompt" ? reportDay(day) : reportHour(Date.parse(about), details.task === "tandem");

openers.report = () => {
  $("report-yesterday").hidden = !inPeriod(addDays(today(), -1));
  $("report-yesterday").textContent = `${dayName(addDays(today(), -1))} and its night`;
};
on("report-yesterday", "click", () => reportDay(addDays(today(), -1)));
on("report-hour", "click", () => reportHour(now()));

openers.drinks = (begun, details) => {
  [report, about] = [begun, details];
  $("drinks-note").textContent = about.note;
  $("drinks-title").textContent = report.day
    ? `What did you drink on ${dayName(report.day, { weekday: "long", day: "numeric", month: "long" })}, and that night?`
    : `What did you drink in the hour up to ${clockName(report.ended_at)}?`;
  $("sizes").replaceChildren(
    ...Object.entries(STRENGTHS).map(([name, percent]) => {
      const ml = millilitres(percent);
      const ounces = Math.round((2 * ml) / ML_PER_OUNCE) / 2;
      return make("li", "", make("small", "", `${name}, ${percent}%`), make("b", "", `${5 * Math.round(ml / 5)} ml`), make("small", "", `${ounces} oz`));
    }),
  );
  $("pint").textContent = `Half a litre of that beer is ${(500 / millilitres(5)).toFixed(1)} drinks, and a bottle of wine ${(750 / millilitres(12)).toFixed(0)}.`;
  const withDrinks = about.earlier.filter(drinksOf);
  about.count = rounded(withDrinks.reduce((sum, each) => sum + drinksOf(each), 0));
  offer(withDrinks.flatMap((each) => each.beverages ?? []), showTotal);
  setMode(withDrinks.length ? withDrinks.every((each) => each.beverages) : !session.countsDrinks);
};

/** Switch between tapping beverages and the plain count. */
function setMode(poured) {
  isPoured = poured;
  $("poured").hidden = !poured;
  $("counted").hidden = $("stepper").hidden = poured;
  changeCount(0);
}
for (const [id, poured] of [["to-poured", true], ["to-count", false]]) {
  on(id, "click", () => {
    remember({ countsDrinks: !poured });
    if (!poured && chosen().length) about.count = Math.round(total());
    setMode(poured);
    scrollTo(0, 0);
  });
}

const total = () => (isPoured ? standardDrinks(chosen()) : about.count);

function changeCount(by) {
  about.count = rounded(Math.min(Math.max(about.count + by, about.least ?? 0), MAX_DRINKS[report.kind]));
  $("count").value = about.count;
  showTotal();
}
$("fewer").addEventListener("click", () => changeCount(-1));
$("more").addEventListener("click", () => changeCount(1));

function showTotal() {
  const amount = isPoured && total() ? counted(total(), "standard drink") : drinksName(total());
  $("drinks-done").textContent = `${total() && report.day ? "Next" : "Save"}: ${amount}`;
}

on("drinks-done", "click", () => {
  if (total() > MAX_DRINKS[report.kind]) throw new Error(`That is over ${MAX_DRINKS[report.kind]} standard drinks. Check it.`);
  if (rounded(total()) < (about.least ?? 0)) throw new Error(about.note);
  return total() && report.day ? go("times") : save({});
});

// Only the participant's own earlier answer is preselected. A default would bias the times, which become labels.
openers.times = () => {
  $("times-about").textContent = `${counted(total(), "standard drink")} on ${dayName(report.day)}. Roughly is fine.`;
  const halves = Array.from({ length: 48 }, (_, half) => DAY_TURNS_AT + half / 2);
  const option = (hours) => new Option(hourName(hours) + (hours >= 24 ? ", that night" : ""), hours);
  for (const [select, earlier] of [[times.first, about.span.started_at], [times.last, about.span.ended_at]]) {
    const chosen = earlier ? [hoursOf(report.day, earlier)] : [];
    const all = [...new Set([...halves, ...chosen])].sort((a, b) => a - b);
    select.replaceChildren(new Option("Choose a time", ""), ...all.map(option));
    select.value = chosen[0] ?? "";
  }
};
on("times-back", "click", () => show("drinks"));
on("times-form", "submit", () => {
  const [started_at, ended_at] = [times.first, times.last].map((each) => momentOf(report.day, Number(each.value)));
  if (Number(times.last.value) < Number(times.first.value)) throw new Error("The last drink is before the first. Check the times.");
  return save({ started_at, ended_at: ended_at < started_at ? started_at : ended_at });
});

/** Send the report. Without a connection it waits in the outbox, with the time at which it was made. */
async function save(span) {
  const amount = isPoured && total() ? { beverages: chosen() } : { drinks: total() };
  const answer = { ...report, ...amount, ...span, made_at: new Date(now()).toISOString() };
  const entry = await keepReport(answer);
  let saved = `Saved: ${drinksName(total())}.`;
  try {
    await send(entry);
  } catch (error) {
    if (error.isRefusal) {
      await drop(entry); // the answer is still on the screen, to be corrected
      throw error;
    }
    saved = `Not sent yet: ${drinksName(total())}. ${whenItIsSent(entry)}`;
  }
  for (const other of await waiting()) {
    const isReplaced = other.report && other.query !== entry.query && subjectOf(other.report) === subjectOf(answer);
    if (isReplaced) await drop(other);
  }
  noteReports([answer]);
  if (answer.day) offerSurvey(answer.day);
  await (about.withWalk ? go("walk", "guided") : go("home", saved));
}
