"""Predictions: making them for new walks, and reading a person's history."""

from sqlalchemy import Select, select
from sqlalchemy.orm import contains_eager

from gaitcore.predictions import predict
from gaitcore.starter import shipped_starter
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import Participant, Prediction, Walk
from services.study.times import Period
from services.study.walks import as_measured, load_baseline


def add_walks(work: Work, participant: Participant, walks: list[Walk]) -> None:
    """Store new walks with their predictions. None of them is its own baseline."""
    if not walks:
        return
    baseline = load_baseline(work, participant)
    results = predict([as_measured(walk) for walk in walks], baseline, shipped_starter())
    work.session.add_all(
        Prediction(
            walk=walk,
            compared_with=result.compared_with,
            reasons=list(result.reasons),
            **vars(result.estimate),
        )
        for walk, result in zip(walks, results, strict=True)
    )


def list_predictions(
    work: Work, participant: Participant, started: Period, page: PageRequest
) -> Page[Prediction]:
    query = _history(participant).where(started.holds(Walk.start))
    return paginate(work, query, page, Walk.start, Walk.id)


def latest_prediction(work: Work, participant: Participant) -> Prediction | None:
    """Of the latest walk, which need not be the latest to arrive."""
    return work.session.scalar(_history(participant).order_by(Walk.start.desc()).limit(1))


def _history(participant: Participant) -> Select[Prediction]:
    query = select(Prediction).join(Walk).options(contains_eager(Prediction.walk))
    return query.where(Walk.participant_id == participant.id)
