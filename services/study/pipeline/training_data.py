"""A whole study's labelled walks, for training and for `swaylog evaluate`."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import select

from gaitcore.dose import Label, Labeller
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.learning.models import LabelKind
from services.study.drinking.labels import labelled_walks, load_labeller
from services.study.infra.backend import UnitOfWork
from services.study.tables import Participant, Study, Walk


class Labelled(NamedTuple):
    participant: Participant
    labeller: Labeller
    walks: list[tuple[Walk, Label]]


def labelled_in(work: UnitOfWork, study: Study, task: TaskName) -> Iterator[Labelled]:
    everyone = select(Participant).filter_by(study_id=study.id)
    for participant in work.session.scalars(everyone.order_by(Participant.created_at)).all():
        labeller = load_labeller(work, participant)
        if walks := labelled_walks(work, participant, labeller, task):
            yield Labelled(participant, labeller, walks)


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


def _kind(label: Label) -> LabelKind:
    return "goggles" if label.source == "goggles" else "alcohol"
