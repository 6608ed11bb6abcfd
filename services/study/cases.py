"""A whole study's labelled walks, for training and for `swaylog evaluate`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from gaitcore.dose import Label, Timeline
from gaitcore.features import FEATURE_VERSION, MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.features.magnitudes import MAGNITUDE_NAMES
from gaitcore.learning.models import LabelKind
from gaitcore.tasks import TASKS
from services.study.backend import Work
from services.study.exports.writing import as_csv, six_digits
from services.study.labels import is_sent_as_sober, labelled_walks, load_timeline
from services.study.tables import Participant, Study, Walk
from services.study.walks import measured, usable

_WALKS_AT_ONCE = 200


class Labelled(NamedTuple):
    participant: Participant
    timeline: Timeline
    walks: list[tuple[Walk, Label]]


def labelled_in(work: Work, study: Study, task: TaskName) -> Iterator[Labelled]:
    everyone = select(Participant).filter_by(study_id=study.id)
    for participant in work.session.scalars(everyone.order_by(Participant.created_at)).all():
        timeline = load_timeline(work, participant)
        if walks := labelled_walks(work, participant, timeline, task):
            yield Labelled(participant, timeline, walks)


def default_kind(labelled: list[Labelled]) -> LabelKind:
    kinds = {_kind(label) for each in labelled for _, label in each.walks if label.bac}
    return "goggles" if kinds == {"goggles"} else "alcohol"


def of_kind(labelled: Labelled, kind: LabelKind) -> list[tuple[Walk, Label]]:
    """A walk known to be sober is the zero of a study in goggles too."""
    return [
        (walk, label)
        for walk, label in labelled.walks
        if walk.feature_version == FEATURE_VERSION
        and (_kind(label) == kind or (kind == "goggles" and label.sober_from_s))
    ]


def export_table(
    work: Work, study: Study, task: TaskName, kind: LabelKind, *, spectral: bool
) -> Iterator[bytes]:
    """CSV with a row for each labelled window, and for each window that was sent as sober."""
    spectral &= task == "passive"
    context = ["person", "time", "bac", "drinks", "day", "baseline", "data"]
    yield as_csv(
        [
            [
                *context,
                "weight_kg",
                "height_cm",
                "sex",
                *TASKS[task].names,
                *MAGNITUDE_NAMES * spectral,
            ]
        ]
    )
    data = "simulated" if study.simulated else kind
    for each in labelled_in(work, study, task):
        sober = select(Walk).filter_by(participant_id=each.participant.id, task=task)
        sent = work.session.scalars(sober.where(Walk.baseline, ~Walk.clock_assumed, usable()))
        labels: dict[Walk, Label | None] = {
            **dict(of_kind(each, kind)),
            **dict.fromkeys(w for w in sent if is_sent_as_sober(w, each.timeline)),
        }
        walks, body = sorted(labels, key=lambda walk: walk.start), each.participant.person.features
        for first in range(0, len(walks), _WALKS_AT_ONCE):
            some = walks[first : first + _WALKS_AT_ONCE]
            yield as_csv(
                [
                    [
                        each.participant.id,
                        time,
                        *_label_cells(labels[walk]),
                        data,
                        *body.values(),
                        *cells,
                    ]
                    for walk, signal in zip(
                        some, measured(work, some, spectral=spectral), strict=True
                    )
                    for time, cells in _windows(signal)
                ]
            )


def _kind(label: Label) -> LabelKind:
    return "goggles" if label.source == "goggles" else "alcohol"


def _label_cells(label: Label | None) -> list[object]:
    if label is None:
        return [0, None, None, 1]
    drinks = None if label.drinks is None else round(label.drinks, 2)
    return [round(label.bac, 4), drinks, label.day, 0]


def _windows(walk: MeasuredWalk) -> Iterator[tuple[float, list[float | None]]]:
    for start_s, row in zip(
        walk.window_starts_s, np.hstack([walk.features, walk.magnitudes]), strict=True
    ):
        yield (
            round(float(start_s), 2),
            six_digits(row),
        )
