"""A simulated study: people who differ, and their days."""

from dataclasses import dataclass, replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator

from gaitcore.dose import Report
from gaitcore.dose.clearance import HOUR_S, ClearanceCurve, DrinkingPeriod, bac_per_drink
from gaitcore.dose.days import local_s
from gaitcore.numerics.arrays import Floats
from gaitcore.person import Person
from gaitcore.simulation.impostors import riding
from gaitcore.simulation.indoors import simulate_incidental, simulate_stairs
from gaitcore.simulation.walking import Gait, simulate_stillness, simulate_walk

_POSITIONS = {  # bounce, surge, sway and heel strike as shares of the waist's, and the leg's swing
    "pocket": (1.0, 1.3, 1.1, 1.7, 0.28),
    "waist": (1.0, 1.0, 1.0, 1.0, 0.03),
    "hand": (0.7, 0.5, 0.6, 0.3, 0.0),
    "bag": (1.1, 0.6, 0.8, 0.5, 0.01),
}
_UNSTEADINESS_PER_BAC = 3.5
_SLOWING_PER_BAC = 0.25
_OTHER_MOVEMENT_S = 20
_AT_HOME_S = 90
"""It makes about a third of a day's walking incidental, as on a real phone."""
_ABSORPTION_S = 15 * 60


@dataclass(frozen=True)
class Walker:
    """A simulated person: their body, their gaits and their response to alcohol."""

    person: Person
    gaits: tuple[Gait, ...]
    """One for each way that they carry their phone."""
    sober_unsteadiness: float
    sensitivity: float
    """How strongly alcohol shows in their walk: 1 is typical, and less is tolerance."""
    bac_factor: float
    """Their BAC from a drink, over what the formula behind the labels expects."""
    cleared_per_h: float

    def walk(self, seconds: float, bac: float, rng: Generator, gait: Gait | None = None) -> Floats:
        """Simulate one walk at a BAC, as rows of time, ax, ay, az, gx, gy, gz."""
        gait = gait or self.gaits[rng.integers(len(self.gaits))]
        effect = self.sensitivity * bac
        pace = rng.normal(1, 0.02) * (1 - _SLOWING_PER_BAC * effect)
        today = replace(
            gait,
            steps_per_min=gait.steps_per_min * pace,
            bounce_m_s2=gait.bounce_m_s2 * pace**2 * rng.lognormal(0, 0.05),
            tilt_rad=(rng.uniform(-2, 2), rng.uniform(-2, 2), rng.uniform(-2, 2)),
        )
        usual = self.sober_unsteadiness * rng.lognormal(0, 0.4)
        unsteadiness = usual + _UNSTEADINESS_PER_BAC * effect
        return simulate_walk(seconds, today, unsteadiness=unsteadiness, seed=_seed(rng))


@dataclass(frozen=True)
class Outing:
    """One simulated recording: a walk, a rest, and perhaps some other movement, at a known BAC."""

    start_s: float
    rows: Floats
    """Time from zero, ax, ay, az, gx, gy, gz."""
    bac: float
    """The truth, which no label gives exactly."""


@dataclass(frozen=True)
class Day:
    """One simulated day: the person's drink report and their recordings."""

    report: Report
    outings: list[Outing]


def simulate_walker(rng: Generator) -> Walker:
    """Draw a random person, who carries their phone in one or two ways."""
    male = rng.random() < 0.5
    height_cm = round(rng.normal(178 if male else 165, 7))
    weight_kg = round(rng.lognormal(np.log(24), 0.12) * (height_cm / 100) ** 2)
    pace, force = rng.normal(110, 6) * (172 / height_cm) ** 0.5, rng.lognormal(0, 0.15)
    gaits = []
    for name in rng.choice(list(_POSITIONS), rng.integers(1, 3), replace=False):
        *shares, swing_rad = _POSITIONS[name]
        usual = [Gait.bounce_m_s2, Gait.surge_m_s2, Gait.sway_m_s2, Gait.heel_strike_m_s2]
        bounce, surge, sway, strike = np.multiply(usual, shares) * force * rng.lognormal(0, 0.1, 4)
        gaits.append(Gait(pace, bounce, surge, sway, strike, swing_rad))
    return Walker(
        Person("male" if male else "female", weight_kg, height_cm),
        tuple(gaits),
        sober_unsteadiness=rng.uniform(0.02, 0.1),
        sensitivity=rng.lognormal(0, 0.2),
        bac_factor=rng.lognormal(0, 0.1),
        cleared_per_h=rng.normal(0.017, 0.002),
    )


def simulate_day(
    walker: Walker,
    day: date,
    zone: ZoneInfo,
    drinking: bool,
    rng: Generator,
    evening_walks: int = 1,
    *,
    walks_only: bool = False,
) -> Day:
    """Simulate a day's outings: in the afternoon, through the evening, and on the way home.

    The first ends with a ride, those of the evening with incidental walking, and the last with
    stairs.
    `walks_only` gives the same walks, without spending time on what follows them.
    """
    start_s = local_s(day, 19, zone) + rng.integers(0, 5) * HOUR_S / 2
    end_s = start_s + rng.integers(5, 9) * HOUR_S / 2
    per_drink = bac_per_drink(walker.person)
    drinks = round(rng.uniform(0.1, 0.27) / per_drink) if drinking else 0
    level = ClearanceCurve(
        [DrinkingPeriod(start_s, end_s, drinks)],
        per_drink * walker.bac_factor,
        walker.cleared_per_h,
    )
    evening_s = np.linspace(start_s, end_s, evening_walks + 2)[1:-1].tolist()
    plan = [
        (local_s(day, 16, zone), _ride),
        *((time_s, _at_home) for time_s in evening_s),
        (end_s + _ABSORPTION_S, _stairs),
    ]
    outings = []
    for around_s, afterwards in plan:
        time_s = round(around_s + rng.uniform(0, 900))
        bac = level.at(time_s - _ABSORPTION_S)
        rows = walker.walk(rng.uniform(20, 30), bac, rng)
        rest_seed, (own_rng,) = _seed(rng), rng.spawn(1)
        if not walks_only:
            rest = simulate_stillness(10, seed=rest_seed)
            rows = _a_minute_apart(rows, rest, afterwards(walker, bac, own_rng))
        outings.append(Outing(time_s, rows, bac))
    if not drinking:
        return Day(Report("daily", day, 0), outings)
    remembered = max(drinks + int(rng.choice([-1, 0, 0, 0, 1])), 1)
    return Day(Report("daily", day, remembered, start_s, end_s), outings)


def _ride(walker: Walker, bac: float, rng: Generator) -> Floats:
    return riding(_OTHER_MOVEMENT_S, rng)[::2]


def _at_home(walker: Walker, bac: float, rng: Generator) -> Floats:
    unsteadiness = _UNSTEADINESS_PER_BAC * walker.sensitivity * bac
    return simulate_incidental(
        _AT_HOME_S, walker.gaits[0], unsteadiness=unsteadiness, seed=_seed(rng)
    )


def _stairs(walker: Walker, bac: float, rng: Generator) -> Floats:
    unsteadiness = _UNSTEADINESS_PER_BAC * walker.sensitivity * bac
    return simulate_stairs(
        _OTHER_MOVEMENT_S, walker.gaits[0], unsteadiness=unsteadiness, seed=_seed(rng)
    )


def _a_minute_apart(*signals: Floats) -> Floats:
    """Join signals that each begin at time zero, with a minute of silence between them."""
    starts_s = np.cumsum([0, *(each[-1, 0] + 60 for each in signals[:-1])])
    rows = np.vstack(signals)
    rows[:, 0] += np.repeat(starts_s, [len(each) for each in signals])
    return rows


def _seed(rng: Generator) -> int:
    return int(rng.integers(2**32))
