"""The second step: join the pieces of a block, and find and measure its walks."""

from typing import NamedTuple

import numpy as np

from gaitcore import Recording
from gaitcore.analysis import detect_walks, measure
from gaitcore.dose.days import day_of
from gaitcore.features import MeasuredWalk
from gaitcore.formats.streams import WATCH
from gaitcore.numerics import spans
from gaitcore.signals.joining import join
from gaitcore.walking.reasons import SetAside, joined
from services.cli.files.download.reading import BLOCK_S, MARGIN_S, Piece
from services.cli.files.download.scratch import Block, load, save

_MAX_SHIFT_S = 30
"""How far the edge between two blocks may move, to keep a walk whole."""

_CLEARANCE_S = 1

_OVERLAP = (
    "Some files cover the same time, which counts once. If they are from different devices, give"
    " each a folder of its own."
)


class Found(NamedTuple):
    """A stretch of walking, and where it came from."""

    walking: MeasuredWalk | SetAside
    file: str
    is_sober: bool
    occasion: str
    """Its day, or its recording if that has no date."""


class Measured(NamedTuple):
    """What the next step has to know of a block without opening it."""

    sober_walks: int
    warnings: tuple[str, ...]


def measure_block(block: Block) -> Measured:
    """Replace a block's pieces by a list of the walking `Found` in them, in order of time."""
    paths = sorted(block.folder.glob("*.piece"))
    pieces: list[Piece] = [load(path) for path in paths]
    # Where files overlap the first is kept: a phone's before a watch's, and then one with gravity.
    pieces.sort(key=lambda piece: (bool(WATCH.search(piece.file)), not piece.recording.has_gravity))
    signals = join([piece.recording for piece in pieces])
    own_s = None
    if block.hour is not None:
        own_s = np.array(
            [[_edge_s(signals, hour * BLOCK_S) for hour in (block.hour, block.hour + 1)]]
        )
    walking: list[MeasuredWalk | SetAside] = []
    warnings = [_OVERLAP] if _have_overlap(pieces) else []
    sober_s = spans.union(*(p.recording.accelerometer.spans_s for p in pieces if p.is_sober))
    for signal in signals:
        result = measure(signal, block.workspace.profile.body, "passive", own_s, sober_s)
        walking += [*result.walks, *joined(result.set_aside)]
        warnings += result.warnings if result.walks else ()
    found = [_place(each, pieces, block) for each in sorted(walking, key=lambda w: w.start_s)]
    save(block.walks_path, found)
    for path in paths:
        path.unlink()
    return Measured(len(sober_walks(found)), tuple(warnings))


def sober_walks(found: list[Found]) -> list[tuple[str, MeasuredWalk]]:
    """Return the occasion and the walk for all that could join a baseline."""
    return [
        (each.occasion, each.walking)
        for each in found
        if each.is_sober and isinstance(each.walking, MeasuredWalk)
    ]


def _have_overlap(pieces: list[Piece]) -> bool:
    covered = [piece.recording.accelerometer.covered_s for piece in pieces]
    return sum(map(spans.seconds, covered)) - spans.seconds(spans.union(*covered)) > _CLEARANCE_S


def _edge_s(signals: list[Recording], hour_s: float) -> float:
    """Return where one block ends and the next begins: on the hour, or beside a walk across it.

    Both blocks work it out from the same samples, so they agree, and no step counts twice.
    """
    near_s = hour_s + np.array([[-MARGIN_S, MARGIN_S]]) / 2
    parts = [part for signal in signals if (part := signal.within(near_s)).seconds]
    for walk in (walk for part in parts for walk in detect_walks(part)[0]):
        ends_s = (walk.start_s - _CLEARANCE_S, walk.end_s + _CLEARANCE_S)
        nearest_s = min(ends_s, key=lambda time_s: abs(time_s - hour_s))
        if ends_s[0] < hour_s < ends_s[1] and abs(nearest_s - hour_s) <= _MAX_SHIFT_S:
            return nearest_s
    return hour_s


def _place(walking: MeasuredWalk | SetAside, pieces: list[Piece], block: Block) -> Found:
    """Tell by its middle which file a stretch of walking is from, and whether it was sober."""
    middle_s, profile = (walking.start_s + walking.end_s) / 2, block.workspace.profile
    holding = [
        piece
        for piece in pieces
        if spans.holds(spans.widen(piece.recording.accelerometer.spans_s, _CLEARANCE_S), middle_s)
    ] or pieces[:1]
    is_sober = any(piece.is_sober for piece in holding)
    if block.hour is None:
        return Found(walking, holding[0].file, is_sober, block.name)
    day = day_of(middle_s, profile.zone).isoformat()
    return Found(walking, holding[0].file, is_sober or profile.is_sober_day(middle_s), day)
