"""Read weight and height from a form, in the units that it asked for, and question odd ones."""

from pydantic import Field

from services.api.pages import wording
from services.api.pages.forms import Form
from services.api.schemas.fields import Input
from services.api.schemas.participants import NewParticipant
from services.study.infra.errors import InvalidError
from services.study.people.bodies import CM_PER_INCH, KG_PER_POUND, is_unlikely
from services.study.tables import Participant, Study


class _InUsUnits(Input):
    weight_lb: float | None = Field(None, ge=45, le=880)
    height_ft: int | None = Field(None, ge=0, le=8)
    height_in: float | None = Field(None, ge=0, le=102)


def body_of(form: Form, study: Study, person: Participant | None = None) -> dict[str, float | None]:
    """Return whichever of `weight_kg` and `height_cm` a form gives, for a new person or this one.

    New values that are unlikely raise `InvalidError`, until the form confirms them.
    """
    stored = {name: getattr(person, name, None) for name in ("weight_kg", "height_cm")}
    given = form.parsed(NewParticipant, **_from_us_units(form, **stored))
    body = given.model_dump(include=set(stored), exclude_unset=True)
    new = stored | body
    if new != stored and is_unlikely(**new) and form.text("body_confirmed") != "true":
        words = (wording.weight(new["weight_kg"], study), wording.height(new["height_cm"], study))
        raise InvalidError(
            f"Nothing was saved yet, since {' at '.join(filter(None, words))} is unusual. Check"
            " the units. If it is right, tick body_confirmed and send the form again."
        )
    return body


def _from_us_units(
    form: Form, weight_kg: float | None, height_cm: float | None
) -> dict[str, float | None]:
    """Convert pounds and feet. One that is left as it was shown keeps its exact stored value."""
    typed, values = form.parsed(_InUsUnits), dict[str, float | None]()
    if "weight_lb" in form:
        if typed.weight_lb != wording.pounds(weight_kg):
            weight_kg = typed.weight_lb and round(typed.weight_lb * KG_PER_POUND, 2)
        values["weight_kg"] = weight_kg
    if "height_ft" in form or "height_in" in form:
        if (typed.height_ft, typed.height_in) != wording.feet_and_inches(height_cm):
            inches = 12 * (typed.height_ft or 0) + (typed.height_in or 0)
            height_cm = round(inches * CM_PER_INCH, 1) or None
        values["height_cm"] = height_cm
    return values
