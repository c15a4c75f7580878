"""The day's list: who was seen, with each verdict, and who is still to come."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from device.messages import Visit
from device.origin import Header
from device.patient import Patient
from device.recorder.export.tables import as_text
from device.recorder.layout import patient_folder
from device.storage.state_dir import StateDir
from device.visit.store import read_listens
from device.visit.verdict import visit_of
from device.visit.waiting import Expected, read_waiting
from device.wording.visits import NOT_HEARD, VERDICT_TITLES
from models.method import Age


class Seen(NamedTuple):
    patient: Patient
    age: Age | None  # None if none was given.
    visit: Visit | None

    @property
    def when(self) -> datetime | None:
        """Of the latest listen, or else of the admission, in this computer's zone."""
        times = [listen.time for listen in self.visit.listens] if self.visit else []
        time = max(filter(None, times), default=self.patient.admitted)
        return datetime.fromisoformat(time).astimezone() if time else None

    @property
    def name(self) -> str:
        return "(simulated)" if self.patient.is_simulated else self.patient.person.name

    @property
    def title(self) -> str:
        return VERDICT_TITLES[self.visit.verdict] if self.visit else NOT_HEARD


class Day(NamedTuple):
    day: date
    seen: list[Seen]  # Oldest first.
    waiting: list[Expected]
    earlier: date | None  # The day before it on which someone was seen.

    @property
    def summary(self) -> str:
        verdicts = [each.visit.verdict if each.visit else "incomplete" for each in self.seen]
        counts = (
            (verdicts.count("refer"), "to refer"),
            (verdicts.count("incomplete"), "incomplete"),
            (verdicts.count("nothing found"), "with nothing found"),
            (len(self.waiting), "not yet seen"),
        )
        return ", ".join(f"{count} {words}" for count, words in counts if count) or "Nobody yet"


def stored_visit(folder: Path, patient: Patient, device: str, with_sound: bool = True) -> Seen:
    """With no age of the patient's own, each listen keeps the one that was then in force."""
    keeps_theirs = patient.has_listens_of_any_age or patient.age is None
    listens = read_listens(folder, patient.age or "adult", keeps_theirs, with_sound)
    age = patient.age or ("child" if listens and listens[-1].age == "child" else None)
    header = Header(device=device, t=0.0, time=None, patient=patient.number)
    return Seen(patient, age, visit_of(header, "visit", listens) if listens else None)


def day_of(state: StateDir, device: str, day: date | None, present: Seen | None = None) -> Day:
    """By default today. `present` may be newer than the disk. Raises OSError and InputError."""
    patients, day = state.register.patients(), day or date.today()
    waiting = read_waiting(state).not_yet_seen(patients) if day == date.today() else []
    seen: list[Seen] = []
    for own_day, each in _newest_first(state, patients, device, present):
        if own_day < day:
            return Day(day, seen[::-1], waiting, own_day)
        seen += [each] * (own_day == day)
    return Day(day, seen[::-1], waiting, None)


def _newest_first(
    state: StateDir, patients: Mapping[int, Patient], device: str, present: Seen | None
) -> Iterator[tuple[date, Seen]]:
    """One who was seen with no clock, or a wrong one, is listed with the next who came."""
    day = date.today()
    for number in sorted(patients, reverse=True):
        if present and number == present.patient.number:
            each = present
        else:
            folder = patient_folder(state.recordings, number)
            each = stored_visit(folder, patients[number], device, with_sound=False)
        if each.visit or each.patient.person.name:
            day = min(day, each.when.date()) if each.when else day
            yield day, each


def rows_of(day: Day) -> list[dict[str, Any]]:
    def row(number: int | None, name: str, who: Expected, **facts: Any) -> dict[str, Any]:
        born = who.person.birth_date
        return (
            {"patient": number, "name": name, "age": who.age or "adult"}
            | facts
            | {
                "birth_date": born and str(born),
                "record_number": who.person.record_number,
            }
        )

    return [
        row(
            each.patient.number,
            each.name,
            Expected(person=each.patient.person, age=each.age),
            seen=each.when and f"{each.when:%Y-%m-%d %H:%M}",
            verdict=each.visit.verdict if each.visit else "incomplete",
            reason=each.visit.reason if each.visit else f"{NOT_HEARD}.",
        )
        for each in day.seen
    ] + [
        row(None, each.person.name, each, seen=None, verdict=None, reason="Not yet seen.")
        | {"age": each.age}
        for each in day.waiting
    ]


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """With the mark by which a spreadsheet knows UTF-8."""
    rows, text = list(rows), io.StringIO()
    csv.writer(text).writerows([*rows[:1], *(map(as_text, row.values()) for row in rows)])
    return text.getvalue().encode("utf-8-sig")
