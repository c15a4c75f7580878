"""The patient as one value: who they are, what is set for them, and their unfinished alarms."""

from datetime import UTC, datetime
from typing import Any, Self

from pydantic import Field, ValidationError

from device.alarms.limits import Limits
from device.alarms.switches import ARRESTS, SWITCHABLE, Switchable
from device.clock import clock_is_set, iso_8601
from device.commands import FULL_VOLUME, NewPatient, SetLimits, SetPatient, Volume
from device.messages import Alert, Settings, Via
from device.origin import Header
from device.person import Person
from device.section import Section
from device.user_text import Label
from dsp.errors import InputError
from models.method import Age


class Patient(Section):
    number: int | None = Field(default=None, description="None with no state directory.")
    admitted: str | None = Field(default=None, description="In UTC, if the clock was set.")
    admitter: tuple[Via, str | None] | None = Field(
        default=None, description="By which way and by whom, until the audit has that."
    )
    person: Person = Person()
    age: Age | None = Field(default=None, description="None for the configuration's, or adult.")
    label: Label = ""
    changes: dict[str, float] = Field(default={}, description="Of single limits.")
    off: tuple[Switchable, ...] = ()
    volume: Volume = FULL_VOLUME
    is_simulated: bool = False
    doubt: str | None = Field(default=None, description="A fault, until a person gives the age.")
    has_listens_of_any_age: bool = Field(default=False, description="From a release with several.")
    runs: int = Field(default=0, description="Starts of the monitor, recorded or not.")
    latched: tuple[Alert, ...] = ()
    journal: tuple[tuple[int, Alert], ...] = Field(
        default=(), description="With its run, each alert that is in force or not yet recorded."
    )
    alarms_lost: int = Field(default=0, description="Unrecorded, and beyond the journal's room.")

    def followed_by(self, command: NewPatient) -> "Patient":
        """The next patient. Raises InputError."""
        person = Person(**command.model_dump(include=set(Person.model_fields)))
        return Patient(
            number=None if self.number is None else self.number + 1,
            admitted=now_if_known(),
            admitter=(command.via, command.by),
            person=person,
            age=person.age_agreeing_with(command.preset),
            label=command.label,
            is_simulated=self.is_simulated,
        )

    def limits(self, configured: Limits) -> Limits:
        """Raises InputError if they do not fit together."""
        # Limits that were configured for an adult must not follow a child.
        is_for_this_age = self.age in (None, configured.preset)
        given = configured.model_dump(exclude_unset=True) if is_for_this_age else {}
        given |= self.changes | ({"preset": self.age} if self.age else {})
        try:
            return Limits(**given | {"profile": configured.profile})
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            raise InputError(": ".join((*map(str, problem["loc"]), cause))) from None

    def set_by(self, command: SetLimits, configured: Limits) -> Self:
        """Raises InputError, and then nothing of the command holds."""
        off = self.off if command.off is None else tuple(k for k in SWITCHABLE if k in command.off)
        grave = [kind for kind in off if kind in ARRESTS and kind not in self.off]
        if grave and not command.confirm:
            raise InputError(f"switching off {', '.join(grave)} needs confirm: true")
        if stray := command.limits.keys() & {"preset", "profile"}:
            raise InputError(f"{min(stray)}: it is none of the limits")
        aged = self.corrected(SetPatient(age=command.preset, label=command.label), configured)
        changed = aged.replaced(
            changes=({} if command.preset else self.changes) | command.limits,
            off=off,
            volume=command.volume or self.volume,
        )
        changed.limits(configured)
        return changed

    def corrected(self, command: SetPatient, configured: Limits) -> Self:
        """Another age brings its own limits. Raises InputError."""
        given = command.model_dump(include=set(Person.model_fields), exclude_unset=True)
        person = self.person.model_copy(update=given)
        label = self.label if command.label is None else command.label
        named = self.replaced(person=person, label=label)
        is_news = command.age or person.birth_date != self.person.birth_date
        if not is_news or not (age := person.age_agreeing_with(command.age)):
            return named
        changes = self.changes if age == (self.age or configured.preset) else {}
        return named.replaced(age=age, changes=changes, doubt=None, has_listens_of_any_age=False)

    def with_every_alarm_on(self) -> Self:
        """For when it is not sure that the settings are those of the person in the bed."""
        return self.replaced(changes={}, off=(), volume=FULL_VOLUME)

    def replaced(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)

    def settings(self, header: Header, configured: Limits, page_url: str | None) -> Settings:
        limits = self.limits(configured)
        usual = limits.usual_for(limits.preset)
        return Settings(
            **header,
            label=self.label,
            profile=limits.profile,
            limits=limits.model_dump(),
            age_given=limits.is_age_given,
            changed=[name for name, value in limits if value != getattr(usual, name)],
            off=list(self.off),
            volume=self.volume,
            page_url=page_url,
        )


def now_if_known() -> str | None:
    return iso_8601(datetime.now(UTC)) if clock_is_set() else None


def differences(before: Settings, after: Settings) -> list[str]:
    """Without the label's text, which may name a person."""

    def flat(settings: Settings) -> dict[str, Any]:
        switches = {f"{kind} alarm": "off" if kind in settings.off else "on" for kind in SWITCHABLE}
        return {"volume": settings.volume} | settings.limits | switches

    old = flat(before)
    told = [f"{key} {old[key]} to {new}" for key, new in flat(after).items() if new != old[key]]
    return told + ["another label"] * (before.label != after.label)
