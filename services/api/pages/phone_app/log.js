// The participant's own days. Pressing one reports or corrects it.
import { collecting, mine } from "./api.js";
import { reportDay } from "./reports.js";
import { $, attempt, make, on, openers } from "./screens.js";
import { addDays, counted, dayName, today } from "./times.js";

const STEP_DAYS = 14;
const MAX_DAYS = 728;
let shownDays;

async function fill(days) {
  const log = await mine("GET", `/drinking-log?from=${addDays(today(), -days)}&to=${today()}`);
  const { days_reported, total_drinks, drinking_days } = log.summary;
  shownDays = days;
  const shown = log.days.filter((day) => day.in_period || day.drinks !== null).reverse();
  $("log-earlier").disabled = days >= MAX_DAYS;
  $("log-summary").textContent = days_reported
    ? `${counted(total_drinks, "drink")} on ${drinking_days} of the ${counted(days_reported, "day")} that you reported.`
    : !log.summary.days
    ? "None of these is one of your days in the study."
    : "You have reported none of these days. Press one to report it.";
  $("log-days").replaceChildren(...shown.map(row));
}

function row({ date, drinks, hourly_drinks, gait, in_period }) {
  const over = date < today();
  const unknown = hourly_drinks ? `${counted(hourly_drinks, "drink")} or more` : over ? "No report" : "Not over yet";
  const button = make(
    "button",
    drinks === null ? "unknown" : drinks ? "some" : "",
    make("span", "", over ? dayName(date, { weekday: "short", day: "numeric", month: "short" }) : "Today"),
    make("span", "", drinks === null ? unknown : drinks ? counted(drinks, "drink") : "No drinks"),
  );
  if (gait) {
    const flagged = gait.unsteady_minutes ? `at worst ${gait.wording}` : "none flagged";
    button.append(make("small", "", `${counted(gait.walks, "walk")}, ${flagged}`));
  }
  button.disabled = !over || !in_period || !collecting();
  button.addEventListener("click", attempt(() => reportDay(date)));
  return make("li", "", button);
}

openers.log = () => fill(STEP_DAYS);
on("log-earlier", "click", async () => {
  const before = $("log-days").children.length;
  await fill(shownDays + STEP_DAYS);
  $("log-days").children[before]?.scrollIntoView();
});
