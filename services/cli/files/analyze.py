"""`swaylog analyze`: analyse recordings on disk, and print or plot the results."""

import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gaitcore import (
    Analysis,
    Prediction,
    Recording,
    RecordingError,
    analyze,
)
from gaitcore.person import Person
from gaitcore.scoring.estimates import wording_of
from gaitcore.walking.reasons import REASON_WORDING
from services.cli.files.baselines import read_baseline
from services.cli.files.recordings import RecordingReader
from services.cli.files.scorer import Scorer
from services.cli.tables import bac_with_interval, prediction_table
from services.cli.terminal import Progress, console, printable
from services.study.infra.errors import InvalidError

MAX_PLOTTED = 12
_POINT_FIELDS = (
    "impairment",
    "level",
    "wording",
    "calibrated",
    "bac",
    "bac_low",
    "bac_high",
    "walking_seconds",
)
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def analyze_files(
    reader: RecordingReader,
    files: list[str],
    sober: list[str],
    scorer: Scorer,
    person: Person,
    as_json: bool,
    plot: Path | None,
    *,
    on_purpose: bool,
) -> bool:
    """Analyse each file and print its result. Returns whether every file could be read."""
    if plot:
        _check_plot(plot, len(files))
    progress = Progress(len(sober) + len(files))
    baseline, notes = read_baseline(reader, sober, scorer.task, progress, person)
    notes += [*scorer.notes, *scorer.notes_on(person)]
    plotted, results = [], []
    for name in files:
        try:
            with progress.file(name) as stage:
                stage("reading")
                recording = reader.read(name)
                stage(f"finding walks in {timedelta(seconds=round(recording.seconds))} of signal")
                model = scorer.model_for(person)
                analysis = analyze(recording, baseline, model, person=person, on_purpose=on_purpose)
            result = {"file": name, **_as_json(recording, analysis, notes)}
            if plot:
                title = f"{name}, scored by {scorer.name}" if scorer.general else name
                plotted.append((printable(title), recording, analysis))
        except RecordingError as error:
            result = {"file": name, "error": str(error)}
        results.append(result)
        if as_json:
            print(json.dumps(result), flush=True)
        else:
            _show(result)
    if not as_json and any(result.get("predictions") for result in results):
        console().print(scorer.caveat, style="dim")
    if plot and plotted:
        _save_plot(plotted, plot, quiet=as_json)
    return not any("error" in result for result in results)


def _as_json(recording: Recording, analysis: Analysis, notes: list[str]) -> dict[str, Any]:
    time = _as_date if recording.is_dated else _as_seconds
    return {
        "seconds": round(analysis.seconds, 2),
        "walking_seconds": round(analysis.walking_seconds, 2),
        "steps": analysis.steps,
        "impairment": analysis.impairment,
        "level": analysis.level,
        "predictions": [_prediction(each, time) for each in analysis.predictions],
        "set_aside": [
            {"start": time(each.start_s), "end": time(each.end_s), "reason": each.reason}
            for each in analysis.set_aside
        ],
        "timeline": [
            {"time": time(point.time_s), **{name: getattr(point, name) for name in _POINT_FIELDS}}
            for point in analysis.timeline
        ],
        "warnings": [*analysis.warnings, *notes],
    }


def _as_seconds(time_s: float) -> str | float:
    return round(time_s, 2)


def _as_date(time_s: float) -> str | float:
    text = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def _prediction(prediction: Prediction, time: Callable[[float], str | float]) -> dict[str, Any]:
    walk = prediction.walk
    return {
        "task": walk.task,
        "start": time(walk.start_s),
        "end": time(walk.end_s),
        "steps": walk.steps,
        "cadence": round(walk.cadence_per_min, 1),
        **vars(prediction.estimate),
        "wording": wording_of(prediction.estimate.level, prediction.estimate.calibrated),
        "compared_with": prediction.compared_with,
        "reasons": prediction.reasons,
    }


def _show(result: dict[str, Any]) -> None:
    out = console()
    out.print(printable(result["file"]), style="bold", soft_wrap=True)
    if "error" in result:
        out.print(printable(result["error"]), "\n", style="red", soft_wrap=True)
        return
    if predictions := result["predictions"]:
        own = sum(prediction["compared_with"] == "personal" for prediction in predictions)
        calibrated = all(prediction["calibrated"] for prediction in predictions)
        if own == 0:
            beside = "a reference of sober walkers"
        elif own == len(predictions):
            beside = "the person's baseline"
        else:
            beside = "the baseline and, for walks unlike it, the reference"
        out.print(
            f"{_clock(result['walking_seconds'])} of walking in {_clock(result['seconds'])},"
            f" {result['steps']:,} steps: {wording_of(result['level'], calibrated)}"
            f" ({result['impairment']:.2f}) beside {beside}."
        )
        if isinstance(start := predictions[0]["start"], str):
            out.print(f"Times are UTC, from {start[:10]}.")
        out.print(prediction_table(predictions, _clock, with_bac=True))
        peak = max(result["timeline"], key=lambda point: point["impairment"])
        figure = (
            f"BAC {bac_with_interval(peak)}" if peak["calibrated"] else f"{peak['impairment']:.2f}"
        )
        out.print(
            f"Pooled over time, its highest level was {peak['wording']} ({figure}),"
            f" at {_clock(peak['time'])}. Alerts rest on this."
        )
    elif result["set_aside"]:
        out.print(
            f"{_clock(result['walking_seconds'])} of walking in {_clock(result['seconds'])},"
            f" {result['steps']:,} steps. All of it was set aside, so there is no estimate."
        )
    else:
        out.print(f"No walking in {_clock(result['seconds'])} of signal, so there is no estimate.")
    for each in result["set_aside"]:
        span = f"{_clock(each['start'])} to {_clock(each['end'])}"
        out.print(f"Set aside from {span}: {REASON_WORDING[each['reason']]}.", style="dim")
    for warning in result["warnings"]:
        out.print(f"Warning: {printable(warning)}", style="yellow", soft_wrap=True)
    out.print()


def _clock(time: str | float) -> str:
    if isinstance(time, str):
        return time[11:19]
    minutes, seconds = divmod(abs(round(time)), 60)
    text = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{'-' if round(time) < 0 else ''}{text}:{seconds:02}"


def _check_plot(path: Path, count: int) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InvalidError(
            f"--plot takes the name of a .png, .svg or .pdf file to write, not {path}."
            " For example: swaylog analyze --plot walk.png walk.csv"
        )
    if not path.parent.is_dir():
        raise InvalidError(f"Cannot write the plot: there is no folder {path.parent}.")
    if count > MAX_PLOTTED:
        raise InvalidError(f"--plot draws at most {MAX_PLOTTED} files, and {count} were given.")


def _save_plot(plotted: list[tuple[str, Recording, Analysis]], path: Path, quiet: bool) -> None:
    from services.cli.files.plotting import draw

    try:
        draw(plotted).savefig(path, dpi=120)
    except OSError as error:
        raise InvalidError(f"Cannot write the plot to {path}: {error.strerror}.") from None
    if not quiet:
        print(f"The plot is in {path}")
