"""The fixtures that all tests share: databases, a running server and a webhook receiver."""

import os

# Before NumPy loads: the tests already run on every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gc
import threading
from contextlib import closing, nullcontext
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import psycopg
import pytest
import segno
from alembic import command
from argon2 import PasswordHasher
from hypothesis import HealthCheck, settings
from sqlalchemy import make_url

from fitting.corpus import RECORDINGS
from services.study.access import passwords
from services.study.infra.backend import Backend, connect
from services.study.infra.settings import Settings
from services.study.upkeep.installation import alembic_config, install
from tests.identity_provider import IdentityProvider
from tests.in_process import InProcessServer, disposable_postgres
from tests.servers import Server

POSTS_TO_LOOPBACK = {"SWAYLOG_WEBHOOK_NETWORKS": "127.0.0.1/32"}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests never touch a database or a broker that they did not start.
for name in [name for name in os.environ if name.startswith("SWAYLOG_")]:
    if name != "SWAYLOG_SHARED":
        del os.environ[name]


def pytest_collection_modifyitems(items):
    """Run the slow files first, so that no core is left idle at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("system", "pages", "released"))


def pytest_collection_finish():
    """Keep the garbage collector from scanning the modules and the tests again and again."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Let `server` work only during its own tests. Others patch code, and measure memory."""
    for running in InProcessServer.running:
        if "server" in item.fixturenames:
            running.resume()
        else:
            running.pause()


@pytest.fixture(scope="session", autouse=True)
def cheap_libraries():
    """Have Argon2 do its least, and Segno try one mask of eight. Other processes do it all."""
    cheap = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1, type=passwords._hasher.type)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_hasher", cheap)
        patch.setattr(segno, "make_qr", partial(segno.make_qr, mask=0))
        yield


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings. The test is skipped without it."""
    if not (RECORDINGS / "index.csv").exists():
        pytest.skip("the real recordings are not at ../shared or SWAYLOG_SHARED")
    return RECORDINGS


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """A function that makes a database, empty or as a copy of another, and returns its URL."""
    with disposable_postgres(tmp_path_factory.mktemp("postgres")) as url:

        def create(like=None):
            name = f"test_{uuid4().hex}"
            template = make_url(like).database if like else "template1"
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
            return url.replace("/postgres?", f"/{name}?")

        yield create


@pytest.fixture(scope="session")
def migrated(new_database):
    """The URL of a database with empty tables. Copying it is quicker than migrating another."""
    engine = connect(Settings(database_url=(url := new_database())))
    with engine.begin() as connection:
        command.upgrade(alembic_config(connection), "head")
    engine.dispose()
    return url


@pytest.fixture(scope="session")
def installed(new_database, migrated, tmp_path_factory):
    """The settings of a migrated database and its data folder."""
    chosen = Settings(database_url=new_database(migrated), data_dir=tmp_path_factory.mktemp("data"))
    install(chosen)
    return chosen


@pytest.fixture(scope="session")
def backend(installed):
    """A migrated database, a store and a queue that no worker listens to."""
    with closing(Backend(installed)) as opened:
        yield opened


@pytest.fixture
def work(backend):
    """A transaction on the backend, for the length of a test."""
    with backend.transaction() as work:
        yield work


@pytest.fixture(scope="session")
def identity_provider():
    """The server's OpenID provider."""
    with IdentityProvider() as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory, identity_provider):
    """The service on a real port and database, with its API and workers in this process."""
    env = POSTS_TO_LOOPBACK | identity_provider.env
    with InProcessServer(tmp_path_factory.mktemp("server") / "data", env=env) as running:
        yield running


@pytest.fixture
def racing_workers(server, monkeypatch):
    """Let `server` run several tasks at once."""
    monkeypatch.setattr(server.workers, "turns", nullcontext())


@pytest.fixture(scope="module")
def real_server(tmp_path_factory):
    """`swaylog serve`, with all its processes."""
    with Server(tmp_path_factory.mktemp("server") / "data", env=POSTS_TO_LOOPBACK) as running:
        yield running


@pytest.fixture
def phone(server):
    """The phone of a new participant in a new study."""
    return server.new_phone()


@pytest.fixture
def receiver():
    """A local HTTP server that keeps its `posts`, and answers each with the next of `statuses`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            listener.posts.append(
                (self.headers, self.rfile.read(int(self.headers["Content-Length"])))
            )
            self.send_response(listener.statuses.pop(0))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.posts, listener.statuses = [], [200]
        listener.url = f"http://127.0.0.1:{listener.server_port}/hook"
        threading.Thread(target=listener.serve_forever, args=[0.01]).start()
        yield listener
        listener.shutdown()
