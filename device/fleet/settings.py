"""The [notify] table of the configuration. The ward obeys its times of silence too."""

from pydantic import Field

from device.messages import Profile
from device.section import Section


class NotifySettings(Section):
    to: tuple[str, ...] = Field(default=(), repr=False, description="Apprise URLs.")
    escalate_to: tuple[str, ...] = Field(default=(), repr=False)
    escalate_after_s: float = Field(default=120, ge=1, description="With no acknowledgement.")
    silent_bedside_s: float = Field(default=30, ge=5, description="Before that is news.")
    silent_ambulatory_s: float = Field(default=4 * 3600, ge=5)
    labels: bool = Field(default=False, description="A label that someone typed may be a name.")

    def silence_allowed_s(self, profile: Profile) -> float:
        return self.silent_ambulatory_s if profile == "ambulatory" else self.silent_bedside_s
