"""Draw a recording with the walks found in it and their estimates."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gaitcore.analysis import Analysis
from gaitcore.numerics.arrays import length
from gaitcore.scoring.estimates import DRUNK_FROM, TIPSY_FROM, UNCALIBRATED_WORDING
from gaitcore.signals.recording import Recording, outline
from gaitcore.walking.reasons import REASON_WORDING, seconds_by_reason

_COLOURS = {"sober": "#0072b2", "tipsy": "#e69f00", "drunk": "#b2182b"}
_WALK_COLOUR = "#cfe5f3"
_HATCHES = dict(
    zip(REASON_WORDING, ("//", "\\\\", "..", "xx", "++", "--", "oo", "||"), strict=True)
)
_MAX_POINTS = 20_000


def draw(results: Sequence[tuple[str, Recording, Analysis]]) -> Figure:
    """Draw two panels for each titled result: the signal, and the estimates below it."""
    figure = Figure(figsize=(11, 4.4 * len(results)), layout="constrained")
    panels = figure.subfigures(len(results), squeeze=False).flat
    for panel, (title, recording, analysis) in zip(panels, results, strict=True):
        signal, scores = panel.subplots(2, sharex=True, height_ratios=[3, 2])
        duration_s = recording.end_s - recording.start_s
        unit, unit_s = ("Seconds", 1) if duration_s < 600 else ("Minutes", 60)
        origin_s = recording.start_s if recording.is_dated else 0
        _draw_signal(signal, recording, origin_s, unit_s)
        _draw_estimates(signal, scores, analysis, origin_s, unit_s)
        signal.set_title(title, loc="left", fontweight="bold", parse_math=False)
        since = f" since {datetime.fromtimestamp(origin_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
        scores.set_xlabel(unit + (since if recording.is_dated else ""))
        for axes in (signal, scores):
            axes.spines[["top", "right"]].set_visible(False)
            axes.margins(x=0)
    figure.supxlabel(
        "Unsteadiness has many causes. This is not a measure of alcohol.", size="small"
    )
    return figure


def _draw_signal(axes: Axes, recording: Recording, origin_s: float, unit_s: float) -> None:
    samples = recording.accelerometer
    time_s, force = outline(samples.time_s, length(samples.xyz), _MAX_POINTS)
    axes.plot((time_s - origin_s) / unit_s, force, color="#333333", linewidth=0.5)
    axes.set_ylabel("Acceleration (m/s²)")


def _draw_estimates(
    signal: Axes, scores: Axes, analysis: Analysis, origin_s: float, unit_s: float
) -> None:
    for prediction in analysis.predictions:
        walk, estimate = prediction.walk, prediction.estimate
        start, end = (walk.start_s - origin_s) / unit_s, (walk.end_s - origin_s) / unit_s
        signal.axvspan(start, end, color=_WALK_COLOUR, linewidth=0, zorder=0)
        colour = _COLOURS[estimate.level]
        scores.plot(
            [start, end],
            [estimate.impairment] * 2,
            color=colour,
            linewidth=4,
            solid_capstyle="butt",
        )
        scores.plot((start + end) / 2, estimate.impairment, "o", color=colour, markersize=4)
    key: list[Artist] = [
        Patch(color=_WALK_COLOUR, label=f"Scored: {analysis.scored_seconds:,.0f} s")
    ]
    for reason, seconds in seconds_by_reason(analysis.set_aside).items():
        style: dict[str, Any] = {
            "facecolor": "#eeeeee",
            "edgecolor": "#999999",
            "hatch": _HATCHES[reason],
            "linewidth": 0,
        }
        key.append(Patch(label=f"Set aside, {REASON_WORDING[reason]}: {seconds:,.0f} s", **style))
        for part in (each for each in analysis.set_aside if each.reason == reason):
            start, end = (part.start_s - origin_s) / unit_s, (part.end_s - origin_s) / unit_s
            for axes in (signal, scores):
                axes.axvspan(start, end, zorder=0, **style)
    if analysis.predictions:
        timeline = analysis.timeline
        times = np.insert((timeline.time_s - origin_s) / unit_s, timeline.gaps, np.nan)
        impairment = np.insert(timeline.impairment, timeline.gaps, np.nan)
        (line,) = scores.plot(
            times, impairment, "s-", color="black", markersize=4, linewidth=1.2, clip_on=False
        )
        line.set_label("Timeline")
        key.append(line)
    signal.legend(
        handles=key,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=min(len(key), 4),
        frameon=False,
    )
    if not analysis.predictions:
        scores.text(
            0.5, 0.25, "No scored walking, so no estimate", ha="center", transform=scores.transAxes
        )
    edges = np.array([0, TIPSY_FROM, DRUNK_FROM, 1])
    scores.set(ylim=(-0.05, 1.05), yticks=edges, ylabel="Unsteadiness")
    scores.grid(axis="y", color="#dddddd")
    words = scores.secondary_yaxis("right")
    words.set_yticks((edges[1:] + edges[:-1]) / 2, list(UNCALIBRATED_WORDING.values()))
    words.tick_params(length=0)
    words.spines["right"].set_visible(False)
