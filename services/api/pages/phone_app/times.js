// Days and times in the participant's zone, which need not be the phone's. A day is "2026-03-14".
import { now, session } from "./api.js";

export const DAY_TURNS_AT = 6;
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** The participant's local time at a moment, in ms as if it were UTC. */
function wallClock(ms) {
  const text = new Date(ms).toLocaleString("sv", { timeZone: session.me.timezone });
  return Date.parse(`${text.replace(" ", "T")}Z`);
}

const dateOf = (ms) => new Date(ms).toISOString().slice(0, 10);

/** The drinking day that a moment lies in. It begins at 06:00. */
export const dayAt = (ms) => dateOf(wallClock(ms) - DAY_TURNS_AT * HOUR);

export const today = () => dayAt(now());

/** Whether a drinking day lies in the participant's period. */
export const inPeriod = (day) => (session.me.starts_on ?? day) <= day && day <= (session.me.ends_on ?? day);

export const addDays = (day, count) => dateOf(Date.parse(day) + count * 24 * HOUR);

/** The moment at which the participant's clock shows `hours` on that day. 25 is 01:00 on the next. */
export function momentOf(day, hours) {
  const wall = Date.parse(day) + hours * HOUR;
  const guess = wall - (wallClock(wall) - wall);
  return new Date(guess - (wallClock(guess) - wall));
}

/** The reverse of `momentOf`. */
export const hoursOf = (day, time) => (wallClock(Date.parse(time)) - Date.parse(day)) / HOUR;

export const dayName = (day, options = { weekday: "long" }) =>
  new Date(day).toLocaleDateString("en-GB", { ...options, timeZone: "UTC" });

export const hourName = (hours) =>
  new Date(hours * HOUR).toLocaleTimeString([], { timeStyle: "short", timeZone: "UTC" });

export const clockName = (time) =>
  new Date(time).toLocaleTimeString([], { timeStyle: "short", timeZone: session.me.timezone });

export const rounded = (count) => Math.round(10 * count) / 10;

export const counted = (count, noun) => `${rounded(count)} ${noun}${rounded(count) === 1 ? "" : "s"}`;

export function ago(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return "just now";
  if (minutes < 90) return `${counted(minutes, "minute")} ago`;
  const hours = Math.floor(minutes / 60);
  return `${hours < 48 ? counted(hours, "hour") : counted(Math.floor(hours / 24), "day")} ago`;
}
