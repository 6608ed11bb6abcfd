"""Decrypting and reading the files of the Beiwe apps."""

import base64
import json

import msgspec
import numpy as np
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from hypothesis import given
from hypothesis import strategies as st

from fitting.corpus import RECORDINGS
from gaitcore import RecordingError, analyze, read_recording
from gaitcore.formats.beiwe import File, cipher
from gaitcore.simulation import simulate_walk
from tests.beiwe import encrypted, table
from tests.signals import dated

VECTORS = RECORDINGS.parent / "beiwe"
needs_vectors = pytest.mark.skipif(not VECTORS.exists(), reason="the apps' own files are not here")

KEY = rsa.generate_private_key(65537, 2048)
PUBLIC = base64.b64encode(
    KEY.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
)
ROWS = dated(simulate_walk(10))
lines_of_text = st.lists(st.text(st.characters(min_codepoint=32, codec="utf-8"), max_size=70))


def vector_key():
    given = {
        k: int(x) for k, x in json.loads((VECTORS / "test-rsa-numbers.json").read_text()).items()
    }
    p, q, d = given["p"], given["q"], given["d"]
    public = rsa.RSAPublicNumbers(given["e"], given["n"])
    return rsa.RSAPrivateNumbers(p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), public)


def read(*files):
    return read_recording(msgspec.json.encode({"messages": [{"beiwe": each} for each in files]}))


def file(rows, sensor="accel", platform="android"):
    return File(f"{sensor}.csv", sensor, "\n".join(table(rows, sensor, platform)))


@needs_vectors
@pytest.mark.parametrize(
    ("name", "plain", "damaged"),
    [
        ("k7m2x9qa_accel_1797846334737.csv", "android-accel", 0),
        ("k7m2x9qa_gyro_1797846335194.csv", "android-gyro", 0),
        ("p4w8n3zc_accel_1797846337226.csv", "ios-accel", 0),
        ("p4w8n3zc_gyro_1797846337226.csv", "ios-gyro", 0),
        ("damaged-lines.enc", "damaged-lines", 4),
    ],
)
def test_the_apps_own_files_decrypt_as_beiwes_server_decrypts_them(name, plain, damaged):
    found = cipher.decrypt((VECTORS / name).read_bytes(), vector_key())
    assert found.lines == (VECTORS / f"{plain}.plain.csv").read_bytes().splitlines()
    assert len(found.damaged) == damaged


@needs_vectors
@pytest.mark.parametrize("platform", ["android", "ios"])
def test_both_platforms_files_give_the_walks_102_steps(platform):
    files = [
        File("", sensor, (VECTORS / f"{platform}-{sensor}.plain.csv").read_text())
        for sensor in ("gyro", "accel")
    ]
    assert sum(each.walk.steps for each in analyze(read(*files)).predictions) == 102


@given(lines_of_text)
def test_any_lines_come_back_in_their_order(lines):
    found = cipher.decrypt(encrypted(lines, PUBLIC), KEY.private_numbers())
    assert ([line.decode() for line in found.lines], found.damaged) == (lines, [])


DAMAGES = {
    "cut": lambda line: line[:-5],
    "cut at a block": lambda line: line[: 25 + 64],
    "no colon": lambda line: line.replace(b":", b"A"),
    "two run together": lambda line: line[:40] + line,
    "NULs": lambda line: bytes(len(line)),
    "a stray byte": lambda line: line[:30] + b"\xff" + line[31:],
    "another key's": lambda _: encrypted(["1" * 70], PUBLIC).splitlines()[1],
}


@given(st.dictionaries(st.integers(2, 20), st.sampled_from(sorted(DAMAGES))))
def test_damaged_lines_are_skipped_and_named_and_spoil_no_other(damages):
    lines = table(ROWS[:20], "accel", "android")
    sent = encrypted(lines, PUBLIC).splitlines()
    for index, kind in damages.items():
        sent[index] = DAMAGES[kind](sent[index])
    found = cipher.decrypt(b"\n".join(sent), KEY.private_numbers())
    assert found.damaged == sorted(index + 1 for index in damages)
    assert found.lines == [x.encode() for n, x in enumerate(lines, 1) if n not in damages]


@given(st.binary() | st.binary(min_size=256, max_size=256).map(base64.urlsafe_b64encode))
def test_a_file_without_our_key_is_refused_with_the_cause(content):
    with pytest.raises(RecordingError, match="first line is not a key"):
        cipher.decrypt(content, KEY.private_numbers())


@pytest.mark.parametrize("platform", ["android", "ios"])
@given(order=st.permutations(range(5)))
def test_files_in_any_order_and_repeated_give_the_signal_in_androids_units(platform, order):
    parts = [(ROWS[:200], "accel"), (ROWS[200:], "accel"), (ROWS[200:], "accel")]
    parts += [(ROWS[:300], "gyro"), (ROWS[300:], "gyro")]
    recording = read(*(file(*parts[index], platform) for index in order))
    assert recording.warnings == ()
    assert recording.accelerometer.xyz == pytest.approx(ROWS[:, 1:4], abs=1e-5)
    assert recording.gyroscope.xyz == pytest.approx(ROWS[:, 4:], abs=1e-5)
    assert np.abs(recording.gyroscope.time_s - ROWS[:, 0]).max() < 1e-3


def test_a_file_without_its_header_is_read_and_an_unreadable_one_spoils_no_other():
    headless = File("gyro.csv", "gyro", "\n".join(table(ROWS, "gyro", "ios")[1:]))
    recording = read(file(ROWS), File("bad.csv", "accel", "1,a,b,c,d\n2,a,b,c,d"), headless)
    assert len(recording.accelerometer.time_s) == len(recording.gyroscope.time_s) == len(ROWS)
    assert [warning[:23] for warning in recording.warnings] == ["bad.csv cannot be read."]
