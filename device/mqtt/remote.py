"""Checks what arrives on the command topic."""

import json
import logging
from collections import deque
from datetime import UTC, datetime

from paho.mqtt.client import MQTTMessage
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter, ValidationError

from device.clock import clock_is_set
from device.commands import Command, Submit

log = logging.getLogger(__name__)

OLDEST_COMMAND_S = 30.0  # A silence that was meant for an earlier alarm must not hush this one.
LARGEST_COMMAND_BYTES = 2048
REMEMBERED_COMMANDS = 256


class Envelope(BaseModel):
    """What a command carries on MQTT beside its own fields."""

    time: AwareDatetime = Field(description="When it was sent.")
    schema_version: int = Field(default=1, alias="schema", ge=1, le=1)


class RemoteControl:
    def __init__(self, submit: Submit) -> None:
        self._submit = submit
        self._commands: TypeAdapter[Command] = TypeAdapter(Command)
        self._obeyed: deque[bytes] = deque(maxlen=REMEMBERED_COMMANDS)

    def receive(self, message: MQTTMessage) -> None:
        try:
            command = self._parse(message)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"]))
            log.warning("ignored a command: %r", f"{key}: {problem['msg']}"[:200])
        except (ValueError, RecursionError) as error:
            log.warning("ignored a command: %s", error)
        else:
            self._obeyed.append(bytes(message.payload))
            self._submit(command)

    def _parse(self, message: MQTTMessage) -> Command:
        if message.retain:
            raise ValueError("it is retained")
        if len(message.payload) > LARGEST_COMMAND_BYTES:
            raise ValueError("it is too long")
        if message.payload in self._obeyed:
            raise ValueError("it is a repeat")
        fields = json.loads(message.payload)
        envelope = Envelope.model_validate(fields)
        if not clock_is_set():
            raise ValueError("this device's clock is not set, so its age is unknown")
        age_s = (datetime.now(UTC) - envelope.time).total_seconds()
        if abs(age_s) > OLDEST_COMMAND_S:
            raise ValueError(f"it is stale: its time is {abs(age_s):.0f} s from this device's")
        own = {key: fields[key] for key in fields.keys() - {"time", "schema", "device", "t"}}
        rounding_s = 0.0 if envelope.time.microsecond else 1.0  # Many senders drop the fraction.
        return self._commands.validate_python(own).aged(max(0.0, age_s - rounding_s))
