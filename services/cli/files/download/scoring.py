"""The third step: choose each person's baseline, and score their walks against it."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitcore import Baseline, Prediction
from gaitcore.features import MeasuredWalk
from gaitcore.scoring.baseline import MAX_WALKS
from gaitcore.scoring.estimates import wording_of
from gaitcore.scoring.predictions import predict
from gaitcore.timeline import ScoredWalks
from gaitcore.walking.reasons import SetAside
from services.cli.files.download.measuring import Found, sober_walks
from services.cli.files.download.output import Row, time_cells
from services.cli.files.download.scratch import Block, Workspace, load, save
from services.cli.files.scorer import Scorer


class Scored(NamedTuple):
    """A block's rows for the tables, and what the timeline takes from its walks."""

    walks: list[Row]
    set_aside: list[Row]
    for_timeline: ScoredWalks


def choose_baseline(workspace: Workspace, sober_counts: Sequence[int]) -> int:
    """Save a person's baseline, spread evenly over their sober walks. Returns its size.

    `sober_counts` has the number of sober walks in each of their blocks.
    """
    total, before, chosen = sum(sober_counts), 0, []
    wanted = set(np.linspace(0, total - 1, min(total, MAX_WALKS)).round().astype(int).tolist())
    for block, count in zip(workspace.blocks(), sober_counts, strict=True):
        if count:
            sober = sober_walks(load(block.walks_path))
            chosen += [each for index, each in enumerate(sober, before) if index in wanted]
        before += count
    save(workspace.baseline_path, chosen)
    return len(chosen)


def score_block(scorer_path: Path, block: Block) -> Scored:
    """Score a block's walks with the `Scorer` that was saved at a path.

    A sober walk is compared only with those of other occasions. Beside itself, or the rest of its
    own outing, it would look steadier than any new walk could.
    """
    found: list[Found] = load(block.walks_path)
    sober = load(block.workspace.baseline_path) if found else []
    model = _load_scorer(scorer_path).model_for(block.workspace.profile.body)
    walks = [(each, each.walking) for each in found if isinstance(each.walking, MeasuredWalk)]
    rows, predictions = [], []
    for left_out, group in groupby(walks, lambda pair: pair[0].is_sober and pair[0].occasion):
        origins, measured = zip(*group, strict=True)
        baseline = Baseline([walk for occasion, walk in sober if occasion != left_out])
        for each, prediction in zip(origins, predict(measured, baseline, model), strict=True):
            rows.append(_walking_cells(each, block) | _estimate_cells(prediction))
            predictions.append(prediction)
    set_aside = [
        _walking_cells(each, block) | {"reason": each.walking.reason}
        for each in found
        if isinstance(each.walking, SetAside)
    ]
    return Scored(rows, set_aside, ScoredWalks.from_predictions(predictions))


@cache
def _load_scorer(path: Path) -> Scorer:
    """Load the scorer once in each process. A forest is too large to send with every task."""
    scorer: Scorer = load(path)
    return scorer


def _walking_cells(found: Found, block: Block) -> Row:
    walking, zone = found.walking, block.workspace.profile.zone
    return {
        "person": block.workspace.person,
        "file": found.file,
        **time_cells("start", walking.start_s, zone),
        **time_cells("end", walking.end_s, zone),
        "day": None if block.hour is None else found.occasion,
        "seconds": round(walking.seconds, 2),
        "steps": walking.steps,
        "sober": found.is_sober,
    }


def _estimate_cells(prediction: Prediction) -> Row:
    estimate = prediction.estimate
    return {
        **vars(estimate),
        "cadence": round(prediction.walk.cadence_per_min, 1),
        "wording": wording_of(estimate.level, estimate.calibrated),
        "compared_with": prediction.compared_with,
        "reasons": ". ".join(prediction.reasons),
    }
