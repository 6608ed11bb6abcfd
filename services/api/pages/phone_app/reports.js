// The drink report: a number, and for a day with drinks two times.
import { mine, now, session } from "./api.js";
import { $, go, make, on, openers, show } from "./screens.js";
import { DAY_TURNS_AT, addDays, clockName, counted, dayName, hourName, hoursOf, momentOf, today } from "./times.js";

const ETHANOL_G_PER_ML = 0.789;
const ML_PER_OUNCE = 29.57;
const STRENGTHS = { Beer: 5, Wine: 12, Spirits: 40 };
const MAX_DRINKS = { daily: 60, hourly: 25 };
const HOUR_MS = 3_600_000;
const SAME_HOUR_MS = 0.75 * HOUR_MS;

const times = $("times-form").elements;
let report, about;

const millilitres = (percent) => session.study.drink_grams / ETHANOL_G_PER_ML / (percent / 100);

async function reportsBetween(fromMs, toMs) {
  const [from, to] = [fromMs, toMs].map((ms) => new Date(ms).toISOString());
  return (await mine("GET", `/drink-reports?from=${from}&to=${to}`)).items;
}

/** Open a day's report, filled with any earlier answer. The sum of that day's hourly reports is its minimum. */
export async function reportDay(day) {
  const from = momentOf(day, DAY_TURNS_AT).getTime();
  const known = (await reportsBetween(from, from + 26 * HOUR_MS)).filter((each) => each.day === day);
  const { drinks = 0, place, company, ...span } = known.find((each) => each.kind === "daily") ?? {};
  const least = known.filter((each) => each.kind === "hourly").reduce((sum, each) => sum + each.drinks, 0);
  const note = least ? `You reported ${least} hour by hour. Give the whole day’s, with those.` : "";
  await go("drinks", { kind: "daily", day, drinks, place, company }, { least, note, span });
}

/** Open an hour's report. Hours must not overlap by much, so an answer soon after another corrects that one. */
async function reportHour(end, withWalk) {
  const earlier = (await reportsBetween(end - HOUR_MS + 60_000, end + SAME_HOUR_MS)).findLast((each) => each.kind === "hourly");
  const at = Date.parse(earlier?.ended_at);
  const corrects = end - at < SAME_HOUR_MS;
  const advice = corrects ? `You can correct that here. Report later drinks after ${clockName(at + HOUR_MS)}.` : "Do not count those again.";
  const note = earlier ? `You reported ${earlier.drinks} up to ${clockName(at)}. ${advice}` : "";
  const ended_at = corrects ? earlier.ended_at : new Date(end).toISOString();
  await go("drinks", { kind: "hourly", ended_at, drinks: corrects ? earlier.drinks : 0 }, { note, withWalk });
}

/** Open the report that a prompt asks for. */
export const answerPrompt = ({ kind, day, about, details }) =>
  kind === "daily_prompt" ? reportDay(day) : reportHour(Date.parse(about), details.task === "tandem");

openers.report = () => {
  $("report-yesterday").textContent = `${dayName(addDays(today(), -1))} and its night`;
};
on("report-yesterday", "click", () => reportDay(addDays(today(), -1)));
on("report-hour", "click", () => reportHour(now()));

openers.drinks = (begun, details) => {
  [report, about] = [begun, details];
  $("drinks-note").textContent = about.note;
  $("drinks-title").textContent = report.day
    ? `How many drinks on ${dayName(report.day, { weekday: "long", day: "numeric", month: "long" })}, and that night?`
    : `How many drinks in the hour up to ${clockName(report.ended_at)}?`;
  $("sizes").replaceChildren(
    ...Object.entries(STRENGTHS).map(([name, percent]) => {
      const ml = millilitres(percent);
      const ounces = Math.round((2 * ml) / ML_PER_OUNCE) / 2;
      return make("li", "", make("small", "", `${name}, ${percent}%`), make("b", "", `${5 * Math.round(ml / 5)} ml`), make("small", "", `${ounces} oz`));
    }),
  );
  $("pint").textContent = `Half a litre of that beer is ${(500 / millilitres(5)).toFixed(1)} drinks, and a bottle of wine ${(750 / millilitres(12)).toFixed(0)}.`;
  change(0);
};

function change(by) {
  report.drinks = Math.min(Math.max(report.drinks + by, about.least ?? 0), MAX_DRINKS[report.kind]);
  $("count").value = report.drinks;
  const verb = report.drinks && report.day ? "Next" : "Save";
  $("drinks-done").textContent = `${verb}: ${report.drinks ? counted(report.drinks, "drink") : "no drinks"}`;
}
$("fewer").addEventListener("click", () => change(-1));
$("more").addEventListener("click", () => change(1));

on("drinks-done", "click", () => (report.drinks && report.day ? go("times") : save({})));

// Only the participant's own earlier answer is preselected. A default would bias the times, which become labels.
openers.times = () => {
  $("times-about").textContent = `${counted(report.drinks, "drink")} on ${dayName(report.day)}. Roughly is fine.`;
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

async function save(span) {
  await mine("POST", "/drink-reports", { ...report, ...span });
  const saved = `Saved: ${report.drinks ? counted(report.drinks, "drink") : "no drinks"}.`;
  await (about.withWalk ? go("walk", "guided") : go("home", saved));
}
