"""Build the image without Docker, and run it from the migration to a stored prediction.

`make test-image` runs this, as root on Debian, with `buildah`, `mmdebstrap`, `postgresql` and
`redis-server`. It uses the machine's Debian mirror and pip settings, and is not part of CI. It has
passed on Debian 12 on x86-64, with buildah 1.28, PostgreSQL 15 and Redis 7.0.

A minimal Debian 13 with its own Python 3.13 stands in for the base image. That is kept as
`build/stand-in.tar`: delete the file to make it again. `migrate`, `api` and `worker` run as the
image's user without capabilities, but on the machine's network and a writable file system.
docs/running.md says what else is not tried.
"""

import ast
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from base64 import b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx2
import psutil

from benchmarks.cluster import free_port
from gaitcore.simulation import simulate_walk
from services.cli.service.children import Child
from tests.servers import TIMEOUT_S, Api, eventually
from tests.signals import as_csv

ROOT = Path(__file__).parents[1]
STAND_IN = ROOT / "build" / "stand-in.tar"
BASE_IMAGE = "python:3.13-slim"
_PROGRAMS = ("buildah", "mmdebstrap", "pg_config", "redis-server")
_PIP_SETTINGS = ("index-url", "extra-index-url", "trusted-host", "proxy", "cert", "timeout")


class Image:
    """Swaylog's image and one container of it, kept in a folder and not in buildah's own store."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._buildah = ["buildah", "--storage-driver", "vfs"]
        self._buildah += ["--root", str(folder / "images"), "--runroot", str(folder / "run")]

    def build(self) -> None:
        """Build deploy/Dockerfile as it is, with the stand-in under the base image's name."""
        base = self._ask("from", "scratch")
        self._ask("add", base, str(STAND_IN), "/")
        self._ask("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", base)
        self._ask("commit", "--quiet", "--rm", base, BASE_IMAGE)
        build = ["build", "--isolation", "chroot", "--pull-never", "--tag", "swaylog"]
        build += [*_pip_mounts(self._folder), "--file", "deploy/Dockerfile", "."]
        subprocess.run([*self._buildah, *build], cwd=ROOT, check=True)
        self.config = json.loads(self._ask("inspect", "swaylog"))["OCIv1"]["config"]
        self._container = self._ask("from", "--pull-never", "swaylog")
        self.files = Path(self._ask("mount", self._container))

    def command(self, settings: dict[str, str], *words: str) -> list[str]:
        """Return the command that runs the image's entry point, as the image's user."""
        options = ["--isolation", "chroot", "--cap-drop", "all"]
        options += [f"--env={name}={value}" for name, value in settings.items()]
        program = self.config["Entrypoint"]
        return [*self._buildah, "run", *options, self._container, "--", *program, *words]

    @contextmanager
    def running(self, settings: dict[str, str], *words: str) -> Iterator[None]:
        """Run a part for the length of a `with` block, then stop it as Docker would, by SIGTERM."""
        with subprocess.Popen(self.command(settings, *words), stdin=subprocess.DEVNULL) as buildah:

            def own_processes() -> list[psutil.Process]:
                _require(buildah.poll() is None, f"`{words[0]}` ended by itself")
                with suppress(psutil.NoSuchProcess):
                    below = psutil.Process(buildah.pid).children(recursive=True)
                    return [each for each in below if each.name() == "swaylog"]
                return []

            part = eventually(own_processes)[0]
            try:
                user = str(part.uids().effective)
                _require(user == self.config["User"] != "0", f"`{words[0]}` ran as user {user}")
                yield
            finally:
                with suppress(psutil.NoSuchProcess):
                    part.terminate()  # the API ends by this signal, which buildah calls an error
                buildah.wait(TIMEOUT_S)

    def _ask(self, *words: str) -> str:
        return subprocess.check_output([*self._buildah, *words], text=True).strip()


def _pip_mounts(folder: Path) -> list[str]:
    """Return options that lend the build this machine's package index and its certificates.

    They are mounts, so nothing of them stays in the image.
    """
    listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    found = dict(line.split("=", 1) for line in listed.splitlines())
    settings = {
        name: ast.literal_eval(found[key])
        for name in _PIP_SETTINGS
        for key in (f"global.{name}", f"install.{name}", f":env:.{name}")
        if key in found
    }
    mounts = [f"{folder / 'pip.conf'}:/etc/pip.conf:ro"]
    if "cert" in settings:
        mounts.append(f"{settings['cert']}:/etc/pip.crt:ro")
        settings["cert"] = "/etc/pip.crt"
    lines = [f"{name} = {' '.join(value.split())}" for name, value in settings.items()]
    (folder / "pip.conf").touch(0o600)  # an index's address can hold a password
    (folder / "pip.conf").write_text("\n".join(["[global]", *lines]))
    return [f"--volume={mount}" for mount in mounts]


def _start_postgres(stack: ExitStack, folder: Path) -> str:
    """Start a new database on loopback with Debian's PostgreSQL, and return its URL."""
    programs = Path(subprocess.check_output(["pg_config", "--bindir"], text=True).strip())
    port, password, cluster = str(free_port()), secrets.token_hex(), folder / "postgres"
    cluster.mkdir()
    shutil.chown(cluster, "postgres")
    create = [f"{programs}/initdb", "-D", f"{cluster}/data", "--auth=scram-sha-256", "-E", "UTF8"]
    (cluster / "password").touch(0o600)
    (cluster / "password").write_text(password)
    shutil.chown(cluster / "password", "postgres")
    create += ["--locale=C", f"--pwfile={cluster}/password"]
    subprocess.run(create, user="postgres", cwd="/", stdout=subprocess.DEVNULL, check=True)
    address = ["-h", "127.0.0.1", "-p", port]
    serve = [f"{programs}/postgres", "-D", f"{cluster}/data", "-k", "", *address]
    stack.enter_context(
        Child("postgres", serve, stop_signal=signal.SIGINT, user="postgres", cwd="/")
    )
    eventually(lambda: subprocess.call([f"{programs}/pg_isready", "-q", *address]) == 0)
    return f"postgresql://postgres:{password}@127.0.0.1:{port}/postgres"


def _start_redis(stack: ExitStack, folder: Path) -> str:
    """Start a Redis on loopback, and return its URL."""
    port, password = str(free_port()), secrets.token_hex()
    serve = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--requirepass", password]
    stack.enter_context(
        Child("redis", [*serve, "--save", ""], cwd=folder, stdout=subprocess.DEVNULL)
    )
    return f"redis://:{password}@127.0.0.1:{port}/0"


def _is_ready(url: str) -> bool:
    with suppress(httpx2.TransportError):
        return httpx2.get(f"{url}/readyz", trust_env=False).is_success
    return False


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"Failed: {otherwise}.")


def try_upload(image: Image, folder: Path) -> None:
    """Migrate a new database, start the API and a worker, and follow one walk through them."""
    with ExitStack() as stack:
        settings = {
            "SWAYLOG_DATABASE_URL": _start_postgres(stack, folder),
            "SWAYLOG_BROKER_URL": _start_redis(stack, folder),
            "SWAYLOG_MASTER_KEY": b64encode(secrets.token_bytes(32)).decode(),
            "SWAYLOG_WORKERS": "1",
        }
        subprocess.run(image.command(settings, "migrate"), stdin=subprocess.DEVNULL, check=True)
        url = f"http://127.0.0.1:{(port := free_port())}"
        stack.enter_context(image.running(settings, "api", "--port", str(port)))
        stack.enter_context(image.running(settings, "worker"))
        eventually(lambda: _is_ready(url))
        api = Api(url, image.files / "data")
        phone = api.new_phone()
        phone.send(as_csv(simulate_walk(20)))
        levels = [prediction["level"] for prediction in eventually(phone.predictions)]
        _require(levels == ["sober"], f"a steady simulated walk was stored as {levels}")
        for path in ("/docs", "/staff/sign-in", "/static/base.css", "/phone/sw.js"):
            _require(api.admin.get(path).is_success, f"{path} is not served")


def main() -> None:
    """Make the stand-in unless it is cached, build the image, try it, and remove the image."""
    _require(
        os.geteuid() == 0 and all(map(shutil.which, _PROGRAMS)),
        "this needs root, and Debian's buildah, mmdebstrap, postgresql and redis-server",
    )
    if not STAND_IN.exists():
        subprocess.run([ROOT / "deploy" / "make-stand-in", STAND_IN], check=True)
    with tempfile.TemporaryDirectory(prefix="swaylog-image-") as name:
        folder = Path(name)
        folder.chmod(0o711)  # PostgreSQL runs as another user
        image = Image(folder)
        image.build()
        try_upload(image, folder)
    print(f"The image ran as user {image.config['User']}, and stored a prediction of an upload.")


if __name__ == "__main__":
    main()
