"""Makes a message fit the largest packet that the broker takes."""

import json
import logging
import math
import time
from collections.abc import Iterator
from typing import Any

log = logging.getLogger(__name__)

Fields = dict[str, Any]

HEADER_BYTES = 10  # Of a PUBLISH, beside its topic.
LEAST_GUESS_BYTES = 2000  # The shortest strip fits, so no guess drops one.
GUESS_HOLDS_S = 3600.0
SUSPECT_LOSSES = 2  # In a row, each at once after a large packet.
LEAST_STRIP_HZ, SHORTEST_STRIP_S = 125, 2


class SizeLimit:
    """A broker may announce it, refuse what is over it, or only hang up."""

    def __init__(self, configured_bytes: int | None) -> None:
        self.announced_bytes = math.inf
        self._known_bytes = configured_bytes or math.inf
        self._guess = math.inf, 0.0  # With the time until which it holds.
        self._losses = 0
        self._logged: set[tuple[str, bool]] = set()

    def note_refusal(self, size: int) -> None:
        self._known_bytes = min(self._known_bytes, 0.9 * size)

    def note_loss(self, size: int) -> None:
        """Of the connection, with a packet of this size just sent."""
        self._losses = self._losses + 1 if size > LEAST_GUESS_BYTES else 0
        if self._losses >= SUSPECT_LOSSES:
            self._guess = max(0.6 * size, LEAST_GUESS_BYTES), time.monotonic() + GUESS_HOLDS_S

    def fitted(self, topic: str, payload: str) -> str | None:
        """None if it cannot be made to fit."""
        guess_bytes, until_s = self._guess
        most = min(self.announced_bytes, self._known_bytes)
        most = min(most, guess_bytes) if time.monotonic() < until_s else most
        if size_of(topic, payload) <= most:
            return payload
        versions = _ever_smaller(topic.rpartition("/")[2], json.loads(payload))
        texts = (json.dumps(fields, separators=(",", ":")) for fields in versions)
        text = next((text for text in texts if size_of(topic, text) <= most), None)
        if (topic, text is None) not in self._logged:
            self._logged.add((topic, text is None))
            fate = "dropped" if text is None else "shrunk"
            log.warning("on %s, what is too large for the broker is %s", topic, fate)
        return text


def size_of(topic: str, payload: str) -> int:
    return HEADER_BYTES + len(topic.encode()) + len(payload.encode())


def _ever_smaller(name: str, fields: Fields) -> Iterator[Fields]:
    match name:
        case "strip":
            yield from _strips(fields)
        case "active":
            yield from _actives(fields)
        case "finding":
            yield fields | {"features": {}}
        case "health":
            yield fields | {"models": {}}
        case "vitals":
            yield fields | {"beats": [], "events": []}
        case "visit":
            spots = fields["spots"]
            for spot in spots:
                spot["listens"] = [x for x in spot["listens"] if x["number"] == spot["decided_by"]]
            yield fields
            yield fields | {"spots": []}


def _strips(fields: Fields) -> Iterator[Fields]:
    """The band ends at 40 Hz, so half the samples hold it. Then the start is cut."""
    step = max(1, fields["rate_hz"] // LEAST_STRIP_HZ)
    samples = [None if mv is None else round(mv, 2) for mv in fields["samples"][::step]]
    rate_hz = fields["rate_hz"] // step
    for first in range(0, max(1, len(samples) - SHORTEST_STRIP_S * rate_hz + 1), rate_hz):
        start_t = round(fields["start_t"] + first / rate_hz, 3)
        yield fields | {"rate_hz": rate_hz, "start_t": start_t, "samples": samples[first:]}


def _actives(fields: Fields) -> Iterator[Fields]:
    """The gravest alarm in force and the latest latched one go last. `sounding` stays."""
    alerts, latched = fields["alerts"], fields["latched"]
    latched = list({alert["kind"]: alert for alert in latched}.values())
    yield fields | {"latched": latched}
    while len(alerts) + len(latched) > 1:
        is_lesser = alerts and alerts[-1]["priority"] != "high"
        if latched and not is_lesser:
            latched = latched[1:]
        else:
            alerts = alerts[:-1]
        yield fields | {"alerts": alerts, "latched": latched}
