"""Group reported drinking into episodes."""

from dataclasses import dataclass
from datetime import date

from gaitcore.dose.clearance import HOUR_S, Session
from gaitcore.dose.reports import Diary
from gaitcore.person import Sex

APART_S = 3 * HOUR_S
"""A longer pause ends an episode, as does the next day's report."""

BINGE_BAC = 0.08
BINGE_WITHIN_S = 2 * HOUR_S


@dataclass(frozen=True)
class Episode:
    day: date
    sessions: list[Session]
    start_s: float
    end_s: float
    us_drinks: float
    peak_bac: float
    peak_s: float
    binge: bool


def heavy_us_drinks(sex: Sex | None) -> int:
    """The NIAAA's. For any other or unknown sex, the women's lower threshold."""
    return 5 if sex == "male" else 4


def drinks_between(sessions: list[Session], start_s: float, end_s: float) -> float:
    return sum(
        s.drinks * max(min(s.end_s, end_s) - max(s.start_s, start_s), 0) / (s.end_s - s.start_s)
        for s in sessions
    )


def find_episodes(diary: Diary, sex: Sex | None) -> list[Episode]:
    dated = [(session, day) for day, sessions in diary.sessions.items() for session in sessions]
    groups: list[tuple[date, list[Session]]] = []
    for session, day in sorted(dated, key=lambda pair: pair[0].start_s):
        if (
            not groups
            or day != groups[-1][0]
            or session.start_s - max(s.end_s for s in groups[-1][1]) > APART_S
        ):
            groups.append((day, []))
        groups[-1][1].append(session)
    return [_episode(day, sessions, diary, sex) for day, sessions in groups]


def _episode(day: date, sessions: list[Session], diary: Diary, sex: Sex | None) -> Episode:
    peak_s = max((session.end_s for session in sessions), key=diary.bac.at)
    starts_s = [t for s in sessions for t in (s.start_s, s.end_s - BINGE_WITHIN_S)]
    quickest = max(drinks_between(sessions, t, t + BINGE_WITHIN_S) for t in starts_s)
    return Episode(
        day=day,
        sessions=sessions,
        start_s=sessions[0].start_s,
        end_s=max(session.end_s for session in sessions),
        us_drinks=sum(session.drinks for session in sessions),
        peak_bac=diary.bac.at(peak_s),
        peak_s=peak_s,
        binge=diary.bac.at(peak_s) >= BINGE_BAC or round(quickest, 6) >= heavy_us_drinks(sex),
    )
