"""The [mqtt] table of the configuration."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from device.address import Address, parse_address
from device.section import Section

PASSWORD_VARIABLE = "CARDIOPI_MQTT_PASSWORD"
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSettings(Section):
    broker: str | None = Field(default=None, description="mqtt://HOST:PORT or mqtts://HOST:PORT.")
    username: str | None = None
    password_file: Path | None = Field(default=None, description=f"Or set {PASSWORD_VARIABLE}.")
    ca_file: Path | None = Field(default=None, description="By default the system's authorities.")
    cert_file: Path | None = Field(default=None, description="This device's certificate.")
    key_file: Path | None = None
    protocol: Literal["5", "3.1.1"] = Field(default="5", description="The version of MQTT.")
    keepalive_s: int = Field(default=10, ge=1, le=3600)
    max_packet_bytes: int | None = Field(
        default=None, ge=1000, description="The broker's limit, if it does not announce it."
    )
    commands: bool = Field(default=False, description="Obey the command topic.")
    waveform: bool = Field(default=False, description="Publish the waveform topic.")
    strips: bool = Field(default=True, description="Publish the ECG behind each high alarm.")
    home_assistant: bool = Field(default=False, description="Announce the device's sensors.")

    @property
    def uses_tls(self) -> bool:
        return (self.broker or "").lower().startswith("mqtts://")

    @property
    def address(self) -> Address:
        return _parse_broker(self.broker or "")

    @field_validator("broker")
    @classmethod
    def _is_a_broker(cls, broker: str | None) -> str | None:
        if broker is not None:
            _parse_broker(broker)
        return broker

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.broker and not self.uses_tls and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file need a broker that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file needs username")
        return self


def _parse_broker(url: str) -> Address:
    scheme, _, rest = url.partition("://")
    if "@" in url:
        raise ValueError(
            "a URL shows up in logs and process lists, so it takes no credentials; "
            f"set mqtt.username, and mqtt.password_file or {PASSWORD_VARIABLE}"
        )
    if scheme.lower() not in DEFAULT_PORTS:
        raise ValueError("expected mqtt://HOST:PORT or mqtts://HOST:PORT")
    address = parse_address(rest, DEFAULT_PORTS[scheme.lower()])
    if address.port == 0:
        raise ValueError("a broker's port is from 1 to 65535")
    return address
