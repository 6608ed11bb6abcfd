from datetime import timedelta

import pytest

from gaitcore.simulation import simulate_stillness, simulate_walk
from tests.servers import eventually, ok, swaylog
from tests.signals import EVENING, as_csv, as_json, heel_to_toe

DOSES = (0, 0.1, 0.04, 0.16, 0, 0.2)


def at(hours, seconds=0):
    return (EVENING + timedelta(hours=hours, seconds=seconds)).isoformat()


def guided(phone, rows, hours, **query):
    """Upload a guided walk without `wait`, as a phone would."""
    query = {"task": "tandem", "started_at": at(hours), **query}
    return ok(phone.http.post("/v1/batches", content=as_csv(rows), params=query))


def test_a_guided_walk_gets_its_result_in_the_reply_from_its_own_baseline(phone):
    phone.send(as_csv(simulate_walk(30)), started_at=at(-9), baseline=True)
    first = guided(phone, heel_to_toe(seed=1), -2, baseline=True)
    sober, lurching = (guided(phone, heel_to_toe(u), u)["prediction"] for u in (0, 1))
    assert (first["status"], first["prediction"]["compared_with"]) == ("processed", "reference")
    assert (sober["task"], sober["compared_with"], sober["wording"]) == (
        "tandem",
        "personal",
        "steady",
    )
    assert lurching["wording"] == "very unsteady"
    assert (
        phone.predictions()[-1]
        == lurching
        == ok(phone.http.get(f"{phone.path}/status"))["prediction"]
    )


def test_a_still_or_overlong_guided_walk_says_why_it_has_no_result(phone):
    still, long = guided(phone, simulate_stillness(10), 0), guided(phone, simulate_walk(130), 1)
    assert (still["status"], still["prediction"]) == ("processed", None)
    assert "did not move as in stepping" in still["warnings"][0]
    assert (long["status"], "120 s" in long["error"]) == ("rejected", True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_moment_counts_once_across_both_kinds_of_walk(phone, order):
    sends = [
        lambda: phone.send(as_csv(simulate_walk(25)), started_at=at(0, -15)),
        lambda: guided(phone, heel_to_toe(), 0),
    ]
    for send in sends[::order]:
        send()
    phone.send(as_json(heel_to_toe()), started_at=at(0), task="tandem")
    found = phone.predictions()
    assert [prediction["task"] for prediction in found] == ["passive", "tandem"]
    assert found[0]["end"][:19] <= found[1]["start"][:19]
    assert sum(batch["walking_seconds"] for batch in phone.listed("batches")) == pytest.approx(
        24.6, abs=0.7
    )


def test_guided_walks_train_a_model_of_their_own(server):
    study = server.new_study(simulated=True)
    path, phones = f"/v1/studies/{study['id']}", [server.new_phone(study) for _ in range(7)]
    chosen = ok(server.admin.patch(path, json={"tandem_learners": ["forest"]}))
    assert (study["tandem_learners"], chosen["tandem_learners"]) == (
        ["forest", "bayesian-network"],
        ["forest"],
    )
    for number, phone in enumerate(phones):
        guided(phone, heel_to_toe(seed=100 + number), -1, baseline=True, wait=0)
        for hour, bac in enumerate(DOSES):
            guided(phone, heel_to_toe(4 * bac, 10 * number + hour), hour, wait=0)
            phone.reading(at(hour), bac)
    for phone in phones:
        eventually(lambda phone=phone: len(phone.predictions()) == 1 + len(DOSES))
    assert "(there are 0)" in server.finish(study, "trainings")["reason"]
    training = server.accept(server.finish(study, "trainings", task="tandem"))  # all drank alike
    assert (training["promoted"], training["learners"]) == (True, ["forest"]), training["reason"]
    assert len(training["report"]["inputs"]) == 24 + 4
    assert guided(phones[0], heel_to_toe(0.4), 30)["prediction"]["bac"] == pytest.approx(
        0.1, abs=0.03
    )
    phones[0].send(as_csv(simulate_walk(20)), started_at=at(31))
    assert phones[0].predictions()[-1]["basis"] == "starter"
    for kind in ("reanalyse", "rescore"):
        assert server.finish(study, "reruns", kind=kind)["status"] == "done"
    assert [p["model"] for p in phones[1].predictions()] == ["v1"] * (1 + len(DOSES))


def test_a_learner_that_cannot_be_used_is_refused(server):
    path = f"/v1/studies/{server.new_study()['id']}"
    for body, cause in (
        ({"tandem_learners": ["cnn"]}, "not the guided"),
        ({"learners": ["magic"]}, "'forest'"),
    ):
        reply = server.admin.patch(path, json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_the_commands_take_guided_walks(server, phone, tmp_path):
    (tmp_path / "walk.csv").write_bytes(as_csv(heel_to_toe()))
    words = ["--task", "tandem", tmp_path / "walk.csv"]
    assert (
        "steady" in swaylog("upload", "--url", server.url, f"--token={phone.token}", *words).stdout
    )
    assert '"task": "tandem"' in swaylog("analyze", "--json", *words).stdout
    assert swaylog("features", *words).stdout.split("\n")[0].count(",") == 24
