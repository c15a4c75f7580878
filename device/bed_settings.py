"""What a person has set for this patient, over the configuration's limits."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from device.alarms.limits import Limits, Preset
from device.alarms.switches import ARRESTS, SWITCHABLE, Switchable
from device.commands import FULL_VOLUME, NewPatient, SetLimits, Volume
from device.messages import Settings
from device.origin import Header
from device.section import Section
from device.user_text import Label
from dsp.errors import InputError


class BedSettings(Section):
    format: Literal[1] = 1
    patient: int | None = None
    label: Label = ""
    preset: Preset | None = Field(default=None, description="None for the configuration's.")
    changes: dict[str, float] = Field(default={}, description="Of single limits.")
    off: tuple[Switchable, ...] = ()
    volume: Volume = FULL_VOLUME

    @classmethod
    def admitted(cls, command: NewPatient, patient: int | None) -> Self:
        return cls(patient=patient, label=command.label, preset=command.preset)

    @classmethod
    def told_by(cls, message: Settings) -> Self:
        changes = {key: value for key, value in message.limits.items() if key != "preset"}
        fields = {"preset": message.limits["preset"], "changes": changes, "off": message.off}
        return cls.model_validate(fields)

    def limits(self, configured: Limits) -> Limits:
        """Raises InputError if they do not fit together."""
        try:
            return Limits(**self._base(configured).model_dump() | self.changes)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            raise InputError(": ".join((*map(str, problem["loc"]), cause))) from None

    def after(self, command: SetLimits, configured: Limits) -> Self:
        """Raises InputError, and then nothing of the command holds."""
        off = self.off if command.off is None else tuple(k for k in SWITCHABLE if k in command.off)
        grave = [kind for kind in off if kind in ARRESTS and kind not in self.off]
        if grave and not command.confirm:
            raise InputError(f"switching off {', '.join(grave)} needs confirm: true")
        changed = self.model_copy(
            update={
                "label": self.label if command.label is None else command.label,
                "preset": command.preset or self.preset,
                "changes": ({} if command.preset else self.changes) | command.limits,
                "off": off,
                "volume": command.volume or self.volume,
            }
        )
        changed.limits(configured)
        return changed

    def message(self, header: Header, configured: Limits, page_url: str | None) -> Settings:
        limits = self.limits(configured)
        usual = Limits(preset=limits.preset)
        return Settings(
            **header,
            label=self.label,
            limits=limits.model_dump(),
            changed=[name for name, value in limits if value != getattr(usual, name)],
            off=list(self.off),
            volume=self.volume,
            page_url=page_url,
        )

    def _base(self, configured: Limits) -> Limits:
        """Limits that were configured for an adult must not follow a child."""
        if self.preset is None or self.preset == configured.preset:
            return configured
        return Limits(preset=self.preset)


def differences(before: Settings, after: Settings) -> list[str]:
    def flat(settings: Settings) -> dict[str, Any]:
        switches = {f"{kind} alarm": "off" if kind in settings.off else "on" for kind in SWITCHABLE}
        return {"label": settings.label, "volume": settings.volume} | settings.limits | switches

    old = flat(before)
    return [f"{key} {old[key]!r} to {new!r}" for key, new in flat(after).items() if new != old[key]]
