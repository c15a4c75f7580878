"""Builds paho clients with the configured credentials, and puts their failures into words."""

import os
import socket
import ssl
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from device.mqtt.settings import PASSWORD_VARIABLE, MqttSettings
from dsp.errors import InputError

CONNECT_TIMEOUT_S = 5.0
MOST_IN_FLIGHT = 10  # Under MQTT 3.1.1 no broker says what it allows, and some allow no more.
_HOSTNAME_MISMATCH = (62, 64)  # OpenSSL's verification codes, for a name and for an IP address.
TOO_LARGE = "Payload format invalid"  # We never state a format, so this code is free.


class _Client(Client):
    def _handle_pubackcomp(self, cmd: Any) -> MQTTErrorCode:
        """Mosquitto answers "Packet too large", which no PUBACK may, and paho would hang up."""
        packet = self._in_packet["packet"]
        if packet[2:3] == b"\x95":
            packet[2] = 0x99
        return super()._handle_pubackcomp(cmd)


class ClientFactory:
    """Reads the secrets once, so that a missing file is an error at start and not hours later."""

    def __init__(self, settings: MqttSettings) -> None:
        self._username = settings.username
        self._password = _read_password(settings)
        self._tls = _tls_context(settings) if settings.uses_tls else None

    def build(
        self, client_id: str, protocol: MQTTProtocolVersion, is_lasting: bool = False
    ) -> Client:
        """Only under MQTT 3.1.1 can it have a session that `is_lasting`."""
        client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=False if is_lasting else None,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.max_inflight_messages = MOST_IN_FLIGHT
        client.on_socket_open = _send_at_once
        if self._username:
            client.username_pw_set(self._username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client


def explain(failure: OSError | ReasonCode) -> str:
    if isinstance(failure, ReasonCode):
        if failure in ("Not authorized", "Bad user name or password"):
            return "it refused the user name or password (not authorised)"
        return f"it refused the connection ({failure})"
    if isinstance(failure, ssl.SSLCertVerificationError):
        if failure.verify_code in _HOSTNAME_MISMATCH:
            return f"its certificate is for another host name ({failure.verify_message})"
        return (
            f"its certificate is not trusted ({failure.verify_message}); "
            "check the CA in mqtt.ca_file and this device's clock"
        )
    if isinstance(failure, ssl.SSLError):
        return f"TLS failed ({failure.reason}); check the port and mqtt.cert_file"
    return failure.strerror or str(failure)


def _send_at_once(_client: Client, _userdata: object, connection: object) -> None:
    # Otherwise an alert can sit for 40 ms behind an unacknowledged vitals packet.
    if isinstance(connection, socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _read_password(settings: MqttSettings) -> str | None:
    if settings.password_file is None:
        return os.environ.get(PASSWORD_VARIABLE)
    _check_readable("mqtt.password_file", settings.password_file)
    try:
        return settings.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError(f"mqtt.password_file: {settings.password_file} is not UTF-8") from None


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    for name in ("ca_file", "cert_file", "key_file"):
        if path := getattr(settings, name):
            _check_readable(f"mqtt.{name}", path)
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except ssl.SSLError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file} holds no PEM certificate") from error
    if settings.cert_file:
        try:
            # An empty pass phrase, or OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except ssl.SSLError as error:
            raise InputError(
                "mqtt.cert_file and mqtt.key_file are not a PEM certificate and its unencrypted key"
            ) from error
    return context


def _check_readable(key: str, path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from error
