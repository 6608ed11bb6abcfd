"""Collect a study's labelled walks, for training and for the export of labelled windows."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import select

from gaitcore.dose import Label, Labeller
from gaitcore.dose.days import hour_of
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.learning.cases import Case, Subject
from gaitcore.learning.models import LabelKind
from services.study.drinking.labels import labelled_walks, load_labeller
from services.study.estimates.baselines import baseline_for_training
from services.study.infra.backend import UnitOfWork
from services.study.ingest.walks import load_measured
from services.study.tables import Participant, Study, Walk


class LabelledParticipant(NamedTuple):
    """A participant with their labeller and their labelled walks."""

    participant: Participant
    labeller: Labeller
    walks: list[tuple[Walk, Label]]


def labelled_participants(
    work: UnitOfWork, study: Study, task: TaskName
) -> Iterator[LabelledParticipant]:
    """Yield each participant of a study who has labelled walks of a task, in order of enrolment."""
    everyone = select(Participant).filter_by(study_id=study.id)
    for participant in work.session.scalars(everyone.order_by(Participant.created_at)).all():
        labeller = load_labeller(work, participant)
        if walks := labelled_walks(work, participant, labeller, task):
            yield LabelledParticipant(participant, labeller, walks)


def default_label_kind(labelled: list[LabelledParticipant]) -> LabelKind:
    """Return the labels to train on: goggles if every label above zero is theirs, else alcohol."""
    kinds = {_kind(label) for each in labelled for _, label in each.walks if label.bac}
    return "goggles" if kinds == {"goggles"} else "alcohol"


def walks_of_kind(labelled: LabelledParticipant, kind: LabelKind) -> list[tuple[Walk, Label]]:
    """Return a participant's walks that have this kind of label and current features.

    For goggles, walks known to be sober are included too, as the zero of the scale.
    """
    return [
        (walk, label)
        for walk, label in labelled.walks
        if walk.feature_version == FEATURE_VERSION
        and (_kind(label) == kind or (kind == "goggles" and label.sober_from_s))
    ]


def as_subject(
    work: UnitOfWork, labelled: LabelledParticipant, task: TaskName, kind: LabelKind, spectral: bool
) -> Subject:
    """Load a participant's walks with one kind of label, each beside the baseline of its time."""
    participant, chosen = labelled.participant, walks_of_kind(labelled, kind)
    baseline = baseline_for_training(work, participant, labelled.labeller, task)
    signals = load_measured(work, [walk for walk, _ in chosen], spectral=spectral)
    cases = [
        Case(
            baseline.compare(walk),
            label.bac,
            label.drinks,
            label.day,
            hour_of(walk.start_s, participant.zone),
        )
        for walk, (_, label) in zip(signals, chosen, strict=True)
    ]
    return Subject(str(participant.id), participant.person, cases)


def digest_of(labelled: list[LabelledParticipant]) -> bytes:
    """Return a digest of the training data, to tell later whether it has changed."""
    digest = hashlib.sha256()
    for participant, _, walks in labelled:
        facts = [(walk.id, walk.feature_version, label) for walk, label in walks]
        digest.update(repr((participant.person, facts)).encode())
    return digest.digest()


def _kind(label: Label) -> LabelKind:
    return "goggles" if label.source == "goggles" else "alcohol"
