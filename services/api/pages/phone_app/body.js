// Weight and height in the profile's form. They are typed in any unit, and sent in kg and cm.
import { session } from "./api.js";
import { $ } from "./screens.js";
import { rounded } from "./times.js";

const KG_PER_POUND = 0.45359237;
const CM_PER_INCH = 2.54;

const profile = $("profile-form").elements;
let shown;

const inFeet = () => profile.per_height.value === "feet";

/** The form's values in kg and cm, or null where it is empty. */
function typed() {
  const height = inFeet() ? (12 * profile.feet.value + Number(profile.height.value)) * CM_PER_INCH : profile.height.value * profile.per_height.value;
  return { weight_kg: rounded(profile.weight.value * profile.per_weight.value) || null, height_cm: rounded(height) || null };
}

function showHeightUnit() {
  $("feet-field").hidden = !inFeet();
  $("height-label").textContent = inFeet() ? "And inches" : "Height";
}
profile.per_height.addEventListener("change", showHeightUnit);

/** Fill the form with the participant's weight and height, in the study's units. */
export function showBody() {
  const { weight_kg, height_cm } = session.me;
  const isUs = session.bodyUnits === "us";
  const inches = rounded(height_cm / CM_PER_INCH);
  profile.per_weight.value = isUs ? KG_PER_POUND : 1;
  profile.per_height.value = isUs ? "feet" : 1;
  profile.weight.value = weight_kg ? rounded(weight_kg / profile.per_weight.value) : "";
  profile.feet.value = height_cm && isUs ? Math.floor(inches / 12) : "";
  profile.height.value = height_cm ? (isUs ? rounded(inches % 12) : height_cm) : "";
  showHeightUnit();
  shown = typed();
}

function describe({ weight_kg, height_cm }) {
  const inches = Math.round(height_cm / CM_PER_INCH);
  const weight = weight_kg && `a weight of ${Math.round(weight_kg)} kg (${Math.round(weight_kg / KG_PER_POUND)} lb)`;
  const height = height_cm && `a height of ${Math.round(height_cm)} cm (${Math.floor(inches / 12)} ft ${inches % 12} in)`;
  return [weight, height].filter(Boolean).join(" and ");
}

/** Return those of the weight and height that were changed, or null if an unlikely one was not confirmed. */
export function changedBody() {
  const body = typed();
  for (const [name, value, min, max] of [["weight", body.weight_kg, 20, 400], ["height", body.height_cm, 90, 260]]) {
    if (value && (value < min || value > max)) throw new Error(`That ${name} cannot be right. Check its unit.`);
  }
  const changed = Object.entries(body).filter(([name, value]) => value !== shown[name]);
  const values = { ...body, bmi: body.height_cm && body.weight_kg / (body.height_cm / 100) ** 2 };
  const isUnlikely = Object.entries(session.likelyBody ?? {}).some(([name, [min, max]]) => values[name] && (values[name] < min || values[name] > max));
  if (changed.length && isUnlikely && !confirm(`You gave ${describe(body)}. Is that right? If not, cancel and check the units.`)) return null;
  return Object.fromEntries(changed);
}
