"""Export a study's labelled windows as the table that `swaylog evaluate` reads."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np
from sqlalchemy import select

from gaitcore.dose import Label
from gaitcore.dose.days import day_of, hour_of
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.features.magnitudes import MAGNITUDE_NAMES
from gaitcore.features.tasks import TASKS
from gaitcore.learning.models import LabelKind
from services.study.drinking.labels import is_sent_as_sober
from services.study.infra.backend import UnitOfWork
from services.study.ingest.walks import is_comparable, load_measured
from services.study.pipeline.training_data import labelled_participants, walks_of_kind
from services.study.reporting.exports.writing import as_csv, six_digits
from services.study.tables import Study, Walk

_WALKS_AT_ONCE = 200


def export_table(
    work: UnitOfWork, study: Study, task: TaskName, kind: LabelKind, *, spectral: bool
) -> Iterator[bytes]:
    """Yield CSV with a row for each labelled window, and each window that was sent as sober.

    `spectral` adds the magnitudes, which only passive walks have.
    """
    if task != "passive":
        spectral = False
    header = ["person", "time", "bac", "drinks", "day", "baseline", "data", "hour"]
    header += ["weight_kg", "height_cm", "sex", *TASKS[task].names]
    if spectral:
        header += MAGNITUDE_NAMES
    yield as_csv([[*header, "phone_rate_hz"]])
    data = "simulated" if study.simulated else kind
    for each in labelled_participants(work, study, task):
        sober = select(Walk).filter_by(participant_id=each.participant.id, task=task)
        sent = work.session.scalars(
            sober.where(Walk.baseline, ~Walk.clock_assumed, is_comparable())
        )
        labels: dict[Walk, Label | None] = {
            **dict(walks_of_kind(each, kind)),
            **dict.fromkeys(w for w in sent if is_sent_as_sober(w, each.labeller)),
        }
        walks = sorted(labels, key=lambda walk: walk.start)
        who, zone = each.participant.id, each.participant.zone
        body = each.participant.person.features.values()
        for first in range(0, len(walks), _WALKS_AT_ONCE):
            some = walks[first : first + _WALKS_AT_ONCE]
            signals = load_measured(work, some, spectral=spectral)
            label_cells = {walk: _label_cells(walk, labels[walk], zone) for walk in some}
            yield as_csv(
                [who, time, *label_cells[walk], data, _hour(time, zone), *body, *cells]
                for walk, signal in zip(some, signals, strict=True)
                for time, cells in _windows(signal)
            )


def _hour(time_s: float, zone: tzinfo) -> float:
    return round(hour_of(time_s, zone), 2)


def _label_cells(walk: Walk, label: Label | None, zone: tzinfo) -> list[object]:
    """Return the cells bac, drinks, day and baseline. None stands for a walk sent as sober."""
    if label is None:
        return [0, None, day_of(walk.start.timestamp(), zone), 1]
    drinks = None if label.drinks is None else round(label.drinks, 2)
    return [round(label.bac, 4), drinks, label.day, 0]


def _windows(walk: MeasuredWalk) -> Iterator[tuple[float, list[float | None]]]:
    rows = np.hstack([walk.features, walk.magnitudes])
    for start_s, row in zip(walk.window_starts_s, rows, strict=True):
        yield round(float(start_s), 2), [*six_digits(row), round(walk.phone_rate_hz, 1)]
