"""Lay out the charts that `templates/charts.html` draws.

Positions are percentages of the plot, so a chart fits any width while its text keeps its size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from gaitcore import Analysis, Recording
from gaitcore.dose.wrist import INTERVAL_S, WristLevels
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats, length, runs
from gaitcore.scoring.estimates import (
    DRUNK_FROM,
    TIPSY_FROM,
    UNCALIBRATED_WORDING,
    Level,
    wording_of,
)
from gaitcore.scoring.scales import DRUNK_BAC
from gaitcore.signals.recording import outline
from gaitcore.timeline import Timeline
from gaitcore.walking.reasons import REASON_WORDING, SetAside
from services.study.reporting.drinking_log import LogReading
from services.study.reporting.nights import Night

_HOUR_S = 3600
_MAX_TICKS = 6
_SIGNAL_POINTS = 3000


@dataclass(frozen=True)
class Axis:
    """An axis: its range, and the label of each tick."""

    start: float
    """The value at the left, or at the top."""
    end: float
    ticks: dict[float, str]
    gridlines: Sequence[float] = ()
    """Where lines cross the plot, if not at the ticks."""

    def at(self, value: float) -> float:
        """Return a value's position, as a percentage of the axis."""
        return round(100 * float(value - self.start) / (self.end - self.start), 2)


class Mark(NamedTuple):
    """A point on a chart, with its tooltip and an optional interval."""

    shape: str
    x: float
    y: float
    title: str
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Chart:
    """Everything that the template needs to draw one chart."""

    title: str
    x: Axis
    y: Axis
    marks: list[Mark] = field(default_factory=list)
    lines: dict[str, str] = field(default_factory=dict)
    """SVG paths, by their class."""
    shades: list[tuple[str, float, float]] = field(default_factory=list)
    limit: float | None = None
    band: str = ""
    """An SVG path around the timeline's interval."""
    set_aside: list[tuple[float, str]] = field(default_factory=list)
    """When walking was set aside, each with its tooltip."""
    single_walks: list[tuple[float, Level, str]] = field(default_factory=list)
    """The time, level and tooltip of each walk that has no place on the y axis."""
    peak: Mark | None = None
    """The timeline's highest BAC. It is labelled, since a short timeline hides behind its walks."""

    @property
    def kinds(self) -> set[str]:
        """The kinds of line, mark and shading that its legend has to explain."""
        drawn = {kind for kind, path in self.lines.items() if path}
        if self.set_aside:
            drawn.add("set-aside")
        return drawn | {each.shape for each in self.marks} | {each[0] for each in self.shades}


def night_charts(night: Night, readings: Sequence[LogReading], zone: tzinfo) -> list[Chart]:
    """Lay out the charts of a night's reported drinking, readings and walks.

    Uncalibrated estimates and a wrist sensor each get a chart of their own, and never share an axis
    with a BAC.
    """
    measured = [
        Mark("reading", r.taken_at.timestamp(), max(r.bac, 0), f"{r.source}: {r.bac:.3f}")
        for r in readings
        if r.source != "goggles"
    ]
    unsteadiness: list[tuple[float, Level, str]] = []
    for walk in night.walks:
        shape, time_s = "guided" if walk.task == "tandem" else "walk", walk.start.timestamp()
        title = f"{walk.start.astimezone(zone):%H:%M}: {wording_of(walk.level, walk.calibrated)}"
        if walk.bac is None:
            unsteadiness.append((time_s, walk.level, title + ", guided" * (shape == "guided")))
        else:
            measured.append(Mark(shape, time_s, walk.bac, title, walk.bac_low, walk.bac_high))
    aside = [
        (each.start_s, f"{datetime.fromtimestamp(each.start_s, zone):%H:%M}: {_set_aside(each)}")
        for each in night.set_aside
    ]
    drinking_s = night.times_s[night.reported_bac > 0]
    shown_s = [*drinking_s, *night.timeline.time_s, *(mark.x for mark in measured)]
    shown_s += [*(t for t, _, _ in unsteadiness), *(t for t, _ in aside)]
    x, charts = _hours(night, [*shown_s, *night.wrist.time_s], zone), []
    if measured or len(drinking_s) or night.bac_peak:
        charts.append(_bac_chart(night, x, measured))
    if unsteadiness or night.unsteadiness_peak or (aside and not charts):
        charts.append(_steadiness_chart(x, unsteadiness, night.timeline))
    charts[-1:] = [replace(chart, set_aside=aside) for chart in charts[-1:]]
    if len(night.wrist.time_s):
        charts.append(_wrist_chart(x, night.wrist))
    return charts


def recording_charts(recording: Recording, analysis: Analysis) -> list[Chart]:
    """Lay out the charts of a recording: its acceleration, and its walks' estimates."""
    time_s = recording.accelerometer.time_s - recording.start_s
    force = length(recording.accelerometer.xyz)
    step_s = _step(time_s[-1], (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, _HOUR_S))
    ticks = {t: elapsed(t) for t in np.arange(0, time_s[-1], step_s).tolist()}
    x, y = Axis(0, time_s[-1], ticks), _from_zero(force.max(), (0.2, 0.5, 1, 2, 5, 10), "g")
    shades, marks = [], []
    for each in analysis.predictions:
        start_s, end_s = each.walk.start_s - recording.start_s, each.walk.end_s - recording.start_s
        title = f"{elapsed(start_s)}: {UNCALIBRATED_WORDING[each.estimate.level]}"
        shades.append(("walking", start_s, end_s))
        marks.append(((start_s + end_s) / 2, each.estimate.level, title))
    for part in analysis.set_aside:
        shades.append(("aside", part.start_s - recording.start_s, part.end_s - recording.start_s))
    lines = {"signal": _path(x, y, *outline(time_s, force, _SIGNAL_POINTS))}
    signal = Chart("Acceleration, m/s²", x, y, lines=lines, shades=shades)
    if not marks:
        return [signal]
    timeline = analysis.timeline
    return [
        signal,
        _steadiness_chart(x, marks, replace(timeline, time_s=timeline.time_s - recording.start_s)),
    ]


def elapsed(seconds: float) -> str:
    """Format seconds as m:ss, or as h:mm:ss from an hour on."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def _bac_chart(night: Night, x: Axis, marks: list[Mark]) -> Chart:
    inside = (night.times_s >= x.start) & (night.times_s <= x.end)
    times_s, bac = night.times_s[inside], night.reported_bac[inside]
    highest = np.nanmax(
        [0.1, *bac, *night.timeline.bac_high, *(mark.high or mark.y for mark in marks)]
    )
    y = _from_zero(highest, (0.02, 0.04, 0.08), ".2f")
    edges = np.flatnonzero(np.diff(np.isnan(bac), prepend=False, append=False)).reshape(-1, 2)
    unknown = [("unknown", times_s[first], times_s[stop - 1]) for first, stop in edges]
    curve = night.timeline
    curve_s, (middle, low, high) = _with_gaps(curve, curve.bac, curve.bac_low, curve.bac_high)
    band = "".join(
        _path(x, y, np.r_[curve_s[a:b], curve_s[a:b][::-1]], np.r_[low[a:b], high[a:b][::-1]]) + "Z"
        for a, b in runs(np.isfinite(middle))
    )
    lines = {"reported": _path(x, y, times_s, bac), "timeline": _path(x, y, curve_s, middle)}
    top = night.bac_peak
    peak = Mark("peak", top.time_s, top.bac, f"Peak {top.bac:.3f}") if top and top.bac else None
    return Chart("Blood alcohol, g/dL", x, y, marks, lines, unknown, DRUNK_BAC, band, peak=peak)


def _wrist_chart(x: Axis, levels: WristLevels) -> Chart:
    y = _from_zero(np.nanmax([40, *levels.tac_ug_l]), (10, 20, 50, 100, 200), ".0f")
    # Each level is drawn across its interval, so that a lone one shows too.
    edges_s = levels.time_s[:, None] + np.array([-INTERVAL_S, INTERVAL_S]) / 2
    gaps = 2 * (np.flatnonzero(np.diff(levels.time_s) > INTERVAL_S) + 1)
    times_s = np.insert(edges_s.ravel(), gaps, 0)
    values = np.insert(np.maximum(levels.tac_ug_l, 0).repeat(2), gaps, np.nan)
    unworn = [("unworn", a, b) for a, b in spans.union(edges_s[np.isnan(levels.tac_ug_l)])]
    lines = {"wrist": _path(x, y, times_s, values)}
    return Chart("Alcohol at the wrist, µg/L of air (not a BAC)", x, y, lines=lines, shades=unworn)


def _steadiness_chart(x: Axis, walks: list[tuple[float, Level, str]], timeline: Timeline) -> Chart:
    """Draw the timeline. Single walks go under it: several agreeing say more than any one."""
    edges = np.array([0, TIPSY_FROM, DRUNK_FROM, 1])
    words = dict(zip((edges[1:] + edges[:-1]) / 2, UNCALIBRATED_WORDING.values(), strict=True))
    y = Axis(1, 0, words, edges.tolist())
    uncalibrated = np.where(np.isnan(timeline.bac), timeline.impairment, np.nan)
    times_s, (impairment,) = _with_gaps(timeline, uncalibrated)
    lines = {"timeline": _path(x, y, times_s, impairment)}
    return Chart("Unsteadiness, whatever its cause", x, y, lines=lines, single_walks=walks)


def _with_gaps(timeline: Timeline, *series: Floats) -> tuple[Floats, list[Floats]]:
    """Return a timeline's times and some of its values, with NaN in each of its gaps."""
    gaps = timeline.gaps
    return np.insert(timeline.time_s, gaps, 0), [np.insert(each, gaps, np.nan) for each in series]


def _set_aside(part: SetAside) -> str:
    return f"{part.seconds:.0f} s set aside ({REASON_WORDING[part.reason]})"


def _hours(night: Night, times_s: Iterable[float], zone: tzinfo) -> Axis:
    """Make the time axis: the day's last 12 hours, or more if there is something earlier."""
    first_s, last_s = night.times_s[0], night.times_s[-1]
    hours_before_end = (last_s - min(times_s, default=last_s)) // _HOUR_S + 1
    start_s = max(last_s - _HOUR_S * max(hours_before_end, 12), first_s)
    step_s = _step(last_s - start_s, [_HOUR_S * hours for hours in (2, 3, 4, 6)])
    ticks = np.arange(last_s, start_s - 1, -step_s).tolist()
    return Axis(start_s, last_s, {t: f"{datetime.fromtimestamp(t, zone):%H:%M}" for t in ticks})


def _from_zero(highest: float, steps: Sequence[float], form: str) -> Axis:
    step = _step(highest, steps)
    ticks = (step * np.arange(highest // step + 2)).tolist()
    return Axis(ticks[-1], 0, {value: f"{value:{form}}" for value in ticks})


def _step(span: float, steps: Sequence[float]) -> float:
    """Choose the smallest step between ticks that gives at most `_MAX_TICKS` intervals."""
    widest = steps[-1] * np.ceil(span / _MAX_TICKS / steps[-1])
    return next((step for step in steps if span / step <= _MAX_TICKS), float(widest))


def _path(x: Axis, y: Axis, xs: Floats, ys: Floats) -> str:
    """Write points as an SVG path, with a gap at each NaN."""
    known = np.isfinite(ys)
    joined = np.r_[False, known[:-1]]
    points = zip(joined[known], xs[known], ys[known], strict=True)
    # With "h0", a point that stands alone is drawn as a dot.
    return "".join(("L{} {}" if on else "M{} {}h0").format(x.at(a), y.at(b)) for on, a, b in points)
