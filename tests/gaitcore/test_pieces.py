"""Long recordings are worked through in pieces, and the seams must not show."""

import tracemalloc

import numpy as np
import pytest

from fitting.corpus import as_recording
from gaitcore import measure_walks, read_recording
from gaitcore.features.complexity import count_phrases
from gaitcore.formats import table
from gaitcore.numerics.arrays import convolve, pieces, smooth, window_means
from gaitcore.signals import body_frame, resampling
from gaitcore.signals.recording import Samples
from gaitcore.signals.spectra import Spectra
from gaitcore.simulation import simulate_stillness, simulate_walk
from gaitcore.walking import steps, walks
from tests.signals import EVENING_S, as_csv


def test_pieces_cover_everything_once():
    values = np.arange(23)
    parts = list(pieces(len(values), 5, reach=2))
    np.testing.assert_array_equal(np.hstack([values[p.own] for p in parts]), values)
    np.testing.assert_array_equal(np.hstack([values[p.padded][p.inner] for p in parts]), values)


@pytest.mark.parametrize(("rate_hz", "gravity"), [(20, True), (50, True), (130, True), (50, False)])
def test_pieces_give_the_same_walks_as_the_whole(monkeypatch, rate_hz, gravity):
    rows = np.vstack(
        [
            simulate_walk(100, rate_hz=rate_hz, unsteadiness=0.3),
            simulate_stillness(20, rate_hz=rate_hz),
            simulate_walk(40, rate_hz=rate_hz, seed=1),
        ]
    )
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
    rows[:, 0] = (np.arange(len(rows)) + jitter) / rate_hz
    if not gravity:
        rows[:, 1:4] -= smooth(rows[:, 1:4], 1.0, rate_hz)

    def measured(points, windows):
        monkeypatch.setattr(resampling, "_POINTS_AT_ONCE", points)
        monkeypatch.setattr(body_frame, "_SAMPLES_AT_ONCE", points)
        monkeypatch.setattr(steps, "_POINTS_AT_ONCE", points)
        monkeypatch.setattr(walks, "_WINDOWS_AT_ONCE", windows)
        return measure_walks(as_recording(rows))

    whole, pieced = measured(10**6, 10**6), measured(470, 13)
    assert len(whole) >= 5
    for one, other in zip(whole, pieced, strict=True):
        assert (one.start_s, one.end_s, one.steps) == (other.start_s, other.end_s, other.steps)
        np.testing.assert_allclose(one.features, other.features, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r", b"\n\n"])
@pytest.mark.parametrize("size", [1, 100, 10**6])
def test_a_table_is_read_whole_wherever_it_is_cut(monkeypatch, line_end, size):
    monkeypatch.setattr(table, "_BYTES_AT_ONCE", size)
    rows = simulate_walk(2).round(4)
    text = as_csv(rows).replace(b"\n", line_end)
    header = table.find_header(text, ["time"], "")
    for content in (text, text.rstrip()):
        columns, _ = table.read_plain_numbers(content, header, ["time", "gz", "ax", "time"])
        np.testing.assert_array_equal(columns, rows[:, [0, 6, 1, 0]])


def test_broken_rows_are_counted_across_pieces(monkeypatch):
    monkeypatch.setattr(table, "_BYTES_AT_ONCE", 300)
    lines = as_csv(simulate_walk(2)).splitlines()
    lines[20], lines[-1] = lines[20][:10], lines[-1][:10]
    recording = read_recording(b"\n".join(lines))
    assert recording.warnings == ("Dropped 2 of 100 rows with too few or too many columns.",)
    assert len(recording.accelerometer.time_s) == 98


def test_repairs_leave_a_callers_rows_alone():
    rows = np.asfortranarray(simulate_walk(2)[::-1])
    rows[7, 1] = np.nan
    before = rows.copy()
    as_recording(rows)
    np.testing.assert_array_equal(rows, before)


def test_filtering_for_every_nth_value_gives_those_values():
    values = np.random.default_rng(0).normal(size=(333, 3))
    for count, every in ((333, 5), (100, 2), (4, 3)):
        expected = smooth(values[:count], 0.1)[::every]
        np.testing.assert_allclose(smooth(values[:count], 0.1, every=every), expected)


def test_window_means_are_the_means_of_the_windows():
    values, starts = np.random.default_rng(0).normal(size=(40, 2)), np.array([0, 3, 33])
    expected = [values[start : start + 7].mean(axis=0) for start in starts]
    np.testing.assert_allclose(window_means(values, starts, 7), expected)


@pytest.mark.parametrize("late_s", [0, 0.004])
def test_samples_are_taken_as_they_are_only_if_all_lie_on_the_grid(late_s):
    time_s = np.arange(500) / 50 + late_s * (np.arange(500) == 250)
    samples = Samples(EVENING_S + time_s, np.outer(time_s, [1, 2, 3]))
    values, measured = resampling.on_grid(samples, EVENING_S + 1, 400)
    np.testing.assert_allclose(values[:, 0], 1 + np.arange(400) / 50, atol=1e-5)
    assert measured.all()


def test_placing_and_trimming_a_recording_copy_no_readings():
    recording = read_recording(as_csv(simulate_walk(10)))
    part = recording.shifted(EVENING_S).within(np.array([[2.0, 8.0]]) + EVENING_S)
    assert len(part.accelerometer.time_s) == 301
    assert np.shares_memory(part.accelerometer.xyz, recording.accelerometer.xyz)


def test_reading_holds_the_numbers_little_more_than_once():
    rows = simulate_walk(600)
    content = as_csv(rows)
    read_recording(content)  # imports are not what is measured
    tracemalloc.start()
    read_recording(content)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 2.2 * rows.nbytes


@pytest.mark.parametrize(("count", "taps"), [(1, 5), (4, 11), (6, 11), (64, 41), (1000, 301)])
def test_filtering_by_blocks_is_convolution(count, taps):
    rng = np.random.default_rng(0)
    values, kernel = rng.normal(size=(count, 2)), rng.normal(size=taps)
    expected = [np.convolve(np.pad(c, taps // 2, "reflect"), kernel, "valid") for c in values.T]
    np.testing.assert_allclose(convolve(values, kernel).T, expected, atol=1e-10)


def test_a_spectrum_is_the_periodogram_under_a_hann_window():
    windows = np.random.default_rng(0).normal(size=(4, 3, 250))
    tapered = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(251)[:-1]
    expected = (np.abs(np.fft.rfft(tapered, 500)) ** 2).sum(axis=1) * 8 / 3 / 250**2
    np.testing.assert_allclose(Spectra.of(windows).power, expected, atol=1e-12)


def test_phrases_of_many_rows_are_those_found_by_searching_each():
    def search(symbols):
        count, start = 1, 0
        for stop in range(1, len(symbols)):
            if symbols[start:stop] not in symbols[: stop - 1]:
                count, start = count + 1, stop
        return count

    rows = np.random.default_rng(0).random((50, 125)) < np.linspace(0, 1, 50)[:, None]
    assert count_phrases(rows).tolist() == [search(row.tobytes()) for row in rows]
