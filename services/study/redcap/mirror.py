"""The import of a pull: it keeps the good rows, and changes or deletes only what a pull wrote."""

from collections.abc import Hashable
from datetime import datetime
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import select

from gaitcore.dose import Source
from services.study.access.permissions import Caller
from services.study.drinking import reports
from services.study.drinking.reports import ReportInput
from services.study.imports.rows import Import
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.times import now
from services.study.infra.usable import including_withheld
from services.study.people import facts
from services.study.people.facts import Result
from services.study.redcap.exports import RecordSheet
from services.study.tables import DrinkReport, Participant, Reading, RedcapConnection, RedcapProfile

_FEW, _SHARE, _MANY = 3, 0.1, 50
"""A pull deletes a few entries by itself, or a share of those that it wrote, but never many."""
_ITEMISED = {"beverage", "substance", "size", "strength"}
"""With these fields a day may have several rows, so a wrong row leaves its total unknown."""
_CLEARABLE = ("arm", "starts_on", "ends_on", "sex", "weight_kg", "height_cm", "birth_year")

Stored = DrinkReport | Reading


def author_of(connection: RedcapConnection) -> Caller:
    """Return whom a connection's pulls write as."""
    return Caller("coordinator", study_id=connection.study_id, email=connection.author)


class Mirror(Import):
    """Brings a study into line with one kind of sheet from its project. Call `follow` first."""

    is_strict = False

    def __init__(
        self, work: UnitOfWork, connection: RedcapConnection, allowed_deletions: int
    ) -> None:
        super().__init__(work, author_of(connection), connection.study)
        self._connection, self._allowed_deletions = connection, allowed_deletions
        pulled = work.session.scalars(select(RedcapProfile).filter_by(connection_id=connection.id))
        self._profiles = {each.participant: each for each in pulled}
        self._by_pulled_id = {x.profile.get("external_id"): p for p, x in self._profiles.items()}
        self.people: dict[int, Participant | None] = {}
        """Whom each row is about."""
        self.changed: set[Participant] = set()
        self.deleted = self.held_deletions = 0

    def follow(self, source: RecordSheet) -> None:
        """Find out whom the rows are about, and whom the project still has."""
        self._sheet = source.sheet
        self._present = {self.known_as(text) for text in source.ids}
        for number, row in source.sheet.rows.items():
            self.people[number] = self.known_as(
                row.get("participant") or row.get("external_id", "")
            )

    def known_as(self, text: str) -> Participant | None:
        """Return the one participant whom a text names, if there is just one."""
        try:
            return self.find(text)
        except InvalidError:
            return None

    def find(self, text: str) -> Participant | None:
        """Also know people by the id that they were pulled with, if staff have since changed it."""
        return super().find(text) or self._by_pulled_id.get(text)

    def find_by_own_id(self, external_id: str) -> Participant | None:
        return self._by_pulled_id.get(external_id) or super().find_by_own_id(external_id)

    def enrol(self, profile: dict[str, Any]) -> Participant:
        enrolled = super().enrol(profile)
        self.changed.add(enrolled)
        self._remember(enrolled, profile)
        return enrolled

    def update(self, participant: Participant, profile: dict[str, Any]) -> None:
        """Apply what has changed in REDCap, so that no pull undoes a change made in Swaylog."""
        if self._is_repeat(participant.id, profile):
            return
        last = self._profiles[participant].profile if participant in self._profiles else {}
        news = {n: x for n, x in profile.items() if to_jsonable_python(x) != last.get(n)}
        mapped = {_measure(name) for name in self._sheet.fields}
        for name in _CLEARABLE:
            is_blanked = name in last and name not in profile and _measure(name) in mapped
            if is_blanked and to_jsonable_python(getattr(participant, name)) == last[name]:
                news[name] = None
        self._count(self._change(participant, news))
        self._remember(participant, profile)

    def _remember(self, participant: Participant, profile: dict[str, Any]) -> None:
        if participant not in self._profiles:
            new = RedcapProfile(connection_id=self._connection.id, participant=participant)
            self._profiles[participant] = new
            self._work.session.add(new)
        self._profiles[participant].profile = to_jsonable_python(profile)

    def _count(self, outcome: Result) -> None:
        super()._count(outcome)
        if outcome in ("created", "corrected") and (person := self.people.get(self._number)):
            self.changed.add(person)

    def _store_gathered(self) -> None:
        if self._sheet.kind == "roster":
            return
        unsure = {self.people[number] for number in self.errors}
        if _ITEMISED & {*self._sheet.fields}:
            for person in [each for each in self._reports if each in unsure]:
                del self._reports[person]
        stored = self._stored(Reading if self._sheet.kind == "readings" else DrinkReport)
        wanted = {_key(p, answer) for p, each in self._reports.items() for _, answer in each}
        wanted |= {(p, at, by) for p, each in self._readings.items() for at, _, by in each.values()}
        ours = {key: entry for key, entry in stored.items() if self._is_ours(entry)}
        gone = [x for key, x in ours.items() if key not in wanted and x.participant not in unsure]
        self._delete(gone, len(ours))
        for person, numbered in self._reports.items():
            numbered[:] = [
                (number, answer)
                for number, answer in numbered
                if not self._settles(number, stored.get(_key(person, answer)), answer)
            ]
        for person, given in list(self._readings.items()):
            for number, reading in list(given.items()):
                if self._settles(number, stored.get((person, reading[0], reading[2])), reading):
                    del given[number]
            if not given:
                del self._readings[person]
        super()._store_gathered()

    def _stored(self, table: type[Stored]) -> dict[Hashable, Stored]:
        """Lock everyone who has rows or pulled entries, and return all their entries by key."""
        pulled = select(table.participant_id).filter_by(entered_by_email=self._connection.author)
        theirs = select(Participant).filter_by(study_id=self._study.id)
        people = self._work.session.scalars(
            including_withheld(theirs.where(Participant.id.in_(pulled)))
        )
        query: Any = select(table)
        return {
            _key(person, entry): entry
            for person in {*people, *self._reports, *self._readings}
            for entry in facts.lock_and_find(self._work, person, query)
        }

    def _is_ours(self, entry: Stored) -> bool:
        return entry.entered_by_email == self._connection.author

    def _delete(self, gone: list[Stored], pulled: int) -> None:
        """Delete what REDCap no longer has. A whole record, or many entries, wait for consent."""
        safe = [entry for entry in gone if entry.participant in self._present]
        if len(safe) > max(_FEW, min(_MANY, _SHARE * pulled)):
            safe = []
        if len(gone) - len(safe) <= self._allowed_deletions:
            safe = gone
        for entry in safe:
            self.changed.add(entry.participant)
            facts.delete(self._work, self._caller, entry)
        self.deleted, self.held_deletions = len(safe), len(gone) - len(safe)

    def _settles(
        self, number: int, entry: Stored | None, given: ReportInput | tuple[datetime, float, Source]
    ) -> bool:
        """Deal with a row whose time has an entry. Returns False if it is yet to be stored."""
        if entry is None:
            return False
        with self.row(number):
            if _repeats(entry, given):
                self._count("unchanged")
            elif not self._is_ours(entry):
                self.note("Left out, since a phone or staff entered something else for that time")
            elif isinstance(given, ReportInput):
                saved = reports.add_report(self._work, self._caller, entry.participant, given)
                self._count(saved.outcome)
            else:
                return False
        return True


def _key(person: Participant, entry: Stored | ReportInput) -> Hashable:
    if isinstance(entry, Reading):
        return person, entry.taken_at, entry.source
    return person, entry.day if entry.kind == "daily" else entry.ended_at


def _repeats(entry: Stored, given: ReportInput | tuple[datetime, float, Source]) -> bool:
    """Return whether a row says what is stored.

    A report that does not say when it was made must not speak for longer with each pull.
    """
    if isinstance(entry, Reading) or not isinstance(given, ReportInput):
        return isinstance(entry, Reading) and given == (entry.taken_at, entry.bac, entry.source)
    names = ["drinks", "place", "company", "ended_at"] + ["started_at"] * (entry.kind == "daily")
    is_later = given.made_at and entry.made_at < given.made_at <= now() and not entry.day_was_over
    return not is_later and all(getattr(entry, name) == getattr(given, name) for name in names)


def _measure(name: str) -> str:
    """Return a field's name without its unit."""
    return name.partition("_")[0]
