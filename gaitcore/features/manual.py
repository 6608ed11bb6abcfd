"""Write docs/features.md from the code: `python -m gaitcore.features.manual > docs/features.md`."""

from collections.abc import Iterable, Mapping
from itertools import groupby

from gaitcore.features import FEATURE_VERSION, FEATURES
from gaitcore.features.catalog import Feature
from gaitcore.features.tasks import MAX_POSITION_EFFECT, TASKS, position_effects
from gaitcore.features.windows import MAX_FREQUENCY_HZ
from gaitcore.person import ASSUMED_HEIGHT_CM, ASSUMED_WEIGHT_KG

_INTRODUCTION = f"""\
# Features

<!-- Written by `python -m gaitcore.features.manual`. Change the code, not this page. -->

Version {FEATURE_VERSION} has {len(FEATURES)} features for each 5 s window of walking, and three for
the person. `swaylog features FILE` writes them as CSV, with an empty cell where one is unknown.

The signal is first limited to {MAX_FREQUENCY_HZ:g} Hz, so that the phone's sample rate matters
little from 25 Hz up. It is then turned into the body's axes: x sideways, y vertical (the
*bounce*) and z forward, the horizontal direction with the most movement at the rate of steps. In
each window the top and bottom 1% of each axis are clipped, and a moving average of five samples at
50 Hz smooths it. Sizes are those of the smoothed signal, which keeps 94% of a wave at 2 Hz.

Models see each feature *normalised* by [the baseline](method.md#the-baseline): divided by its sober
geometric mean, or where marked ±, less its sober mean. `swaylog features --baseline` writes those.

The sources are Arnold, LaRose and Agu (2015), Aiello and Agu (2016), and Qi, Uche and Agu (2025).
Where a paper names a feature without a usable formula, the definition here is Swaylog's.
"""

_PERSON = f"""
## Person

Following Aiello, the global model also takes `weight_kg` ({ASSUMED_WEIGHT_KG:g} if unknown),
`height_cm` ({ASSUMED_HEIGHT_CM:g} if unknown) and `sex` (0 for female, 1 for male, otherwise 0.5).
"""


_POSITION = f"""
## Carrying position

*Position* in the tables is how far the carrying position moves a feature, over how far it differs
between people. Above {MAX_POSITION_EFFECT:g} (in bold), a feature mostly tells where the phone is,
so models and `swaylog evaluate` leave it out by default.

`python -m fitting.carrying` measures it on [real sober walks](accuracy.md#data), on the normalising
scale: the standard deviation among the six or seven positions of each of 3 people, over that among
20 people with the phone in a front pocket. With so few, it is a rough guide. The 20 also differ in
their phones, and no recording in several positions has a gyroscope.
"""

_TANDEM = """
## The guided walk

It has its own 24 features, from Gharani and others (2017), for each window of 128 samples at
100 Hz. `swaylog features --task tandem` writes them. *Acceleration* is without gravity, and
*attitude* is the turn away from that of the surrounding seconds. Axes 1 to 3 run from the direction
of most movement in the walk to that of least, where the paper has the phone's own.

Each row stands for three features, ending in `_1`, `_2` and `_3`, or in `_12`, `_13` and `_23`.
"""

_AXES = 3


def _table(features: Iterable[Feature], effects: Mapping[str, float | None] | None) -> str:
    def position(name: str) -> list[str]:
        if effects is None:
            return []
        effect = effects[name]
        if effect is None:
            return [""]
        return [f"**{effect:.1f}**" if effect > MAX_POSITION_EFFECT else f"{effect:.1f}"]

    def label(feature: Feature) -> str:
        return f"`{feature.name}` ±" if feature.signed else f"`{feature.name}`"

    headings = ["Feature", "Unit", "Definition", "Source"]
    if effects:
        headings.append("Position")
    rows = [[label(f), f.unit, f.definition, f.source, *position(f.name)] for f in features]
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


def render() -> str:
    """Return the Markdown of docs/features.md."""
    families = [
        f"\n## {family}\n\n{_table(features, position_effects())}"
        for family, features in groupby(FEATURES, key=lambda feature: feature.family)
    ]
    tandem = _table(TASKS["tandem"].features[::_AXES], None)
    return "".join([_INTRODUCTION, *families, _PERSON, _POSITION, _TANDEM, "\n", tandem])


if __name__ == "__main__":
    print(render(), end="")
