"""A participant's drinking log. What they reported and what their gait showed are kept apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Literal
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, select

from gaitcore.dose import Source
from gaitcore.dose.days import day_of, day_span_s
from gaitcore.dose.episodes import EPISODE_GAP_S, Episode, find_episodes
from gaitcore.dose.measures import US_DRINK_GRAMS, Summary, summarise
from gaitcore.dose.reports import Diary
from gaitcore.numerics import spans
from gaitcore.walking.reasons import SetAside
from services.study.drinking import wrist
from services.study.drinking.labels import as_dose_report
from services.study.drinking.readings import readings_in
from services.study.drinking.reports import drinks_of_day
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, day_start, moment
from services.study.ingest import set_aside
from services.study.ingest.set_aside import SetAsideTotal
from services.study.reporting.gait_summary import (
    Disagreement,
    GaitHistory,
    GaitStretch,
    GaitSummary,
)
from services.study.tables import DrinkReport, Participant

DEFAULT_DAYS = 30
MAX_DAYS = 731

_REPORTS = (
    select(DrinkReport)
    .where(DrinkReport.participant_id == bindparam("participant"))
    .where(DrinkReport.day.between(bindparam("first"), bindparam("last")))
    .order_by(DrinkReport.about)
)


@dataclass(frozen=True)
class LogReading:
    """An alcohol reading, in g/dL."""

    taken_at: datetime
    bac: float
    source: Source


@dataclass(frozen=True)
class LogDay:
    """One drinking day: what was reported, what was measured, and what gait showed.

    `set_aside` is the walking that was not scored, by its reason. `peak_tac_ug_l` is a wrist
    sensor's highest level while it was worn, which is no BAC. `reported_until` is set if the daily
    report was made before the day was over, and so says nothing of later drinks.

    A day that is not `in_period` shows what is known of it, but the summary leaves it out.
    """

    date: date
    drinks: float | None
    hourly_drinks: float | None
    peak_ebac: float | None
    readings: list[LogReading]
    gait: GaitSummary | None
    disagreement: Disagreement | None
    set_aside: list[SetAsideTotal]
    peak_tac_ug_l: float | None
    reported_until: datetime | None
    study_day: int | None
    in_period: bool


@dataclass(frozen=True)
class LogEpisode:
    """An episode of reported drinking, or of unsteady walking that no report accounts for."""

    source: Literal["report", "gait"]
    date: date
    start: datetime
    end: datetime
    gait: GaitSummary | None
    drinks: float | None = None
    peak_ebac: float | None = None
    peak_at: datetime | None = None
    binge: bool | None = None
    place: str | None = None
    company: str | None = None


@dataclass(frozen=True)
class DrinkingLog:
    """A participant's days and episodes over a range of days, with a summary of their drinking."""

    participant_id: UUID
    code: str
    external_id: str | None
    timezone: str
    drink_grams: float
    simulated: bool
    days: list[LogDay]
    episodes: list[LogEpisode]
    summary: Summary


def drinking_log(work: UnitOfWork, participant: Participant, days: Days) -> DrinkingLog:
    """Build a participant's drinking log for a range of days."""
    study, zone = participant.study, participant.zone
    reports, diary = diary_around(work, participant, days)
    episodes = find_episodes(diary, participant.sex)
    period = days.period(zone)
    # With one day more, in which the last night's alcohol clears.
    start, end = day_start(days.first, zone), day_start(days.last + timedelta(2), zone)
    gait = GaitHistory.load(work, participant, start, end)
    set_aside_of = defaultdict(list)
    for part in set_aside.in_period(work, participant, period):
        set_aside_of[day_of(part.start_s, zone)].append(part)
    reports_of, readings_of = defaultdict(list), defaultdict(list)
    for report in reports:
        reports_of[report.day].append(report)
    for row in readings_in(work, participant, period):
        readings_of[day_of(row[0].timestamp(), zone)].append(LogReading(*row))
    levels, wrist_of = wrist.load_levels(work, participant, period), defaultdict(list)
    for time_s, level in zip(levels.time_s.tolist(), levels.tac_ug_l.tolist(), strict=True):
        if not np.isnan(level):
            wrist_of[day_of(time_s, zone)].append(round(level, 1))
    log_days = [
        _log_day(
            participant,
            day,
            reports_of[day],
            readings_of[day],
            wrist_of[day],
            set_aside_of[day],
            diary,
            gait.during(*day_span_s(day, zone)),
        )
        for day in days
    ]
    listed = [
        _reported_episode(episode, overlapping, diary, gait, study.drink_grams)
        for episode, overlapping in zip(episodes, _overlapping(reports, episodes), strict=True)
    ]
    listed += _unreported_episodes(gait, episodes, diary, participant)
    if work.blinded:
        log_days = [replace(day, peak_ebac=None) for day in log_days]
        listed = [replace(episode, peak_ebac=None, peak_at=None) for episode in listed]
    return DrinkingLog(
        participant_id=participant.id,
        code=participant.code,
        external_id=participant.external_id,
        timezone=participant.timezone,
        drink_grams=study.drink_grams,
        simulated=study.simulated,
        days=log_days,
        episodes=sorted((e for e in listed if e.date in days), key=lambda each: each.start),
        summary=summarise(
            {day.date: day.drinks for day in log_days if day.in_period},
            episodes,
            study.drink_grams,
            participant.sex,
            zone,
        ),
    )


def diary_around(
    work: UnitOfWork, participant: Participant, days: Days
) -> tuple[Sequence[DrinkReport], Diary]:
    """Return a participant's reports around some days, and the diary built from them.

    The week before is included, since its alcohol may not have cleared, and so is the day after.
    """
    around = {"first": days.first - timedelta(7), "last": days.last + timedelta(1)}
    reports = work.session.scalars(_REPORTS, {"participant": participant.id, **around}).all()
    in_doses = [as_dose_report(each, participant.study) for each in reports]
    return reports, Diary(in_doses, participant.person, participant.zone)


def _log_day(
    participant: Participant,
    day: date,
    reports: list[DrinkReport],
    readings: list[LogReading],
    wrist_ug_l: list[float],
    left_out: list[SetAside],
    diary: Diary,
    gait: GaitStretch,
) -> LogDay:
    hourly = [report.drinks for report in reports if report.kind == "hourly"]
    peaks = [diary.bac.at(period.end_s) for period in diary.periods.get(day, [])]
    drinks = drinks_of_day(reports)
    has_peak = (drinks is not None or bool(peaks)) and day not in diary.untimed_days
    in_part = (r.speaks_until for r in reports if r.kind == "daily" and not r.day_was_over)
    return LogDay(
        date=day,
        drinks=drinks,
        hourly_drinks=sum(hourly) if hourly else None,
        peak_ebac=round(max(peaks, default=0), 4) if has_peak else None,
        readings=readings,
        gait=gait.summary(),
        disagreement=gait.disagreement(day, drinks, diary),
        set_aside=set_aside.totals(left_out),
        peak_tac_ug_l=max(wrist_ug_l, default=None),
        reported_until=next(in_part, None),
        study_day=participant.study_day(day),
        in_period=participant.takes_part_on(day),
    )


def _overlapping(
    reports: Sequence[DrinkReport], episodes: list[Episode]
) -> Iterator[list[DrinkReport]]:
    """Yield for each episode the reports whose drinking times overlap it."""
    times = (time for report in reports for time in (report.started_at, report.ended_at))
    starts_s, ends_s = np.reshape([t.timestamp() if t else np.nan for t in times], (-1, 2)).T
    for episode in episodes:
        overlaps = (starts_s < episode.end_s) & (ends_s >= episode.start_s)
        yield [reports[index] for index in np.flatnonzero(overlaps).tolist()]


def _reported_episode(
    episode: Episode,
    overlapping: list[DrinkReport],
    diary: Diary,
    gait: GaitHistory,
    drink_grams: float,
) -> LogEpisode:
    def joined_answers(name: str) -> str | None:
        answers = [getattr(report, name) for report in overlapping]
        distinct = dict.fromkeys(answer for answer in answers if answer)
        return "; ".join(distinct) if distinct else None

    return LogEpisode(
        source="report",
        date=episode.day,
        start=moment(episode.start_s),
        end=moment(episode.end_s),
        gait=gait.during(episode.start_s, diary.bac.cleared_s(episode.end_s)).summary(),
        drinks=round(episode.us_drinks * US_DRINK_GRAMS / drink_grams, 2),
        peak_ebac=round(episode.peak_bac, 4),
        peak_at=moment(episode.peak_s),
        binge=episode.binge,
        place=joined_answers("place"),
        company=joined_answers("company"),
    )


def _unreported_episodes(
    gait: GaitHistory, episodes: list[Episode], diary: Diary, participant: Participant
) -> list[LogEpisode]:
    """Return an episode for each run of unsteady walking that no reported drinking accounts for."""
    reported = [(each.start_s, diary.bac.cleared_s(each.end_s)) for each in episodes]
    unexplained = gait.unsteady & ~spans.contain(
        spans.union(np.reshape(reported, (-1, 2)), diary.untimed_s), gait.walks.start_s
    )
    walks = gait.walks[unexplained]
    runs = spans.union(np.column_stack([walks.start_s, walks.end_s + EPISODE_GAP_S]))
    found = []
    for start_s, end_s in (runs - [0, EPISODE_GAP_S]).tolist():
        run = gait.during(start_s, end_s)
        if run.is_enough(unexplained[run.walk_rows]):
            day = day_of(start_s, participant.zone)
            found.append(LogEpisode("gait", day, moment(start_s), moment(end_s), run.summary()))
    return found
