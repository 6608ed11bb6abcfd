"""The list of features. Each is declared once, beside the code that computes it."""

from collections.abc import Callable
from dataclasses import dataclass

from gaitcore.arrays import Floats
from gaitcore.features.windows import Windows

Measure = Callable[[Windows], Floats]


@dataclass(frozen=True)
class Feature:
    name: str
    family: str
    unit: str
    source: str
    definition: str
    measure: Measure
    positive: bool
    """A positive feature is compared with the baseline by ratio, any other by difference."""
    words: tuple[str, str] | None
    """How a participant is told that it was lower, and higher, than usual."""


class Family:
    """Collects the features that one module declares."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.features: list[Feature] = []

    def feature(
        self,
        unit: str,
        source: str,
        *,
        positive: bool = True,
        words: tuple[str, str] | None = None,
    ) -> Callable[[Measure], Measure]:
        """Declare a function as a feature: its name and docstring become the feature's."""

        def declare(measure: Measure) -> Measure:
            definition = " ".join((measure.__doc__ or "").split())
            self.features.append(
                Feature(
                    measure.__name__, self.name, unit, source, definition, measure, positive, words
                )
            )
            return measure

        return declare
