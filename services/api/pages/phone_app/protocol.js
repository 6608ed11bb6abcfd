// What the study asks of the participant: their days in it, their progress, its survey, and its help with an alert.
import { mine, remember, session } from "./api.js";
import { make } from "./screens.js";
import { addDays, counted, dayName, inPeriod, today } from "./times.js";

const longName = (day) => dayName(day, { weekday: "long", day: "numeric", month: "long" });

/** Say when the study starts, or that it has ended. It is empty during the period. */
export function periodNote() {
  const { starts_on, ends_on } = session.me;
  if (inPeriod(today())) return "";
  if (starts_on && today() < starts_on) {
    return `You are all set. Your first day is ${longName(starts_on)}. Until then only your sober baseline is recorded, and there is nothing to report.`;
  }
  return `Your last day was ${longName(ends_on)}. Thank you for taking part. Nothing more is recorded.`;
}

/** Make the paragraphs that show how many daily reports were given, or none before the first is due. */
export async function describeProgress() {
  const { due, answered, on_time, weeks, deadline_hours } = await mine("GET", "/compliance");
  if (!due) return [];
  const week = weeks.at(-1);
  const bar = Object.assign(make("progress", ""), { max: due, value: on_time, ariaLabel: "Reports on time" });
  return [
    make("h2", "", "Your daily reports"),
    bar,
    make("p", "", `${answered} of ${due} given, ${on_time} on time.`, weeks.length > 1 && week.due ? ` Week ${week.week}: ${week.on_time} of ${week.due} on time.` : ""),
    make("p", "faint", `On time is within ${counted(deadline_hours, "hour")} of 06:00 on the morning after.`),
  ];
}

/** Offer the study's survey about a day that was just reported, until it is opened or the day turns. */
export const offerSurvey = (day) => remember({ survey: { day, until: addDays(today(), 1) } });

/** Make the card that links to the study's survey, if one is on offer. */
export async function surveyCards() {
  const { survey, study } = session;
  if (!study.survey_url || !survey || today() >= survey.until) return [];
  const { url } = await mine("GET", `/survey?day=${survey.day}`);
  if (!url) return [];
  const link = Object.assign(make("a", "button primary", "Open the questions"), { href: url, target: "_blank", rel: "noopener noreferrer" });
  link.addEventListener("click", () => remember({ survey: null }));
  return [make("div", "notice", `The study has a few more questions about ${dayName(survey.day)}.`, link)];
}

/** Make the paragraph of the study's help, with a link for each phone number. */
export function helpParagraph(parts) {
  const shown = ({ text, dials }) => (dials ? Object.assign(make("a", "", text), { href: `tel:${dials}` }) : text);
  return make("p", "help", ...parts.map(shown));
}
