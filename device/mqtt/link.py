"""Keeps a connection to the broker and sends what is waiting, on a thread of its own."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion

from device.messages import TOPIC_ROOT, Message, Status
from device.mqtt.client import ClientFactory
from device.mqtt.connection import CLASH, BrokerError, Connection, UnsupportedProtocolError
from device.mqtt.courier import Courier, Parcel
from device.mqtt.settings import MqttSettings
from device.mqtt.sizes import SizeLimit
from device.outbox.outbox import Outbox

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 4.0  # Short, because an alarm may be waiting.
MOST_PARCELS = 1000
LOOK_AROUND_S = 2.0  # For what gives no sign: paho's thread dying, a stalled disk, a resend due.
LATE_S, DEAD_S = 5.0, 30.0  # With no answer: that is trouble, and then a reason to connect anew.
# Two devices with one id throw each other out sooner. Not every broker says why.
STEADY_S, MOST_BRIEF_CONNECTIONS = LONGEST_RETRY_S + 2, 2


class Link:
    """The newest retained messages go first on every connection, then the outbox."""

    def __init__(
        self,
        settings: MqttSettings,
        outbox: Outbox,
        on_command: Callable[[MQTTMessage], None],
    ) -> None:
        self.tried = threading.Event()  # The first attempt to connect has ended, either way.
        self._settings = settings
        self._factory = ClientFactory(settings)
        self._outbox = outbox
        self._on_command = on_command
        self._retained: dict[str, str] = {}
        self._parcels: deque[Parcel] = deque(maxlen=MOST_PARCELS)
        self._limit = SizeLimit(settings.max_packet_bytes)
        self._connection: Connection | None = None
        self._all_sent = threading.Event()
        self._wake = threading.Event()
        self._stop = threading.Event()
        self._goodbye: Status | None = None
        self.trouble: str | None = None  # Why messages do not reach the broker just now.
        self._brief_connections = 0  # In a row.
        self._hurries = False
        self._thread: threading.Thread | None = None
        outbox.waiting.on_read = self.wake

    def start(self, latest_status: Callable[[], Status]) -> None:
        self._thread = threading.Thread(
            target=self._run, args=(latest_status,), name="mqtt-link", daemon=True
        )
        self._thread.start()

    def retain(self, topic: str, payload: str) -> None:
        self._retained = self._retained | {topic: payload}  # Replaced whole: another thread reads.
        self.wake()

    def send_if_connected(self, message: Message) -> None:
        if (connection := self._connection) and (
            payload := self._limit.fitted(message.topic, message.model_dump_json())
        ):
            connection.publish_unconfirmed(message.topic, payload)

    def send_once(self, parcel: Parcel) -> None:
        self._parcels.append(parcel)
        self.wake()

    def wake(self) -> None:
        self._all_sent.clear()
        self._wake.set()

    def close(self, goodbye: Status | None, wait_s: float, hurry: bool = False) -> None:
        """Give what is waiting at most `wait_s` to go out, then say goodbye."""
        if self._thread is None:
            return
        self._hurries = hurry
        deadline_s = time.monotonic() + wait_s
        while time.monotonic() < deadline_s and (self._connection or not self._outbox.is_empty):
            if self._all_sent.wait(0.02) and not self._wake.is_set():
                break
            time.sleep(0.01)
        self._goodbye = goodbye
        self._stop.set()
        self._wake.set()
        self._thread.join(3.0 if self._connection else 0.2)

    def _run(self, latest_status: Callable[[], Status]) -> None:
        retry_s = FIRST_RETRY_S
        while not self._stop.is_set():
            began_s = time.monotonic()
            try:
                self._serve(self._connect(latest_status()), latest_status())
            except BrokerError as error:
                self._complain(str(error))
            except Exception as error:  # With this thread gone, no alarm would ever go out again.
                log.debug("the link failed", exc_info=True)
                self._complain(f"the link failed and is being restarted ({error!r})")
            self.tried.set()
            lasted = time.monotonic() - began_s > LONGEST_RETRY_S
            retry_s = FIRST_RETRY_S if lasted else min(2 * retry_s, LONGEST_RETRY_S)
            self._stop.wait(retry_s)

    def _connect(self, status: Status) -> Connection:
        """Prefer MQTT 5, in which a broker says when its access list refuses a message."""
        will = status.model_copy(update={"state": "offline"})
        arguments = (self._settings, self._factory, will)
        if self._settings.protocol == "5":
            with contextlib.suppress(UnsupportedProtocolError):
                return Connection(*arguments, MQTTProtocolVersion.MQTTv5, self._wake.set)
        return Connection(*arguments, MQTTProtocolVersion.MQTTv311, self._wake.set)

    def _serve(self, connection: Connection, status: Status) -> None:
        said_goodbye = False
        try:
            self._limit.announced_bytes = connection.most_bytes
            connection.subscribe(f"{TOPIC_ROOT}/{status.device}/command", self._on_command)
            self._pump(connection, status)
            if self._goodbye:
                said_goodbye = self._say_goodbye(connection, self._goodbye)
        finally:
            self._connection = None
            connection.close(said_goodbye)

    def _pump(self, connection: Connection, status: Status) -> None:
        courier = Courier(connection, self._outbox, self._limit)
        began_s, accepted = time.monotonic(), False
        while not self._stop.is_set():
            self._all_sent.clear()
            self._wake.clear()
            accepted |= courier.settle()
            if time.monotonic() - began_s > STEADY_S:
                self._brief_connections = 0
            if connection.lost or courier.unanswered_s > DEAD_S:
                courier.note_loss()
                raise BrokerError(self._note_loss(connection))
            self._judge(courier, accepted)
            courier.is_paced &= not self._hurries
            # `status` follows `active`, so no one takes an old list for a present one.
            retained = self._retained | {status.topic: status.model_dump_json()}
            wait_s = courier.send(retained, self._parcels)
            if courier.is_idle and not (courier.has_letters or self._parcels):
                self._all_sent.set()
            self._connection = connection
            self.tried.set()
            self._wake.wait(min(wait_s, LOOK_AROUND_S))

    def _judge(self, courier: Courier, accepted: bool) -> None:
        if courier.refusal:
            self._complain(f"it refused a message to {courier.refusal}; check its access list")
        elif courier.unanswered_s > LATE_S:
            self._complain("it does not answer")
        elif accepted and self.trouble and self._brief_connections < MOST_BRIEF_CONNECTIONS:
            log.warning("broker %s: it accepts messages again", self._settings.broker)
            self.trouble = None

    def _note_loss(self, connection: Connection) -> str:
        self._brief_connections += 1
        if self._brief_connections > MOST_BRIEF_CONNECTIONS and connection.why_lost is None:
            return f"it closes each connection; it may refuse what is sent, or {CLASH}"
        return connection.why_lost or "the connection was lost"

    def _say_goodbye(self, connection: Connection, status: Status) -> bool:
        mid = connection.publish(status.topic, status.model_dump_json(), retain=True)
        deadline_s = time.monotonic() + 1.0
        while time.monotonic() < deadline_s and not connection.lost:
            if any(answered == mid for answered, _ in connection.take_answers()):
                return True
            time.sleep(0.005)
        return False

    def _complain(self, cause: str) -> None:
        if cause != self.trouble:
            self.trouble = cause
            log.warning("broker %s: %s; monitoring goes on", self._settings.broker, cause)
