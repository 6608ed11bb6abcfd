"""`swaylog analyze --model`."""

import csv
import json
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

from gaitcore.learning.calibration import Calibration
from gaitcore.learning.cases import TrainingSet, input_names
from gaitcore.learning.intervals import PredictionInterval
from gaitcore.learning.mixed_model import DoseResponse
from gaitcore.learning.model_files import pack_global
from gaitcore.learning.models import GlobalModel
from gaitcore.learning.regressors import Ridge
from gaitcore.simulation import simulate_walk
from tests.commands import invoke
from tests.released.restoring import restored_server
from tests.released.store import FOLDERS, stored
from tests.servers import client, ok, swaylog
from tests.signals import as_csv, dated

BODY = ("--sex", "female", "--weight-kg", 60, "--height-cm", 160)


def model(task="passive"):
    """Make a calibrated model whose BAC rises with the departure and falls with the weight."""
    names = input_names(task, spectral=False)
    inputs = np.random.default_rng(0).normal(size=(2000, len(names)))
    inputs[:, names.index("weight_kg")] = np.linspace(50, 100, 2000)
    bac = 0.1 + 0.03 * inputs[:, 0] - 0.001 * inputs[:, names.index("weight_kg")]
    member = Ridge.fit(TrainingSet(inputs, bac, np.ones(2000)), 0)
    stranger = DoseResponse(0, 1, 1e-5, 1e-2, 0, 1e-4)
    calibration = Calibration(0, 1, stranger, 0.05, 0.002, PredictionInterval(0.02, 0.1))
    return GlobalModel((member,), "alcohol", task, {"reference": calibration})


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    contents = {
        "real.zip": pack_global(model(), {}),
        "demo.zip": pack_global(model(), {"simulated": True}),
        "lab.zip": pack_global(replace(model(), labels="goggles"), {}),
        "guided.zip": pack_global(model("tandem"), {}),
        "cut.zip": pack_global(model(), {})[:500],
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return folder


def scored(file, model_file, *words):
    result = invoke("analyze", "--json", file, "--model", model_file, *words)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_model_gives_a_bac_only_for_its_own_study(files, models):
    other = scored(files / "uneven.csv", models / "real.zip")
    own = scored(files / "uneven.csv", models / "real.zip", "--same-study", *BODY)
    for each in (*other["predictions"], *other["timeline"]):
        assert (each["bac"], each["calibrated"], "steady" in each["wording"]) == (None, False, True)
    for each in (*own["predictions"], *own["timeline"]):
        assert each["bac_low"] < each["bac"] < each["bac_high"]
        assert each["wording"] == each["level"]
    assert "--same-study" in other["warnings"][0]
    assert "takes sex, weight_kg, height_cm" in other["warnings"][1]
    assert not any("takes" in warning for warning in own["warnings"])


@pytest.mark.parametrize(("name", "word"), [("demo.zip", "simulated"), ("lab.zip", "goggles")])
def test_a_model_that_knows_nothing_of_alcohol_is_named_as_such(files, models, name, word):
    result = scored(files / "uneven.csv", models / name, "--same-study")
    assert result["predictions"][0]["model"] == f"{name} ({word})"
    assert word in result["warnings"][0]
    assert result["predictions"][0]["calibrated"] == (word == "simulated")


def test_the_table_shows_a_bac_with_its_interval(files, models):
    words = (files / "uneven.csv", "--model", models / "real.zip", "--same-study")
    first = scored(words[0], *words[2:])["predictions"][0]
    text = invoke("analyze", *words).stdout
    assert f"{first['bac']:.3f}, {first['bac_low']:.3f} to {first['bac_high']:.3f}" in text
    assert "fit to drive" in text


def test_a_download_is_scored_with_each_persons_body(files, models, tmp_path):
    for person in ("light", "heavy"):
        (tmp_path / "in" / person).mkdir(parents=True)
        shutil.copy(files / "uneven.csv", tmp_path / "in" / person)
    people = "person,sex,weight_kg,height_cm\nlight,female,60,160\nheavy,female,95,160\n"
    (tmp_path / "people.csv").write_text(people)
    words = ("--model", models / "real.zip", "--same-study", "--people", "people.csv")
    assert swaylog("analyze", "in", "--out", "out", *words, cwd=tmp_path).returncode == 0
    rows = list(csv.DictReader((tmp_path / "out/walks.csv").read_text().splitlines()))
    heavy, light = ([float(r["bac"]) for r in rows if r["person"] == p] for p in ("heavy", "light"))
    alone = scored(files / "uneven.csv", models / "real.zip", "--same-study", *BODY)
    assert light == [prediction["bac"] for prediction in alone["predictions"]]
    assert max(heavy) < min(light)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cut.zip", "not a model that Swaylog exported"),
        ("guided.zip", "scores guided walks (--task tandem), not ordinary walks"),
        ("missing.zip", "No such file"),
    ],
)
def test_a_model_that_cannot_be_used_gets_one_plain_line(files, models, name, cause):
    result = invoke("analyze", files / "walk.csv", "--model", models / name)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)
def test_a_releases_export_gives_the_estimates_that_its_server_gives(release, tmp_path):
    expected, folder = stored(release), tmp_path / "data"
    walk = as_csv(dated(simulate_walk(60, unsteadiness=0.7), round(time.time()) - 100))
    (tmp_path / "walk.csv").write_bytes(walk)
    with restored_server(release, folder) as server:
        admin = server.admin
        study = ok(client(server.url, expected["phone"]).get(expected["participant"]))["study_id"]
        (used,) = [m for m in ok(admin.get(f"/v1/studies/{study}/models"))["items"] if m["in_use"]]
        (tmp_path / "model.zip").write_bytes(admin.get(f"/v1/models/{used['id']}/export").content)
        body = {"sex": "female", "weight_kg": 60, "height_cm": 160}
        person = ok(admin.post(f"/v1/studies/{study}/participants", json=body))["id"]
        token = ok(admin.post(f"/v1/participants/{person}/devices"))["token"]
        ok(client(server.url, token).post("/v1/batches?wait=60", content=walk))
        theirs = ok(admin.get(f"/v1/participants/{person}/predictions"))["items"]

    def figures(predictions, names=("impairment", "bac", "bac_low", "bac_high", "drinks_bin")):
        return [[p[name] for name in names] for p in sorted(predictions, key=lambda p: p["start"])]

    words = (tmp_path / "walk.csv", tmp_path / "model.zip", *BODY)
    assert theirs[0]["calibrated"]
    assert figures(scored(*words, "--same-study")["predictions"]) == figures(theirs)
    elsewhere = scored(*words)["predictions"]  # its calibration holds only in its own study
    assert [(each["bac"], each["level"] == "sober") for each in elsewhere] == [(None, False)] * 2
    if release.name == "0.1.0":
        assert figures(elsewhere, ["level"]) == figures(theirs, ["level"])
