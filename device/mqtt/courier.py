"""Decides what goes out next on one connection, and strikes off what the broker accepts."""

import logging
import math
import time
from collections.abc import Mapping

from paho.mqtt.reasoncodes import ReasonCode

from device.mqtt.client import MOST_IN_FLIGHT
from device.mqtt.connection import Connection
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox

log = logging.getLogger(__name__)

IN_FLIGHT = MOST_IN_FLIGHT - 2  # Leaves room for an alert and `active` to overtake findings.
OPTIONAL_TOPICS = ("/strip", "/settings", "/visit")
RESEND_REFUSED_S = 10.0  # So that an alarm follows soon after the access list is mended.
# A broker drops whatever overflows a subscriber's queue, other beds' alarms too. Mosquitto's holds
# 1,000 messages, and a subscriber 40 ms away takes 500 a second.
BACKLOG_PER_S = 200


class Courier:
    """What the broker refuses is offered again later, and holds up no other topic."""

    def __init__(self, connection: Connection, outbox: Outbox) -> None:
        self._connection = connection
        self._outbox = outbox
        self._published: dict[str, str] = {}  # The latest retained payload, by topic.
        self._in_flight: dict[int, tuple[str, Letter | None]] = {}  # By packet number.
        self._refusals: dict[str, ReasonCode] = {}  # By topic, until it is accepted again.
        self._given_up: set[str] = set()
        self._answered_s = time.monotonic()
        self._turn_s = 0.0
        self.is_paced = True  # Until what had gathered before this connection is out.
        self._resting_topics: set[str] = set()
        self._resend_s = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def refusal(self) -> str | None:
        return next((f"{topic} ({code})" for topic, code in self._refusals.items()), None)

    @property
    def unanswered_s(self) -> float:
        return time.monotonic() - self._answered_s if self._in_flight else 0.0

    def settle(self) -> bool:
        """Take the broker's answers, and return whether it accepted anything."""
        accepted = []
        for mid, code in self._connection.take_answers():
            topic, letter = self._in_flight.pop(mid)
            self._answered_s = time.monotonic()
            if code.is_failure and topic.endswith(OPTIONAL_TOPICS):
                self._give_up(topic, letter)
            elif code.is_failure:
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

    def send(self, retained: Mapping[str, str]) -> float:
        """Return how soon there is more to send, if only the pace holds it back."""
        if self.is_idle:
            self._answered_s = time.monotonic()
        while self._resting_topics and time.monotonic() >= self._resend_s:
            self._published.pop(self._resting_topics.pop(), None)
        for topic, payload in retained.items():
            is_on_its_way = (topic, None) in self._in_flight.values()
            if self._published.get(topic) != payload and not is_on_its_way:
                self._published[topic] = payload
                self._in_flight[self._connection.publish(topic, payload, retain=True)] = topic, None
        self.is_paced &= not self._outbox.is_empty
        for letter in self._outbox.oldest(IN_FLIGHT, self._resting_topics):
            if (packet := (letter.topic, letter)) not in self._in_flight.values():
                if self.is_paced and (wait_s := self._wait_for_turn_s()):
                    return wait_s
                self._in_flight[self._connection.publish(letter.topic, letter.payload)] = packet
        return math.inf

    def _wait_for_turn_s(self) -> float:
        """A second's worth may go at once."""
        now_s = time.monotonic()
        self._turn_s = max(self._turn_s, now_s - 1)
        if self._turn_s > now_s:
            return self._turn_s - now_s
        self._turn_s += 1 / BACKLOG_PER_S
        return 0.0

    def _give_up(self, topic: str, letter: Letter | None) -> None:
        """An access list from before this topic existed still lets every alarm through."""
        if topic not in self._given_up:
            log.warning("the broker refuses %s: add it to the access list", topic)
        self._given_up.add(topic)
        self._outbox.remove(filter(None, [letter]))
