"""Prints the AsyncAPI document of the topics, built from the types that the monitor uses."""

import inspect
import json
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from device.commands import Command
from device.messages import TOPIC_ROOT, Message
from device.mqtt.remote import OLDEST_COMMAND_S, Envelope

SCHEMAS = "#/components/schemas/{model}"

Json = dict[str, Any]


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def document() -> Json:
    sent = [kind for kind in Message.__subclasses__() if kind.__module__ == Message.__module__]
    commands = list(get_args(get_args(Command)[0]))
    channels, operations = {}, {}
    for kind in sent:
        name = kind.topic_name
        channels[name] = _channel(name, inspect.getdoc(kind), [kind])
        operations[f"send_{name}"] = _operation("send", name, kind.qos, kind.retained)
    channels["command"] = _channel(
        "command",
        "Obeyed only with mqtt.commands, and only if it is not retained, not a repeat, "
        f"and its time is within {OLDEST_COMMAND_S:g} s of the device's. Each gets a reply.",
        commands,
    )
    operations["receive_command"] = _operation("receive", "command", qos=1, retain=False)
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "cardiopi",
            "version": str(Message.model_fields["schema_version"].default),
            "description": "What one monitor sends and receives. Later releases may add fields.",
        },
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "localhost:1883", "protocol": "mqtt"}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": _sent_schemas(sent) | _command_schemas(commands)},
    }


def _channel(name: str, description: str | None, kinds: list[type[Any]]) -> Json:
    return {
        "address": f"{TOPIC_ROOT}/{{device_id}}/{name}",
        "description": description,
        "parameters": {"device_id": {"description": "The monitor's device_id."}},
        "messages": {
            kind.__name__: {"payload": {"$ref": SCHEMAS.format(model=kind.__name__)}}
            for kind in kinds
        },
    }


def _operation(action: str, channel: str, qos: int, retain: bool) -> Json:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{channel}"},
        "bindings": {"mqtt": {"qos": qos, "retain": retain}},
    }


def _sent_schemas(kinds: list[type[Message]]) -> Json:
    _, schemas = models_json_schema(
        [(kind, "serialization") for kind in kinds],
        ref_template=SCHEMAS,
        schema_generator=_WithoutFieldTitles,
    )
    # A field that has a default is sent all the same.
    return {
        name: schema | {"required": list(schema["properties"])}
        for name, schema in schemas["$defs"].items()
    }


def _command_schemas(kinds: list[type[BaseModel]]) -> Json:
    envelope = Envelope.model_json_schema(schema_generator=_WithoutFieldTitles)
    ignored = {name: {"description": "Ignored."} for name in ("device", "t")}
    schemas = {}
    for kind in kinds:
        own = kind.model_json_schema(schema_generator=_WithoutFieldTitles)
        schemas[kind.__name__] = own | {
            "properties": own["properties"] | envelope["properties"] | ignored,
            "additionalProperties": True,
            "required": ["action", *envelope["required"]],
        }
    return schemas


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
