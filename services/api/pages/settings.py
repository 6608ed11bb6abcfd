"""The page of a study's settings."""

from typing import get_args

from fastapi import APIRouter, Request, Response

from gaitcore.dose.measures import Weekday
from gaitcore.learning.regressors import Learner
from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.api.schemas.studies import Settings
from services.study.collectors.beiwe.settings import daily_cost
from services.study.notices.help_numbers import split_help
from services.study.people import participants, studies

router = APIRouter(prefix="/studies/{study_id}/settings")

_LISTS = ("hourly_prompt_days", "learners", "tandem_learners", "blinded_arms")


@router.get("")
def view_settings(request: Request, study: TheStudy, _: Manager, work: Transaction) -> Response:
    choices = {"weekdays": get_args(Weekday), "learners": get_args(Learner)}
    arms = {arm: arm for arm in participants.arms_in(work, study)}
    numbers = [each for each in split_help(study.help_text or "", study.timezone) if each.dials]
    return render(
        request,
        "settings",
        study=study,
        arms=arms,
        cost=daily_cost(study),
        help_numbers=numbers,
        **choices,
    )


@router.post("/save")
def change_study(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    settings = form.parsed(Settings, **{name: form.texts(name) for name in _LISTS if name in form})
    studies.change_settings(work, study, settings.model_dump(exclude_unset=True))
    return redirect_back(request)
