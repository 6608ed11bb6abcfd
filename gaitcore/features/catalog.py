"""How a feature is declared: once, beside the code that computes it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Literal, TypeVar
from weakref import WeakKeyDictionary

from gaitcore.features.windows import Windows
from gaitcore.numerics.arrays import Floats

T = TypeVar("T")
Measure = Callable[[Windows], Floats]
TaskName = Literal["passive", "tandem"]
FeatureSource = Literal["Arnold", "Aiello", "Gharani", "Qi", "Swaylog"]


@dataclass(frozen=True)
class Feature:
    """The description of one feature, as docs/features.md publishes it."""

    name: str
    family: str
    unit: str
    source: FeatureSource
    definition: str
    signed: bool
    """If it can be zero or negative, it is compared with the baseline by difference, not ratio."""
    words: tuple[str, str] | None
    """How a participant is told that it was lower, and higher, than usual."""


class Family:
    """Collects the features that one module declares."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.features: list[Feature] = []
        self.measures: list[Measure] = []

    def feature(
        self,
        unit: str,
        source: FeatureSource,
        *,
        signed: bool = False,
        words: tuple[str, str] | None = None,
    ) -> Callable[[Measure], Measure]:
        """Declare a function as a feature: its name and docstring become the feature's."""

        def declare(function: Measure) -> Measure:
            measure, definition = (
                computed_once(function),
                " ".join((function.__doc__ or "").split()),
            )
            self.features.append(
                Feature(function.__name__, self.name, unit, source, definition, signed, words)
            )
            self.measures.append(measure)
            return measure

        return declare


def computed_once(function: Callable[[Windows], T]) -> Callable[[Windows], T]:
    """Cache a function's result for each set of windows, however many features build on it."""
    results: WeakKeyDictionary[Windows, T] = WeakKeyDictionary()

    @wraps(function)
    def once(windows: Windows) -> T:
        if windows not in results:
            results[windows] = function(windows)
        return results[windows]

    return once
