"""Decides what goes out next on one connection, and strikes off what the broker accepts."""

import logging
import math
import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from device.mqtt.client import MOST_IN_FLIGHT, TOO_LARGE
from device.mqtt.connection import Connection
from device.mqtt.sizes import SizeLimit, size_of
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox

log = logging.getLogger(__name__)

IN_FLIGHT = MOST_IN_FLIGHT - 2  # Leaves room for an alert and `active` to overtake findings.
# An access list from before any other topic existed still lets every alarm through. What it
# refuses of those is dropped, but for these, which wait for it to be mended.
NEEDED_TOPICS = ("/status", "/active", "/alert", "/finding")
PATIENT_TOPICS = ("/mark", "/trend", "/audit")
CLOCK_WAIT_S = 60.0  # The time comes with the network, and those three wait so long to be dated.
AT_ONCE_S = 1.0
RESEND_REFUSED_S = 10.0  # So that an alarm follows soon after the access list is mended.
# A broker drops whatever overflows a subscriber's queue, other beds' alarms too. Mosquitto's holds
# 1,000 messages, and a subscriber 40 ms away takes 500 a second.
BACKLOG_PER_S = 200


class Parcel(NamedTuple):
    """What is sent once, and not again if the connection is lost."""

    topic: str
    payload: str
    properties: Properties | None = None


class _Packet(NamedTuple):
    topic: str
    letter: Letter | None
    size: int
    sent_s: float
    is_parcel: bool


class Courier:
    """What the broker refuses is offered again later, and holds up no other topic."""

    def __init__(self, connection: Connection, outbox: Outbox, limit: SizeLimit) -> None:
        self._connection, self._outbox, self._limit = connection, outbox, limit
        self._published: dict[str, str] = {}  # The latest retained payload, by topic.
        self._in_flight: dict[int, _Packet] = {}  # By packet number.
        self._refusals: dict[str, ReasonCode] = {}  # By topic, until it is accepted again.
        self._logged: set[str] = set()
        self._began_s = self._answered_s = time.monotonic()
        self._turn_s = 0.0
        self.is_paced = True  # Until what had gathered before this connection is out.
        self._resting_topics: set[str] = set()
        self._resend_s = 0.0
        self._held_topics: set[str] = set()

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def has_letters(self) -> bool:
        """Other than those that wait for the access list or the clock."""
        resting = self._resting_topics - self._refusals.keys()
        return self._outbox.holds_any_but(resting | self._held_topics)

    @property
    def refusal(self) -> str | None:
        return next((f"{topic} ({code})" for topic, code in self._refusals.items()), None)

    @property
    def unanswered_s(self) -> float:
        return time.monotonic() - self._answered_s if self._in_flight else 0.0

    def note_loss(self) -> None:
        recent = (p for p in self._in_flight.values() if time.monotonic() - p.sent_s < AT_ONCE_S)
        self._limit.note_loss(max((packet.size for packet in recent), default=0))

    def settle(self) -> bool:
        """Take the broker's answers, and return whether it accepted anything."""
        accepted = []
        for mid, code in self._connection.take_answers():
            packet = self._in_flight.pop(mid)
            self._answered_s = time.monotonic()
            if code == TOO_LARGE:
                self._limit.note_refusal(packet.size)
                self._published.pop(packet.topic, None)
            elif code.is_failure:
                self._note_refusal(packet, code)
            else:
                accepted.append(packet.letter)
                if packet.topic not in self._resting_topics:
                    self._refusals.pop(packet.topic, None)
        self._outbox.remove(filter(None, accepted))
        return bool(accepted)

    def send(self, retained: Mapping[str, str], parcels: deque[Parcel]) -> float:
        """Return how soon there is more to send, if no answer is needed for that."""
        if self.is_idle:
            self._answered_s = time.monotonic()
        while self._resting_topics and time.monotonic() >= self._resend_s:
            self._published.pop(self._resting_topics.pop(), None)
        for topic, payload in retained.items():
            is_on_its_way = any(packet.topic == topic for packet in self._in_flight.values())
            if self._published.get(topic) != payload and not is_on_its_way and self._has_room:
                self._published[topic] = payload
                self._publish(topic, payload)
        while parcels and self._has_room and len(self._in_flight) < IN_FLIGHT:
            self._publish(*parcels.popleft(), is_parcel=True)
        return self._send_letters()

    @property
    def _has_room(self) -> bool:
        """Beyond our own limit, paho queues them."""
        most = self._connection.most_in_flight
        return most == MOST_IN_FLIGHT or len(self._in_flight) < most

    def _send_letters(self) -> float:
        self.is_paced &= self.has_letters
        is_early = self._outbox.dates.is_awaited and time.monotonic() - self._began_s < CLOCK_WAIT_S
        self._held_topics = self._held_topics if is_early else set()
        for letter in self._outbox.oldest(IN_FLIGHT, self._resting_topics | self._held_topics):
            if is_early and letter.topic.endswith(PATIENT_TOPICS):
                self._held_topics.add(letter.topic)
                return 0.0
            if self._has_room and all(p.letter != letter for p in self._in_flight.values()):
                if self.is_paced and (wait_s := self._wait_for_turn_s()):
                    return wait_s
                if not self._publish(
                    letter.topic, self._outbox.dates.payload_of(letter), letter=letter
                ):
                    self._give_up(letter)
                    return 0.0
        return math.inf

    def _publish(
        self,
        topic: str,
        payload: str,
        properties: Properties | None = None,
        letter: Letter | None = None,
        is_parcel: bool = False,
    ) -> bool:
        """Return False if it is too large."""
        address = letter.address if letter else topic
        if (fitted := self._limit.fitted(address, payload)) is None:
            return False
        mid = self._connection.publish(address, fitted, not (letter or is_parcel), properties)
        size = size_of(address, fitted)
        self._in_flight[mid] = _Packet(topic, letter, size, time.monotonic(), is_parcel)
        return True

    def _give_up(self, letter: Letter) -> None:
        """An alert is never dropped."""
        if letter.episode:
            self._rest(letter.topic)
            self._refusals[letter.topic] = ReasonCode(PacketTypes.DISCONNECT, "Packet too large")
        else:
            self._outbox.remove([letter])

    def _note_refusal(self, packet: _Packet, code: ReasonCode) -> None:
        address = packet.letter.address if packet.letter else packet.topic
        if address.endswith(NEEDED_TOPICS) and not packet.is_parcel:
            self._refusals[packet.topic] = code
        elif (
            kind := "reply" if packet.is_parcel else address.rpartition("/")[2]
        ) not in self._logged:
            self._logged.add(kind)
            log.warning("the broker refuses %s: add it to the access list", address[:200])
        if address.endswith(NEEDED_TOPICS + PATIENT_TOPICS) and not packet.is_parcel:
            self._rest(packet.topic)
        elif packet.letter:
            self._outbox.remove([packet.letter])

    def _rest(self, topic: str) -> None:
        if not self._resting_topics:
            self._resend_s = time.monotonic() + RESEND_REFUSED_S
        self._resting_topics.add(topic)

    def _wait_for_turn_s(self) -> float:
        """A second's worth may go at once."""
        now_s = time.monotonic()
        self._turn_s = max(self._turn_s, now_s - 1)
        if self._turn_s > now_s:
            return self._turn_s - now_s
        self._turn_s += 1 / BACKLOG_PER_S
        return 0.0
