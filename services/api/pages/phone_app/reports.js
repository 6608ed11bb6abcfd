// The drink report: a number, and for a day with drinks two times.
import { mine, session } from "./api.js";
import { $, go, make, on, openers, show } from "./screens.js";
import { DAY_TURNS_AT, addDays, clockName, counted, dayName, hourName, momentOf, today } from "./times.js";

const ETHANOL_G_PER_ML = 0.789;
const ML_PER_OUNCE = 29.57;
const STRENGTHS = { Beer: 5, Wine: 12, Spirits: 40 };
const MOST = { daily: 60, hourly: 25 };
const SAME_HOUR_MS = 45 * 60_000;

const times = $("times-form").elements;
let report, withWalk;

const millilitres = (percent) => session.study.drink_grams / ETHANOL_G_PER_ML / (percent / 100);

export const reportDay = (day, drinks) => go("drinks", { kind: "daily", day, drinks: drinks ?? 0 });

/** An answer within the hour corrects the earlier one, which the server would not have overlap. */
async function reportHour(end, asksForWalk) {
  const from = new Date(end - SAME_HOUR_MS).toISOString();
  const earlier = (await mine("GET", `/drink-reports?from=${from}`)).items.find(
    (each) => each.kind === "hourly" && Math.abs(Date.parse(each.ended_at) - end) < SAME_HOUR_MS,
  );
  const ended_at = earlier?.ended_at ?? new Date(end).toISOString();
  await go("drinks", { kind: "hourly", ended_at, drinks: earlier?.drinks ?? 0 }, asksForWalk);
}

export const answerPrompt = ({ kind, day, about, details }) =>
  kind === "daily_prompt" ? reportDay(day) : reportHour(Date.parse(about), details.task === "tandem");

openers.report = () => {
  $("report-yesterday").textContent = `${dayName(addDays(today(), -1))} and its night`;
};
on("report-yesterday", "click", async () => {
  const day = addDays(today(), -1);
  const log = await mine("GET", `/drinking-log?from=${day}&to=${day}`);
  await reportDay(day, log.days[0].drinks ?? log.days[0].hourly_drinks);
});
on("report-hour", "click", () => reportHour(Date.now()));

openers.drinks = (begun, asksForWalk = false) => {
  [report, withWalk] = [begun, asksForWalk];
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
  report.drinks = Math.min(Math.max(report.drinks + by, 0), MOST[report.kind]);
  $("count").value = report.drinks;
  const verb = report.drinks && report.day ? "Next" : "Save";
  $("drinks-done").textContent = `${verb}: ${report.drinks ? counted(report.drinks, "drink") : "no drinks"}`;
}
$("fewer").addEventListener("click", () => change(-1));
$("more").addEventListener("click", () => change(1));

on("drinks-done", "click", () => (report.drinks && report.day ? go("times") : save({})));

// Nothing is chosen beforehand, since the times become labels.
openers.times = () => {
  $("times-about").textContent = `${counted(report.drinks, "drink")} on ${dayName(report.day)}. Roughly is fine.`;
  const halves = Array.from({ length: 48 }, (_, half) => DAY_TURNS_AT + half / 2);
  const option = (hours) => new Option(hourName(hours) + (hours >= 24 ? ", that night" : ""), hours);
  for (const select of [times.first, times.last]) {
    select.replaceChildren(new Option("Choose a time", ""), ...halves.map(option));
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
  await (withWalk ? go("walk", "guided") : go("home", saved));
}
