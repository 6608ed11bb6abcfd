"""Predictions as a table for the terminal."""

from collections.abc import Callable
from typing import Any

from rich import box
from rich.table import Table

UNCALIBRATED = (
    "These estimates measure unsteadiness, whatever its cause. They are not a measure of alcohol,"
    " and never mean that someone is fit to drive."
)

_COLOURS = {"sober": "", "tipsy": "yellow", "drunk": "red"}


def plain_table(*headings: str) -> Table:
    """Make a table without borders, with a right-aligned column for each heading."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in headings:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def prediction_table(predictions: list[dict[str, Any]], clock: Callable[[Any], str]) -> Table:
    """Make a table of predictions in the form that the API and `--json` give.

    `clock` formats a start or an end.
    """
    table = plain_table("Start", "End", "Steps", "Per min", "Score")
    table.add_column("Gait", no_wrap=True)
    table.add_column("Why")
    for prediction in predictions:
        flagged = prediction["level"] != "sober"
        table.add_row(
            clock(prediction["start"]),
            clock(prediction["end"]),
            str(prediction["steps"]),
            f"{prediction['cadence']:.0f}",
            f"{prediction['impairment']:.2f}",
            prediction["wording"],
            ". ".join(prediction["reasons"][:2]) if flagged else "",
            style=_COLOURS[prediction["level"]],
        )
    return table
