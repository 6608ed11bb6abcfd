"""Check that everything which `make demo` installs has a wheel on each supported platform.

pip chooses the wheels as `pip download` would, in a dry run. pip 26 fetches only their metadata,
but an old pip downloads some gigabytes. pip judges environment markers by the machine that it runs
on, so the dependencies are followed here.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PINS = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()]
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in range(100)))

OLDEST_GLIBC, OLDEST_MACOS = 28, 12
"""glibc 2.28 and macOS 12, as the README says."""
PLATFORMS = (("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64"), ("Darwin", "x86_64"))

_PURE_SOURCE = "wittgenstein"
"""It has no wheel, but is plain Python, so pip builds it anywhere without a compiler."""

_AT_ONCE = 4
"""Targets, since pip mostly waits for the index."""

Metadata = dict[str, Any]


class NotInstallableError(Exception):
    """The pins cannot be installed from wheels on some target."""


@dataclass(frozen=True)
class Target:
    """A platform in its oldest supported version, and a version of Python."""

    system: str
    machine: str
    python: str

    @property
    def tags(self) -> list[str]:
        """The platform tags of the wheels that it can run. pip adds those of older Macs itself."""
        if self.system == "Darwin":
            return [f"macosx_{OLDEST_MACOS}_0_{self.machine}"]
        names = [f"manylinux_2_{minor}" for minor in range(OLDEST_GLIBC, 4, -1)]
        return [f"{name}_{self.machine}" for name in (*names, "manylinux2014")]

    def needs(self, requirement: Requirement, extra: str = "") -> bool:
        """Return whether a requirement's marker holds here."""
        environment = {
            "sys_platform": self.system.lower(),
            "platform_system": self.system,
            "platform_machine": self.machine,
            "python_version": self.python,
            "python_full_version": f"{self.python}.0",
            "extra": extra,
        }
        return not requirement.marker or requirement.marker.evaluate(environment)

    def pin_for(self, requirement: Requirement) -> str:
        """Return the one pin that holds here for a requirement, as `name==version`."""
        name = canonicalize_name(requirement.name)
        pins = [pin for pin in PINS if canonicalize_name(pin.name) == name and self.needs(pin)]
        versions = [each.version for pin in pins for each in pin.specifier]
        if len(versions) != 1 or versions[0] not in requirement.specifier:
            raise NotInstallableError(f"{requirement} is needed, but the pins are {versions}.")
        return f"{name}=={versions[0]}"


def find_wheels(
    pins: set[str], target: Target, portable: dict[str, Metadata]
) -> dict[str, Metadata]:
    """Return the metadata of each pin's wheel. Those that suit any platform join `portable`."""
    if not pins:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--ignore-installed"]
        command += ["--use-feature=fast-deps", "--quiet", "--report=-", f"--target={folder}"]
        command += ["--no-deps", "--only-binary=:all:", f"--no-binary={_PURE_SOURCE}"]
        command += ["--ignore-requires-python"]  # `check` sees to it, as an old pip misjudges it
        command += [f"--python-version={target.python}", *(f"--platform={t}" for t in target.tags)]
        done = subprocess.run([*command, *sorted(pins)], capture_output=True, text=True)
    if done.returncode:
        raise NotInstallableError(done.stderr.strip().splitlines()[-1])
    found = {}
    for item in json.loads(done.stdout)["install"]:
        metadata = item["metadata"]
        pin = f"{canonicalize_name(metadata['name'])}=={metadata['version']}"
        found[pin] = metadata
        if item["download_info"]["url"].endswith(("-none-any.whl", ".tar.gz")):
            portable[pin] = metadata
    return found


def check(target: Target, portable: dict[str, Metadata]) -> int:
    """Follow Swaylog's dependencies on a target, and return how many packages they come to."""
    wanted = {each for each in map(Requirement, PROJECT["dependencies"]) if target.needs(each)}
    seen, known = set(wanted), dict(portable)
    while wanted:
        pins = {requirement: target.pin_for(requirement) for requirement in wanted}
        known |= find_wheels(set(pins.values()) - set(known), target, portable)
        for requirement, pin in pins.items():
            if target.python not in SpecifierSet(known[pin].get("requires_python", "")):
                raise NotInstallableError(f"{pin} does not support this Python.")
            for each in map(Requirement, known[pin].get("requires_dist", [])):
                if any(target.needs(each, extra) for extra in ("", *requirement.extras)):
                    wanted.add(each)
        wanted -= seen
        seen |= wanted
    return len({target.pin_for(requirement) for requirement in seen})


def main() -> None:
    """Print a line for each platform and Python, and exit with 1 if any cannot install."""
    portable: dict[str, Metadata] = {}

    def report(target: Target) -> bool:
        name = f"{target.tags[0]}, Python {target.python}"
        try:
            print(f"{name}: all {check(target, portable)} packages can be installed", flush=True)
        except NotInstallableError as error:
            print(f"{name}: {error}", flush=True)
            return False
        return True

    first, *others = (Target(*platform, python) for platform in PLATFORMS for python in PYTHONS)
    passed = [report(first)]  # alone, so that the portable wheels are looked up once
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        passed += pool.map(report, others)
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
