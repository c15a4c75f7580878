"""The configuration: its tables, and reading it from TOML with errors that name the key."""

import contextlib
import difflib
import logging
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from device.alarms.limits import Limits
from device.fleet.settings import NotifySettings
from device.hardware.settings import (
    EcgSettings,
    GpioSettings,
    LocalAlarmSettings,
    MicrophoneSettings,
    check_pins_differ,
)
from device.messages import Profile
from device.mqtt.settings import MqttSettings
from device.recorder.settings import RecorderSettings
from device.screening.settings import ScreeningSettings
from device.section import Section
from device.web.settings import WebSettings
from drivers.encoding import text_of
from dsp.errors import InputError

log = logging.getLogger(__name__)

LARGEST_FILE_BYTES = 1 << 20
# No "/", "+" or "#": an id is one level of a topic and must not reach another device's.
DEVICE_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")

Table = TypeVar("Table", bound=BaseModel)


class Config(Section):
    format: Literal[1] = 1
    device_id: str | None = None
    profile: Profile = "bedside"
    state_dir: Path | None = Field(default=None, description="Holds the outbox and recordings.")
    ecg: EcgSettings = EcgSettings()
    microphone: MicrophoneSettings = MicrophoneSettings()
    local_alarm: LocalAlarmSettings = LocalAlarmSettings()
    gpio: GpioSettings = GpioSettings()
    limits: Limits = Limits()
    screening: ScreeningSettings = ScreeningSettings()
    mqtt: MqttSettings = MqttSettings()
    notify: NotifySettings = NotifySettings()
    recorder: RecorderSettings = RecorderSettings()
    web: WebSettings = WebSettings()

    @model_validator(mode="before")
    @classmethod
    def _tell_the_limits_the_profile(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        limits = given.get("limits", {})
        if isinstance(limits, Limits):
            limits = limits.model_dump(exclude_unset=True)
        if isinstance(limits, dict) and "profile" in limits:
            raise ValueError("profile goes at the top of the file, not under [limits]")
        if isinstance(limits, dict) and given.get("profile") == "ambulatory":
            return given | {"limits": limits | {"profile": "ambulatory"}}
        return given

    @field_validator("device_id")
    @classmethod
    def _is_one_topic_level(cls, device_id: str | None) -> str | None:
        if device_id is not None and not DEVICE_ID.fullmatch(device_id):
            raise ValueError(
                "use at most 64 letters, digits, '.', '_' and '-', starting with a letter or digit"
            )
        return device_id

    @model_validator(mode="after")
    def _has_one_use_per_pin(self) -> Self:
        check_pins_differ(self.ecg, self.microphone, self.local_alarm, self.gpio)
        return self

    @model_validator(mode="after")
    def _has_one_age(self) -> Self:
        """It is `limits.preset`, which `screening.age` may supply."""
        if self.screening.age and not self.limits.is_age_given:
            given = self.limits.model_dump(exclude_unset=True) | {"profile": self.profile}
            with contextlib.suppress(ValidationError):  # Then the limits are an adult's.
                object.__setattr__(self, "limits", Limits(**given, preset=self.screening.age))
        return self


def load_config(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read `path`, if any. `overrides` maps keys such as "mqtt.broker" to values that win."""
    document = read_toml(path) if path else {}
    overrides = {key: value for key, value in (overrides or {}).items() if value is not None}
    for key, value in overrides.items():
        table_name, _, name = key.rpartition(".")
        table = document.setdefault(table_name, {}) if table_name else document
        if isinstance(table, dict):
            table[name] = value
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        problems = [_describe(problem) for problem in error.errors()]
        in_file = path and any(key not in overrides for key, _ in problems)
        text = "; ".join(f"{key}: {cause}" for key, cause in problems)
        # Not chained: pydantic's own message repeats the values, and one may be a secret.
        raise InputError(f"{path}: {text}" if in_file else text) from None
    if (
        config.screening.age not in (None, config.limits.preset)
        and "limits.preset" not in overrides
    ):
        log.warning(
            "screening.age is ignored: [limits] make the patient's age %s", config.limits.preset
        )
    return _with_paths_from(path.parent, config) if path else config


def read_toml(path: Path, what: str = "configuration") -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}") from error
    if len(content) > LARGEST_FILE_BYTES:
        raise InputError(f"{path} is larger than 1 MB, so it is no {what} file")
    text = text_of(content)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotes" if re.search("[\u2018\u2019\u201c\u201d]", text) else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from error
    except RecursionError as error:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply") from error


def _describe(problem: ErrorDetails) -> tuple[str, str]:
    *tables, name = [str(part) for part in problem["loc"]] or ["configuration"]
    key = ".".join([*tables, name])
    if problem["type"] == "model_type":
        return key, f"expected a table, [{key}]"
    if problem["type"] != "extra_forbidden":
        return key, problem["msg"].removeprefix("Value error, ")
    table: Any = Config()
    for part in tables:
        table = getattr(table, part, None)
    close = difflib.get_close_matches(name, getattr(type(table), "model_fields", ()), n=1)
    return key, f"no such key (did you mean {close[0]}?)" if close else "no such key"


def _with_paths_from(folder: Path, table: Table) -> Table:
    """Take relative paths from the file's folder, since a service has no working directory."""
    changes: dict[str, Any] = {}
    for name, value in table:
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, BaseModel) and name in table.model_fields_set:
            changes[name] = _with_paths_from(folder, value)
    return table.model_copy(update=changes)
