"""One connection to the broker, from CONNECT until it is lost. It is never reused.

A paho client that reconnects resends its old messages after the new ones, which would leave a stale
`active` retained. With a fresh client each time, the outbox alone decides what is sent again.
"""

import contextlib
import math
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from device.messages import Message
from device.mqtt.client import CONNECT_TIMEOUT_S, MOST_IN_FLIGHT, ClientFactory, explain
from device.mqtt.settings import MqttSettings
from dsp.errors import CardiopiError

CLASH = "another device has this one's id; give each its own device_id"


class BrokerError(CardiopiError):
    pass


class UnsupportedProtocolError(BrokerError):
    """The broker may speak only the other version of MQTT."""


class Connection:
    def __init__(
        self,
        settings: MqttSettings,
        factory: ClientFactory,
        will: Message,
        protocol: MQTTProtocolVersion,
        on_event: Callable[[], None],
    ) -> None:
        """Connect or raise BrokerError. `on_event` is called on each answer, and on the loss."""
        self.why_lost: str | None = None  # If the broker has said.
        self.most_bytes, self.most_in_flight = math.inf, MOST_IN_FLIGHT  # As it announces them.
        self._disconnected = False
        self._network_thread: threading.Thread | None = None
        self._answers: deque[tuple[int, ReasonCode]] = deque()
        self._unanswered: set[int] = set()
        self._awaits_answer = False
        self._verdict: ReasonCode | None = None
        self._answered = threading.Event()
        self._on_event = on_event
        # A fixed id makes the broker drop the old session, whose will could otherwise come later.
        self._client = client = factory.build(f"cardiopi-{will.device}", protocol)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        client.will_set(will.topic, will.model_dump_json(), will.qos, will.retained)
        try:
            client.connect(*settings.address, keepalive=settings.keepalive_s)
        except OSError as error:
            raise BrokerError(explain(error)) from error
        client.loop_start()
        self._answered.wait(CONNECT_TIMEOUT_S)
        if self._verdict is None or self._verdict.is_failure:
            failure = self._refusal(settings)
            self.close()
            raise failure

    @property
    def lost(self) -> bool:
        # A malformed packet ends paho's thread with an exception and no callback.
        died = self._network_thread is not None and not self._network_thread.is_alive()
        return self._disconnected or died

    def publish(
        self, topic: str, payload: str, retain: bool = False, properties: Properties | None = None
    ) -> int:
        """At QoS 1. Return the number under which `take_answers`, on this thread, will report."""
        self._awaits_answer = True  # First, as the answer may come before the number is known.
        mid = self._client.publish(topic, payload, 1, retain, properties).mid
        self._unanswered.add(mid)
        return mid

    def publish_unconfirmed(self, topic: str, payload: str) -> None:
        """At QoS 0, from any thread."""
        self._client.publish(topic, payload, 0)

    def take_answers(self) -> list[tuple[int, ReasonCode]]:
        answers = []
        while self._answers:
            mid, code = self._answers.popleft()
            if mid in self._unanswered:
                self._unanswered.remove(mid)
                answers.append((mid, code))
        self._awaits_answer = bool(self._unanswered)
        return answers

    def subscribe(self, topic: str, receive: Callable[[MQTTMessage], None]) -> None:
        self._client.message_callback_add(topic, lambda _client, _data, message: receive(message))
        if self._client.protocol == MQTTProtocolVersion.MQTTv5:
            self._client.subscribe(topic, options=SubscribeOptions(1, retainAsPublished=True))
        else:
            self._client.subscribe(topic, qos=1)

    def close(self, goodbye: bool = False) -> None:
        """Without a goodbye the broker publishes the will."""
        if goodbye:
            self._client.disconnect()
            deadline_s = time.monotonic() + 1.0
            while not self.lost and time.monotonic() < deadline_s:
                time.sleep(0.01)
        # paho's thread stays for as long as a message is unacknowledged, unless its socket ends.
        if isinstance(link := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(link, socket.SHUT_RDWR)
        self._client.loop_stop()
        # The callbacks form a cycle with the client, whose sockets close only when it is freed.
        self._client.on_connect = self._client.on_disconnect = self._client.on_publish = None

    def _refusal(self, settings: MqttSettings) -> BrokerError:
        if self._verdict is not None:
            unsupported = self._verdict == "Unsupported protocol version"
            return (UnsupportedProtocolError if unsupported else BrokerError)(
                explain(self._verdict)
            )
        if not self.lost:
            return BrokerError(
                'it does not answer (if it lacks MQTT 5, set mqtt.protocol = "3.1.1")'
            )
        wish = "a client certificate (mqtt.cert_file)" if settings.uses_tls else "mqtts://"
        return UnsupportedProtocolError(f"it closed the connection; it may want {wish}")

    def _on_connect(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, limits: Any
    ) -> None:
        self.most_bytes = getattr(limits, "MaximumPacketSize", math.inf)
        self.most_in_flight = min(MOST_IN_FLIGHT, getattr(limits, "ReceiveMaximum", MOST_IN_FLIGHT))
        self._network_thread = threading.current_thread()
        self._verdict = code
        self._answered.set()

    def _on_disconnect(
        self, _client: Client, _data: Any, flags: DisconnectFlags, code: ReasonCode | None, _: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server and code and code.is_failure:
            is_clash = code == "Session taken over"
            self.why_lost = CLASH if is_clash else f"it closed the connection ({code})"
        self._disconnected = True
        self._answered.set()
        self._on_event()

    def _on_publish(self, _client: Client, _data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        if self._awaits_answer:  # paho calls this for QoS 0 too, which is worth no wake-up.
            self._answers.append((mid, code))
            self._on_event()
