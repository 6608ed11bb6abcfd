"""The Viterbi algorithm for two states, which smooths a classifier's decisions over time."""

import numpy as np

from gaitcore.numerics.arrays import Bools, Floats


def viterbi(log_odds: Floats, switch_cost: float, edge_cost: float = 0) -> Bools:
    """Return the most likely sequence of states, given each window's log-odds of the state True.

    The sequence maximises the sum of the log-odds of its True windows, less `switch_cost` for each
    change of state, and less `edge_cost` for beginning and for ending in the state True.
    """
    if (log_odds < 0).all():  # as in most searches for stairs
        return np.zeros(len(log_odds), dtype=bool)
    # With two states, only the difference between the scores of their best paths is needed.
    differences, difference = [], -edge_cost
    for each in log_odds.tolist():
        if difference > switch_cost:
            difference = switch_cost
        elif difference < -switch_cost:
            difference = -switch_cost
        difference += each
        differences.append(difference)
    # Backtracking: a window takes the next one's state, unless the difference pays for a switch.
    states, state = [], difference > edge_cost
    for difference in reversed(differences):
        if abs(difference) > switch_cost:
            state = difference > 0
        states.append(state)
    return np.array(states[::-1], dtype=bool)
