"""Applies a person's changes to the running pipeline, and logs, keeps and publishes each."""

import logging
from collections.abc import Callable

from device.alarms.limits import Limits
from device.bed_settings import BedSettings, differences
from device.commands import SetLimits
from device.messages import Settings
from device.origin import Origin
from device.pipeline import Pipeline
from dsp.errors import InputError

log = logging.getLogger(__name__)


class BedControl:
    def __init__(
        self,
        pipeline: Pipeline,
        origin: Origin,
        configured: Limits,
        settings: BedSettings,
        keep: Callable[[BedSettings], None],
        page_url: str | None,
    ) -> None:
        self._pipeline, self._origin, self._configured = pipeline, origin, configured
        self._settings, self._keep, self._page_url = settings, keep, page_url

    def apply(self) -> None:
        self._pipeline.configure(self._settings.limits(self._configured), self._settings.off)
        self._pipeline.send(self._message())

    def obey(self, command: SetLimits) -> None:
        before = self._message()
        try:
            self._settings = self._settings.after(command, self._configured)
        except InputError as error:
            log.warning("ignored a command: %r", str(error)[:200])
            return
        log.info("settings: %s", "; ".join(differences(before, self._message())) or "no change")
        self._keep(self._settings)
        self.apply()

    def _message(self) -> Settings:
        header = self._origin.header(self._pipeline.t)
        return self._settings.message(header, self._configured, self._page_url)
