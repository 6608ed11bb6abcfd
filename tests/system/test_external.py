"""The same code on a PostgreSQL and a Redis that Swaylog did not start."""

from contextlib import ExitStack, contextmanager, suppress

import httpx
import pytest
import redis

from gaitcore.simulation import simulate_walk
from tests.servers import (
    SWAYLOG,
    Api,
    Server,
    client,
    eventually,
    free_port,
    need_program,
    running,
    swaylog,
)
from tests.signals import as_csv, dated

WALK = as_csv(dated(simulate_walk(20)))


def answers(ask):
    with suppress(httpx.TransportError, redis.ConnectionError):
        return ask()


@contextmanager
def redis_on(port):
    with running(need_program("redis-server"), "--port", port, "--bind", "127.0.0.1", "--save", ""):
        connection = redis.Redis("127.0.0.1", port)
        eventually(lambda: answers(connection.ping))
        yield connection


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def env(new_database, port, tmp_path):
    return {
        "SWAYLOG_DATABASE_URL": new_database(),
        "SWAYLOG_BROKER_URL": f"redis://127.0.0.1:{port}/0",
        "SWAYLOG_DATA_DIR": str(tmp_path / "data"),
    }


def test_serve_uses_them_and_a_batch_outlives_an_outage_of_the_queue(env, port, tmp_path):
    with ExitStack() as stack:
        with redis_on(port) as broker:
            server = stack.enter_context(Server(tmp_path / "data", env=env))
            assert server.new_phone().send(WALK)["status"] == "processed"
            assert broker.info("commandstats")["cmdstat_lpush"]["calls"] >= 1
            assert not (server.folder / "postgres").exists()
        assert server.admin.get("/readyz").json()["detail"] == "Not ready: queue."
        phone = server.new_phone()
        assert phone.post(WALK, wait=0).status_code == 202
        with redis_on(port):
            assert len(eventually(phone.predictions)) == 1
            server.stop()


def test_the_parts_run_one_by_one(env, port, tmp_path):
    api_port = free_port()
    url = f"http://127.0.0.1:{api_port}"
    with redis_on(port):
        assert swaylog("migrate", env=env).returncode == 0
        with (
            running(SWAYLOG, "api", "--port", api_port, env=env),
            running(SWAYLOG, "worker", env=env),
            running(SWAYLOG, "scheduler", env=env) as scheduler,
        ):
            eventually(lambda: answers(lambda: client(url).get("/readyz").is_success))
            assert Api(url, tmp_path / "data").new_phone().send(WALK)["walking_seconds"] == 19.98
            assert scheduler.poll() is None


def test_a_part_that_cannot_be_reached_is_named(env, port):
    nowhere = {"SWAYLOG_DATABASE_URL": f"postgresql://me:hunter2@127.0.0.1:{port}/study"}
    cases = {
        "Cannot reach the queue": env,
        "Cannot use the database": env | nowhere,
        "Set SWAYLOG_DATABASE_URL": env | {"SWAYLOG_DATABASE_URL": ""},
    }
    for cause, variables in cases.items():
        result = swaylog("migrate", env=variables)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert cause in result.stderr
        assert "hunter2" not in result.stderr
