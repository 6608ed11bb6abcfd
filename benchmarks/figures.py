"""Print each figure beside its target."""


def show(what: str, value: float, unit: str = "", *, under: float = 0, least: float = 0) -> None:
    line = f"{what:<66}{value:>10,.{_digits(value)}f} {unit:<5}"
    if under or least:
        met = value < under if under else value >= least
        line += (
            f"{'under' if under else 'at least'} {under or least:g}: {'met' if met else 'MISSED'}"
        )
    print(line.rstrip(), flush=True)


def _digits(value: float) -> int:
    return 0 if isinstance(value, int) or value >= 100 else 1 if value >= 10 else 2
