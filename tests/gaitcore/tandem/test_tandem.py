import io
import json
import zipfile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fitting.corpus import as_recording
from fitting.variations import without_gravity
from gaitcore import Baseline, RecordingError, analyze, measure_walks, read_recording
from gaitcore.features.tandem import TANDEM_FEATURES, measure_signal
from gaitcore.formats import unpacking
from gaitcore.simulation import simulate_stillness, simulate_walk
from gaitcore.tandem.attitude import find_attitude, relative_attitude
from tests import apps
from tests.signals import EVENING_S, as_csv, as_json, heel_to_toe

T = np.arange(1000) / 100
PITCH = 0.2 * np.sin(2 * np.pi * T)


def measured(rows):
    return measure_walks(as_recording(rows), task="tandem")


def test_the_24_features_on_a_known_window():
    turn = 2 * np.pi * 4 * np.arange(128) / 128
    window = np.array([1 + 2 * np.sin(turn), np.sin(turn + np.pi / 3), -3 * np.sin(turn)])
    energy = (np.abs(np.fft.fft(window)) ** 2).sum(axis=1) / 128
    expected = [1, 0, 0, *np.array([2, 1, 3]) / np.sqrt(2), 0.5, -1, -0.5, *energy]
    np.testing.assert_allclose(measure_signal(window[None])[0], expected, atol=1e-6)
    assert len(TANDEM_FEATURES) == 24


def nodding(columns, gyroscope_bias=0.0):
    """A phone that only rocks about its x axis, by 0.2 rad once a second."""
    gravity = Rotation.from_rotvec(np.outer(PITCH, [1, 0, 0])).apply([0, 0, 9.81], inverse=True)
    sensors = {
        "ax,ay,az": gravity,
        "gx,gy,gz": np.outer(np.gradient(PITCH, T) + gyroscope_bias, [1, 0, 0]),
        "roll,pitch,yaw": np.column_stack([0 * T, PITCH, 0 * T + 3]),
    }
    text = io.BytesIO()
    rows = np.column_stack([T, *(sensors[name] for name in columns)])
    np.savetxt(text, rows, delimiter=",", header=",".join(["time", *columns]))
    return read_recording(text.getvalue())


@pytest.mark.parametrize(
    ("columns", "bias", "tolerance"),
    [
        (["ax,ay,az", "gx,gy,gz"], 0, 0.01),
        (["ax,ay,az", "gx,gy,gz"], 0.03, 0.01),
        (["ax,ay,az", "roll,pitch,yaw"], 0, 0.001),
        (["ax,ay,az"], 0, 0.06),
    ],
    ids=["gyroscope", "drifting gyroscope", "uploaded", "gravity alone"],
)
def test_the_attitude_is_recovered_from_whatever_the_phone_sent(columns, bias, tolerance):
    recording = nodding(columns, bias)
    attitude = find_attitude(recording, 0, recording.accelerometer.xyz)
    assert (relative_attitude(attitude)[300:700, 0] - PITCH[300:700]).std() < tolerance
    upright = attitude.apply(recording.accelerometer.xyz)[300:700].mean(axis=0)
    np.testing.assert_allclose(upright, [0, 0, 9.81], atol=0.1)


def test_an_uploaded_attitude_outranks_the_gyroscope_and_json_carries_it():
    batch = json.loads(as_json(heel_to_toe()))
    zeros = [0] * len(T)
    batch["attitude"] = {"time": T.tolist(), "roll": zeros, "pitch": PITCH.tolist(), "yaw": zeros}
    (walk,) = measure_walks(read_recording(json.dumps(batch).encode()), task="tandem")
    assert np.sqrt((walk.features[:, 15:18] ** 2).sum(axis=1)).mean() == pytest.approx(
        0.14, abs=0.01
    )
    batch["attitude"]["pitch"] = np.degrees(PITCH).tolist()
    (in_degrees,) = measure_walks(read_recording(json.dumps(batch).encode()), task="tandem")
    np.testing.assert_allclose(in_degrees.features, walk.features, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_turning_the_phone_moves_no_feature(seed):
    rows, turn = heel_to_toe(0.3), Rotation.random(rng=seed).as_matrix()
    turned = np.column_stack([rows[:, 0], rows[:, 1:4] @ turn, rows[:, 4:] @ turn])
    np.testing.assert_allclose(
        measured(turned)[0].features, measured(rows)[0].features, rtol=1e-3, atol=1e-4
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: rows[:, :4],
        lambda rows: without_gravity(rows[:, :4]),
        lambda rows: rows[::2],
    ],
    ids=["all sensors", "no gyroscope", "nor gravity", "50 Hz"],
)
def test_lurching_stands_out_from_the_persons_own_guided_walks(change):
    baseline = Baseline([measured(change(heel_to_toe(seed=seed)))[0] for seed in range(4)])
    sober, lurching = (analyze(as_recording(change(heel_to_toe(u, 9))), baseline) for u in (0, 1))
    assert (sober.level, lurching.level) == ("sober", "drunk")
    assert sober.steps == pytest.approx(9, abs=1)
    assert "The body lurched more than usual" in lurching.predictions[0].reasons


@pytest.mark.parametrize("stuck", ["gx,gy,gz", "roll,pitch,yaw"])
def test_a_sensor_that_only_writes_zeros_is_not_perfect_balance(stuck):
    rows = heel_to_toe(1)[:, :4]
    zeros = read_recording(apps.text(f"time,ax,ay,az,{stuck}", np.hstack([rows, 0 * rows[:, 1:]])))
    assert "never changes" in zeros.warnings[0]
    np.testing.assert_allclose(
        measure_walks(zeros, task="tandem")[0].features, measured(rows)[0].features
    )


@pytest.mark.parametrize(
    "jolts",
    [
        3.0 * (np.abs(T - 5) < 0.2),
        np.sin(2 * np.pi * 8 * T),
        15 * np.sin(2 * np.pi * 4 * T),
        np.random.default_rng(0).normal(0, 0.4, len(T)),
    ],
    ids=["a nudge", "a buzz", "shaking", "noise"],
)
def test_movement_that_is_not_stepping_has_no_result(jolts):
    assert measured(np.column_stack([T, jolts, 0 * T, 0 * T + 9.81])) == []


def test_a_still_phone_has_no_result_and_a_wrong_length_is_refused():
    assert measured(simulate_stillness(10)) == []
    for seconds in (4, 121):
        with pytest.raises(RecordingError, match="A guided walk needs 5 s"):
            measured(simulate_walk(seconds))


def test_the_two_kinds_of_walk_never_share_a_baseline():
    with pytest.raises(ValueError, match="does not belong"):
        Baseline(measured(heel_to_toe()) + measure_walks(as_recording(simulate_walk(20))))


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"walk/{name}.csv", text)
    return content.getvalue()


def logged(values, header="z,y,x"):
    lines = [
        f"{int(EVENING_S) * 10**9 + i * 10**7},{i / 100}," + ",".join(map(str, row))
        for i, row in enumerate(values)
    ]
    return "\n".join([f"time,seconds_elapsed,{header}", *lines])


def test_sensor_loggers_zip_is_read_with_its_axes_in_order():
    rows = heel_to_toe()
    pull = rows[:, 3:0:-1].mean(axis=0).round(2)
    content = zipped(
        Accelerometer=logged(rows[:, 3:0:-1] - pull),
        Gravity=logged(np.tile(pull, (len(rows), 1))),
        Gyroscope=logged(rows[:, :3:-1]),
        Orientation=logged(
            np.resize([[0, 0, 0.6, 0.8], [0, 0, 0, 1]], (len(rows), 4)), "qz,qy,qx,qw"
        ),
        TotalAcceleration="",
        Location=b"\xff never opened",
    )
    recording = read_recording(content)
    assert (recording.start_s, recording.has_gravity, recording.warnings) == (EVENING_S, True, ())
    np.testing.assert_allclose(recording.accelerometer.xyz, rows[:, 1:4], atol=1e-4)
    np.testing.assert_allclose(recording.gyroscope.xyz, rows[:, 4:])
    np.testing.assert_allclose(recording.attitude.xyz[0], [2 * np.arcsin(0.6), 0, 0])


def test_a_zip_that_cannot_be_used_is_refused_with_its_cause(monkeypatch):
    good = zipped(Accelerometer=logged(heel_to_toe()[:, 3:0:-1]))
    cases = {
        "none of its tables": zipped(Notes="Dear coordinator"),
        "zip file is damaged": good[:-30],
        "is damaged or encrypted": good[:200] + bytes(50) + good[250:],
        "Send one recording at a time": zipped(
            **dict.fromkeys(["a/Walk", "b/Walk"], as_csv(heel_to_toe()[:99]))
        ),
        "more than 10,000 files": zipped(**dict.fromkeys(map(str, range(10_001)), "")),
        "more than 1 MiB": zipped(Accelerometer=" " * 2**21),
    }
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2**20)
    for cause, content in cases.items():
        with pytest.raises(RecordingError, match=cause):
            read_recording(content)


@pytest.mark.parametrize("first", [0, 4, 8])
def test_real_sober_guided_walks_rank_below_the_acted_ones(recordings, first):
    sober, acted = (
        [
            read_recording(file.read_bytes())
            for file in sorted(recordings.parent.glob(f"tandem/{kind}-*.zip"))
        ]
        for kind in ("sober", "acted")
    )
    own = [sober.pop(first) for _ in range(4)]
    baseline = Baseline([walk for each in own for walk in measure_walks(each, task="tandem")])
    scores = [[analyze(each, baseline).impairment for each in group] for group in (sober, acted)]
    assert list(map(len, scores)) == [8, 12]
    assert max(scores[0]) < 0.5 <= min(scores[1])
