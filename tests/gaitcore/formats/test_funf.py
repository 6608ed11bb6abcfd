from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcore import ReadOptions, RecordingError, read_recording
from gaitcore.errors import NothingRecordedError
from gaitcore.formats.funf import archived_at_s
from gaitcore.formats.funf.cipher import SQLITE, as_database, key_of
from gaitcore.simulation import simulate_walk
from tests.apps import encrypted, funf_archive, funf_key, funf_rows
from tests.signals import EVENING_S, dated

ROWS = simulate_walk(20).round(4)
ARCHIVES = {version: funf_archive(funf_rows(ROWS, version)) for version in ("0.3", "0.4", "0.5")}


def test_the_cipher_matches_the_known_vectors():
    assert key_of("changeme").hex() == "6e452d3ed1a3741e"
    assert (
        as_database(bytes.fromhex("a393367ce06a98b775b8f72b150c2856f46dd593b7c5373c"), []) == SQLITE
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_bytes_decrypt_to_what_openssl_encrypted(seed):
    rng = np.random.default_rng(seed)
    password, plain = rng.bytes(6).hex(), SQLITE + rng.bytes(400_000 + 8 * seed) + bytes(800)
    assert as_database(encrypted(plain, funf_key(password)), [password]) == plain


def test_whole_numbers_and_numbers_in_quotes_are_read():
    data = funf_rows(ROWS, "0.5")
    data[0] = (*data[0][:2], f'{{"timestamp": {EVENING_S:.0f}, "x": 1, "y": "2.5", "z": "9"}}')
    xyz = read_recording(funf_archive(data)).accelerometer.xyz
    np.testing.assert_array_equal(xyz, [[1, 2.5, 9], *ROWS[1:, 1:4]])


def test_odd_rows_cost_only_themselves():
    data = funf_rows(ROWS, "0.5")
    name = data[0][0]
    data[2] = (name, 0, data[2][2].replace(", ", ",\n  "))
    data[10:10] = [(name, 0, '{"x": 1'), (name, 0, None), (None, 0, "{}"), ("Battery", 0, "[1]")]
    recording = read_recording(funf_archive(data))
    np.testing.assert_array_equal(recording.accelerometer.xyz, ROWS[:, 1:4])
    np.testing.assert_array_equal(recording.gyroscope.xyz, ROWS[:, 4:])
    assert recording.warnings == ("Dropped 1 of 2,001 rows that could not be read.",)


@pytest.mark.parametrize("version", ARCHIVES)
@pytest.mark.parametrize("key", [None, funf_key("changeme"), funf_key("my own words"), b"my own w"])
def test_every_version_reads_plain_or_encrypted(version, key):
    content = encrypted(ARCHIVES[version], key) if key else ARCHIVES[version]
    recording = read_recording(content, ReadOptions(passwords=("other", "my own words")))
    assert recording.start_s == pytest.approx(EVENING_S, abs=0.6 if version == "0.3" else 1e-6)
    np.testing.assert_allclose(np.diff(recording.accelerometer.time_s), 0.02, atol=1e-5)
    np.testing.assert_array_equal(recording.accelerometer.xyz, ROWS[:, 1:4])
    np.testing.assert_array_equal(recording.gyroscope.xyz, ROWS[:, 4:])
    assert (recording.warnings, recording.clock_assumed) == ((), False)


def test_an_unknown_password_and_an_empty_archive_are_told_apart():
    with pytest.raises(RecordingError, match="another password"):
        read_recording(encrypted(ARCHIVES["0.4"], funf_key("lost")))
    with pytest.raises(NothingRecordedError):
        read_recording(funf_archive([("edu.mit.media.funf.probe.builtin.LocationProbe", 0, "{")]))


@pytest.mark.parametrize("version", ["0.3", "0.5"])
@pytest.mark.parametrize("page_size", [1024, 4096])
def test_a_damaged_archive_gives_what_it_still_holds(version, page_size):
    whole = funf_archive(funf_rows(ROWS, version), page_size=page_size)
    middle = len(whole) // 2 // page_size * page_size
    cut, holed = (
        whole[: len(whole) * 2 // 3 + 3],
        whole[:middle] + bytes(2 * page_size) + whole[middle + 2 * page_size :],
    )
    headless = whole[:100] + bytes(page_size - 100) + whole[page_size:]
    for content, share, warning in (
        (encrypted(cut, funf_key("changeme"))[:-5], 0.55, "damaged"),
        (holed, 0.85, "damaged"),
        (headless, 0.999, "damaged"),
    ):
        recording = read_recording(content)
        assert len(recording.accelerometer.xyz) > share * len(ROWS)
        assert {*map(tuple, recording.accelerometer.xyz)} <= {*map(tuple, ROWS[:, 1:4])}
        assert warning in recording.warnings[0]


@pytest.mark.parametrize(
    "sql",
    [
        "DROP TABLE data; CREATE VIEW data AS WITH RECURSIVE n(name, value) AS (SELECT 1, 1 UNION ALL SELECT 1, 1 FROM n) SELECT * FROM n",
        "DROP TABLE data; CREATE TABLE data (name, value GENERATED ALWAYS AS(zeroblob(999))); INSERT INTO data VALUES (1)",
    ],
    ids=["endless view", "computed column"],
)
def test_nothing_in_the_file_is_run(sql):
    with pytest.raises(RecordingError, match="not Funf's"):
        read_recording(funf_archive([], sql=sql))


def test_the_file_name_tells_when_it_was_archived():
    assert archived_at_s("0a1b-2c_1741986000.250_my_gait.db") == 1741986000.25
    assert archived_at_s("walk.db") is None


@pytest.mark.parametrize(
    "ahead_s", [7200, 86_400 * 30, EVENING_S], ids=["sleep", "long sleep", "doubled"]
)
@pytest.mark.parametrize(("closed_after_s", "assumed"), [(30, False), (3600, True)])
def test_a_clock_that_ran_ahead_is_moved_into_the_files_own_time(ahead_s, closed_after_s, assumed):
    content = funf_archive(funf_rows(ROWS, "0.4", EVENING_S + ahead_s))
    recording = read_recording(content, ReadOptions(archived_at_s=EVENING_S + closed_after_s))
    assert (recording.start_s, recording.seconds) == pytest.approx(
        (EVENING_S, 19.98), abs=1e-4, rel=0
    )
    np.testing.assert_allclose(recording.gyroscope.time_s, recording.accelerometer.time_s)
    assert (recording.clock_assumed, "clock was off" in recording.warnings[0]) == (assumed, True)


def test_sleep_that_grew_between_bursts_is_taken_out_of_the_gaps():
    rows = np.vstack([dated(ROWS, 540 * burst) for burst in range(12)])  # truly 300 s apart
    recording = read_recording(
        funf_archive(funf_rows(rows[::4], "0.5")), ReadOptions(archived_at_s=EVENING_S + 3320)
    )
    np.testing.assert_allclose(
        recording.accelerometer.spans_s[:, 0] - EVENING_S, 300 * np.arange(12), atol=1
    )


def test_a_clock_set_back_in_mid_walk_is_made_continuous():
    stepped = np.vstack([dated(ROWS[:500], 5), ROWS[500:]])
    recording = read_recording(funf_archive(funf_rows(stepped, "0.5")))
    np.testing.assert_allclose(recording.accelerometer.time_s - EVENING_S, ROWS[:, 0], atol=1e-3)
    np.testing.assert_array_equal(recording.gyroscope.xyz, ROWS[:, 4:])
    assert "set back by 5 s" in recording.warnings[0]


@pytest.mark.parametrize("at", [0, 300, 999])
@pytest.mark.parametrize("stray_s", [2.5e9, -1.7e9])
def test_one_absurd_date_moves_no_other_sample(at, stray_s):
    rows = ROWS.copy()
    rows[at, 0] = stray_s
    recording = read_recording(
        funf_archive(funf_rows(rows, "0.4")), ReadOptions(archived_at_s=EVENING_S + 60)
    )
    np.testing.assert_allclose(
        recording.accelerometer.time_s - EVENING_S, np.delete(ROWS[:, 0], at), atol=1e-4
    )


@settings(max_examples=150)
@given(
    st.sampled_from(["0.3", "0.5"]),
    st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=9)), max_size=6),
    st.floats(0, 1),
)
def test_any_damage_is_refused_or_salvaged(version, edits, kept):
    content = bytearray(ARCHIVES[version][: 40 + int(kept * 40_000)])
    for place, added in edits:
        at = 16 + int(place**4 * (len(content) - 25))
        content[at : at + len(added)] = added
    with suppress(RecordingError):
        assert np.isfinite(read_recording(bytes(content)).accelerometer.xyz).all()
