"""docker-compose.yml's commands and settings, run as plain processes.

An embedded study is backed up, and restored into another PostgreSQL and a local S3 server. There
two APIs and two workers serve it, behind the proxy.
"""

import json
import os
import re
import signal
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import boto3
import httpx2
import pytest
import yaml
from moto.server import ThreadedMotoServer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.cluster import free_port
from gaitcore.simulation import simulate_walk
from tests.commands import invoke
from tests.released.store import FOLDERS, check_whole, stored
from tests.servers import (
    SWAYLOG,
    TIMEOUT_S,
    Phone,
    client,
    eventually,
    need_program,
    ok,
    running,
    swaylog,
)
from tests.signals import as_csv, dated

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
EXPECTED = stored(FOLDERS[-1])
OLD_KEY = (FOLDERS[-1] / "master-key").read_text()
WALK = as_csv(dated(simulate_walk(20)))


def answers(http):
    with suppress(httpx2.TransportError):
        return http.get("/readyz").is_success


def filled(text, secrets):
    return re.sub(r"\$\{(\w+):\?[^}]*}", lambda name: secrets[name[1]], text).replace("$$", "$")


def move_the_embedded_study(folder, env):
    key = {"SWAYLOG_MASTER_KEY": env["SWAYLOG_MASTER_KEY"]}
    embedded, backup = ("--data-dir", folder / "embedded"), folder / "backup.tar"
    for run, words, variables in (
        (invoke, ("restore", FOLDERS[-1] / "backup.tar", *embedded), key),
        (invoke, ("backup", backup, *embedded), key),
        (invoke, ("restore", backup), env),
        (swaylog, SERVICES["migrate"]["command"], env),
    ):
        done = run(*words, env=variables)
        assert done.returncode == 0, done.stderr


def start_proxy(start, folder, ports):
    """Start the proxy from its own file, with these APIs in the place of Docker's host name."""
    text, port = (ROOT / "deploy" / "Caddyfile").read_text(), free_port()
    upstreams = "to " + " ".join(f"127.0.0.1:{each}" for each in ports)
    text = re.sub(r"dynamic a api 8000 {.*?}", upstreams, text, flags=re.DOTALL)
    text = text.replace("admin off", f"admin off\ndefault_bind 127.0.0.1\nhttp_port {free_port()}")
    (folder / "Caddyfile").write_text(text)
    own = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(folder))
    own["SWAYLOG_DOMAIN"] = f"localhost:{port}"
    start("proxy", need_program("caddy"), "run", "--config", folder / "Caddyfile", **own)
    root = folder / "caddy/pki/authorities/local/root.crt"
    eventually(lambda: root.exists() and root.read_text())
    trust = ssl.create_default_context(cafile=root)
    return httpx2.Client(
        base_url=f"https://localhost:{port}", verify=trust, trust_env=False, timeout=TIMEOUT_S
    )


@pytest.fixture(scope="module")
def site(new_database, tmp_path_factory):
    folder, redis_port, s3_port = tmp_path_factory.mktemp("site"), free_port(), free_port()
    subprocess.run([ROOT / "deploy" / "make-env", "study.example.org"], cwd=folder, check=True)
    secrets = dict(line.split("=", 1) for line in (folder / ".env").read_text().split())
    env = secrets | {k: filled(v, secrets) for k, v in SERVICES["api"]["environment"].items()}
    env |= {
        "SWAYLOG_DATABASE_URL": new_database(),
        "SWAYLOG_BROKER_URL": env["SWAYLOG_BROKER_URL"].replace(
            "redis:6379", f"127.0.0.1:{redis_port}"
        ),
        "SWAYLOG_MASTER_KEY": f"{secrets['SWAYLOG_MASTER_KEY']},{OLD_KEY}",
        "SWAYLOG_DATA_DIR": str(folder / "data"),
        "SWAYLOG_STORAGE_URL": "s3://study/swaylog",
        "SWAYLOG_WORKERS": "1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3_port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "NO_PROXY": "127.0.0.1",
    }
    with ExitStack() as stack:
        log, parts = stack.enter_context((folder / "log").open("a")), {}

        def start(name, *command, **more):
            more |= {"SWAYLOG_HEARTBEAT_FILE": str(folder / f"{name}.heartbeat")}
            parts[name] = stack.enter_context(running(*command, env=env | more, stderr=log))

        need_program("caddy")
        need_program("redis-server")
        (s3 := ThreadedMotoServer("127.0.0.1", s3_port, verbose=False)).start()
        stack.callback(s3.stop)
        bucket = boto3.Session("test", "test", region_name="us-east-1").resource(
            "s3", endpoint_url=env["AWS_ENDPOINT_URL"]
        )
        bucket = bucket.create_bucket(Bucket="study")
        words = [filled(word, secrets) for word in SERVICES["redis"]["command"]]
        start("redis", *words, "--bind", "127.0.0.1", "--port", redis_port)
        move_the_embedded_study(folder, env)
        ports = [free_port(), free_port()]
        for number, port in enumerate(ports):
            place = {"0.0.0.0": "127.0.0.1", "8000": port}
            start(f"api {number}", SWAYLOG, *(place.get(w, w) for w in SERVICES["api"]["command"]))
            start(f"worker {number}", SWAYLOG, *SERVICES["worker"]["command"])
        start("scheduler", SWAYLOG, *SERVICES["scheduler"]["command"])
        apis = [client(f"http://127.0.0.1:{port}", EXPECTED["admin"]) for port in ports]
        proxy = start_proxy(start, folder, ports)
        proxy.headers = apis[0].headers
        eventually(lambda: all(map(answers, [*apis, proxy])))
        yield SimpleNamespace(
            folder=folder, env=env, parts=parts, apis=apis, proxy=proxy, bucket=bucket
        )
        for name in parts.keys() - {"redis"}:
            parts[name].terminate()


def new_phone(site, number=0):
    study = ok(site.proxy.post("/v1/studies", json={"name": "Test"}))
    person = ok(site.proxy.post(f"/v1/studies/{study['id']}/participants"))
    return Phone(site.apis[number].base_url, site.proxy, person)


def test_the_files_are_valid_and_no_secret_has_a_default():
    checker = Path(sys.executable).with_name("check-jsonschema")
    schema = ["--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"]
    subprocess.run([checker, *schema], check=True)
    caddyfile = [need_program("caddy"), "adapt", "--config", ROOT / "deploy" / "Caddyfile"]
    subprocess.run(
        caddyfile, check=True, env={"SWAYLOG_DOMAIN": "example.org"}, capture_output=True
    )
    assert {each[:2] for each in re.findall(r"\$\{\w+(.*?)}", COMPOSE)} == {":?"}
    assert [name for name, each in SERVICES.items() if "ports" in each] == ["proxy"]
    assert [name for name, each in SERVICES.items() if "healthcheck" not in each] == ["migrate"]


def test_the_moved_study_is_whole_and_its_key_rotates_while_it_runs(site):
    assert swaylog("rotate-key", env=site.env).returncode == 0
    check_whole(site.proxy, EXPECTED)
    new, old = site.env["SWAYLOG_MASTER_KEY"].split(",")
    for key, status in ((new, 0), (old, 1)):
        assert (
            invoke("token", "list", env=site.env | {"SWAYLOG_MASTER_KEY": key}).returncode == status
        )


def test_one_api_takes_a_batch_the_other_serves_it_and_erasure_empties_the_bucket(site):
    phone = new_phone(site)
    batch, theirs = phone.send(WALK), f"swaylog/raw/{phone.participant['id']}/"
    assert site.apis[1].get(f"/v1/batches/{batch['id']}/raw").content == WALK
    assert len(ok(site.apis[1].get(f"{phone.path}/predictions"))["items"]) == 1
    (kept,) = site.bucket.objects.filter(Prefix=theirs)
    assert b"time,ax" not in kept.get()["Body"].read()
    assert site.proxy.delete(phone.path).status_code == 204
    assert list(site.bucket.objects.filter(Prefix=theirs)) == []
    assert not (site.folder / "data" / "raw").exists()


def test_the_metrics_count_batches_and_are_not_served_outside(site):
    phone = new_phone(site)
    phone.send(b"junk")
    assert (site.proxy.get("/metrics").status_code, phone.http.get("/metrics").status_code) == (
        404,
        403,
    )
    scraper = client(site.apis[0].base_url, site.env["SWAYLOG_METRICS_TOKEN"])
    eventually(lambda: "\nswaylog_sweep_age_seconds" in scraper.get("/metrics").text)
    families = text_string_to_metric_families(scraper.get("/metrics").text)
    value = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert value["swaylog_recent_batches", "rejected"] >= 1
    assert value["swaylog_request_seconds_count", "upload_batch", "202"] >= 1
    assert value["swaylog_analysis_latency_seconds", "0.99"] > 0
    assert value["swaylog_queued_batches",] == value["swaylog_queue_age_seconds",] == 0


def test_the_logs_follow_a_request_into_the_worker_and_hold_no_token_or_value(site):
    phone = new_phone(site)
    phone.reading("2025-03-14T21:00:00Z", 0.0731)
    site.proxy.get(f"/funf/{phone.token}/config?dialect=0.0731")
    request_id = phone.post(WALK).headers["x-request-id"]
    log = site.folder / "log"
    eventually(lambda: log.read_text().count(request_id) == 2)
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert {each["part"] for each in lines if each.get("request_id") == request_id} == {
        "api",
        "worker",
    }
    assert not re.search(r"sway_|0\.0731", log.read_text())


def test_each_health_check_passes_and_one_without_a_heartbeat_fails(site):
    def check(name):
        beat = {"SWAYLOG_HEARTBEAT_FILE": str(site.folder / f"{name}.heartbeat")}
        script = filled(SERVICES["worker"]["healthcheck"]["test"][1], {})
        return subprocess.run(
            script, shell=True, env=os.environ | beat, capture_output=True
        ).returncode

    eventually(lambda: not any(map(check, ("worker 0", "worker 1", "scheduler"))))
    assert check("redis") == 1
    script = SERVICES["api"]["healthcheck"]["test"][-1].replace(
        "8000", str(site.apis[0].base_url.port)
    )
    subprocess.run([sys.executable, "-c", script], check=True, env={})


def test_on_sigterm_a_waiting_upload_is_answered_and_the_proxy_turns_to_the_other_api(site):
    phone = new_phone(site, 1)
    for name in ("worker 0", "worker 1"):
        site.parts[name].terminate()
    assert [site.parts[f"worker {n}"].wait(TIMEOUT_S) for n in (0, 1)] == [0, 0]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(phone.post, WALK, wait=150)
        eventually(lambda: ok(site.apis[0].get(f"{phone.path}/batches"))["items"])
        site.parts["api 1"].send_signal(signal.SIGTERM)
        assert (waiting.result().status_code, waiting.result().json()["status"]) == (202, "queued")
    site.parts["api 1"].wait(TIMEOUT_S)
    assert all(site.proxy.get(phone.path).is_success for _ in range(6))
    site.parts["api 0"].terminate()
    site.parts["api 0"].wait(TIMEOUT_S)
    refused = site.proxy.post(f"/sensor-logger/{phone.token}")
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "10")
    assert phone.token not in (site.folder / "log").read_text()


def test_a_part_that_cannot_be_reached_is_named(new_database, tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    env = {"SWAYLOG_DATABASE_URL": new_database(), "SWAYLOG_DATA_DIR": str(tmp_path)}
    s3 = {"AWS_ENDPOINT_URL": f"http://{closed}"}
    s3 |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "hunter2"}
    cases = {
        "Cannot reach the queue": {"SWAYLOG_BROKER_URL": f"redis://:hunter2@{closed}/0"},
        "Cannot use the database": {"SWAYLOG_DATABASE_URL": f"postgresql://me:hunter2@{closed}/a"},
        "Storage is failing": {"SWAYLOG_STORAGE_URL": "s3://study", **s3},
        "Set SWAYLOG_DATABASE_URL": {"SWAYLOG_DATABASE_URL": ""},
    }
    for cause, variables in cases.items():
        result = invoke("migrate", env=env | variables)
        assert (result.returncode, cause in result.stderr) == (1, True)
        assert not re.search("hunter2|Traceback", result.stderr)
