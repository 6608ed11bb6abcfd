"""Training, versions and reruns through the API and its tasks, on simulated walks."""

import io
import re
import zipfile
from datetime import timedelta
from itertools import count

import numpy as np
import pytest

from gaitcore.simulation import simulate_walk
from gaitcore.simulation.cohort import simulate_walker
from tests.api.pages.browsers import signed_in
from tests.servers import eventually, ok
from tests.signals import EVENING, as_csv

DOSES = (0, 0.1, 0.04, 0.16, 0, 0.2, 0.07, 0, 0.13, 0.18)
LATER_DAYS = count(100)


def at(day):
    return (EVENING + timedelta(day)).isoformat()


class Study:
    """Twelve people with a baseline and ten walks each, and no labels yet."""

    def __init__(self, server, sober_hours_earlier=0):
        self.times = [
            at(day - sober_hours_earlier / 24 * (not bac)) for day, bac in enumerate(DOSES)
        ]
        self.server, self.record = server, server.new_study(simulated=True)
        self.path, self.phones = f"/v1/studies/{self.record['id']}", []
        for seed in range(12):
            rng = np.random.default_rng(seed)
            walker, phone = simulate_walker(rng), server.new_phone(self.record)
            phone.send(
                as_csv(walker.walk(40, 0, rng, walker.gaits[0])),
                started_at=at(-1),
                baseline=True,
                wait=0,
            )
            for time, bac in zip(self.times, DOSES, strict=True):
                phone.send(
                    as_csv(walker.walk(15, bac, rng, walker.gaits[0])), started_at=time, wait=0
                )
            self.phones.append(phone)
        for phone in self.phones:
            eventually(lambda p=phone: {b["status"] for b in p.listed("batches")} == {"processed"})

    def label(self, doses_of, source="breath"):
        for seed, phone in enumerate(self.phones):
            for time, bac in zip(self.times, doses_of(seed), strict=True):
                phone.reading(time, float(bac), source)

    def train(self, **body):
        return self.server.finish(self.record, "trainings", **body)

    def use(self, version):
        return self.server.admin.put(f"{self.path}/model", json={"version": version})

    def models(self):
        return ok(self.server.admin.get(f"{self.path}/models"))["items"]


def predict(phone, unsteadiness=0.5):
    start = at(next(LATER_DAYS))
    phone.send(as_csv(simulate_walk(20, unsteadiness=unsteadiness)[:, :4]), started_at=start)
    return phone.predictions(**{"from": start})[0]


@pytest.fixture(scope="module")
def story(server):
    """One study's trainings, in order. It ends with version 2 in use."""
    study, trainings = Study(server), {}
    trainings["no labels"] = study.train()
    study.label(lambda seed: np.random.default_rng(seed).permutation(DOSES))
    trainings["unrelated"] = study.train()
    study.label(lambda _: np.array(DOSES) / 2)
    trainings["halved"] = study.train()
    study.label(lambda _: DOSES)
    trainings["corrected"] = study.train()
    trainings["unchanged"] = study.train()
    return study, trainings


@pytest.fixture
def study(story):
    yield story[0]
    ok(story[0].use(2))


def test_only_labels_that_follow_the_walks_promote_and_the_reply_says_why(story):
    study, trainings = story
    assert {name: (t["status"], t["promoted"]) for name, t in trainings.items()} == {
        "no labels": ("done", False),
        "unrelated": ("done", False),
        "halved": ("done", True),
        "corrected": ("done", True),
        "unchanged": ("done", False),
    }
    assert "40 labelled walks (there are 0)" in trainings["no labels"]["reason"]
    assert "the constant predictor" in trainings["unrelated"]["reason"]
    assert "did not clearly beat the model in use" in trainings["unchanged"]["reason"]
    assert all("simulated" in training["reason"] for training in trainings.values())
    assert [(m["name"], m["in_use"]) for m in study.models()] == [("v1", False), ("v2", True)]


def test_a_model_has_a_card_with_its_scores(server, story):
    training = story[1]["corrected"]
    card = ok(server.admin.get(f"/v1/models/{training['model_id']}"))["card"]
    assert card == training["report"]
    assert (card["simulated"], card["data"]["people"], card["data"]["walks"]) == (True, 12, 120)
    assert (
        min(card["scores"][name] for name in ("accuracy", "precision", "recall", "f1", "auc")) > 0.8
    )
    assert np.sum(card["scores"]["confusion_matrix"]["label_by_estimate"]) == 120
    assert len(card["people"]) == 12


def test_new_walks_get_a_bac_and_old_predictions_keep_their_model(study):
    steady, staggering = (predict(study.phones[0], amount) for amount in (0.03, 0.7))
    assert (steady["calibrated"], steady["model"], steady["level"]) == (True, "v2", "sober")
    assert (staggering["wording"], staggering["drinks_bin"]) == ("drunk", None)
    assert 0.04 < staggering["bac_low"] < staggering["bac"] < staggering["bac_high"]
    assert {p["model"] for p in study.phones[0].predictions(to=at(50))} == {"starter-3"}


def test_a_newcomer_who_differs_gets_a_personal_model_while_the_global_model_stays(server, study):
    phone = server.new_phone(study.record)
    phone.send(as_csv(simulate_walk(60)), started_at=at(-1), baseline=True)
    for day, bac in enumerate([0, 0.03, 0.06] * 4):
        phone.send(as_csv(simulate_walk(15, unsteadiness=10 * bac, seed=day)), started_at=at(day))
        phone.reading(at(day), bac)
    before = predict(phone, 0.6)
    assert not study.train()["promoted"]
    after = predict(phone, 0.6)
    for reading in phone.listed("readings"):
        phone.http.delete(f"/v1/readings/{reading['id']}")
    assert (before["basis"], after["basis"], after["model"]) == ("global", "ensemble", "v2")
    assert abs(after["bac"] - 0.06) < abs(before["bac"] - 0.06) / 2


def test_a_rollback_changes_the_model_for_new_walks(study):
    now = predict(study.phones[1])
    ok(study.use(1))
    before = predict(study.phones[1])
    ok(study.use(None))
    assert (before["model"], predict(study.phones[1])["basis"]) == ("v1", "starter")
    assert before["bac"] == pytest.approx(now["bac"] / 2, abs=0.02)
    assert not ok(study.server.admin.get(study.path))["trains_nightly"]
    assert "no model of version 9" in study.use(9).json()["detail"]


def test_a_walk_that_goes_on_under_a_new_model_keeps_the_old_ones_values(server, study):
    phone, rows = server.new_phone(study.record), simulate_walk(50)
    for version, part in ((None, rows[:1000]), (2, rows[1000:])):
        ok(study.use(version))
        phone.send(as_csv(part), started_at=at(0))
    everything = phone.predictions(include_superseded=True)
    kept = sorted((p["model"], bool(p["superseded_at"])) for p in everything)
    assert kept == [("starter-3", True), ("v2", False), ("v2", False)]


def test_a_device_sees_no_model_or_training_of_its_own_study(story):
    phone, training = story[0].phones[0], story[1]["corrected"]
    model = f"/v1/models/{training['model_id']}"
    for path in (model, f"{model}/export", f"/v1/trainings/{training['id']}"):
        assert phone.http.get(path).status_code == 404


def test_an_exported_model_starts_another_study_without_claiming_a_bac(server, study):
    content = server.admin.get(f"/v1/models/{study.models()[1]['id']}/export").content
    description = zipfile.ZipFile(io.BytesIO(content)).read("model.json").decode()
    assert not any(phone.participant["id"] in description for phone in study.phones)
    second, real = server.new_study(simulated=True), server.new_study()
    model = ok(server.admin.post(f"/v1/studies/{second['id']}/models", content=content))
    assert (model["origin"], model["in_use"], model["calibrated"]) == ("imported", True, False)
    prediction = predict(server.new_phone(second), 1)
    assert (prediction["basis"], prediction["bac"]) == ("global", None)
    assert prediction["wording"] == "very unsteady"
    assert server.admin.post(f"{study.path}/models", content=content).status_code == 409
    for body, cause in ((content, "simulated walks"), (content[:999], "not a model")):
        reply = server.admin.post(f"/v1/studies/{real['id']}/models", content=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_a_model_is_moved_to_another_study_on_the_pages(server, study):
    visitor = signed_in(server, study.record)
    page = visitor.http.get(f"/staff/studies/{study.record['id']}/models").text
    link = re.search(r'href="([^"]+)" aria-label="Download v2"', page)[1]
    files = {"file": ("model.zip", visitor.http.get(link).content)}
    other = signed_in(server, second := server.new_study(simulated=True))
    assert other.http.get(link).status_code == 404
    models = f"/staff/studies/{second['id']}/models"
    assert [other.submit(f"{models}/import", files).status_code for _ in range(2)] == [303, 409]
    assert "It came from another study" in other.http.get(models).text


def test_scoring_history_again_keeps_the_earlier_values(server, study):
    phone = study.phones[2]
    before = phone.predictions(to=at(50))
    for _ in range(2):  # the second changes nothing
        rerun = server.finish(study.record, "reruns", kind="rescore")
        assert (rerun["status"], rerun["done"]) == ("done", rerun["total"])
    after = phone.predictions(to=at(50))
    assert [(p["start"], p["model"]) for p in after] == [(p["start"], "v2") for p in before]
    kept = [p for p in phone.predictions(to=at(50), include_superseded=True) if p["superseded_at"]]
    assert [{**p, "superseded_at": None} for p in kept] == before


def test_goggles_are_trained_apart_from_drinking(study):
    for phone in study.phones[:3]:
        phone.reading(predict(phone)["start"], 0.3, "goggles")
    assert study.train()["report"]["data"]["walks"] == 120
    goggles = study.train(labels="goggles")
    assert not goggles["promoted"]
    assert goggles["report"]["data"]["walks"] == 3 + 12 * DOSES.count(0)


def test_the_page_shows_each_persons_present_state(server, study):
    page = (
        signed_in(server, study.record).http.get(f"/staff/studies/{study.record['id']}/models").text
    )
    assert page.count(" as much</td>") == 12
    assert all(words in page for words in ("The clock", "Timeline", "Sober evening walks flagged"))


def test_a_laboratory_study_needs_acceptance_and_loses_its_model_with_its_labels(server):
    study = Study(server, sober_hours_earlier=6)
    page = f"/staff/studies/{study.record['id']}/models"
    visitor = signed_in(server, study.record).http
    assert visitor.get(page).text.count("Lacks any walk with a drink report or a reading") == 12
    too_little = study.train()
    assert server.admin.post(f"/v1/trainings/{too_little['id']}/acceptance").status_code == 409

    study.label(lambda _: DOSES)
    assert visitor.get(page).text.count("Lacks a sober walk at drinking hours") == 12
    refused = study.train()
    assert (refused["promoted"], "Collect labelled sober walks" in refused["reason"]) == (
        False,
        True,
    )
    assert "Accept it as it is" in visitor.get(page).text
    assert server.accept(refused)["promoted"]
    (model,) = study.models()
    assert model["card"]["like_hours"]["accepted_without"]
    assert "may have learned the time of day" in visitor.get(page).text
    trail = ok(server.admin.get(f"{study.path}/audit", params={"limit": 1000}))["items"]
    assert "accept_model_without_sober_evenings" in {event["action"] for event in trail}

    study.phones[0].reading(at(1), 0.11)
    assert "still passes the gate" in study.train()["reason"]
    assert "labels behind" not in study.train()["reason"]
    study.label(lambda seed: np.random.default_rng(seed).permutation(DOSES))
    assert "v1 have changed, and it is retired" in study.train()["reason"]
    assert [(m["in_use"], m["retired_because"]) for m in study.models()] == [
        (False, "labels_corrected")
    ]
    assert predict(study.phones[0])["basis"] == "starter"
    assert "labels were corrected" in study.use(1).json()["detail"]


def test_erasure_retires_the_models_that_learned_from_them_and_trains_anew(server, story):
    """It ends the story, so it comes last."""
    study, erased = story[0], story[0].phones[5]
    ok(study.use(2))
    old = study.models()
    content = server.admin.get(f"/v1/models/{old[1]['id']}/export").content
    other = f"/v1/studies/{server.new_study(simulated=True)['id']}/models"
    ok(server.admin.post(other, content=content))
    assert server.admin.delete(erased.path).status_code == 204
    (new,) = eventually(lambda: [model for model in study.models() if model["in_use"]])
    assert (new["version"], new["card"]["data"]["people"]) == (len(old) + 1, 11)
    assert [path.name for path in (server.folder / "models" / study.record["id"]).iterdir()] == [
        new["id"]
    ]
    assert ok(server.admin.get(other))["items"][0]["retired_at"]
    assert "retired" in study.use(2).json()["detail"]
    for part in ("models", "trainings"):
        assert erased.participant["id"] not in server.admin.get(f"{study.path}/{part}").text
