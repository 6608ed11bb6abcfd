"""`swaylog import-bar-crawl`: make a study of the Bar Crawl data set through the API."""

import gzip
from pathlib import Path

import numpy as np

from gaitcore.dose.labels import ANKLE_LAG_S
from gaitcore.errors import DatasetError
from gaitcore.formats.bar_crawl import ZONE, BarCrawlParticipant, read_bar_crawl
from gaitcore.formats.native_csv import write
from services.cli.client import Client
from services.cli.terminal import Progress, printable
from services.study.infra.errors import InvalidError
from services.study.infra.times import moment

_SOBER_BELOW = 0.01


def import_bar_crawl(admin: Client, folder: Path, exclude: tuple[str, ...]) -> None:
    """Create the study, send each person's readings and motion, and wait for the analysis."""
    admin.get("/v1/studies", limit=1)  # a wrong token or address is told before the long read
    try:
        with Progress(1).file(str(folder)) as stage:
            drinkers, notes = read_bar_crawl(folder, exclude, stage)
    except DatasetError as error:
        raise InvalidError(printable(str(error))) from None
    for note in notes:
        print(printable(note))
    study = admin.post("/v1/studies", name="Bar Crawl (Killian and others, 2019)", timezone=ZONE)
    progress = Progress(len(drinkers))
    for drinker in drinkers:
        with progress.file(drinker.pid) as stage:
            stage("sending")
            participant = admin.post(f"/v1/studies/{study['id']}/participants")["id"]
            ids = _send(admin, f"/v1/participants/{participant}", drinker)
            stage("waiting for the analysis")
            batches = [admin.await_job(f"/v1/batches/{each}") for each in ids]
        walking_s = sum(batch["walking_seconds"] or 0 for batch in batches)
        rejected = sum(batch["status"] == "rejected" for batch in batches)
        print(
            f"{printable(drinker.pid)} is participant {participant}: "
            f"{len(drinker.readings)} readings,"
            f" {len(batches)} batches ({rejected} rejected), {walking_s / 60:.0f} min of walking"
        )
    print(f"The study is {study['id']}")


def _send(admin: Client, path: str, drinker: BarCrawlParticipant) -> list[str]:
    """Send one person's readings and motion, and return the ids of the batches.

    Motion recorded while their first readings stayed under 0.01 is sent as the baseline.
    """
    for time_s, tac in drinker.readings:
        # The published times are already shifted, and the service shifts an ankle's itself.
        taken_at = moment(time_s + ANKLE_LAG_S).isoformat()
        admin.post(f"{path}/readings", taken_at=taken_at, bac=tac, source="transdermal")
    sober = np.logical_and.accumulate(drinker.readings[:, 1] < _SOBER_BELOW)
    sober_until_s = drinker.readings[sober, 0].max(initial=0)
    phone = admin.with_token(admin.post(f"{path}/devices")["token"])
    return [
        phone.upload(
            gzip.compress(write(rows), 1), units="m/s2", baseline=bool(rows[-1, 0] < sober_until_s)
        )[0]["id"]
        for rows in drinker.pieces(also_cut_at_s=sober_until_s)
    ]
