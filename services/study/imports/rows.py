"""Store numbered rows, all or none, by the same rules as a single request."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import select

from gaitcore.dose import Source
from gaitcore.dose.wrist import WORN_FROM_C
from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.drinking import readings, reports
from services.study.imports.wrist_samples import GatheredSamples, WristSample
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, InvalidError, RowsError
from services.study.infra.spreadsheets import without_formulas
from services.study.people import participants
from services.study.people.facts import Outcome, Result
from services.study.tables import Participant, Study

_MAX_ERRORS = 100
_NOTES: dict[Outcome, str] = {
    "corrected": "Replaces what was stored, which stays among the corrections",
    "outdated": "Left out, since a later answer is stored",
    "less_exact": "Left out, since the day already has a report with times",
}


class Import:
    """One import into a study. Give it rows inside `all_or_nothing`, each inside `row`."""

    is_strict = True
    """Whether a wrong row stops it. Otherwise that row is left out, and is among the `errors`."""

    def __init__(self, work: UnitOfWork, caller: Caller, study: Study) -> None:
        self._work, self._caller, self._study = work, caller, study
        self._known: dict[str, Sequence[Participant]] = {}
        self._first_rows: dict[Hashable, tuple[int, object]] = {}
        self.errors: dict[int, str] = {}
        """Why each wrong row is wrong."""
        self._reports: dict[Participant, list[tuple[int, reports.ReportInput]]] = defaultdict(list)
        self._readings: dict[Participant, dict[int, tuple[datetime, float, Source]]] = {}
        self._samples = GatheredSamples()
        self._number = 0
        self.outcomes: Counter[Outcome] = Counter()
        self.enrolled: list[dict[str, Any]] = []
        """The `row`, `id` and `code` of each new participant."""
        self.noted: dict[str, list[int]] = defaultdict(list)
        """The rows that each warning is about."""

    @contextmanager
    def all_or_nothing(self, *, dry_run: bool = False) -> Iterator[None]:
        """Keep what the block stores, unless a row is wrong, which raises `RowsError`.

        A dry run does all the same, and then undoes it.
        """
        work = self._work
        locks.lock_imports(work, self._study)
        targets, savepoint, stays = set(work.audit_targets), work.session.begin_nested(), False
        try:
            yield
            self._store_gathered()
            if self.errors and self.is_strict:
                raise self._rows_error()
            self.outcomes += self._samples.store(work, self._caller)
            stays = not dry_run
        finally:
            if stays:
                savepoint.commit()
            else:
                savepoint.rollback()
                work.audit_targets, self.enrolled = targets, []

    @contextmanager
    def row(self, number: int) -> Iterator[None]:
        """Take what the block stores as this row's, and a refusal as this row's error."""
        self._number = number
        try:
            yield
        except (InvalidError, ConflictError) as error:
            self.errors[number] = str(error)
            if len(self.errors) == _MAX_ERRORS and self.is_strict:
                raise self._rows_error() from None

    @property
    def drink_grams(self) -> float:
        """The ethanol in the study's standard drink."""
        return self._study.drink_grams

    def note(self, warning: str) -> None:
        """Add the current row to those that a warning is about."""
        self.noted[warning].append(self._number)

    def everyone(self) -> list[Participant]:
        """Return all of the study's participants."""
        query = select(Participant).filter_by(study_id=self._study.id)
        return list(self._work.session.scalars(query))

    def find(self, text: str) -> Participant | None:
        """Return the participant who has this code, id or external id. Raises if two do."""
        if text not in self._known:
            name = text.strip().replace("\0", "")
            named = (Participant.code == name.upper()) | (Participant.external_id == name)
            with suppress(ValueError):
                named |= Participant.id == UUID(text)
            ours = select(Participant).filter_by(study_id=self._study.id)
            self._known[text] = self._work.session.scalars(ours.where(named)).all()
            audit.note_participants(self._work, self._known[text])
        if len(found := self._known[text]) > 1:
            raise InvalidError(
                f"participant: {text!r} is one person's code or id, and another's external_id."
                " Name them by another of these."
            )
        return found[0] if found else None

    def find_by_own_id(self, external_id: str) -> Participant | None:
        """Return the participant who has this external id. Raises if it is another's code."""
        found = self.find(external_id)
        if found and found.external_id not in (None, external_id):
            raise InvalidError(
                f"external_id: {external_id!r} is the code or id of someone with another."
            )
        return found

    def update(self, participant: Participant, profile: dict[str, Any]) -> None:
        """Change a participant's profile. What it does not say stays."""
        if not self._is_repeat(participant.id, profile):
            self._count(self._change(participant, profile))

    def enrol(self, profile: dict[str, Any]) -> Participant:
        """Enrol a participant."""
        enrolled = participants.enrol(self._work, self._study, **profile)
        self.enrolled.append({"row": self._number, "id": enrolled.id, "code": enrolled.code})
        self._known.pop(enrolled.external_id or "", None)
        self._is_repeat(enrolled.id, profile)
        self._count("created")
        return enrolled

    def add_report(self, participant: Participant, answer: reports.ReportInput) -> None:
        """Keep a drink report, to be stored with the others. What it does not say stays."""
        about = answer.day if answer.kind == "daily" else answer.ended_at
        if not self._is_repeat((participant.id, about), answer):
            self._reports[participant].append((self._number, answer))

    def add_reading(
        self, participant: Participant, taken_at: datetime, bac: float, source: Source
    ) -> None:
        """Keep a reading, to be stored with the others."""
        if not self._is_repeat((participant.id, taken_at, source), bac):
            self._readings.setdefault(participant, {})[self._number] = taken_at, bac, source

    def add_wrist_sample(
        self, participant: Participant, sample: WristSample, device: str | None
    ) -> None:
        """Check a sample, and keep it to be stored with all the others."""
        if not self._samples.add(participant, sample, device):
            self.note("Left out for having the time of an earlier row")
        elif sample.temperature_c < WORN_FROM_C:
            self.note(f"Kept, but under {WORN_FROM_C:g} °C and so taken as not worn")

    def _change(self, participant: Participant, profile: dict[str, Any]) -> Outcome:
        changes = {n: x for n, x in profile.items() if not _is_stored(participant, n, x)}
        if not changes:
            return "unchanged"
        self._known.pop(changes.get("external_id", ""), None)
        return participants.change_profile(self._work, self._caller, participant, changes)

    def _store_gathered(self) -> None:
        """Store each person's reports and readings at once. A calendar's row has many reports."""
        work, caller = self._work, self._caller
        for participant, numbered in self._reports.items():
            answers = {at: answer for at, (_, answer) in enumerate(numbered)}
            results = reports.add_reports(work, caller, participant, answers)
            for at, (number, answer) in enumerate(numbered):
                with self.row(number):
                    self._count(results[at])
                    is_total = answer.kind == "daily" and answer.drinks and not answer.started_at
                    if is_total and results[at] in ("created", "corrected"):
                        self.note("Drinks without times go into the log, but label no BAC")
        for participant, given in self._readings.items():
            for number, result in readings.add_readings(work, caller, participant, given).items():
                with self.row(number):
                    self._count(result)

    def _rows_error(self) -> RowsError:
        return RowsError(dict(sorted(self.errors.items())))

    def _count(self, outcome: Result) -> None:
        if isinstance(outcome, Exception):
            raise outcome
        self.outcomes[outcome] += 1
        if outcome in _NOTES:
            self.note(_NOTES[outcome])

    def _is_repeat(self, key: Hashable, value: object) -> bool:
        """Return whether an earlier row says the same. Raises if one contradicts this row.

        Within one import, a second value is more likely a mistake than a correction.
        """
        first, earlier = self._first_rows.setdefault(key, (self._number, value))
        if earlier != value:
            of = "person" if isinstance(key, UUID) else "person and time"
            raise InvalidError(f"Row {first} says something else of the same {of}.")
        if first != self._number:
            self.note("Repeats an earlier row, and counts once")
        return first != self._number


def _is_stored(participant: Participant, name: str, value: object) -> bool:
    """Return whether a roster's value is no news: as stored, as exported, or a zone they left."""
    stored = getattr(participant, name)
    if name == "timezone":
        return value in (stored, *(each["timezone"] for each in participant.earlier_timezones))
    if isinstance(stored, float):
        return value == round(stored, 1)
    return value == stored or (isinstance(stored, str) and value == without_formulas(stored))
