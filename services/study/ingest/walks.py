"""Convert walks between gaitcore's form and their stored rows, and query them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Select,
    Uuid,
    and_,
    any_,
    bindparam,
    false,
    func,
    inspect,
    literal,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY, TSTZRANGE
from sqlalchemy.orm import undefer

from gaitcore.features import FEATURE_VERSION, MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.features.tandem import MAX_TANDEM_S
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Floats
from gaitcore.walking.bouts import SUSTAINED, Context
from gaitcore.walking.reasons import SetAside
from services.study.infra.backend import UnitOfWork, in_binary
from services.study.infra.times import as_spans, epoch_s, moment, ranges_as_text, ranges_in_sql
from services.study.infra.usable import including_withheld
from services.study.tables import Batch, Participant, Walk

_DURING = func.tstzrange(Walk.start, Walk.end, "()", type_=TSTZRANGE)


class PackedWalk(NamedTuple):
    """The columns of a stored walk that scoring needs."""

    start_s: float
    end_s: float
    task: TaskName
    steps: int
    cadence_per_min: float
    phone_rate_hz: float
    windows: bytes


def new_walk(walk: MeasuredWalk, batch: Batch) -> Walk:
    """Return an unsaved row for a walk that was found in a batch."""
    windows = np.column_stack([walk.window_starts_s - walk.start_s, walk.features])
    return Walk(
        participant_id=batch.participant_id,
        batch_id=batch.id,
        start=moment(walk.start_s),
        end=moment(walk.end_s),
        clock_assumed=batch.clock_assumed,
        baseline=False,
        kept_out=False,
        task=walk.task,
        steps=walk.steps,
        cadence_per_min=walk.cadence_per_min,
        phone_rate_hz=walk.phone_rate_hz,
        **walk.context._asdict(),
        feature_version=FEATURE_VERSION,
        windows=windows.astype("<f4").tobytes(),
        magnitudes=walk.magnitudes.astype("<f2").tobytes(),
    )


def at_stored_precision(walk: MeasuredWalk) -> MeasuredWalk:
    """Round a walk's features as its row does, so that scoring it again gives the same result."""
    return replace(walk, features=walk.features.astype("<f4").astype(np.float64))


def new_set_aside(part: SetAside, batch: Batch) -> Walk:
    """Return an unsaved row for walking that was found in a batch and set aside."""
    return Walk(
        participant_id=batch.participant_id,
        batch_id=batch.id,
        start=moment(part.start_s),
        end=moment(part.end_s),
        clock_assumed=batch.clock_assumed,
        baseline=False,
        kept_out=False,
        set_aside=part.reason,
        task=batch.task,
        steps=part.steps,
        cadence_per_min=60 * part.steps / part.seconds,
        phone_rate_hz=batch.sample_rate_hz or 0,
        feature_version=FEATURE_VERSION,
        windows=b"",
        magnitudes=b"",
    )


def refresh_walk(stored: Walk, found: Walk) -> None:
    """Copy the measurements of a walk that was found again into its stored row."""
    for name in (
        "steps",
        "cadence_per_min",
        "phone_rate_hz",
        *Context._fields,
        "feature_version",
        "windows",
        "magnitudes",
    ):
        setattr(stored, name, getattr(found, name))


def same_features(stored: Walk, found: Walk) -> bool:
    """Return whether two walks have the same windows and features, within rounding."""
    first, second = (np.frombuffer(walk.windows, "<f4") for walk in (stored, found))
    return len(first) == len(second) and np.allclose(first, second, 1e-3, 1e-5, equal_nan=True)


def load_measured(
    work: UnitOfWork, walks: Sequence[Walk], *, spectral: bool = False
) -> list[MeasuredWalk]:
    """Return stored walks as gaitcore takes them, fetching their features in one query.

    `spectral` adds their magnitudes.
    """
    wanted = [Walk.windows, Walk.magnitudes] if spectral else [Walk.windows]
    if ids := [walk.id for walk in walks if inspect(walk).unloaded & {c.key for c in wanted}]:
        query = select(Walk).where(Walk.id == any_(literal(ids, ARRAY(Uuid))))
        work.session.scalars(query.options(*map(undefer, wanted))).all()
    return [
        unpack_walk(_packed(walk), walk.magnitudes if spectral else b"", _context(walk))
        for walk in walks
    ]


def load_packed(work: UnitOfWork, ids: Sequence[UUID]) -> dict[UUID, PackedWalk]:
    """Return the walks with these ids, without magnitudes.

    It reads plain rows, since building an ORM object for each takes longer than fetching it.
    """
    if not ids:
        return {}
    others = (getattr(Walk, name) for name in PackedWalk._fields[2:])
    query = select(Walk.id, epoch_s(Walk.start), epoch_s(Walk.end), *others)
    chosen = query.where(Walk.id == any_(literal(ids, ARRAY(Uuid))))
    # They were usable when they were chosen.
    rows = work.session.execute(in_binary(including_withheld(chosen)))
    return {walk_id: PackedWalk(*values) for walk_id, *values in rows}


def unpack_walk(
    walk: PackedWalk, magnitudes: bytes = b"", context: Context = SUSTAINED
) -> MeasuredWalk:
    """Return a stored walk as gaitcore takes it."""
    width = 1 + len(TASKS[walk.task].names)
    windows = np.frombuffer(walk.windows, "<f4").reshape(-1, width).astype(np.float64)
    spectra = np.frombuffer(magnitudes, "<f2")
    return MeasuredWalk(
        start_s=walk.start_s,
        end_s=walk.end_s,
        steps=walk.steps,
        cadence_per_min=walk.cadence_per_min,
        phone_rate_hz=walk.phone_rate_hz,
        window_starts_s=walk.start_s + windows[:, 0],
        features=windows[:, 1:],
        magnitudes=spectra.reshape(len(windows), len(spectra) // len(windows)),
        task=walk.task,
        context=context,
    )


def _context(walk: Walk) -> Context:
    if walk.bout_s is None or walk.walking_share is None:  # only the starter needs it
        return SUSTAINED
    return Context(walk.bout_s, walk.walking_share)


def _packed(walk: Walk) -> PackedWalk:
    others = (getattr(walk, name) for name in PackedWalk._fields[2:])
    return PackedWalk(walk.start.timestamp(), walk.end.timestamp(), *others)


def spans_of(walks: Iterable[Walk]) -> Floats:
    """Return the time that walks cover, as spans in seconds since 1970."""
    return as_spans((walk.start, walk.end) for walk in walks)


def seconds_of(walks: Iterable[Walk]) -> float:
    """Return the total duration of walks."""
    return sum((walk.end - walk.start).total_seconds() for walk in walks)


def dated_walks(participant: Participant, spans_s: Floats) -> Select[Walk]:
    """Return a query for a participant's walks that have a known time and overlap the spans."""
    if not len(spans_s):
        return select(Walk).where(false())
    return select(Walk).where(_is_dated_within(**_span_values(participant, spans_s)))


def stored_walks(work: UnitOfWork, participant: Participant, spans_s: Floats) -> Sequence[Walk]:
    """Return the walks of `dated_walks` that have been flushed, even the withheld ones."""
    if not len(spans_s):
        return []
    return work.session.scalars(_STORED, _span_values(participant, spans_s)).all()


def _span_values(participant: Participant, spans_s: Floats) -> dict[str, Any]:
    return {
        "owner": participant.id,
        "first": moment(spans_s[0, 0]) - timedelta(seconds=MAX_TANDEM_S + 1),
        "last": moment(spans_s[-1, 1]),
        "ranges": ranges_as_text(spans_s),
    }


def _is_dated_within(owner: Any, first: Any, last: Any, ranges: Any) -> ColumnElement[bool]:
    """Return the SQL condition of `dated_walks`, given `_span_values` or parameters for them."""
    return and_(
        Walk.participant_id == owner,
        ~Walk.clock_assumed,
        Walk.start.between(first, last),
        ranges_in_sql(ranges).overlaps(_DURING),
    )


_STORED = including_withheld(
    select(Walk).where(_is_dated_within(*map(bindparam, ("owner", "first", "last", "ranges"))))
).execution_options(autoflush=False)


def is_comparable() -> ColumnElement[bool]:
    """Return the SQL condition that a walk is not set aside, and has today's features."""
    return Walk.set_aside.is_(None) & (Walk.feature_version == FEATURE_VERSION)
