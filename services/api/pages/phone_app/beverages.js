// The list of drinks as they are poured, on which a participant taps what they had.
import { session } from "./api.js";
import { $, make, on, openers, show } from "./screens.js";

export const ETHANOL_G_PER_ML = 0.789;
export const ML_PER_OUNCE = 29.57;
const US_DRINK_GRAMS = 14;
const MAX_ML = 5000;
const MAX_COUNT = 100;

/** Each has a name, its ml elsewhere and in the US, and its strength. */
const COMMON = [
  ["Pint of beer", 568, 473, 5],
  ["Can or bottle of beer", 330, 355, 5],
  ["Large can of beer", 500, 710, 5],
  ["Small glass of wine", 125, 148, 12],
  ["Large glass of wine", 250, 250, 12],
  ["Single spirit", 25, 44, 40],
  ["Double spirit", 50, 89, 40],
  ["Bottle of wine", 750, 750, 12],
];

let rows = [];
let onChange;

const isSame = (a, b) => a.ml === b.ml && a.percent === b.percent;
const inUnitedStates = () => session.study.drink_grams === US_DRINK_GRAMS && /^(America|US)\//.test(session.study.timezone);

/** What has been tapped, as the API takes it. */
export const chosen = () => rows.filter((row) => row.count).map(({ ml, percent, count }) => ({ ml, percent, count }));

export const standardDrinks = (beverages) =>
  beverages.reduce((grams, { ml, percent, count }) => grams + count * ml * (percent / 100) * ETHANOL_G_PER_ML, 0) / session.study.drink_grams;

/** Fill the list: an earlier answer's beverages, then the participant's usual ones, then the common ones. */
export function offer(earlier, changed) {
  const common = COMMON.map(([name, ml, usMl, percent]) => ({ name, ml: inUnitedStates() ? usMl : ml, percent }));
  [rows, onChange] = [[], changed];
  for (const each of [...earlier, ...(session.usualBeverages ?? []), ...common]) {
    add({ name: common.find((other) => isSame(other, each))?.name, ...each }, "push");
  }
  $("beverages").replaceChildren(...rows.map(item));
}

function add({ name = "Your own", ml, percent, count = 0 }, where) {
  const known = rows.find((row) => isSame(row, { ml, percent }));
  if (known) known.count += count;
  else rows[where]({ name, ml, percent, count });
}

function item(row) {
  const size = `${inUnitedStates() ? `${Math.round((2 * row.ml) / ML_PER_OUNCE) / 2} oz` : `${row.ml} ml`}, ${row.percent}%`;
  const count = make("b", "");
  const more = make("button", "", make("span", "", row.name, " ", make("small", "", size)), count);
  const fewer = Object.assign(make("button", "", "−"), { ariaLabel: `Remove one: ${row.name}, ${size}` });
  const change = (by) => {
    row.count = Math.min(Math.max(row.count + by, 0), MAX_COUNT);
    count.textContent = row.count || "+";
    more.classList.toggle("some", row.count > 0);
    fewer.disabled = !row.count;
    if (by) onChange();
  };
  more.addEventListener("click", () => change(1));
  fewer.addEventListener("click", () => change(-1));
  change(0);
  return make("li", "", more, fewer);
}

openers.beverage = () => {
  $("beverage-form").reset();
  if (inUnitedStates()) $("beverage-form").per_size.value = ML_PER_OUNCE;
};
on("beverage-back", "click", () => show("drinks"));
on("beverage-form", "submit", ({ target: { elements } }) => {
  const ml = Math.round(elements.size.value * elements.per_size.value);
  if (ml < 5 || ml > MAX_ML) throw new Error(`That is ${ml} ml. Check the size and its unit.`);
  add({ ml, percent: Number(elements.percent.value), count: 1 }, "unshift");
  $("beverages").replaceChildren(...rows.map(item));
  onChange();
  show("drinks");
});
