"""Follows every device on a broker."""

import logging
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from device.messages import (
    TOPIC_ROOT,
    Active,
    Alert,
    Audit,
    Finding,
    Health,
    Lasting,
    MarkMade,
    Message,
    MinuteTrend,
    Settings,
    Status,
    Strip,
    Visit,
    Vitals,
    Waveform,
)
from device.mqtt.client import ClientFactory, explain
from device.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

Topics = Mapping[type[Message], int]  # With the QoS of each.
# A broker has one queue for each connection, so what can come as a backlog gets its own.
# At QoS 0, none waits for an answer to another.
PULSE: Topics = {Status: 0, Active: 0, Settings: 0}
PRESENT: Topics = {**PULSE, Vitals: 0, Health: 0}
EVENTS: Topics = {Alert: 1, Strip: 1}
TRACES: Topics = {Waveform: 0}
ALARMS: Topics = {Status: 1, Vitals: 1, Alert: 1, Active: 1}
FINDINGS: Topics = {Finding: 1, Visit: 1, MarkMade: 1, Audit: 1, MinuteTrend: 1}
NEEDED = (Status, Vitals, Active, Alert, Finding)
SOUND = b'"signal":"pcg"'  # Nothing here draws it, and it is most of the bytes.
RETRY_S = 1.0
FIRST_WORD_S = 5.0
# Mosquitto grants every subscription, and then delivers only what the access list allows.
NOTHING_HEARD = "no device has reported, or its access list does not let this account read them"
REMEMBERED_IDS = 10_000


class Subscriber:
    """Hands on each valid message once, on its own thread, and reconnects by itself."""

    def __init__(
        self,
        settings: MqttSettings,
        on_message: Callable[[Message], None],
        on_trouble: Callable[[str | None], None] = lambda cause: None,
        topics: Topics = ALARMS,
        on_retained: Callable[[Message], None] | None = None,
        session: str | None = None,
        device: str = "+",
    ) -> None:
        """`on_trouble` gets None once it has subscribed. A `session` that is named lasts."""
        self._topics, self._device = topics, device
        self._kinds = {kind.topic_name: kind for kind in topics}
        self._settings = settings
        self._on_message = on_message
        self._on_trouble, self._on_retained = on_trouble, on_retained or on_message
        self._has_heard = False
        self._seen: OrderedDict[tuple[str, str], None] = OrderedDict()
        self._complaint: str | None = None
        self._stop = threading.Event()
        self._client = ClientFactory(settings).build(
            session or f"cardiopi-watch-{secrets.token_hex(4)}",
            MQTTProtocolVersion.MQTTv311,
            bool(session),
        )
        self._client.on_connect = self._subscribe
        self._client.on_subscribe = self._subscribed
        self._client.on_message = self._receive
        self._thread = threading.Thread(target=self._run, name="mqtt-subscriber", daemon=True)
        self._thread.start()

    def publish(self, topic: str, payload: str) -> None:
        self._client.publish(topic, payload, qos=1)

    def close(self) -> None:
        self._stop.set()
        self._client.disconnect()
        self._thread.join(1.0)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._client.connect(*self._settings.address, self._settings.keepalive_s)
                self._client.loop_forever()
                if not self._complaint and not self._stop.is_set():
                    self._complain("the connection was lost")
            except OSError as error:
                self._complain(explain(error))
            except Exception as error:  # paho lets a malformed packet end its loop this way.
                self._complain(f"its answer could not be handled ({error!r})")
            self._stop.wait(RETRY_S)

    def _subscribe(self, client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code.is_failure:
            self._complain(explain(code))
        else:
            wanted = self._topics.items()
            client.subscribe(
                [(f"{TOPIC_ROOT}/{self._device}/{kind.topic_name}", qos) for kind, qos in wanted]
            )

    def _subscribed(self, _client: Client, _data: Any, _mid: int, codes: Any, _: Any) -> None:
        # An access list may keep the patients' signal from a ward that sees their alarms.
        answers = zip(self._topics, codes, strict=False)
        if any(code.is_failure for kind, code in answers if kind in NEEDED):
            self._complain("it refused the subscription; check its access list")
            return
        names = ", ".join(self._kinds)
        whom = "every device" if self._device == "+" else self._device
        log.info("following %s on %s (%s)", whom, self._settings.broker, names)
        self._complaint = None
        self._on_trouble(None)
        if Status in self._topics:
            timer = threading.Timer(FIRST_WORD_S, self._doubt_the_silence)
            timer.daemon = True
            timer.start()

    def _doubt_the_silence(self) -> None:
        if not (self._has_heard or self._complaint or self._stop.is_set()):
            log.warning("broker %s: %s", self._settings.broker, NOTHING_HEARD)

    def _receive(self, _client: Client, _data: Any, packet: MQTTMessage) -> None:
        if not packet.payload:  # How a retained message is deleted.
            return
        if packet.topic.endswith("/waveform") and SOUND in packet.payload:
            return
        try:
            _, device, name = packet.topic.split("/")
            fields = self._kinds[name].model_validate_json(packet.payload)
        except (KeyError, ValueError):
            log.warning("ignored a message on %r that is not of schema 1", packet.topic[:100])
            return
        # The broker's access list guards the topic, not what the payload claims.
        message = fields.model_copy(update={"device": device})
        self._has_heard = True
        key = (device, message.id) if isinstance(message, Lasting) else None
        if key in self._seen:
            return
        (self._on_retained if packet.retain else self._on_message)(message)
        if key:
            self._seen[key] = None
        if len(self._seen) > REMEMBERED_IDS:
            self._seen.popitem(last=False)

    def _complain(self, cause: str) -> None:
        if cause != self._complaint:
            self._complaint = cause
            self._on_trouble(cause)
            log.warning("broker %s: %s; trying again", self._settings.broker, cause)
