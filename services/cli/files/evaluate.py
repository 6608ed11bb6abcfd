"""`swaylog evaluate`: cross-validate models on a table or on Bar Crawl, and print the results."""

import json
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from rich.console import Console
from rich.text import Text

from gaitcore.errors import DatasetError, ModelError, RecordingError
from gaitcore.evaluation.bar_crawl import Setup, as_dataset
from gaitcore.evaluation.bootstrap import METRIC_LABELS, format_metric
from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.experiment import Evaluation, Plan, evaluate
from gaitcore.evaluation.methods import METHODS
from gaitcore.evaluation.protocols import PROTOCOLS
from gaitcore.evaluation.service_model import SERVICE, SERVICE_ROWS
from gaitcore.evaluation.table import read_table
from gaitcore.evaluation.walks import task_of
from gaitcore.formats.bar_crawl import read_bar_crawl
from gaitcore.learning.cnn import has_torch, require_torch
from services.cli.tables import plain_table
from services.cli.terminal import Progress, console, printable, read_file
from services.study.infra.errors import InvalidError

PAPER_PLAN = Plan(models=("cnn",), folds=13, max_rows=None, average=10)
"""Gil-Martín's best: 13 folds, and scores averaged over 30 s."""

_MODELS = (SERVICE, *METHODS)
_FEATURES_SHOWN = 8
_SHOWN = ("accuracy", "auc", "mae", "band_accuracy")


def run_evaluation(
    source: Path,
    setup: Setup,
    choices: dict[str, Any],
    *,
    compare: bool,
    timezone: str,
    exclude: tuple[str, ...],
    as_json: bool,
    html: Path | None,
) -> None:
    """Read the data, evaluate the models, and print the report.

    `choices` holds the fields of the `Plan` that were given on the command line.
    """
    plan = replace(PAPER_PLAN if setup == "paper" else Plan(), **choices)
    if unknown := {*plan.models} - {*_MODELS}:
        raise InvalidError(
            f"There is no model {', '.join(unknown)}. There are: {', '.join(_MODELS)}."
        )
    if html and (html.suffix.lower() not in (".html", ".htm") or not html.parent.is_dir()):
        raise InvalidError(
            f"--html takes an .html file to write, in a folder that exists, not {html}."
        )
    try:
        if "cnn" in plan.models:
            require_torch()
        with Progress(1).file(str(source)) as stage:
            dataset = _read(source, setup, timezone, exclude, stage)
            is_default = "models" not in choices and not source.is_dir()
            if (is_default or compare) and task_of(dataset):
                plan = replace(plan, models=tuple(dict.fromkeys((*plan.models, SERVICE))))
            evaluation = evaluate(*_with_models(dataset, plan, compare), stage)
            if html:
                stage("drawing the report")
                _write_report(evaluation, source, html)
    except (DatasetError, ModelError, RecordingError) as error:
        raise InvalidError(printable(str(error))) from None
    if as_json:
        print(json.dumps(evaluation.as_json(), allow_nan=False))
    else:
        _show(console(), evaluation.as_json())
        print(f"\nThe report is in {html}" if html else "\nFor plots, add --html report.html.")


def _read(
    source: Path,
    setup: Setup,
    timezone: str,
    exclude: tuple[str, ...],
    stage: Callable[[str], None],
) -> Dataset:
    if source.is_dir():
        drinkers, notes = read_bar_crawl(source, exclude, stage)
        return as_dataset(drinkers, setup, stage).with_notes(*notes)
    if setup == "paper" or exclude:
        raise InvalidError("--setup paper and --exclude are for a Bar Crawl folder.")
    if timezone not in available_timezones():
        raise InvalidError("--timezone must be an IANA time zone, such as Europe/London.")
    stage("reading")
    return read_table(read_file(str(source)), ZoneInfo(timezone))


def _with_models(dataset: Dataset, plan: Plan, compare: bool) -> tuple[Dataset, Plan]:
    no_spectra = "The CNN needs FFT magnitudes: export the study with spectra=true."
    if "cnn" in plan.models and not dataset.magnitudes.size:
        raise InvalidError(no_spectra)
    if not compare:
        return dataset, plan
    with_cnn = bool(dataset.magnitudes.size) and has_torch()
    models = [*plan.models, *(name for name in METHODS if with_cnn or name != "cnn")]
    if not with_cnn:
        dataset = dataset.with_notes("The CNN was left out: it needs PyTorch and FFT magnitudes.")
    return dataset, replace(plan, models=tuple(dict.fromkeys(models)))


def _write_report(evaluation: Evaluation, source: Path, path: Path) -> None:
    from gaitcore.evaluation.report import render_report  # it brings Matplotlib

    try:
        path.write_text(
            render_report(evaluation, printable(source.resolve().name)), encoding="utf-8"
        )
    except OSError as error:
        raise InvalidError(f"Cannot write the report to {path}: {error.strerror}.") from None


def _show(out: Console, report: dict[str, Any]) -> None:
    data = report["data"]
    out.print(
        f"{data['windows']:,} windows from {data['people']} people, {data['share_from_0.08']:.0%}"
        f" of them at 0.08 or over, with {data['features']} features."
    )
    for note in report["notes"]:
        out.print(printable(note), style="yellow")
    _show_results(out, report)
    for name, rows in groupby(report["ablations"], key=lambda row: row["ablation"]):
        table = plain_table()
        for heading in (name.capitalize(), "Protocol", *(METRIC_LABELS[each] for each in _SHOWN)):
            table.add_column(heading, min_width=12)
        for row in rows:
            table.add_row(row["variant"], row["protocol"], *(_cell(row, each) for each in _SHOWN))
        out.print("", table)
    for skip in report["skipped"]:
        out.print(f"\nNot run: {skip.get('protocol') or skip['ablation']}. {skip['reason']}")
    table = plain_table()
    for heading in ("Feature", "r", "p", "r, normalised", "r within people", "p by person"):
        table.add_column(heading)
    for row in report["features"][:_FEATURES_SHOWN]:
        values = (row[key] for key in ("r", "p", "r_normalised", "r_within_people", "p_by_person"))
        table.add_row(
            printable(row["feature"]), *("-" if x is None else f"{x:.2g}" for x in values)
        )
    out.print("", table)


def _show_results(out: Console, report: dict[str, Any]) -> None:
    """Print the protocols side by side, with a block of rows for each metric."""
    rows = {(row["protocol"], row["model"]): row for row in report["results"]}
    table = plain_table()
    for heading in ("", *PROTOCOLS):
        table.add_column(heading, no_wrap=True)
    for name, label in METRIC_LABELS.items():
        models = dict.fromkeys(model for (_, model), row in rows.items() if row[name] is not None)
        if models:
            table.add_row(label, style="bold")
        for model in models:
            cells = (
                _cell(rows[p, model], name) if (p, model) in rows else "not run" for p in PROTOCOLS
            )
            table.add_row(f"  {model}", *cells)
    out.print("", table)
    out.print(
        "Accuracy, AUC and F1 are for 0.08 and over. In brackets: 95% intervals over people."
        " clock knows only the hour and the weekday. new-people is the figure to report."
        " shuffled-windows lets a model recognise people.",
        style="dim",
    )
    for model in dict.fromkeys(model for _, model in rows):
        if model in METHODS and "Weka's" in METHODS[model].description:
            out.print(f"{model}: {METHODS[model].description}", style="dim")
        elif model in SERVICE_ROWS:
            out.print(f"{model}: {SERVICE_ROWS[model]}", style="dim")


def _cell(row: dict[str, Any], name: str) -> Text:
    figure, interval = format_metric(row, name)
    return Text.assemble(figure, (f" ({interval})" if interval else "", "dim"))
