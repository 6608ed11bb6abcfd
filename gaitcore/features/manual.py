"""Write docs/features.md from the code: `python -m gaitcore.features.manual > docs/features.md`."""

from itertools import groupby

from gaitcore.features import FEATURE_VERSION, FEATURES
from gaitcore.features.windows import HIGHEST_HZ
from gaitcore.person import ASSUMED_HEIGHT_CM, ASSUMED_WEIGHT_KG

_INTRODUCTION = f"""\
# Features

<!-- Written by `python -m gaitcore.features.manual`. Change the code, not this page. -->

Version {FEATURE_VERSION} has {len(FEATURES)} features for each 5 s window of walking, and three for
the person. `swaylog features FILE` writes them as CSV, with an empty cell where one is unknown.

The signal is first limited to {HIGHEST_HZ:g} Hz, so that the phone's sample rate matters little
from 25 Hz up. It is then turned into the body's axes: x sideways, y vertical (the *bounce*) and
z forward, which is the horizontal direction with the most movement at the rate of steps. In each
window the top and bottom 1% of each axis are clipped, and a moving average of five samples at 50 Hz
smooths it. Sizes are those of the smoothed signal, which keeps 94% of a wave at 2 Hz.

Models see each feature *normalised* by [the baseline](method.md#the-baseline): divided by its sober
geometric mean, or where marked ±, less its sober mean. `swaylog features --baseline` writes those.

The sources are Arnold, LaRose and Agu (2015), Aiello and Agu (2016), and Qi, Uche and Agu (2025).
Where a paper names a feature without a usable formula, the definition here is Swaylog's.
"""

_PERSON = f"""
## Person

The global model also takes these, which `swaylog features` writes when given. The id is never an
input.

| Feature | Unit | Definition | Source |
| --- | --- | --- | --- |
| `weight_kg` | kg | {ASSUMED_WEIGHT_KG:g} if unknown. | Aiello |
| `height_cm` | cm | {ASSUMED_HEIGHT_CM:g} if unknown. | Aiello |
| `sex` | | 0 for female, 1 for male, 0.5 for anyone else or if unknown. | Aiello |
"""


def render() -> str:
    parts = [_INTRODUCTION]
    for family, features in groupby(FEATURES, key=lambda feature: feature.family):
        parts.append(
            f"\n## {family}\n\n| Feature | Unit | Definition | Source |\n{'| --- ' * 4}|\n"
        )
        parts += [
            f"| `{f.name}`{' ±' * f.signed} | {f.unit} | {f.definition} | {f.source} |\n"
            for f in features
        ]
    return "".join(parts) + _PERSON


if __name__ == "__main__":
    print(render(), end="")
