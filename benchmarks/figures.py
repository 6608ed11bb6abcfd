"""Print each figure beside its target, as soon as it is measured."""

import sys


def is_short() -> bool:
    """Return whether the short form was asked for, which takes seconds and is less exact."""
    return "--short" in sys.argv


def progress(what: str) -> None:
    """Say what a benchmark is busy with, since a step can take minutes."""
    print(f"  ... {what}", file=sys.stderr, flush=True)


def show(what: str, value: float, unit: str = "", *, under: float = 0, at_least: float = 0) -> None:
    """Print a measurement, and whether it meets its target if it has one."""
    line = f"{what:<66}{value:>10,.{_digits(value)}f} {unit:<5}"
    if under:
        line += f"under {under:g}: {'met' if value < under else 'MISSED'}"
    elif at_least:
        line += f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(line.rstrip(), flush=True)


def _digits(value: float) -> int:
    if isinstance(value, int) or value >= 100:
        return 0
    return 1 if value >= 10 else 2
