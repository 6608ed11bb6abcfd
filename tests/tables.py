"""Feature tables and Bar Crawl folders whose truth is known."""

import gzip

import numpy as np

from fitting.variations import without_gravity
from gaitcore.simulation.cohort import simulate_walker
from tests.signals import EVENING_S

NIGHT_S = 1_493_760_000


def table(features, people=12, days=4, bac_of=None, **constants):
    """Write a feature table as CSV, with two walks of four windows for each person and day.

    `features(person, bac, rng)` gives one row's features.
    """
    rng, rows = np.random.default_rng(0), []
    for person, day, walk in np.ndindex(people, days, 2):
        drinking = rng.uniform(0.02, 0.2) if day or walk else 0
        if bac_of:
            bac = bac_of(person)
        elif rng.random() < 0.75:
            bac = drinking
        else:
            bac = 0.0
        for window in range(4):
            time_s = EVENING_S + 86_400 * day + 3600 * walk + 2.5 * window
            context = {"person": f"p{person}", "time": time_s, "bac": round(bac, 4)}
            rows.append(context | features(person, bac, rng) | constants)
    return "\n".join(",".join(map(str, row)) for row in [rows[0], *map(dict.values, rows)]).encode()


def with_an_effect(person, bac, rng):
    """Return a row's features: `sway`, which grows with the BAC, and `noise`, which does not."""
    return {"sway": round(1 + 10 * bac + rng.normal(0, 0.3), 3), "noise": round(rng.normal(), 3)}


def write_bar_crawl(folder, people=6):
    """Write simulated people in Bar Crawl's layout, with the published data's defects.

    Everyone walks each half hour, and the last person has an Android phone.
    """
    (folder / "clean_tac").mkdir(parents=True)
    lines, phones = ["time,pid,x,y,z", "0,P0,0,0,0"], ["pid,phonetype"]
    for number in range(people):
        rng, pid, android = np.random.default_rng(number), f"P{number}", number == people - 1
        walker, readings = simulate_walker(rng), ["timestamp,TAC_Reading"]
        peak = rng.uniform(0.15, 0.22)
        for turn, share in enumerate([0, 0, 0, 0.2, 0.5, 0.8, 1, 0.9, 0.6, 0.3, 0.1, 0.1]):
            time_s = NIGHT_S + 1800 * turn
            readings.append(f"{time_s},{share * peak or -0.002}")
            rows = without_gravity(walker.walk(15, share * peak, rng, walker.gaits[0])[:, :4])
            if not android:  # an iPhone's are in g
                rows = rows / [1, 9.80665, 9.80665, 9.80665]
            lines += [
                f"{round((time_s + t) * 1000)},{pid},{x:.4f},{y:.4f},{z:.4f}" for t, x, y, z in rows
            ]
        phones.append(f"{pid},{'Android' if android else 'iPhone'}")
        (folder / "clean_tac" / f"{pid}_clean_TAC.csv").write_text("\n".join(readings))
    lines.append(f"{NIGHT_S * 1000 + 7},{pid},1e8,0,0")
    (folder / "clean_tac" / "Q9_clean_TAC.csv").write_text("\n".join(readings))
    (folder / "phone_types.csv").write_text("\n".join(phones))
    (folder / "all_accelerometer_data_pids_13.csv.gz").write_bytes(
        gzip.compress("\n".join(lines).encode(), 1)
    )
    return folder
