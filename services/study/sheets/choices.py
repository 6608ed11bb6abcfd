"""What a coordinator says about a sheet, and the questions that an import asks of them."""

from collections.abc import Mapping
from dataclasses import dataclass

from gaitcore.dose import Source
from services.study.infra.errors import InvalidError
from services.study.infra.fields import Input, Zone
from services.study.sheets import cells

_MAX_QUESTIONS = 30
_MAX_IN_MESSAGE = 5


class Choices(Input):
    """All that a coordinator says about a sheet. As JSON, it can be stored and applied again."""

    columns: dict[str, str] = {}  # noqa: RUF012
    """A field, or "" for none, by a column's heading or by its number, as in "#3"."""
    answers: dict[str, str] = {}  # noqa: RUF012
    """By each question's key. An answer that a sheet does not need is ignored."""
    date_order: cells.DateOrder | None = None
    source: Source | None = None
    participant: str | None = None
    """The code or id of a file's only participant."""
    timezone: Zone | None = None


@dataclass(frozen=True)
class Question:
    """Something that a sheet leaves open. Without `options`, the answer is a number."""

    key: str
    text: str
    options: Mapping[str, str]
    answer: str | None

    def __str__(self) -> str:
        ways = [f"answer={self.key}:{name} ({words})" for name, words in self.options.items()]
        return f"{self.text} Give {' or '.join(ways) or f'answer={self.key}:NUMBER'}."


class UnansweredError(Exception):
    """A row cannot be read until a question is answered."""


class QuestionsError(InvalidError):
    """A sheet cannot be imported until these are settled. Each says how to, through the API."""

    def __init__(self, unsettled: list[str]) -> None:
        more = len(unsettled) - _MAX_IN_MESSAGE
        rest = f" {more} more will be asked after these." if more > 0 else ""
        super().__init__(f"Nothing was imported. {' '.join(unsettled[:_MAX_IN_MESSAGE])}{rest}")


class Questions:
    """Gives the answers to one sheet's questions, and keeps a list of those that were asked."""

    def __init__(self, answers: Mapping[str, str]) -> None:
        self._answers = answers
        self.asked: dict[str, Question] = {}
        self.inferred: dict[str, str] = {}
        """The answers that the present rows made needless, and that further rows may not."""

    def choose(self, key: str, text: str, options: Mapping[str, str]) -> str:
        """Return the option that was chosen, or raise `UnansweredError`."""
        answer = self._answers.get(key)
        return self._ask(Question(key, text, options, answer if answer in options else None))

    def number(self, key: str, text: str, most: float) -> float:
        """Return the number that was given, from 0 to `most`, or raise `UnansweredError`."""
        try:
            is_valid = 0 <= cells.number(self._answers.get(key, "")) <= most
        except ValueError:
            is_valid = False
        answer = self._answers[key] if is_valid else None
        return cells.number(self._ask(Question(key, f"{text} (0 to {most:g})", {}, answer)))

    def check_answered(self) -> None:
        """Raise `QuestionsError` if any question is open."""
        if unanswered := [str(each) for each in self.asked.values() if each.answer is None]:
            raise QuestionsError(unanswered)

    def _ask(self, question: Question) -> str:
        if question.key not in self.asked and (question.answer or self._has_room):
            self.asked[question.key] = question
        if question.answer is None:
            raise UnansweredError(question.text)
        return question.answer

    @property
    def _has_room(self) -> bool:
        return sum(each.answer is None for each in self.asked.values()) < _MAX_QUESTIONS
