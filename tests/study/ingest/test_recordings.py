import time

import numpy as np

from gaitcore.simulation import simulate_walk
from tests.signals import as_csv, dated


def test_a_recording_from_the_future_is_rejected(person):
    batch = person.send(as_csv(dated(simulate_walk(20), 4.3e9)))
    assert batch.status == "rejected"
    assert "dated 2106" in batch.error


def test_a_stretch_from_the_future_is_dropped_and_the_rest_kept(person):
    walks = [dated(simulate_walk(20), time.time() + ahead_s) for ahead_s in (-60, 9e5)]
    batch = person.send(as_csv(np.vstack(walks)))
    assert batch.warnings == ["Dropped 1,000 samples with an impossible date."]
    assert [walk.start.timestamp() < time.time() for walk in person.walks()] == [True]
