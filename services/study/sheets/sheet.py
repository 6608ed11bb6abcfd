"""A sheet once it is read: numbered rows of text by field, and what its header says of them."""

from collections.abc import Iterator
from dataclasses import dataclass

from services.study.infra.errors import InvalidError
from services.study.sheets.cells import DateOrder
from services.study.sheets.columns import DATED_DRINKS, SheetKind

MAX_ROWS = 20_000
MAX_WRIST_ROWS = 200_000
"""46 days of a sample every 20 s."""

Cells = dict[str, str]


@dataclass(frozen=True)
class SheetColumn:
    """How one column of a file was understood."""

    number: int
    heading: str
    field: str | None
    examples: list[str]
    labels: list[str]
    """Its whole heading, and any question under that."""
    doubt: str | None
    """What it may change the meaning of, if it is unused and nobody chose that."""

    @property
    def key(self) -> str:
        """Its name in a row, if several columns may have its field."""
        return f"{self.field} {self.number}"


@dataclass(frozen=True)
class Sheet:
    """A spreadsheet's rows, each as text by field."""

    kind: SheetKind
    columns: list[SheetColumn]
    rows: dict[int, Cells]
    """By their number in the spreadsheet. Empty cells and codes for no answer are left out."""
    coded: dict[int, set[str]]
    """The cells of each row that had a code for no answer, such as -99 or NA."""
    fingerprints: dict[int, int]
    """The same for two rows only if all their cells are, the unused ones too."""
    overlong_rows: set[int]
    """Rows with more cells than the header."""
    zones: dict[str, str]
    """The time zone that the header gives for a field's times."""
    titles: list[str]
    """The cells above the header."""
    implied_order: tuple[DateOrder, str] | None
    """The order of day and month that the rest of the sheet gives, and the reason."""
    is_survey: bool
    is_qualtrics: bool
    has_decimal_commas: bool
    people: int
    """How many people its codes, record ids or email addresses tell apart."""
    looks_like: SheetKind | None
    """Another kind of sheet, if it has the columns of that one and not of its own."""
    warnings: list[str]

    @property
    def fields(self) -> list[str]:
        """The field of each column that is used."""
        return [column.field for column in self.columns if column.field]

    def labels_of(self, *fields: str) -> list[str]:
        """Return the headings and questions of the columns with these fields."""
        return [label for c in self.columns if c.field in fields for label in c.labels]

    def values_of(self, *fields: str) -> set[str]:
        """Return the different values of these fields."""
        return {row[name] for row in self.rows.values() for name in fields if name in row}

    def check_length(self) -> None:
        """Refuse more rows than the limit for a sheet with these fields."""
        limit = MAX_WRIST_ROWS if "tac_ug_l" in self.fields else MAX_ROWS
        if len(self.rows) > limit:
            raise InvalidError(f"The file has over {limit:,} rows, which is the limit.")

    def entries(self) -> Iterator[tuple[int, Cells]]:
        """Yield each row with its number. A calendar's row is yielded once for each of its days."""
        dated = {c.key: c.heading for c in self.columns if c.field == DATED_DRINKS}
        for number, row in self.rows.items():
            if not (days := [key for key in dated if key in row]):
                yield number, row
            shared = {name: text for name, text in row.items() if name not in dated} if days else {}
            for key in days:
                yield number, shared | {"day": dated[key], "drinks": row[key]}


def list_rows(numbers: list[int]) -> str:
    """Name some rows for a message: the first five, and how many more there are."""
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:5]))}{more}"
