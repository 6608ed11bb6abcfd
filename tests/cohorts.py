"""Labelled cohorts for the tests of learning, built without a service."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from fitting.corpus import as_recording
from fitting.disturbances import drifting
from gaitcore import Baseline, measure_walks
from gaitcore.dose import Labeller
from gaitcore.dose.days import hour_of, local_s
from gaitcore.features import FEATURE_NAMES
from gaitcore.learning.cases import Case, Subject
from gaitcore.person import Person
from gaitcore.simulation.cohort import simulate_day, simulate_walker
from tests.signals import EVENING_S, dated

UTC = ZoneInfo("UTC")
FIRST_DAY = date(2025, 3, 1)


def walks_in(rows, person=None):
    """Find and measure the walks in a signal."""
    return measure_walks(as_recording(rows), person)


def walks_in_each(signals, person=None):
    """Do as `walks_in` for each of many signals, which are in order of time and have gaps between.

    They are measured as one recording, which finds the same walks in half the time.
    """
    walks = walks_in(np.vstack(signals), person)
    return [[w for w in walks if rows[0, 0] < w.end_s < rows[-1, 0] + 1] for rows in signals]


def simulated_subject(seed, days, **traits):
    """Simulate a person who drinks on two days in three, labelled by their own reports."""
    rng = np.random.default_rng(seed)
    walker = replace(simulate_walker(rng), **traits)
    sober = [walker.walk(60, 0, rng, gait) for gait in walker.gaits]
    baseline = Baseline([walk for rows in sober for walk in walks_in(rows, walker.person)])
    lived = [
        simulate_day(walker, FIRST_DAY + timedelta(day), UTC, day % 3 != 2, rng, walks_only=True)
        for day in range(days)
    ]
    labeller = Labeller([day.report for day in lived], [], walker.person, UTC)
    outings, cases = [outing for day in lived for outing in day.outings], []
    found = walks_in_each([dated(each.rows, each.start_s) for each in outings], walker.person)
    for outing, walks in zip(outings, found, strict=True):
        label = labeller.label(outing.start_s, outing.start_s + 30)
        for walk in walks:
            hour = hour_of(walk.start_s, UTC)
            cases.append(Case(baseline.compare(walk), label.bac, label.drinks, label.day, hour))
    return Subject(f"person-{seed}", walker.person, cases)


def dosed_subject(entry, seed):
    """Make a subject from one real walk.

    Its first quarter is the baseline, and the rest is cut into ten pieces that get a made-up dose.
    """
    rng = np.random.default_rng(seed)
    rows = entry.rows[(entry.rows[:, 0] > 10) & (entry.rows[:, 0] < entry.rows[-1, 0] - 10), :4]
    baseline, cases = Baseline(walks_in(rows[: len(rows) // 4])), []
    for day, piece in enumerate(np.array_split(rows[len(rows) // 4 :], 10)):
        bac = rng.uniform(0.02, 0.2) if day % 3 else 0.0
        rows = dated(drifting(piece, 14 * bac, rng), EVENING_S + day * 86_400)
        for walk in walks_in(rows):
            cases.append(Case(baseline.compare(walk), bac, None, FIRST_DAY + timedelta(day), 21))
    return Subject(entry.person, Person(), cases)


def days_of(subject, first, stop):
    """Keep a subject's cases from day `first` up to, but without, day `stop`."""
    cases = [case for case in subject.cases if first <= (case.day - FIRST_DAY).days < stop]
    return replace(subject, cases=cases)


def relabelled(subject, bacs):
    """Give a subject's cases these BACs."""
    cases = zip(subject.cases, bacs, strict=True)
    return replace(subject, cases=[replace(case, bac=float(bac)) for case, bac in cases])


@cache
def people_with_baselines():
    """Simulate eight people of unlike sensitivity, each as a subject and their first sober walks.

    Each walks three times on each of six evenings, and is never quite sober.
    """
    rng, people = np.random.default_rng(0), []
    for number in range(8):
        walker = replace(simulate_walker(rng), sensitivity=(0.6, 1.6)[number % 2])

        def signal(day, hour, seconds, bac, walker=walker):
            return dated(walker.walk(seconds, bac, rng, walker.gaits[0]), local_s(day, hour, UTC))

        signals, labels = [signal(FIRST_DAY - timedelta(1), 12, 70, 0)], []
        for day, hour in np.ndindex(6, 3):
            day, bac = FIRST_DAY + timedelta(day), round(rng.uniform(0.001, 0.16), 3)
            signals.append(signal(day, 19 + hour, 15, bac))
            labels.append((bac, None, day, 19 + hour))
        sober, *later = walks_in_each(signals, walker.person)
        baseline = Baseline(sober)
        cases = [
            Case(baseline.compare(walk), *label)
            for label, walks in zip(labels, later, strict=True)
            for walk in walks
        ]
        people.append((Subject(str(number), walker.person, cases), sober))
    return people


def as_table(people):
    """Write the people of `people_with_baselines` as a study exports its labelled windows."""
    context = ["person", "time", "bac", "baseline", "hour", "phone_rate_hz"]
    rows = [[*context, *Person().features, *FEATURE_NAMES]]
    for subject, sober in people:
        walks = [(walk, 0, 1, 12) for walk in sober]
        walks += [(case.comparison.walk, case.bac, 0, case.hour) for case in subject.cases]
        body = subject.person.features.values()
        rows += [
            [subject.id, time_s, *labels, walk.phone_rate_hz, *body, *features]
            for walk, *labels in walks
            for time_s, features in zip(walk.window_starts_s, walk.features.tolist(), strict=True)
        ]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()
