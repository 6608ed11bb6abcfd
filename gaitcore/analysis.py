"""The pipeline, from a recording to predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gaitcore.features import MeasuredWalk, extract_features
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats, length
from gaitcore.person import Person
from gaitcore.scoring.baseline import Baseline
from gaitcore.scoring.estimates import Level, Model, level_of, wording_of
from gaitcore.scoring.predictions import Prediction, predict
from gaitcore.scoring.starter import shipped_starter
from gaitcore.signals import faults
from gaitcore.signals.recording import GRAVITY_M_S2, Recording, Samples
from gaitcore.signals.resampling import WINDOW_S, resample
from gaitcore.tandem.recognising import looks_guided
from gaitcore.timeline import ScoredWalks, Timeline, pool
from gaitcore.walking import Walk, find_walks
from gaitcore.walking.bouts import Bouts
from gaitcore.walking.reasons import SetAside, joined
from gaitcore.walking.set_aside import split_walks

GOOD_RATE_HZ = 19.0
"""Below about 20 Hz, sampling blurs the difference between steady and unsteady strides."""

_MAX_PEAK_IN_G = 3
"""A signal whose 99th percentile of magnitude is larger is not in g, but in m/s²."""

_MAX_REGULAR_IRREGULARITY = 0.2
"""A walk is regular if the geometric mean of its stride and swing irregularity is less."""

_LOOKS_GUIDED = "It looks like the guided walk, so it was not scored. Send it with task=tandem."


@dataclass(frozen=True)
class Analysis:
    """The result for one recording: its duration, a prediction for each walk, and warnings.

    `walking_seconds` and `steps` also count the walking that was set aside.
    """

    seconds: float
    predictions: list[Prediction]
    warnings: tuple[str, ...]
    set_aside: Sequence[SetAside] = ()

    @property
    def scored_seconds(self) -> float:
        return sum(prediction.walk.seconds for prediction in self.predictions)

    @property
    def walking_seconds(self) -> float:
        return self.scored_seconds + sum(each.seconds for each in self.set_aside)

    @property
    def steps(self) -> int:
        scored = sum(prediction.walk.steps for prediction in self.predictions)
        return scored + sum(each.steps for each in self.set_aside)

    @property
    def impairment(self) -> float | None:
        """The mean impairment of the scored walking. None means no estimate, not "sober"."""
        if not self.predictions:
            return None
        total = sum(p.estimate.impairment * p.walk.seconds for p in self.predictions)
        return round(total / self.scored_seconds, 4)

    @property
    def timeline(self) -> Timeline:
        """The predictions pooled over time, up to the end of the last walk."""
        walks = ScoredWalks.from_predictions(self.predictions)
        return pool(walks, end_s=walks.end_s.max(initial=-np.inf) + 1e-3)

    @property
    def level(self) -> Level | None:
        return None if self.impairment is None else level_of(self.impairment)

    @property
    def wording(self) -> str | None:
        """The level as it may be shown: as steadiness, unless every prediction is calibrated."""
        calibrated = all(each.estimate.calibrated for each in self.predictions)
        return self.level and wording_of(self.level, calibrated)


class Measurement(NamedTuple):
    """The walking in a recording, before it is compared with a baseline."""

    walks: list[MeasuredWalk]
    set_aside: list[SetAside]
    """In parts of at most `MAX_WALK_S`, like the walks."""
    warnings: tuple[str, ...]


def analyze(
    recording: Recording,
    baseline: Baseline | None = None,
    model: Model | None = None,
    *,
    person: Person | None = None,
    on_purpose: bool = False,
) -> Analysis:
    """Find the walks in a recording and score them, by default with the starter model.

    For a guided walk, pass a baseline of guided walks, or `Baseline(task="tandem")`. `on_purpose`
    says that the person was asked to walk, so that none of their walking is incidental.
    """
    baseline = baseline or Baseline()
    walks, set_aside, warnings = measure(
        recording, person, baseline.task, on_purpose_s=spans.ALWAYS if on_purpose else spans.NEVER
    )
    predictions = predict(walks, baseline, model or shipped_starter(baseline.task))
    return Analysis(
        recording.seconds, predictions, recording.warnings + warnings, joined(set_aside)
    )


def measure_walks(
    recording: Recording, person: Person | None = None, task: TaskName = "passive"
) -> list[MeasuredWalk]:
    """Return the walks that were taken on purpose in a recording, to make a `Baseline` from.

    Walking that is set aside, such as a flight of stairs, is left out.
    """
    return measure(recording, person, task, on_purpose_s=spans.ALWAYS).walks


def measure(
    recording: Recording,
    person: Person | None,
    task: TaskName,
    within_s: Floats | None = None,
    on_purpose_s: Floats = spans.NEVER,
) -> Measurement:
    """Find the walking in a recording, set aside what cannot be compared, and measure the rest.

    Passive walking can be limited to the spans of time in `within_s`. In the spans of
    `on_purpose_s` the person was asked to walk on the level.
    """
    if task == "tandem":
        from gaitcore.tandem.walk import measure_tandem  # SciPy's rotations are slow to import

        guided, warnings = measure_tandem(recording)
        return Measurement(guided, [], warnings)

    def is_on_purpose(walk: Walk) -> bool:
        return spans.holds(on_purpose_s, (walk.start_s + walk.end_s) / 2)

    walks, warnings = detect_walks(recording)
    bouts, parts = Bouts.of(walks), list[Walk]()
    for on_purpose, run in groupby(walks, is_on_purpose):
        split = split_walks(list(run), on_purpose=on_purpose)
        parts += split if on_purpose else bouts.without_incidental(split)
    if looks_guided(recording):
        parts = [replace(part, set_aside="heel_to_toe") for part in parts]
        warnings += (_LOOKS_GUIDED,)
    if within_s is not None:
        parts = [inside for part in parts for inside in part.within(within_s)]
    if any(part.set_aside == "poor_signal" for part in parts):
        warnings += (faults.WARNINGS["uneven"],)
    measured, set_aside = measure_parts(parts, person)
    in_context = [replace(w, context=bouts.context(w.start_s, w.end_s)) for w in measured]
    return Measurement(in_context, set_aside, warnings)


def measure_parts(
    parts: list[Walk], person: Person | None = None
) -> tuple[list[MeasuredWalk], list[SetAside]]:
    """Return the features of the parts that can be compared, and the records of the others."""
    set_aside = [
        SetAside(each.start_s, each.end_s, len(each.steps), part.set_aside)
        for part in parts
        if part.set_aside
        for each in part.in_equal_parts()
    ]
    return extract_features([part for part in parts if not part.set_aside], person), set_aside


def detect_walks(recording: Recording) -> tuple[list[Walk], tuple[str, ...]]:
    """Return the walks in a recording, and warnings about how far they can be trusted."""
    segments = resample(recording)
    if not segments:
        short = f"No stretch of signal lasts the {WINDOW_S} s that finding a walk takes."
        longest_s = np.diff(recording.accelerometer.spans_s).max(initial=0)
        return [], (short,) if 0 < longest_s < WINDOW_S else ()  # a longer one is slow rest
    walks, warnings = find_walks(segments), []
    if in_g := _walks_if_in_g(recording, walks):
        walks = in_g
        warnings.append(
            "The accelerometer was read as g, since only then does it show walking."
            " The units option settles it."
        )
    slowest_hz = min((walk.motion.segment.phone_rate_hz for walk in walks), default=np.inf)
    if slowest_hz < GOOD_RATE_HZ:
        warnings.append(
            f"The sample rate is as low as {slowest_hz:.0f} Hz, so unsteadiness is easily missed."
            " Record at 50 Hz if the phone can."
        )
    return walks, tuple(warnings)


def _walks_if_in_g(recording: Recording, walks: list[Walk]) -> list[Walk]:
    """Return the walks found by reading the signal as g, or none if it is not in g.

    Without gravity there is nothing to tell g from m/s² by, except the walking itself.

    A signal is taken for g only if it is too faint to be a walk in m/s², and as g shows more
    walking, some of it regular. Magnified fidgeting is not regular.
    """
    samples = recording.accelerometer
    if recording.units_known or np.percentile(length(samples.xyz), 99) > _MAX_PEAK_IN_G:
        return []
    scaled = Samples(samples.time_s, samples.xyz * GRAVITY_M_S2)
    found = find_walks(resample(replace(recording, accelerometer=scaled)))
    irregular = TASKS["passive"].columns("stride_irregularity", "swing_irregularity")
    regular_s = sum(
        walk.seconds
        for walk in extract_features(found)
        if np.median(walk.features[:, irregular].prod(axis=1)) < _MAX_REGULAR_IRREGULARITY**2
    )
    more = sum(walk.seconds for walk in found) >= sum(walk.seconds for walk in walks)
    return found if more and regular_s >= 2 * WINDOW_S else []
