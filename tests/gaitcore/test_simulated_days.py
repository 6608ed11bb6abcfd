import numpy as np

from gaitcore.simulation.cohort import simulate_day, simulate_walker
from tests.cohorts import FIRST_DAY, UTC


def test_a_day_of_walks_only_has_the_walks_and_the_report_of_the_whole_day():
    walker = simulate_walker(np.random.default_rng(0))
    whole, short = (
        simulate_day(walker, FIRST_DAY, UTC, True, np.random.default_rng(1), walks_only=only)
        for only in (False, True)
    )
    assert short.report == whole.report
    assert whole.outings
    for outing, walk in zip(whole.outings, short.outings, strict=True):
        assert (walk.start_s, walk.bac) == (outing.start_s, outing.bac)
        np.testing.assert_array_equal(walk.rows, outing.rows[outing.rows[:, 0] < 60])
