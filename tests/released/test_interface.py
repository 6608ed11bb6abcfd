import copy
import tomllib
from pathlib import Path

import pytest

from tests.released.interface import breaks, describe, openapi_text
from tests.released.store import FOLDERS, stored


@pytest.fixture(scope="module")
def today():
    return describe()


def test_the_committed_openapi_document_is_todays():
    committed = Path(__file__).parents[2] / "docs" / "openapi.json"
    assert committed.read_text() == openapi_text(), "run `make openapi`"


def test_nothing_breaks_a_program_written_against_a_release(today):
    assert FOLDERS
    assert [each for folder in FOLDERS for each in breaks(stored(folder)["interface"], today)] == []


def schema(interface, name):
    return interface["openapi"]["components"]["schemas"][name]


def field(interface, name, key):
    return schema(interface, name)["properties"][key]


def upload(interface):
    return interface["openapi"]["paths"]["/v1/batches"]["post"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda i: i["openapi"]["paths"].pop("/healthz"), "it is gone"),
        (lambda i: schema(i, "Prediction")["properties"].pop("steps"), "steps is gone"),
        (lambda i: field(i, "Prediction", "steps").update(type="string"), "changed its type"),
        (lambda i: schema(i, "NewStudy")["required"].append("timezone"), "required"),
        (lambda i: field(i, "NewStudy", "name").update(maxLength=10), "other limits"),
        (lambda i: field(i, "NewStudy", "timezone").update(default="CET"), "default"),
        (lambda i: field(i, "NewReading", "source")["enum"].pop(), "other limits"),
        (lambda i: upload(i)["parameters"].pop(), "is gone"),
        (lambda i: upload(i)["responses"].pop("200"), "200 is gone"),
        (lambda i: i["names"].remove("swaylog analyze --json"), "--json is gone"),
        (lambda i: i["calls"]["gaitcore.analyze"]["order"].reverse(), "other arguments"),
        (lambda i: schema(i, "Prediction")["properties"].update(more={"type": "string"}), None),
        (lambda i: field(i, "NewStudy", "name").update(maxLength=999), None),
    ],
)
def test_the_check_tells_a_break_from_an_addition(today, change, cause):
    changed = copy.deepcopy(today)
    change(changed)
    found = list(breaks(today, changed))
    assert cause in found[0] if cause else found == []


def test_every_package_is_listed_for_installing():
    root = Path(__file__).parents[2]
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (
        each.parent for top in ("gaitcore", "services") for each in root.glob(f"{top}/**/*.py")
    )
    assert {".".join(each.relative_to(root).parts) for each in folders} <= set(listed)
