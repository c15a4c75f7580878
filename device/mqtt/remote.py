"""Checks what arrives on the command topic, and answers it."""

import contextlib
import difflib
import json
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple, get_args

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter, ValidationError

from device.clock import clock_is_set
from device.commands import Answer, Command, CommandId, Submit
from device.messages import TOPIC_ROOT, Message

log = logging.getLogger(__name__)

OLDEST_COMMAND_S = 30.0  # A silence that was meant for an earlier alarm must not hush this one.
LARGEST_COMMAND_BYTES = 2048
LARGEST_READ_BYTES = 1 << 16  # For the id of one that is too long.
REMEMBERED_COMMANDS = 256
LONGEST_WORDS = 200
ENVELOPE_KEYS = {"time", "schema", "device", "t"}

_COMMANDS: TypeAdapter[Command] = TypeAdapter(Command)
_IDS: TypeAdapter[CommandId] = TypeAdapter(CommandId)
_KEYS = {
    k.model_fields["action"].default: set(k.model_fields) for k in get_args(get_args(Command)[0])
}
_OWN_TOPICS = {"command", *(kind.topic_name for kind in Message.__subclasses__())}


class Envelope(BaseModel):
    """What a command carries on MQTT beside its own fields."""

    time: AwareDatetime = Field(description="When it was sent.")
    schema_version: int = Field(default=1, alias="schema", ge=1, le=1)


class Outcome(NamedTuple):
    id: str | int | None
    action: str | None
    accepted: bool = False
    reason: str | None = None


class Route(NamedTuple):
    """Where else the sender wants the answer."""

    topic: str | None = None
    properties: Properties | None = None


class RemoteControl:
    def __init__(self, submit: Submit | None, reply: Callable[[Outcome, Route], None]) -> None:
        """With no `submit`, every command is refused."""
        self._submit, self._reply = submit, reply
        self._obeyed: dict[bytes, tuple[Outcome, Answer | None]] = {}

    def receive(self, message: MQTTMessage) -> None:
        """A repeat is not obeyed again, but gets the same answer."""
        payload, route = bytes(message.payload), _route_of(message)
        if not payload:  # How a retained one is deleted.
            return
        outcome = Outcome(None, None)
        try:
            fields = json.loads(payload) if len(payload) <= LARGEST_READ_BYTES else {}
            outcome = _heading_of(fields)
            if payload not in self._obeyed:
                self._obey(message, fields, outcome)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"])) or "command"
            self._refuse(outcome, route, f"{key}: {problem['msg']}")
        except (ValueError, RecursionError) as error:
            self._refuse(outcome, route, str(error))
        else:
            outcome, answer = self._obeyed[payload]
            if answer:
                answer.add_done_callback(partial(self._pass_on, outcome, route))

    def _obey(self, message: MQTTMessage, fields: Any, outcome: Outcome) -> None:
        if self._submit is None:
            raise ValueError("this device takes no commands: mqtt.commands is off")
        if message.retain:
            raise ValueError("it is retained")
        if len(message.payload) > LARGEST_COMMAND_BYTES:
            raise ValueError("it is too long")
        envelope = Envelope.model_validate(fields)
        if not clock_is_set():
            raise ValueError("this device's clock is not set, so its age is unknown")
        age_s = (datetime.now(UTC) - envelope.time).total_seconds()
        if abs(age_s) > OLDEST_COMMAND_S:
            raise ValueError(f"it is stale: its time is {abs(age_s):.0f} s from this device's")
        unknown = _unknown_keys(fields, outcome.action)
        own = {key: fields[key] for key in fields.keys() - ENVELOPE_KEYS - unknown}
        rounding_s = 0.0 if envelope.time.microsecond else 1.0  # Many senders drop the fraction.
        command = _COMMANDS.validate_python(own).sent("mqtt", max(0.0, age_s - rounding_s))
        note = f"ignored: {ascii(sorted(unknown))[1:-1]}"[:LONGEST_WORDS] if unknown else None
        self._obeyed[bytes(message.payload)] = outcome._replace(reason=note), self._submit(command)
        if len(self._obeyed) > REMEMBERED_COMMANDS:
            del self._obeyed[next(iter(self._obeyed))]

    def _pass_on(self, outcome: Outcome, route: Route, answer: Answer) -> None:
        refusal = answer.result()
        self._reply(outcome._replace(accepted=not refusal, reason=refusal or outcome.reason), route)

    def _refuse(self, outcome: Outcome, route: Route, reason: str) -> None:
        reason = reason.encode(errors="replace").decode()[:LONGEST_WORDS]
        log.warning("ignored a command: %r", reason)
        self._reply(outcome._replace(reason=reason), route)


def _heading_of(fields: Any) -> Outcome:
    if not isinstance(fields, dict):
        return Outcome(None, None)
    action = next((name for name in _KEYS if name == fields.get("action")), None)
    with contextlib.suppress(ValidationError):
        return Outcome(_IDS.validate_python(fields.get("id")), action)
    return Outcome(None, action)


def _unknown_keys(fields: dict[str, Any], action: str | None) -> set[str]:
    """Raises ValueError for a misspelt one: without `episode`, say, all would be acknowledged."""
    if action is None:
        return set()
    unknown = fields.keys() - ENVELOPE_KEYS - _KEYS[action]
    for key in sorted(unknown):
        if close := difflib.get_close_matches(
            key, _KEYS[action] - fields.keys() - {"id", "by"}, 1, 0.75
        ):
            raise ValueError(f"{key}: no such field (did you mean {close[0]}?)")
    return unknown


def _route_of(message: MQTTMessage) -> Route:
    """None that would make the device speak on a topic of its own, or on one that it may not."""
    topic = getattr(message.properties, "ResponseTopic", "")
    root, *levels = topic.split("/")
    is_own = root == "homeassistant" or (
        root == TOPIC_ROOT and len(levels) == 2 and levels[1] in _OWN_TOPICS
    )
    if (
        not 0 < len(topic) <= LONGEST_WORDS
        or is_own
        or root.startswith("$")
        or {"+", "#"} & {*topic}
    ):
        return Route()
    properties = Properties(PacketTypes.PUBLISH)
    correlation = getattr(message.properties, "CorrelationData", b"")
    if 0 < len(correlation) <= LONGEST_WORDS:
        properties.CorrelationData = correlation
    return Route(topic, properties)
