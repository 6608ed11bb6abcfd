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


def bac_with_interval(estimate: dict[str, Any]) -> str:
    """Write the BAC of a prediction or a timeline's point, never without its interval."""
    if not estimate["calibrated"]:
        return "none"
    return f"{estimate['bac']:.3f}, {estimate['bac_low']:.3f} to {estimate['bac_high']:.3f}"


def prediction_table(
    predictions: list[dict[str, Any]], clock: Callable[[Any], str], *, with_bac: bool = False
) -> Table:
    """Make a table of predictions in the form that the API and `--json` give.

    `clock` formats a start or an end. `with_bac` adds a column if any of them has a BAC.
    """
    with_bac = with_bac and any(prediction["calibrated"] for prediction in predictions)
    table = plain_table("Start", "End", "Steps", "Per min", "Score", *(["BAC"] if with_bac else []))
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
            *([bac_with_interval(prediction)] if with_bac else []),
            prediction["wording"],
            ". ".join(prediction["reasons"][:2]) if flagged else "",
            style=_COLOURS[prediction["level"]],
        )
    return table
