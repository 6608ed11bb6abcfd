"""How walking and steps are found when a recording is changed, as another phone or walker might."""

from collections.abc import Callable
from statistics import mean
from typing import NamedTuple

import numpy as np

from fitting import variations as vary
from fitting.corpus import Entry
from fitting.held_out import Pipeline
from gaitcore.analysis import Analysis
from gaitcore.numerics.arrays import Floats


def _without_gravity(rows: Floats) -> Floats:
    return vary.without_gravity(rows, rows[:, 4:] if rows.shape[1] > 4 else None)


CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "As recorded": lambda rows: rows,
    "No gyroscope": lambda rows: rows[:, :4],
    "20 Hz": lambda rows: vary.at_rate(rows, 20),
    "10 Hz": lambda rows: vary.at_rate(rows, 10),
    "15% slower": lambda rows: vary.at_tempo(rows, 0.85),
    "15% quicker": lambda rows: vary.at_tempo(rows, 1.15),
    "30% softer": lambda rows: vary.scaled(rows, 0.7),
    "30% harder": lambda rows: vary.scaled(rows, 1.3),
    "Gravity removed": _without_gravity,
    "Slower, softer, gravity removed": lambda rows: _without_gravity(
        vary.at_tempo(vary.scaled(rows, 0.6), 0.85)
    ),
}
_AT_REST = ("sit", "stand", "type")
_MAX_SECONDS = 180
"""Of a recording without counted steps. It keeps the run short."""


class Outcome(NamedTuple):
    """What was found in one recording after one change, with no baseline."""

    change: str
    entry: Entry
    analysis: Analysis


def try_changes(entries: list[Entry], pipeline: Pipeline) -> list[Outcome]:
    """Analyse each recording that moves, after each change."""
    outcomes, stranger = [], pipeline.baseline([])
    for entry in (each for each in entries if each.kind not in _AT_REST):
        rows = entry.rows if entry.steps else entry.rows[entry.rows[:, 0] < _MAX_SECONDS]
        for name, change in CHANGES.items():
            changed = change(rows)
            seconds = float(np.minimum(np.diff(changed[:, 0]), 1).sum())
            outcomes.append(
                Outcome(name, entry, pipeline.score(pipeline.measure(changed), seconds, stranger))
            )
    return outcomes


def figures(outcomes: list[Outcome]) -> dict[str, float | None]:
    """Return a row of the table, as shares."""

    def share(chosen: Callable[[Entry], bool], part: str = "walking_seconds") -> float | None:
        analyses = [each.analysis for each in outcomes if chosen(each.entry)]
        total_s = sum(each.seconds for each in analyses)
        return sum(getattr(each, part) for each in analyses) / total_s if total_s else None

    errors = [
        abs(each.analysis.steps / each.entry.steps - 1) for each in outcomes if each.entry.steps
    ]
    return {
        "Walking kept": share(lambda entry: entry.kind == "walk"),
        "Walking scored": share(lambda entry: entry.kind == "walk", "scored_seconds"),
        "Acted staggering kept": share(lambda entry: entry.acted),
        "Stairs scored": share(lambda entry: entry.kind == "stairs", "scored_seconds"),
        "Cycling kept": share(lambda entry: entry.kind == "bike"),
        "Other movement kept": share(lambda entry: not entry.has_steps and entry.kind != "bike"),
        "Step error": mean(errors) if errors else None,
    }
