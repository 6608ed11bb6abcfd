"""Keep users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+@-])")


def without_formulas(text: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would run as a formula.

    Where the locale splits at semicolons, what follows one starts a cell too.
    """
    return _FORMULA.sub(r"\1'", text)
