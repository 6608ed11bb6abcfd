import numpy as np
import pytest

from gaitcore.timeline.forward_backward import MarkovChain, posterior

DAY, HOUR, VALUES, MODES = 288, 12, 60, 2


def random_chain(rng):
    states = np.arange(VALUES * MODES)
    transition = rng.uniform(0.1, 1, (len(states),) * 2) * (abs(states - states[:, None]) < 7)
    transition /= transition.sum(axis=1, keepdims=True)
    return MarkovChain(rng.dirichlet(np.ones(len(states))), transition)


def textbook_posterior(chain, walk_bins, log_likelihoods, query):
    """Go bin by bin through the walks that count for one query, in double precision."""
    midnight = query // DAY * DAY
    near = walk_bins[(walk_bins >= midnight - 6 * HOUR) & (walk_bins < midnight + 30 * HOUR)]
    runs = np.split(near, np.flatnonzero(np.diff(near) > 4 * HOUR) + 1)
    run = [each for each in runs if each[0] <= query][-1]

    def emission(at):
        return np.exp(log_likelihoods[walk_bins == at].sum(axis=0)).repeat(MODES)

    forward, backward = chain.initial * emission(run[0]), np.ones(len(chain.initial))
    for at in range(run[0] + 1, query + 1):
        forward = forward / forward.sum() @ chain.transition * emission(at)
    for at in range(run[-1], query, -1):
        backward = chain.transition @ (emission(at) * backward / backward.sum())
    joint = (forward * backward).reshape(VALUES, MODES)
    return joint.sum(axis=1) / joint.sum()


@pytest.mark.parametrize(("days", "walks"), [(1, 1), (1, 300), (3, 20), (4, 150), (130, 900)])
def test_the_posterior_is_that_of_going_through_each_day_bin_by_bin(days, walks):
    rng = np.random.default_rng([days, walks])
    chain, walk_bins = random_chain(rng), np.sort(rng.integers(0, days * DAY, walks))
    log_likelihoods = rng.uniform(-2, 0, (walks, VALUES)).astype(np.float32)
    queries = np.unique(walk_bins + rng.integers(0, HOUR, walks) * rng.integers(0, 2, walks))
    found = posterior(chain, walk_bins, log_likelihoods, queries)
    for row in np.unique(rng.integers(0, len(queries), 25)):
        expected = textbook_posterior(chain, walk_bins, log_likelihoods, queries[row])
        assert found[row] / found[row].sum() == pytest.approx(expected, abs=1e-5)
