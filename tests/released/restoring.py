"""Serve the study that a release stored."""

import shutil

from tests.commands import invoke
from tests.in_process import InProcessServer


def restored_server(release, folder):
    """Restore a release's backup into a new data folder, and start a server on it."""
    folder.mkdir()
    shutil.copy(release / "master-key", folder)
    restored = invoke("restore", release / "backup.tar", "--data-dir", folder)
    assert restored.returncode == 0, restored.stderr
    return InProcessServer(folder)
