import gzip
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitting.variations import without_gravity
from gaitcore.simulation import Gait, simulate_stillness, simulate_walk
from services.study.ingest.walks import seconds_of
from tests.servers import eventually
from tests.signals import EVENING, EVENING_S, analysed, as_csv, as_json, dated, walk_between_rests
from tests.study.people import Person

WALK = dated(simulate_walk(60)).round(4)
OUTING = dated(walk_between_rests(70, rest_s=10)).round(4)


def assert_apart(walks):
    assert walks
    assert all(first.end <= second.start for first, second in pairwise(walks))


def assert_as_one_upload(person, rows):
    expected = [prediction.walk for prediction in analysed(rows).predictions]
    walks = person.walks()
    assert [walk.steps for walk in walks] == [walk.steps for walk in expected]
    times = [(walk.start.timestamp(), walk.end.timestamp()) for walk in walks]
    np.testing.assert_allclose(times, [(w.start_s, w.end_s) for w in expected], rtol=0, atol=0.001)
    assert len(person.predictions()) == len(walks)


@settings(max_examples=12)
@given(st.sets(st.integers(1, 89), min_size=1, max_size=6), st.integers(0, 8), st.randoms())
def test_any_split_overlap_and_order_gives_the_walks_of_one_upload(backend, cuts, overlap_s, rng):
    edges = [0, *sorted(cuts), 90]
    pieces = [OUTING[max(a - overlap_s, 0) * 50 : b * 50] for a, b in pairwise(edges)]
    rng.shuffle(pieces)
    person = Person(backend)
    sent = {batch.id: batch for batch in (person.send(as_csv(piece)) for piece in pieces)}
    assert {batch.status for batch in sent.values()} == {"processed"}
    assert_as_one_upload(person, OUTING)
    assert sum(batch.walking_seconds for batch in sent.values()) == pytest.approx(70, abs=2)


def test_pieces_too_short_to_be_walks_join_into_one(person):
    for piece in np.split(WALK[:1000], 10):
        person.send(as_csv(piece))
    assert_as_one_upload(person, WALK[:1000])


def test_workers_that_race_on_one_walk_count_it_once(person):
    ids = [person.upload(as_csv(WALK[first : first + 1000])) for first in range(0, 2500, 500)]
    with ThreadPoolExecutor(4) as pool:
        eventually(lambda: {b.status for b in pool.map(person.process, ids + ids)} == {"processed"})
    assert_as_one_upload(person, WALK)


def test_a_walk_longer_than_the_reach_of_a_batch_loses_nothing(person):
    rows = dated(simulate_walk(900))
    for piece in np.split(rows, 9):
        person.send(as_csv(piece))
    assert_apart(person.walks())
    assert seconds_of(person.walks()) == pytest.approx(900, abs=0.5)
    assert sum(walk.steps for walk in person.walks()) == pytest.approx(analysed(rows).steps, abs=2)


def test_a_repeat_in_another_format_changes_nothing(person):
    person.send(as_csv(WALK))
    before = [prediction.id for prediction in person.predictions()]
    for content in (as_json(WALK), gzip.compress(as_csv(WALK)), as_csv(WALK[500:2000])):
        batch = person.send(content)
        assert (batch.status, batch.walking_seconds) == ("processed", 0)
        assert "count once" in batch.warnings[0]
    assert [prediction.id for prediction in person.predictions()] == before != []


def test_the_evidence_is_the_same_however_the_signal_around_a_walk_was_cut(person, backend):
    rows, whole = dated(walk_between_rests(50, rest_s=40)).round(4), Person(backend)
    whole.send(as_csv(rows))
    for piece in np.split(rows, [100 * 50]):
        person.send(as_csv(piece))
    cut, uncut = (
        [(each.evidence, each.walking_share) for each in own.predictions()]
        for own in (person, whole)
    )
    assert len(cut) == 2
    np.testing.assert_allclose(cut, uncut, atol=0.01)


def test_the_next_batch_leaves_finished_walks_their_predictions(person):
    person.send(as_csv(OUTING))
    before = [prediction.id for prediction in person.predictions()]
    person.send(as_csv(dated(simulate_stillness(60), EVENING_S + 90)))
    assert [prediction.id for prediction in person.predictions()] == before != []


def test_an_overlap_without_gravity_is_not_spliced_or_counted_twice(person):
    person.send(as_csv(WALK[:2000]))
    person.send(as_csv(without_gravity(WALK[1000:, :4])))
    assert_apart(person.walks())
    assert seconds_of(person.walks()) == pytest.approx(60, abs=1)


def test_two_phones_on_one_walk_count_it_once(person):
    person.send(as_csv(WALK[:2000]))
    in_hand = dated(simulate_walk(60, Gait(leg_swing_rad=0, tilt_rad=(0, 0, 0))))
    batch = person.send(as_csv(in_hand), phone=person.add_phone())
    assert batch.walking_seconds == pytest.approx(20, abs=0.1)
    assert_apart(person.walks())
    assert sum(walk.steps for walk in person.walks()) == pytest.approx(110, abs=2)


def test_a_phone_left_on_the_table_does_not_hide_the_others_walk(person):
    person.send(as_csv(dated(simulate_stillness(60))), phone=person.add_phone())
    person.send(as_csv(WALK))
    assert_as_one_upload(person, WALK)


def test_one_file_with_two_start_times_is_two_walks(person):
    for hours in (0, 1):
        person.send(as_csv(simulate_walk(20)), started_at=EVENING + timedelta(hours=hours))
    assert [walk.start for walk in person.walks()] == [EVENING, EVENING + timedelta(hours=1)]


def test_different_undated_walks_do_not_displace_each_other(person):
    batches = [person.send(as_csv(simulate_walk(20, seed=seed))) for seed in (1, 2)]
    assert [batch.walking_seconds for batch in batches] == [19.98, 19.98]
    assert [walk.clock_assumed for walk in person.walks()] == [True, True]
    assert abs(batches[0].end - batches[0].received_at) < timedelta(milliseconds=1)


def test_an_undated_walk_counts_once_and_moves_when_its_time_is_given(person):
    rows = simulate_walk(20)
    person.send(as_csv(rows), baseline=True)
    person.send(as_json(rows))
    assert len(person.walks()) == 1
    person.send(as_csv(rows), started_at=EVENING)
    (walk,) = person.walks()
    assert (walk.start, walk.clock_assumed, walk.baseline) == (EVENING, False, True)
