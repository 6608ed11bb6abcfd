"""Evaluate methods on a data set under all three protocols."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gaitcore.errors import DatasetError
from gaitcore.evaluation import ablations
from gaitcore.evaluation.bootstrap import average_neighbours, bootstrap_metrics
from gaitcore.evaluation.caveats import caveats
from gaitcore.evaluation.correlations import rank_features
from gaitcore.evaluation.cross_validation import (
    CrossValidator,
    OutOfFoldEstimates,
    run_dummy_method,
)
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.methods import DUMMY_METHODS, METHODS
from gaitcore.evaluation.normalising import raw_and_normalised, with_baselines
from gaitcore.evaluation.protocols import MIN_ROWS, PROTOCOLS, Fold, new_people
from gaitcore.evaluation.service_model import SERVICE, cross_validate_service
from gaitcore.evaluation.walks import ASSUMED_PHONE_RATE_HZ, TablePerson, people_of
from gaitcore.evaluation.weighted_vote import by_personalising
from gaitcore.scoring.scales import DRUNK_BAC

WINDOW_COUNTS = (1, 2, 4, 6, 10, 14)
"""The numbers of neighbouring windows that the ablation averages."""

_MIN_NORMALISED_SHARE = 0.8
"""The features are normalised only if this share of the windows have a baseline before them."""
_LEAKAGE_AUC_GAP = 0.1
"""Shuffled windows that beat new people by more than this AUC get a warning."""

Row = tuple[str, str, str, OutOfFoldEstimates]
"""One result of an ablation: the variant, protocol, model and estimates."""


@dataclass(frozen=True)
class Plan:
    """The options of an evaluation: which models to run, and how."""

    models: tuple[str, ...] = ("random-forest",)
    """Names in `METHODS`, or `SERVICE`."""
    ablate: bool = False
    folds: int = 5
    max_rows: int | None = 3000
    """The most rows for each fit. It keeps the default run quick."""
    average: int = 1
    all_features: bool = False


@dataclass
class Evaluation:
    """Everything that an evaluation found, for the report and the JSON output."""

    dataset: Dataset
    """The rows and features that were scored."""
    notes: list[str]
    results: list[dict[str, Any]] = field(default_factory=list)
    ablations: list[dict[str, Any]] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    features: list[dict[str, Any]] = field(default_factory=list)
    estimates: dict[tuple[str, str], OutOfFoldEstimates] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """Return the results as plain data, without the estimates for single rows."""
        data = {
            "origin": self.dataset.origin,
            "people": len(self.dataset.people),
            "windows": len(self.dataset),
            "features": len(self.dataset.names),
            "share_from_0.08": round(float((self.dataset.bac >= DRUNK_BAC).mean()), 4),
        }
        parts = ("notes", "results", "skipped", "ablations", "features")
        return {"data": data, **{part: getattr(self, part) for part in parts}}


def evaluate(
    source: Dataset, plan: Plan, progress: Callable[[str], None] = lambda _: None
) -> Evaluation:
    """Run the plan's models under each protocol that the data allow, and any ablations."""
    unfiltered = _prepare(source)
    people = people_of(source) if SERVICE in plan.models else {}
    dataset = unfiltered if plan.all_features else ablations.default_features(unfiltered)
    evaluation = Evaluation(dataset, list(unfiltered.notes))
    if left_out := len(unfiltered.names) - len(dataset.names):
        evaluation.notes.append(
            f"Left out {left_out} features that mostly tell where the phone is."
        )
    if people and (source.phone_rate_hz is None or np.isnan(source.phone_rate_hz).any()):
        evaluation.notes.append(
            f"Without phone_rate_hz, the service's model assumes {ASSUMED_PHONE_RATE_HZ:.0f} Hz."
        )
    evaluation.features = rank_features(
        source.rows(~source.baseline), raw_and_normalised(with_baselines(source))[1]
    )
    # Libraries warn of slow convergence and the like, on which the user can do nothing.
    with warnings.catch_warnings(action="ignore"):
        for name, protocol in PROTOCOLS.items():
            try:
                folds = protocol.split(dataset, plan.folds)
            except DatasetError as error:
                evaluation.skipped.append({"protocol": name, "reason": str(error)})
            else:
                _compare(evaluation, name, folds, plan, people, progress)
        if plan.ablate:
            _ablate(evaluation, source, unfiltered, plan, progress)
    evaluation.notes = [*_warnings(evaluation, plan), *evaluation.notes]
    return evaluation


def _prepare(source: Dataset) -> Dataset:
    """Return the rows to score, normalised if enough of them have a baseline before them."""
    scored = source.rows(~source.baseline)
    if len(scored) < MIN_ROWS:
        raise DatasetError(
            f"It takes {MIN_ROWS} labelled windows, and the data have {len(scored)}."
        )
    normalised = raw_and_normalised(source)[1]
    if len(normalised) < max(_MIN_NORMALISED_SHARE * len(scored), MIN_ROWS):
        if source.baseline.any():
            return scored.with_notes("Not normalised: too few windows have a baseline before them.")
        return scored
    dropped = len(scored) - len(normalised)
    without = f" Dropped {dropped:,} windows that have none before them." if dropped else ""
    return normalised.with_notes(
        f"Features are normalised by each person's earlier baseline.{without}"
    )


def _compare(
    evaluation: Evaluation,
    protocol: str,
    folds: list[Fold],
    plan: Plan,
    people: dict[int, TablePerson],
    progress: Callable[[str], None],
) -> None:
    """Add the results of the plan's models and the dummy methods under one protocol."""
    dataset, found = evaluation.dataset, {}
    for model in (*plan.models, *DUMMY_METHODS):
        if model in DUMMY_METHODS:
            found[model] = run_dummy_method(model, dataset, folds, DUMMY_METHODS[model])
        elif model in METHODS:
            report = _fold_reporter(progress, f"{protocol}, {model}", len(folds))
            found[model] = CrossValidator(METHODS[model], plan.max_rows).run(dataset, folds, report)
        elif PROTOCOLS[protocol].keeps_walks_whole:
            report = _fold_reporter(progress, f"{protocol}, {model}", len(folds))
            result = cross_validate_service(people, dataset, folds, report)
            found |= result.estimates
            evaluation.notes.append(f"Under {protocol}, {' '.join(result.notes)}")
    for model, estimates in found.items():
        evaluation.estimates[protocol, model] = estimates
        averaged = average_neighbours(estimates, plan.average)
        metrics = bootstrap_metrics(averaged, dummy=model in ("majority", "mean"))
        evaluation.results.append({"protocol": protocol, "model": model, **metrics})


def _ablate(
    evaluation: Evaluation,
    source: Dataset,
    unfiltered: Dataset,
    plan: Plan,
    progress: Callable[[str], None],
) -> None:
    """Add each ablation's results, or the reason why it was skipped."""
    dataset = evaluation.dataset
    validator = CrossValidator(METHODS["random-forest"], plan.max_rows, every_task=False)
    raw = source if plan.all_features else ablations.default_features(source)

    def on_new_people(name: str, data: Dataset, variant: CrossValidator = validator) -> Row:
        folds = new_people(data, plan.folds)
        return (
            name,
            "new-people",
            "random-forest",
            variant.run(data, folds, _fold_reporter(progress, name, len(folds))),
        )

    def each(make: Callable[[Dataset], ablations.Variants], data: Dataset) -> Iterator[Row]:
        return (
            on_new_people(name, variant) for name, variant in make(data).items() if variant.names
        )

    def selection() -> Iterator[Row]:
        yield on_new_people("every feature", dataset)
        yield on_new_people(
            "those with p < 0.05", dataset, replace(validator, select_features=True)
        )

    def personalising() -> Iterator[Row]:
        for name, estimates in by_personalising(dataset, plan.max_rows):
            yield name, "later-days", "random-forest", estimates

    def averaging() -> Iterator[Row]:
        if plan.models[0] == SERVICE:
            raise DatasetError("The service's model already averages the windows of each walk.")
        for (protocol, model), estimates in evaluation.estimates.items():
            if model == plan.models[0]:
                if len(average_neighbours(estimates, 2).tested) == len(estimates.tested):
                    raise DatasetError("No two windows are neighbours in time.")
                yield from (
                    (str(n), protocol, model, average_neighbours(estimates, n))
                    for n in WINDOW_COUNTS
                )

    experiments: dict[str, Callable[[], Iterator[Row]]] = {
        "feature family": partial(each, ablations.by_family, unfiltered),
        "sensor": partial(each, ablations.by_sensor, dataset),
        "normalising": partial(each, ablations.by_normalising, raw),
        "body measures": partial(each, ablations.by_body_measures, dataset),
        "carrying position": partial(each, ablations.by_carrying, unfiltered),
        "feature selection": selection,
        "personalising": personalising,
        "windows averaged": averaging,
    }
    for name, experiment in experiments.items():
        try:
            evaluation.ablations += [
                {
                    "ablation": name,
                    "variant": variant,
                    "protocol": protocol,
                    "model": model,
                    **bootstrap_metrics(estimates),
                }
                for variant, protocol, model, estimates in experiment()
            ]
        except DatasetError as error:
            evaluation.skipped.append({"ablation": name, "reason": str(error)})


def _fold_reporter(progress: Callable[[str], None], what: str, folds: int) -> Callable[[], None]:
    """Return a callback that reports each finished fold."""
    done = iter(range(1, folds + 1))
    progress(what)
    return lambda: progress(f"{what}: fold {next(done)} of {folds} done")


def _warnings(evaluation: Evaluation, plan: Plan) -> Iterator[str]:
    yield from caveats(evaluation.dataset)
    aucs = {
        r["protocol"]: r["auc"]
        for r in evaluation.results
        if r["model"] == plan.models[0] and r["auc"] is not None
    }
    if aucs.get("shuffled-windows", 0) - max(aucs.get("new-people", 1), 0.5) > _LEAKAGE_AUC_GAP:
        yield "Shuffled windows score far above new people: the model recognises people or walks."
    has_methods = any(model in METHODS for model in plan.models)
    if has_methods and plan.max_rows and len(evaluation.dataset) > plan.max_rows:
        fits = "fit of the papers' methods" if SERVICE in plan.models else "fit"
        yield f"Each {fits} used at most {plan.max_rows:,} random rows. Every row was tested."
    if plan.average > 1:
        yield f"Scores are averaged over up to {plan.average} neighbouring windows."
