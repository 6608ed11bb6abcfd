"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="The folder of the database, raw batches and secrets.",
        show_default="SWAYLOG_DATA_DIR, or ./swaylog-data",
    ),
]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
ApiProcesses = Annotated[
    int, typer.Option(min=1, max=32, help="API processes on the port. Each can use one core.")
]
Files = Annotated[list[str], typer.Argument(help="Recordings, or folders of them.")]
SoberFiles = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="A sober walk of the same person. Repeat it for more."),
]
TaskOption = Annotated[
    Literal["passive", "tandem"], typer.Option(help="tandem is the guided heel-to-toe walk.")
]
Url = Annotated[str, typer.Option(envvar="SWAYLOG_URL", help="The server.")]
Excluded = Annotated[
    list[str] | None,
    typer.Option(metavar="PID", help="Leave this person of Bar Crawl out. Repeatable."),
]
SexOption = Annotated[Literal["female", "male", "other"] | None, typer.Option(help="The walker's.")]
WeightKg = Annotated[float | None, typer.Option(min=20, max=400, help="The walker's.")]
HeightCm = Annotated[float | None, typer.Option(min=90, max=260, help="The walker's.")]
ModelFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Score with a study's exported model.")
]
SameStudy = Annotated[
    bool,
    typer.Option(
        "--same-study", help="The recordings are from the study that made the model: give its BAC."
    ),
]
_DOWNLOAD = "A download with a subfolder for each person"
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Write tables of everyone's walks and timelines here.",
        rich_help_panel=_DOWNLOAD,
    ),
]
Sober = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHEN",
        help="A day (2026-03-14), days (2026-03-14..2026-03-16) or files ('*sober*'). Repeatable.",
        rich_help_panel=_DOWNLOAD,
    ),
]
PeopleTable = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="CSV of person, and any of sober, timezone, sex, weight_kg and height_cm.",
        rich_help_panel=_DOWNLOAD,
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=64,
        help="Processes to use.",
        show_default="the cores, up to 4",
        rich_help_panel=_DOWNLOAD,
    ),
]
_READING = "What a file leaves open"
Units = Annotated[
    Literal["m/s2", "g"] | None, typer.Option(help="Of the acceleration.", rich_help_panel=_READING)
]
TimeUnit = Annotated[
    Literal["s", "ms", "us", "ns"] | None,
    typer.Option(help="Of the times.", rich_help_panel=_READING),
]
Timezone = Annotated[
    str | None,
    typer.Option(help="Of clock times without an offset, and of days.", rich_help_panel=_READING),
]
StartedAt = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="The start, if times count from zero.", rich_help_panel=_READING
    ),
]
Password = Annotated[
    str | None,
    typer.Option(
        envvar="SWAYLOG_FUNF_PASSWORD", help="Of Funf archives.", rich_help_panel=_READING
    ),
]
TakeOverStore = Annotated[
    bool,
    typer.Option("--take-over-store", help="Claim the store although it is not this database's."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print a line of JSON for each file.")]
OnPurpose = Annotated[
    bool,
    typer.Option("--on-purpose", help="They were asked to walk, so no walking is incidental."),
]
