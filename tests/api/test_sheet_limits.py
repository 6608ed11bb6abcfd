import tracemalloc

import pytest

from services.study.infra.errors import InvalidError
from services.study.sheets.reading import read_sheet
from tests.workbooks import xlsx


@pytest.mark.parametrize(
    ("kind", "header", "limit"),
    [
        ("readings", b"Export\n\ntime,tac_ug_l\n", 200_000),
        ("readings", b"time,bac\n", 20_000),
        ("drink-reports", b"day,drinks\n", 20_000),
        ("roster", b"code,weight\n", 20_000),
    ],
)
def test_a_limit_on_rows_is_exact(kind, header, limit):
    content = header + b"1,2\n" * limit + b",\n"
    sheet = read_sheet(content, kind, {})
    sheet.check_length()
    assert len(sheet.rows) == limit
    with pytest.raises(InvalidError, match=f"over {limit:,} rows"):
        read_sheet(content + b"1,2\n", kind, {}).check_length()


def test_a_workbook_with_a_stray_cell_names_it():
    content = xlsx('<row r="999999"><c r="T999999"><v>1</v></c></row>')
    with pytest.raises(InvalidError, match="T999999"):
        read_sheet(content, "drink-reports", {})


def test_the_most_text_that_a_small_workbook_may_hold_is_read_in_little_memory():
    content = xlsx('<row><c t="s"><v>0</v></c></row>' * 1000, "n" * 32_000 + "🍷")
    tracemalloc.start()
    try:
        sheet = read_sheet(content, "drink-reports", {})
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(sheet.rows) == 1001
    assert peak_bytes < 100 * 2**20
