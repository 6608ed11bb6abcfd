"""Rebuild measured walks from a table's windows, for the service's own model."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import BODY_MEASURES, Dataset
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.numerics.arrays import Floats, Ints, row_mean
from gaitcore.person import Person, Sex
from gaitcore.signals.resampling import WINDOW_S
from gaitcore.walking.walks import MAX_WALK_S

ASSUMED_PHONE_RATE_HZ = 50.0
"""The sample rate that is assumed where a table gives none."""

_NEW_WALK_GAP_S: dict[TaskName, float] = {"passive": 0.9 * WINDOW_S, "tandem": 20}
"""Windows that start further apart are of different walks. Those of a passive walk overlap."""
_LONGEST_WALK_S: dict[TaskName, float] = {"passive": MAX_WALK_S, "tandem": np.inf}
_MARGIN_S = 1
"""The walking before a walk's first window, and after its last."""
_A_MONDAY = date(2001, 1, 1)
_SEXES: dict[float, Sex] = {0: "female", 1: "male"}


@dataclass(frozen=True)
class TableWalk:
    """One walk of a table, with its labels."""

    measured: MeasuredWalk
    bac: float
    drinks: float | None
    day: date
    """A made-up date, with the right weekday and in the right order."""
    hour: float
    is_baseline: bool


@dataclass(frozen=True)
class TablePerson:
    """One person of a table, with their walks in order of time."""

    body: Person
    walks: list[TableWalk]

    def walk_at(self, time_s: Floats) -> Ints:
        """Return the index of the walk that has a window at each time, or -1."""
        index = {
            start_s: number
            for number, walk in enumerate(self.walks)
            if not walk.is_baseline
            for start_s in walk.measured.window_starts_s.tolist()
        }
        return np.array([index.get(each, -1) for each in time_s.tolist()], dtype=np.int64)


def task_of(dataset: Dataset) -> TaskName | None:
    """Return the task whose features a data set has, if any. The gyroscope's may be missing."""
    for name, task in TASKS.items():
        if {*np.array(task.names)[~task.needs_gyroscope]} <= {*dataset.names}:
            return name
    return None


def people_of(dataset: Dataset) -> dict[int, TablePerson]:
    """Return each person's walks, by their number. Raises `DatasetError` for other features.

    A window that lacks a feature which the service always has is left out.
    """
    name = task_of(dataset)
    if name is None:
        raise DatasetError(
            "The service's model takes all of Swaylog's features, as a study's export has them."
        )
    task, features = TASKS[name], _columns(dataset, TASKS[name].names)
    has_manner = np.isfinite(features[:, task.columns(*task.similar)]).all(axis=1)
    complete = np.asarray(has_manner & np.isfinite(features[:, task.unsteady_columns]).any(axis=1))
    day_rank = np.unique(dataset.day, return_inverse=True)[1]
    people = {}
    for own in dataset.people:
        if len(rows := own[complete[own]]):
            walks = [
                _as_walk(dataset, each, features[each], name, int(day_rank[each[0]]))
                for each in _split_into_walks(dataset, rows, name)
            ]
            people[int(dataset.person[rows[0]])] = TablePerson(_body(dataset.rows(rows)), walks)
    return people


def _columns(dataset: Dataset, names: tuple[str, ...]) -> Floats:
    """Return the named features, with NaN for one that the data set lacks."""
    columns = dict(zip(dataset.names, dataset.features.T, strict=True))
    return np.column_stack([columns.get(name, np.full(len(dataset), np.nan)) for name in names])


def _body(own: Dataset) -> Person:
    weight_kg, height_cm, sex = row_mean(_columns(own, BODY_MEASURES).T).tolist()
    weight, height = (each if each > 0 else None for each in (weight_kg, height_cm))
    return Person(_SEXES.get(sex), weight, height)


def _split_into_walks(dataset: Dataset, rows: Ints, task: TaskName) -> list[Ints]:
    time_s = dataset.time_s[rows]
    is_new = np.diff(time_s) > _NEW_WALK_GAP_S[task]
    is_new |= np.diff(dataset.baseline[rows]) | (np.diff(dataset.day[rows]) != 0)
    run_start_s = np.maximum.accumulate(np.where(np.r_[True, is_new], time_s, -np.inf))
    is_new |= np.diff((time_s - run_start_s) // _LONGEST_WALK_S[task]) != 0
    return np.split(rows, np.flatnonzero(is_new) + 1)


def _as_walk(
    dataset: Dataset, rows: Ints, features: Floats, task: TaskName, day_rank: int
) -> TableWalk:
    first, starts_s, drinks = rows[0], dataset.time_s[rows], dataset.drinks[rows].mean()
    rate_hz = np.nan if dataset.phone_rate_hz is None else dataset.phone_rate_hz[first]
    measured = MeasuredWalk(
        start_s=float(starts_s[0] - _MARGIN_S),
        end_s=float(starts_s[-1] + WINDOW_S + _MARGIN_S),
        steps=0,  # no model takes the steps or the cadence of the whole walk
        cadence_per_min=0,
        phone_rate_hz=float(rate_hz) if rate_hz > 0 else ASSUMED_PHONE_RATE_HZ,
        window_starts_s=starts_s,
        features=features,
        task=task,
    )
    return TableWalk(
        measured,
        bac=round(float(dataset.bac[rows].mean()), 6),
        drinks=float(drinks) if np.isfinite(drinks) else None,
        day=_A_MONDAY + timedelta(weeks=day_rank, days=int(dataset.weekday[first])),
        hour=float(dataset.hour[first]),
        is_baseline=bool(dataset.baseline[first]),
    )
