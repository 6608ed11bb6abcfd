import json
import re

import pytest

from tests.cohorts import as_table, people_with_baselines
from tests.commands import invoke
from tests.servers import ok, swaylog
from tests.tables import table, with_an_effect, write_bar_crawl


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "study.csv"
    path.write_bytes(table(with_an_effect, people=4, days=1, drinks=3))
    return path


def test_the_terminal_shows_the_protocols_side_by_side_and_the_report_is_written(source, tmp_path):
    result = invoke("evaluate", source, "--model", "decision-tree", "--html", tmp_path / "r.html")
    assert re.search(r"new-people +later-days +shuffled-windows", result.stdout)
    assert re.search(r"decision-tree +[\d.]+ \([\d.]+-[\d.]+\) +not run", result.stdout)
    for words in ("Stands in for Weka's J48", "Not run: later-days", "support no claim"):
        assert words in result.stdout
    assert "Confusion matrices" in (tmp_path / "r.html").read_text()


def test_a_studys_export_gets_the_services_model_beside_the_forest(tmp_path):
    (tmp_path / "study.csv").write_bytes(as_table(people_with_baselines()))
    result = invoke("evaluate", tmp_path / "study.csv", "--folds", 3, "--max-rows", 100)
    assert "random-forest" in result.stdout
    assert re.search(r"service-personal +not run +[\d.]+ \(.*\) +not run", result.stdout)


def test_a_mistake_gets_one_plain_line(source, tmp_path):
    mistakes = {
        "There is no model j48": [source, "--model", "j48"],
        "takes all of Swaylog's features": [source, "--model", "service"],
        "for a Bar Crawl folder": [source, "--exclude", "P1"],
        "Cannot read the file": [tmp_path / "missing.csv"],
        "an .html file": [source, "--html", source],
    }
    for cause, words in mistakes.items():
        result = invoke("evaluate", *words)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
        assert cause in result.stderr


def test_the_real_fragment_of_bar_crawl_runs_and_claims_nothing(recordings):
    report = json.loads(
        invoke("evaluate", "--json", "--folds", 3, recordings.parent / "bar-crawl").stdout
    )
    assert {row["protocol"] for row in report["results"]} == {"new-people", "shuffled-windows"}
    assert "support no claim of accuracy" in report["notes"][0]


@pytest.mark.slow
def test_a_bar_crawl_folder_becomes_a_study_that_trains_exports_and_evaluates(server, tmp_path):
    """On simulated people in Bar Crawl's layout, since the real fragment has too few."""
    token = (server.folder / "admin-token").read_text()
    folder = write_bar_crawl(tmp_path / "crawl", people=8)
    result = swaylog("import-bar-crawl", folder, "--url", server.url, env={"SWAYLOG_TOKEN": token})
    study, person = (
        {"id": re.search(f"{words} ([0-9a-f-]+)", result.stdout)[1]}
        for words in ("study is", "is participant")
    )
    labels = ok(server.admin.get(f"/v1/participants/{person['id']}/labels"))["items"]
    assert [label["baseline"] for label in labels[:4]] == [True, True, False, False]
    assert (
        max(labels, key=lambda label: label["bac"]) is labels[6]
    )  # the readings are not shifted twice

    training = server.accept(server.finish(study, "trainings"))  # it is one night
    assert training["promoted"], training["reason"]
    assert server.admin.get(f"/v1/models/{training['model_id']}/export").content.startswith(b"PK")

    export = server.admin.get(f"/v1/studies/{study['id']}/labelled-windows?spectra=true")
    assert export.text.split("\n")[0].endswith(",fft_z_59,phone_rate_hz")
    (tmp_path / "study.csv").write_bytes(export.content)
    report = json.loads(
        swaylog("evaluate", "--json", "--model", "svm", tmp_path / "study.csv").stdout
    )
    assert (report["data"]["origin"], report["data"]["people"]) == ("alcohol", 8)
    assert "normalised by each person's earlier baseline" in " ".join(report["notes"])
    first = report["results"][0]
    assert (first["protocol"], first["model"]) == ("new-people", "svm")
    assert first["auc"] > 0.85
