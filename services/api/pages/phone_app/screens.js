// One screen shows at a time. All text goes in as text.
import { collecting, session } from "./api.js";

/** What fills each screen before it shows, by its id. */
export const openers = {};

export const $ = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

export const current = () => document.querySelector("section:not([hidden])").id;

export function show(id) {
  $("error").hidden = true;
  if (session.me) {
    $("simulated").hidden = !session.study.simulated;
    for (const each of document.querySelectorAll("[data-study]")) each.textContent = session.study.name;
    for (const each of document.querySelectorAll("[data-collecting]")) each.hidden = !collecting();
  }
  if (id === current()) return;
  // One entry, so that the phone's back gesture leads home.
  if (!["home", "link", "consent"].includes(id) && !history.state) history.pushState("away", "");
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  Object.assign($(id).querySelector("h1"), { tabIndex: -1 }).focus();
  scrollTo(0, 0);
  // The second half of a double tap must not press what has appeared under the thumb.
  $(id).style.pointerEvents = "none";
  setTimeout(() => ($(id).style.pointerEvents = ""), 350);
}

/** A screen that was slow to load does not take the place of one that was opened meanwhile. */
export async function go(id, ...details) {
  const from = current();
  await openers[id]?.(...details);
  if (current() === from) show(id);
}

export function showError(error) {
  Object.assign($("error"), { textContent: error.message, hidden: false });
}

/** A handler that cannot run twice at once, and that shows its error and leaves the screen as it was. */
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

export const on = (id, kind, action) => $(id).addEventListener(kind, attempt(action));
