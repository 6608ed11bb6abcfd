"""Real Swaylog processes for the tests, and clients of them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

import httpx2
import psutil
import pytest

SWAYLOG = str(Path(sys.executable).with_name("swaylog"))
TIMEOUT_S = 600
"""Only a failing test waits this long. On a slow laptop the demo takes minutes."""


def swaylog(*words, env=None, cwd=None):
    """Run the `swaylog` command to its end, and capture its output."""
    return subprocess.run(
        [SWAYLOG, *map(str, words)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=TIMEOUT_S,
    )


def eventually(check):
    """Poll `check` until its result is true, and return that result."""
    began = time.monotonic()
    while not (result := check()):
        waited_s = time.monotonic() - began
        assert waited_s < TIMEOUT_S, "it never happened"
        time.sleep(min(0.1 + waited_s / 10, 1))  # asking takes CPU from what is waited for
    return result


def need_program(name, *other_names):
    """Return a program's path. Without it the test is skipped, or in CI fails."""
    if not (path := next(filter(None, map(shutil.which, (name, *other_names))), None)):
        if os.environ.get("CI"):
            pytest.fail(f"{name} is not installed")
        pytest.skip(f"{name} is not installed")
    return path


def alive(processes):
    """Return those of the processes that are still running."""
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def running(*command, env=None, stderr=None):
    """Run a command in the background for the length of a `with` block."""
    process = subprocess.Popen(
        list(map(str, command)),
        env={**os.environ, **(env or {})},
        stdout=subprocess.DEVNULL,
        stderr=stderr,
    )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(TIMEOUT_S)


def client(url, token=None):
    """Make an HTTP client that sends this token."""
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    options = {"timeout": TIMEOUT_S, "trust_env": False, "verify": _tls_context()}
    return httpx2.Client(base_url=url, headers=headers, **options)


@cache
def _tls_context():
    """Load the machine's authorities once, as that takes longer than several requests."""
    return httpx2.create_ssl_context(trust_env=False)


def ok(reply):
    """Assert that a reply is a success, and return its JSON."""
    assert reply.is_success, reply.text
    return reply.json()


class Phone:
    """A new device of a participant, with a client that sends its token."""

    def __init__(self, url, admin, participant):
        self.participant = participant
        self.path = f"/v1/participants/{participant['id']}"
        self.study = f"/v1/studies/{participant['study_id']}"
        self.device = ok(admin.post(f"{self.path}/devices"))
        self.token = self.device["token"]
        self.http = client(url, self.token)

    def post(self, content, **query):
        """Upload a recording, wait for its analysis, and return the reply unchecked."""
        return self.http.post("/v1/batches", content=content, params={"wait": 60, **query})

    def send(self, content, **query):
        """Upload a recording, wait for its analysis, and return its batch."""
        return ok(self.post(content, **query))

    def report(self, day, drinks, **times):
        """Send a daily drink report."""
        body = {"day": day, "drinks": drinks, **times}
        return ok(self.http.post(f"{self.path}/drink-reports", json=body))

    def reading(self, taken_at, bac, source="breath"):
        """Send an alcohol reading."""
        body = {"taken_at": taken_at, "bac": bac, "source": source}
        return ok(self.http.post(f"{self.path}/readings", json=body))

    def screening(self, answers, **fields):
        """Send the answers to the AUDIT-C."""
        body = {"instrument": "audit-c", "answers": answers, **fields}
        return ok(self.http.post(f"{self.path}/screenings", json=body))

    def listed(self, what, **query):
        """Return the first page of one of the participant's lists, such as `alerts`."""
        return ok(self.http.get(f"{self.path}/{what}", params=query))["items"]

    def predictions(self, **query):
        """Return the first page of the participant's predictions."""
        return self.listed("predictions", **query)


class Api:
    """A running API, with the administrator's client."""

    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.admin = client(url, (folder / "admin-token").read_text().strip())

    def new_study(self, **fields):
        """Create a study."""
        return ok(self.admin.post("/v1/studies", json={"name": "Test", **fields}))

    def finish(self, study, jobs, **body):
        """Start a training or a rerun, and wait for its end."""
        return self._await(jobs, self.admin.post(f"/v1/studies/{study['id']}/{jobs}", json=body))

    def accept(self, training):
        """Accept a candidate without sober walks at its drinking hours, and wait for the end."""
        reply = self.admin.post(f"/v1/trainings/{training['id']}/acceptance")
        return self._await("trainings", reply)

    def _await(self, jobs, started):
        path = f"/v1/{jobs}/{ok(started)['id']}"
        eventually(lambda: ok(self.admin.get(path))["status"] in ("done", "failed"))
        return ok(self.admin.get(path))

    def new_staff(self, study, role="coordinator", phones=()):
        """Add a member of staff, and return their client. Its `member` is their record."""
        body = {"email": f"{uuid4().hex[:6]}@example.org", "role": role}
        body["participant_ids"] = [phone.participant["id"] for phone in phones]
        member = ok(self.admin.post(f"/v1/studies/{study['id']}/staff", json=body))
        http = client(self.url, member["token"])
        http.member = member
        return http

    def new_phone(self, study=None, **profile):
        """Enrol a participant, by default in a new study, and return their phone."""
        path = f"/v1/studies/{(study or self.new_study())['id']}/participants"
        return Phone(self.url, self.admin, ok(self.admin.post(path, json=profile)))


class Server(Api):
    """`swaylog serve` or `demo`, as the leader of a process group, like a shell's job."""

    def __init__(self, folder, command="serve", *, env=None, program=SWAYLOG):
        folder.parent.mkdir(exist_ok=True)
        self._log = folder.parent / "output.txt"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [program, command, "--data-dir", folder, "--port", "0"],
                stdout=log,
                stderr=log,
                env={**os.environ, **(env or {})},
                cwd=folder.parent,
                start_new_session=True,
            )
        try:
            eventually(lambda: "Ctrl-C" in self.output or self.process.poll() is not None)
            assert self.process.poll() is None, self.output
        except BaseException:
            self.stop()
            raise
        super().__init__(re.search(r"running at (\S+)", self.output)[1], folder)

    @property
    def output(self):
        """Everything that it has printed so far."""
        return self._log.read_text()

    @property
    def descendants(self):
        """All of the processes below it."""
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, how=signal.SIGINT):
        """Signal its process group, and return its exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
        return self.process.wait(TIMEOUT_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
