"""The people whom a clinic expects, from a table. Like all names, they stay on the device."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Literal

from pydantic import ValidationError

from device.patient import Patient
from device.person import CHILD_UNTIL_YEARS, Person
from device.section import Section
from device.storage.background_file import write_whole
from device.storage.state_dir import StateDir
from drivers.sheets import Row, rows_under
from dsp.errors import InputError
from models.method import Age

MOST_PEOPLE, OLDEST_YEARS = 1000, 130
HEADS = {
    "given": r"(first|given|fore) ?names?",
    "family": r"(last|family|sur) ?name",
    "name": r"((full|patient|person|child|pupil|student)( s)? )?name",
    "birth_date": r"(date of )?birth( ?date|day)?|born|d ?o ?b",
    "age": r"age( in)?( years| yrs| y)?",
    "record_number": r"record( number| no)?|(patient |student )?id|mrn",
}
_YEARS = re.compile(r"(\d+(?:[.,]\d+)?) ?(y|m|w|d|$)[a-z. \d]*")
_PER_YEAR = {"": 1, "y": 1, "m": 12, "w": 52, "d": 365}


class Expected(Section):
    person: Person
    age: Age | None


class WaitingList(Section):
    format: Literal[1] = 1
    after_patient: int = 0  # Those admitted until then were not from this list.
    people: tuple[Expected, ...] = ()

    def not_yet_seen(self, patients: Mapping[int, Patient]) -> list[Expected]:
        seen = Counter(each.person for n, each in patients.items() if n > self.after_patient)
        waiting = []
        for expected in self.people:
            seen[expected.person] -= 1
            waiting += [expected] * (seen[expected.person] < 0)
        return waiting


def read_waiting(state: StateDir) -> WaitingList:
    try:
        return WaitingList.model_validate_json(state.waiting.read_bytes())
    except FileNotFoundError:
        return WaitingList()
    except (OSError, ValidationError):
        raise InputError("the list of people to see is damaged; load it again") from None


def store_waiting(state: StateDir, people: Iterable[Expected]) -> None:
    """In place of the last list. Raises OSError."""
    waiting = WaitingList(after_patient=state.patient().number or 0, people=tuple(people))
    write_whole(state.waiting, waiting.model_dump_json().encode())


def people_in(content: bytes) -> list[Expected]:
    """Raises InputError, which names the line."""
    rows = rows_under(content, HEADS, ("name", "given", "family"))
    if not 0 < len(rows) <= MOST_PEOPLE:
        raise InputError(f"it holds {len(rows)} people, and may hold from 1 to {MOST_PEOPLE}")
    orders = _date_orders(row.cells["birth_date"] for row in rows)
    return [_expected(row, orders) for row in rows]


def _expected(row: Row, orders: list[str]) -> Expected:
    cells = row.cells
    name = " ".join(filter(None, (cells["given"] or cells["name"], cells["family"])))
    try:
        if not name:
            raise InputError("there is no name")
        born = _birth_date(cells["birth_date"], orders)
        person = Person(name=name, birth_date=born, record_number=cells["record_number"])
        return Expected(person=person, age=person.age_agreeing_with(_age(cells["age"])))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"line {row.line}, {problem['loc'][0]}: {problem['msg']}") from None
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None


def _age(text: str) -> Age | None:
    if not text:
        return None
    if text.lower() in ("adult", "child"):
        return "adult" if text.lower() == "adult" else "child"
    found = _YEARS.fullmatch(text.lower())
    years = found and float(found[1].replace(",", ".")) / _PER_YEAR[found[2]]
    if years is None or years > OLDEST_YEARS:
        raise InputError(f"the age {text!r} is not in years, nor adult or child")
    return "child" if years < CHILD_UNTIL_YEARS else "adult"


def _date_orders(texts: Iterable[str]) -> list[str]:
    """Of day first and month first, those that suit the whole column."""
    texts = [text for text in texts if _date(text, "dm") or _date(text, "md")]
    return [order for order in ("dm", "md") if all(_date(text, order) for text in texts)]


def _birth_date(text: str, orders: list[str]) -> date | None:
    if not text:
        return None
    dates = {_date(text, order) for order in orders} - {None}
    if len(dates) != 1:
        doubt = "could have its day or its month first" if dates else "cannot be read"
        raise InputError(f"the birth date {text!r} {doubt}; write it as YYYY-MM-DD")
    return dates.pop()


def _date(text: str, order: str) -> date | None:
    try:
        first, second, third = re.split(r"[-/.] ?", re.sub(r"[ T]\d\d?:.*", "", text))
        if len(first) == 4:
            return date(int(first), int(second), int(third))
        day, month = (first, second) if order == "dm" else (second, first)
        return date(int(third), int(month), int(day)) if len(third) == 4 else None
    except (ValueError, OverflowError):
        return None
