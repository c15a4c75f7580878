"""Who a patient is. This stays on the device and on what it prints: no message carries it."""

from datetime import date
from typing import Annotated

from pydantic import Field

from device.clock import clock_is_set
from device.section import Section
from device.user_text import Label, Name
from dsp.errors import InputError
from models.method import Age

CHILD_UNTIL_YEARS = 13  # The child's limits suit about 1 to 12 years.
EITHER_YEARS = range(10, 18)  # Build decides more than the year does, so a person may choose.

BirthDate = Annotated[date, Field(ge=date(1900, 1, 1))]


class Person(Section):
    name: Name = ""
    birth_date: BirthDate | None = None
    record_number: Label = ""

    def age_agreeing_with(self, chosen: Age | None) -> Age | None:
        """The birth date's, unless one is chosen. Raises InputError if the two contradict."""
        born, today = self.birth_date, date.today()
        if born is None:
            return chosen
        years = today.year - born.year - ((today.month, today.day) < (born.month, born.day))
        if years < 0 and clock_is_set():
            raise InputError("the birth date is in the future")
        by_birth: Age = "child" if years < CHILD_UNTIL_YEARS else "adult"
        if chosen not in (None, by_birth) and years not in EITHER_YEARS and clock_is_set():
            raise InputError(f"the birth date is not that of the age chosen, {chosen}: correct one")
        return chosen or by_birth
