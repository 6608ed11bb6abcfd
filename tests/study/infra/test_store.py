import base64
import hashlib
import io
import os
import threading

import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server

from gaitcore.simulation import simulate_walk
from services.study.infra.errors import UnavailableError
from services.study.infra.s3_store import S3Store
from services.study.tables import Participant
from services.study.upkeep import erasure
from services.study.upkeep.installation import failing_parts
from tests.servers import client
from tests.signals import as_csv, dated

WALK = as_csv(dated(simulate_walk(20)))


def test_nothing_is_stored_or_erased_on_a_disk_that_is_not_mounted(person, backend, installed):
    away = (installed.data_dir / "raw").rename(installed.data_dir / "away")
    try:
        assert failing_parts(backend) == ["storage"]
        with pytest.raises(UnavailableError):
            person.upload(WALK)
        with pytest.raises(UnavailableError), backend.transaction() as work:
            erasure.erase(work, work.session.get(Participant, person.id))
    finally:
        away.rename(installed.data_dir / "raw")


@pytest.fixture
def older_s3(monkeypatch):
    """A bucket in moto, behind the checks of a store that knows no checksum but Content-MD5."""
    moto = DomainDispatcherApplication(create_backend_app)

    @Request.application
    def check(request):
        body = request.get_data()
        request.environ["wsgi.input"] = io.BytesIO(body)
        md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
        newer = any("checksum" in name.lower() for name, _ in request.headers)
        if newer or (body and request.headers.get("Content-MD5") != md5):
            return Response("<Error><Code>InvalidRequest</Code></Error>", 400)
        return moto

    listener = make_server("127.0.0.1", 0, check)
    url = f"http://127.0.0.1:{listener.port}"
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    threading.Thread(target=listener.serve_forever, args=[0.01]).start()
    try:
        assert client(url).put("/older").is_success
        yield S3Store("s3://older/swaylog")
    finally:
        listener.shutdown()


def test_an_s3_store_without_the_newer_checksums_keeps_and_erases(older_s3):
    blobs = {"raw/a/1": b"one", "raw/a/2": b"", "raw/ab/1": b"two", "raw/b/1": b"three"}
    for name, content in blobs.items():
        older_s3.put(name, content)
    assert {name: older_s3.get(name) for name in blobs} == blobs
    older_s3.remove_folder("raw/a")
    older_s3.remove("raw/b/1")
    assert [older_s3.get(name) for name in blobs] == [None, None, b"two", None]
