"""Tell a sober day from the 0 that fills the row of a diary which nobody answered."""

import re

from services.study.sheets import cells
from services.study.sheets import vocabulary as v
from services.study.sheets.choices import Questions
from services.study.sheets.columns import COUNTS, DATED_DRINKS, STATUS
from services.study.sheets.sheet import Cells, Sheet, SheetColumn

_DONE = r"completed?|answered|responded|submitted|finished|valid|done|compliant|observed"
_NOT_DONE = (
    r"miss(?:ed|ing)?|skip(?:ped)?|imputed|placeholder|expired|unanswered|incomplete|invalid"
    rf"|(?:no|non|not|did not) ?(?:{_DONE}|response|respond|answer|data|entry|report|started)"
)
_ABOUT = r"is|was|daily|morning|survey|diary|ema|entry|day|data|drinks|report|row|flag|yn"
HEADING = re.compile(
    rf"(?:(?:{_ABOUT}) )*(?:(?P<no>{_NOT_DONE})|(?P<yes>{_DONE})"
    rf"|(?:(?:response|completion) )?status|completion|compliance)(?: (?:{_ABOUT}))*"
)
"""The headings of columns that say whether a row was answered."""
NOT_ANSWERED = re.compile(rf"(?:(?:{_ABOUT}) )*(?:{_NOT_DONE})(?: (?:{_ABOUT}))*")


class Statuses:
    """Reads the columns of one sheet that say whether a row was answered."""

    def __init__(self, sheet: Sheet, questions: Questions) -> None:
        self._questions = questions
        rows = sheet.rows.values()
        self._columns = [
            c for c in sheet.columns if c.field == STATUS and any(c.key in row for row in rows)
        ]
        drinking = [row for row in rows if _has_drinks(row)] if self._columns else []
        self._beside_drinks = {
            (c.key, row.get(c.key, "")) for c in self._columns for row in drinking
        }

    def is_placeholder(self, row: Cells) -> bool:
        """Return whether a row of no drinks stands for a diary that was not answered."""
        return not all(self._is_answered(c, row.get(c.key, "")) for c in self._columns)

    def _is_answered(self, column: SheetColumn, text: str) -> bool:
        heading = next(filter(None, (HEADING.fullmatch(v.words(x)) for x in column.labels)), None)
        answer, said = v.yes_or_no(text), v.words(text)
        if NOT_ANSWERED.fullmatch(said):
            return False
        if heading and heading["no"] and (answer is not None or not text):
            return not answer
        if heading and heading["yes"] and answer is not None:
            return answer
        if re.fullmatch(f"{_DONE}|ok", said) or (column.key, text) in self._beside_drinks:
            return True
        asked = (
            f"Where {column.heading} is {repr(text[:40]) if text else 'empty'}, there are never any"
            " drinks. What does 0 mean there?"
        )
        options = {"sober": "a day without drinks", "missed": "no answer: leave the day out"}
        key = f"zero if {v.words(column.heading)} {said[:40] or 'empty'}"
        return self._questions.choose(key, asked, options) == "sober"


def _has_drinks(row: Cells) -> bool:
    counted = {*COUNTS, DATED_DRINKS} - {"size", "drank", "abstained"}
    counts = (text for key, text in row.items() if key.partition(" ")[0] in counted)
    return any(cells.is_number(text) and cells.number(text) > 0 for text in counts)
