"""Fit everything again without some people, so that they can be analysed as strangers."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from fitting import detector_examples, stairs
from fitting.classifiers import WindowExamples
from fitting.corpus import RECORDINGS, Entry, as_recording, load_corpus
from fitting.detector import fit_detector
from fitting.reference import Measured, fit_reference, measure_at_each_rate
from fitting.starter import fit_starter, measure_sober
from gaitcore.analysis import Analysis, Measurement, measure_parts
from gaitcore.features import MeasuredWalk
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.baseline import Baseline, Reference
from gaitcore.scoring.predictions import predict
from gaitcore.scoring.starter import Starter
from gaitcore.signals.resampling import resample
from gaitcore.walking import find_walks
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.set_aside import split_walks


@dataclass(frozen=True)
class TrainingData:
    """All that the fits are made from. Preparing it takes most of the time, so it is done once."""

    detector: dict[bool, list[WindowExamples]]
    """With gravity, and without."""
    stairs: list[WindowExamples]
    reference: list[Entry]
    at_each_rate: Measured
    sober: dict[str, list[MeasuredWalk]]

    @classmethod
    def of(cls, corpus: list[Entry]) -> Self:
        """Prepare it from the whole corpus."""
        detector = {on: detector_examples.make_examples(corpus, on) for on in (True, False)}
        reference = load_corpus(RECORDINGS)
        return cls(
            detector,
            stairs.make_examples(corpus),
            reference,
            measure_at_each_rate(reference),
            measure_sober(corpus),
        )


@dataclass(frozen=True)
class Pipeline:
    """The analysis, with numbers that were fitted without some people."""

    detectors: dict[bool, Classifier]
    stairs: Classifier
    reference: Reference
    starter: Starter

    @classmethod
    def without(
        cls, people: Collection[str], data: TrainingData, gravity: Collection[bool]
    ) -> Self:
        """Fit it. `gravity` says which of the two detectors are needed."""

        def others(examples: list[WindowExamples]) -> list[WindowExamples]:
            return [each for each in examples if each.person not in people]

        entries = [entry for entry in data.reference if entry.person not in people]
        reference = fit_reference(entries, data.at_each_rate)
        sober = {person: walks for person, walks in data.sober.items() if person not in people}
        return cls(
            {on: fit_detector(others(data.detector[on])) for on in gravity},
            stairs.fit_stairs(others(data.stairs)),
            reference,
            fit_starter(sober, reference),
        )

    def measure(self, rows: Floats) -> Measurement:
        """Find and measure the walking in a signal."""
        recording = as_recording(rows)
        walks = find_walks(resample(recording), self.detectors[recording.has_gravity])
        return Measurement(*measure_parts(split_walks(walks, self.stairs)), ())

    def baseline(self, walks: list[MeasuredWalk]) -> Baseline:
        """Make a baseline of sober walks."""
        return Baseline(walks, self.reference)

    def score(self, found: Measurement, seconds: float, baseline: Baseline) -> Analysis:
        """Score what was found in so many seconds of signal."""
        return Analysis(seconds, predict(found.walks, baseline, self.starter), (), found.set_aside)
