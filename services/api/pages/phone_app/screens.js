// Switch between screens, one of which shows at a time. Text is never inserted as HTML.
import { collecting, session } from "./api.js";
import { addDays, inPeriod, today } from "./times.js";

/** The function that fills each screen before it shows, by the screen's id. */
export const openers = {};

export const $ = (id) => document.getElementById(id);

/** Create an element with a class and children. */
export function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

/** The id of the screen that is showing. */
export const current = () => document.querySelector("section:not([hidden])").id;

/** Whether the participant may record now. */
export const recording = () => collecting() && inPeriod(today());
/** Whether a sober baseline is kept, which it also is before the first day. */
export const takesBaseline = () => collecting() && !(session.me.ends_on && today() > session.me.ends_on);

/** Hide the controls for what the study does not take now. The last day is reported on the morning after it. */
export function showWhatIsOffered() {
  const offered = { collecting: collecting(), recording: recording(), baselining: takesBaseline(), reporting: recording() || (collecting() && inPeriod(addDays(today(), -1))) };
  for (const [name, isOffered] of Object.entries(offered)) {
    for (const each of document.querySelectorAll(`[data-${name}]`)) each.hidden = !isOffered;
  }
}

/** Show a screen as it is, without filling it. */
export function show(id) {
  $("error").hidden = true;
  if (session.me) {
    $("simulated").hidden = !session.study.simulated;
    for (const each of document.querySelectorAll("[data-study]")) each.textContent = session.study.name;
    showWhatIsOffered();
  }
  if (id === current()) return;
  // Add a single history entry, so that the phone's back gesture leads home.
  if (!["home", "link", "consent"].includes(id) && !history.state) history.pushState("away", "");
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  Object.assign($(id).querySelector("h1"), { tabIndex: -1 }).focus();
  scrollTo(0, 0);
  // The second half of a double tap must not press what has appeared under the thumb.
  $(id).style.pointerEvents = "none";
  setTimeout(() => ($(id).style.pointerEvents = ""), 350);
}

/** Fill a screen and show it, unless another was opened while it loaded. */
export async function go(id, ...details) {
  const from = current();
  await openers[id]?.(...details);
  if (current() === from) show(id);
}

export function showError(error) {
  Object.assign($("error"), { textContent: error.message, hidden: false });
}

/** Wrap an event handler so that it cannot run twice at once, and so that its error shows on the current screen. */
export function attempt(action) {
  return async (event) => {
    if (event?.type === "submit") event.preventDefault();
    const screen = $(current());
    if (screen.ariaBusy) return;
    screen.ariaBusy = "true";
    try {
      await action(event);
    } catch (error) {
      showError(error);
    } finally {
      screen.ariaBusy = null;
    }
  };
}

/** Handle an element's event through `attempt`. */
export const on = (id, kind, action) => $(id).addEventListener(kind, attempt(action));
