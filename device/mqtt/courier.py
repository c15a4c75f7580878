"""Decides what goes out next on one connection, and strikes off what the broker accepts."""

import time
from collections.abc import Mapping

from paho.mqtt.reasoncodes import ReasonCode

from device.mqtt.client import MOST_IN_FLIGHT
from device.mqtt.connection import Connection
from device.storage.letters import Letter
from device.storage.outbox import Outbox

IN_FLIGHT = MOST_IN_FLIGHT - 2  # Leaves room for an alert and `active` to overtake findings.
RESEND_REFUSED_S = 10.0  # So that an alarm follows soon after the access list is mended.


class Courier:
    """What the broker refuses is offered again later, and holds up no other topic."""

    def __init__(self, connection: Connection, outbox: Outbox) -> None:
        self._connection = connection
        self._outbox = outbox
        self._published: dict[str, str] = {}  # The latest retained payload, by topic.
        self._in_flight: dict[int, tuple[str, Letter | None]] = {}  # By packet number.
        self._refusals: dict[str, ReasonCode] = {}  # By topic, until it is accepted again.
        self._resting_topics: set[str] = set()
        self._resend_s = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def refusal(self) -> ReasonCode | None:
        return next(iter(self._refusals.values()), None)

    def settle(self) -> bool:
        """Take the broker's answers, and return whether it accepted anything."""
        accepted = []
        for mid, code in self._connection.take_answers():
            topic, letter = self._in_flight.pop(mid)
            if code.is_failure:
                if not self._resting_topics:
                    self._resend_s = time.monotonic() + RESEND_REFUSED_S
                self._refusals[topic] = code
                self._resting_topics.add(topic)
            else:
                accepted.append(letter)
                if topic not in self._resting_topics:
                    self._refusals.pop(topic, None)
        self._outbox.remove(filter(None, accepted))
        return bool(accepted)

    def send(self, retained: Mapping[str, str]) -> None:
        while self._resting_topics and time.monotonic() >= self._resend_s:
            self._published.pop(self._resting_topics.pop(), None)
        for topic, payload in retained.items():
            if self._published.get(topic) != payload:
                self._published[topic] = payload
                self._in_flight[self._connection.publish(topic, payload, retain=True)] = topic, None
        for letter in self._outbox.oldest(IN_FLIGHT, self._resting_topics):
            if (packet := (letter.topic, letter)) not in self._in_flight.values():
                self._in_flight[self._connection.publish(letter.topic, letter.payload)] = packet
