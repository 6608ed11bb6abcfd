from datetime import UTC, datetime

from gaitcore.simulation import simulate_walk
from tests.servers import client, ok
from tests.signals import as_csv, dated

WALK = as_csv(dated(simulate_walk(20)))


def test_withdrawal_stops_every_way_in_and_keeps_the_data(server, phone):
    phone.send(WALK)
    urls, app = phone.device["urls"], client(server.url)
    assert ok(phone.http.post(f"{phone.path}/withdrawal"))["withdrawn_at"]
    ways_in = [urls["funf_data"], f"{urls['aware']}/gyroscope/insert"]
    ways_in += ["/v1/batches", f"{phone.path}/drink-reports", f"{phone.path}/readings"]
    assert {phone.http.post(way).status_code for way in ways_in} == {403}
    assert app.post(urls["sensor_logger"]).status_code == 499
    assert ok(app.get(urls["funf_config"]))["data"] == []
    assert ok(app.post(urls["aware"], data={"study_check": 1}))[0]["status"] is False
    for taken_at, status in ((datetime.now(UTC).isoformat(), 409), ("2025-03-14T21:00Z", 201)):
        reading = {"taken_at": taken_at, "bac": 0, "source": "breath"}
        assert server.admin.post(f"{phone.path}/readings", json=reading).status_code == status
    assert len(phone.predictions()) == 1
