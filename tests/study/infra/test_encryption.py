import os

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st

from gaitcore.simulation import simulate_walk
from services.study.infra.encryption import DecryptionError, decrypt, encrypt, new_key
from services.study.ingest import batches
from tests.signals import as_csv, dated

KEY = new_key()


@given(st.binary(), st.sampled_from([1, 300_000]), st.booleans())
def test_any_content_comes_back_byte_for_byte(piece, times, compress):
    content = piece[:9] * times
    assert decrypt(KEY, encrypt(KEY, content, "a", compress=compress), "a") == content


def test_format_1_is_still_read_and_neither_format_passes_for_the_other():
    nonce = os.urandom(12)
    first = b"\x01" + nonce + AESGCM(KEY).encrypt(nonce, b"walk", b"a")
    assert decrypt(KEY, first, "a") == b"walk"
    for swapped in (b"\x02" + first[1:], b"\x01" + encrypt(KEY, b"walk", "a", compress=True)[1:]):
        with pytest.raises(DecryptionError):
            decrypt(KEY, swapped, "a")


def test_a_batch_of_csv_is_stored_in_under_two_fifths_of_its_size(person, installed):
    content = as_csv(dated(simulate_walk(400)))
    stored = installed.data_dir / batches.raw_name(person.id, person.upload(content))
    assert stored.stat().st_size < 0.4 * len(content)
