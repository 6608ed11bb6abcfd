"""Numbers fitted on real recordings by the scripts in `fitting/`, stored as plain JSON."""

import json
from importlib.resources import files
from typing import Any


def load_fitted(name: str) -> Any:
    """Return the contents of this package's `NAME.json`."""
    return json.loads(files(__name__).joinpath(f"{name}.json").read_text(encoding="utf-8"))
