"""The temporary files in which one step leaves its results for the next.

They are pickles, which is safe here: a run reads only what it wrote itself, in a folder that is
closed to other users.
"""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from services.cli.files.download.people import Profile


@dataclass(frozen=True)
class Workspace:
    """One person, and the temporary folder for their results."""

    person: str
    profile: Profile
    folder: Path

    @property
    def baseline_path(self) -> Path:
        return self.folder / "baseline"

    def blocks(self) -> list["Block"]:
        """Return the person's blocks: the hours in order, and then the undated recordings."""
        return [Block(self, name) for name in sorted(p.name for p in self.folder.glob("*-*"))]


@dataclass(frozen=True, slots=True)
class Block:
    """What is analysed at once: an hour of a person's signal, or one recording without a date."""

    workspace: Workspace
    name: str
    """`hour-` and the hours since 1970, or `undated-` and a digest of the samples."""

    @property
    def hour(self) -> int | None:
        kind, _, number = self.name.partition("-")
        return int(number) if kind == "hour" else None

    @property
    def folder(self) -> Path:
        return self.workspace.folder / self.name

    @property
    def walks_path(self) -> Path:
        return self.folder / "walks"


def save(path: Path, value: object) -> None:
    """Write a value to a temporary file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)


def load(path: Path) -> Any:
    """Read a value that `save` wrote."""
    with path.open("rb") as file:
        return pickle.load(file)
