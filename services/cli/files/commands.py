"""The commands that work on files, with their options."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from services.cli.options import (
    AsJson,
    Excluded,
    Files,
    HeightCm,
    Jobs,
    ModelFile,
    OnPurpose,
    Out,
    Password,
    PeopleTable,
    SameStudy,
    SexOption,
    Sober,
    SoberFiles,
    StartedAt,
    TaskOption,
    TimeUnit,
    Timezone,
    Units,
    Url,
    WeightKg,
)
from services.study.infra.errors import InvalidError

_LOCAL = "http://127.0.0.1:8000"


def analyze(
    files: Files,
    baseline: SoberFiles = None,
    task: TaskOption = "passive",
    on_purpose: OnPurpose = False,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the signal, walks and estimates in this .png, .svg or .pdf file."),
    ] = None,
    model: ModelFile = None,
    same_study: SameStudy = False,
    sex: SexOption = None,
    weight_kg: WeightKg = None,
    height_cm: HeightCm = None,
    out: Out = None,
    sober: Sober = None,
    people: PeopleTable = None,
    jobs: Jobs = None,
    units: Units = None,
    time_unit: TimeUnit = None,
    timezone: Timezone = None,
    started_at: StartedAt = None,
    password: Password = None,
) -> None:
    """Find the walks in recordings and estimate how steady they are. Needs no server."""
    from gaitcore.person import Person
    from services.cli.files.recordings import RecordingReader, files_in
    from services.cli.files.scorer import load_scorer

    reader = RecordingReader(units, time_unit, timezone, password, started_at)
    scorer, body = (
        load_scorer(model, task, same_study=same_study),
        Person(sex, weight_kg, height_cm),
    )
    if out is None:
        from services.cli.files.analyze import analyze_files

        _refuse("needs --out FOLDER", {"--sober": sober, "--people": people, "--jobs": jobs})
        recordings, sober_files = files_in(files), files_in(baseline or [])
        succeeded = analyze_files(
            reader, recordings, sober_files, scorer, body, as_json, plot, on_purpose=on_purpose
        )
    else:
        from services.cli.files.download.people import Profile
        from services.cli.files.download.run import analyze_download

        _refuse("is one person's. With --out, use --sober or --people", {"--baseline": baseline})
        unfit: dict[str, object] = {
            "--json": as_json,
            "--plot": plot,
            "--on-purpose": on_purpose,
            "--started-at": started_at,
            "--task tandem": task == "tandem",
            "More than one folder": len(files) > 1,
        }
        _refuse("cannot be used with --out", unfit)
        everyone = Profile(body, timezone).with_sober(sober or [])
        succeeded = analyze_download(Path(files[0]), out, reader, scorer, everyone, people, jobs)
    raise typer.Exit(0 if succeeded else 1)


def _refuse(because: str, options: dict[str, object]) -> None:
    """Raise an error for the first of the options that was given."""
    for name, given in options.items():
        if given:
            raise InvalidError(f"{name} {because}.")


def features(
    file: Annotated[str, typer.Argument(help="A recording.")],
    baseline: SoberFiles = None,
    task: TaskOption = "passive",
    sex: SexOption = None,
    weight_kg: WeightKg = None,
    height_cm: HeightCm = None,
    units: Units = None,
    time_unit: TimeUnit = None,
    timezone: Timezone = None,
    started_at: StartedAt = None,
    password: Password = None,
) -> None:
    """Print the features of each 5 s window of walking as CSV. A baseline normalises them."""
    from gaitcore.person import Person
    from services.cli.files.features import write_features
    from services.cli.files.recordings import RecordingReader, files_in

    reader = RecordingReader(units, time_unit, timezone, password, started_at)
    write_features(reader, file, files_in(baseline or []), task, Person(sex, weight_kg, height_cm))


def upload(
    files: Files,
    token: Annotated[str, typer.Option(envvar="SWAYLOG_TOKEN", help="A device's token.")],
    url: Url = _LOCAL,
    baseline: Annotated[bool, typer.Option("--baseline", help="These are sober walks.")] = False,
    task: TaskOption = "passive",
    on_purpose: OnPurpose = False,
    wait: Annotated[
        int, typer.Option(min=0, max=300, help="Seconds to wait for each file's result.")
    ] = 60,
    as_json: AsJson = False,
    units: Units = None,
    time_unit: TimeUnit = None,
    timezone: Timezone = None,
    started_at: StartedAt = None,
    password: Password = None,
) -> None:
    """Send recordings to a server, as a phone would."""
    from services.cli.client import Client
    from services.cli.files.recordings import RecordingReader, files_in
    from services.cli.files.upload import upload_files

    reader = RecordingReader(units, time_unit, timezone, password, started_at)
    with Client(url, token) as client:
        kind = {"baseline": baseline, "on_purpose": on_purpose, "task": task}
        succeeded = upload_files(client, reader, files_in(files), kind, wait, as_json)
    raise typer.Exit(0 if succeeded else 1)


def evaluate(
    source: Annotated[
        Path,
        typer.Argument(help="A table of person, time, bac and features, or a Bar Crawl folder."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    html: Annotated[Path | None, typer.Option(help="Also write a report with plots here.")] = None,
    model: Annotated[
        list[str] | None, typer.Option(help="Repeatable.", show_default="random-forest")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Try every model. Slow.")] = False,
    ablate: Annotated[
        bool, typer.Option("--ablate", help="Add the papers' ablations. Slow.")
    ] = False,
    folds: Annotated[int | None, typer.Option(min=2, max=100, show_default="5")] = None,
    max_rows: Annotated[
        int | None, typer.Option(min=0, help="For each fit. 0 takes all.", show_default="3000")
    ] = None,
    average: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, help="Average the scores of so many windows.", show_default="1"
        ),
    ] = None,
    all_features: Annotated[
        bool, typer.Option("--all-features", help="Also those that follow the phone's position.")
    ] = False,
    timezone: Annotated[str, typer.Option(help="For days, and times without an offset.")] = "UTC",
    setup: Annotated[
        Literal["swaylog", "paper"],
        typer.Option(help="For Bar Crawl: walks, or all movement and the CNN."),
    ] = "swaylog",
    exclude: Excluded = None,
) -> None:
    """Measure models' accuracy on new people, on later days and on shuffled windows."""
    from services.cli.files.evaluate import run_evaluation

    given = {
        "models": tuple(dict.fromkeys(model)) if model else None,
        "folds": folds,
        "max_rows": max_rows,
        "average": average,
    }
    choices = {name: value for name, value in given.items() if value is not None}
    run_evaluation(
        source,
        setup,
        {**choices, "ablate": ablate, "all_features": all_features},
        compare=compare,
        timezone=timezone,
        exclude=tuple(exclude or ()),
        as_json=as_json,
        html=html,
    )


def import_bar_crawl(
    folder: Annotated[Path, typer.Argument(help="The unpacked download.")],
    token: Annotated[str, typer.Option(envvar="SWAYLOG_TOKEN", help="The administrator's token.")],
    url: Url = _LOCAL,
    exclude: Excluded = None,
) -> None:
    """Make a study of the Bar Crawl data set, so that a model can learn from real drinking."""
    from services.cli.client import Client
    from services.cli.files.bar_crawl import import_bar_crawl

    with Client(url, token) as client:
        import_bar_crawl(client, folder, tuple(exclude or ()))
