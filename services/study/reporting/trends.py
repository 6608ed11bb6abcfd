"""One person's reported drinking in a period, beside the period before it."""

from dataclasses import dataclass
from datetime import date, timedelta

from gaitcore.dose.days import day_of
from gaitcore.dose.measures import Summary, change_per_week, is_heavy_day, summarise
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, now
from services.study.reporting import reported_drinks as reported
from services.study.reporting.reported_drinks import DrinksByDay, ReportedDrinking, whole_weeks
from services.study.tables import Participant


@dataclass(frozen=True)
class Trend:
    """Some whole weeks of a person's reports, and as many weeks before them."""

    period: ReportedDrinking
    before: ReportedDrinking
    weeks: list[ReportedDrinking]
    """Those of both periods, the oldest first."""
    change_per_week: float | None
    """In drinks a week. None unless both periods have enough reported days."""
    unreported: list[date]
    """The days of both periods that lack a report which was expected."""
    last_reported: date | None
    """The latest day whose drinks are known."""
    at_least: DrinksByDay
    """The drinks of the days that have only hourly reports, which may include today."""
    heavy_in_hourly_reports: list[date]
    """Those of them since `period` began on which so many drinks are already heavy."""

    @property
    def days(self) -> Days:
        return Days(self.period.first, self.period.last)

    def unreported_after(self, day: date | None) -> int:
        """Return how many of the `unreported` days come after a day, or else all."""
        return sum(each > (day or date.min) for each in self.unreported)

    def unreported_around(self, day: date) -> int:
        """Count the `unreported` days from a day on, and any gap since the last report."""
        before = day - timedelta(1)
        return self.unreported_after(min(before, self.last_reported or before))


def trend_of(
    participant: Participant,
    drinks: DrinksByDay,
    last: date,
    weeks: int,
    hourly: DrinksByDay | None = None,
) -> Trend:
    """Compare the weeks up to a day with those before them."""
    period = whole_weeks(last, weeks)
    before = whole_weeks(period.first - timedelta(1), weeks)
    both = Days(before.first, last)
    at_least = {day: n for day, n in sorted((hourly or {}).items()) if day not in drinks}
    grams, sex = participant.study.drink_grams, participant.sex
    return Trend(
        last_reported=max(drinks, default=None),
        at_least=at_least,
        heavy_in_hourly_reports=[
            day
            for day, n in at_least.items()
            if day >= period.first and is_heavy_day(n, grams, sex)
        ],
        period=reported.add_up(participant, drinks, period),
        before=reported.add_up(participant, drinks, before),
        weeks=reported.by_week(participant, drinks, both),
        unreported=sorted(reported.expected_days(participant, both) - drinks.keys()),
        change_per_week=change_per_week(
            *([drinks[day] for day in days if day in drinks] for days in (before, period))
        ),
    )


def load_trend(
    work: UnitOfWork, participant: Participant, last: date | None, weeks: int
) -> tuple[Trend, Summary]:
    """Return the trend of the weeks up to a day, and the measures of the period before.

    Without `last` they end on the latest day. The measures have no binges, which need episodes.
    """
    until = last or day_of(now().timestamp(), participant.zone)
    reach = Days(until - timedelta(weeks=2 * weeks), until)
    theirs = Participant.id == participant.id
    drinks = reported.reported_drinks(work, reach, theirs)[participant.id]
    hourly = reported.hourly_drinks(work, reach, theirs)[participant.id]
    last = last or reported.latest_day(participant, drinks)
    trend = trend_of(participant, drinks, last, weeks, hourly)
    before = {day: drinks.get(day) for day in Days(trend.before.first, trend.before.last)}
    grams = participant.study.drink_grams
    return trend, summarise(before, [], grams, participant.sex, participant.zone)
