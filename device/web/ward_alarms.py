"""The ward's list of recent alarms, and the strips behind the high ones."""

from typing import Any

from pydantic import BaseModel, RootModel

from device.fleet.ledger import Ledger
from device.messages import Alert, Strip
from device.web.shown import shown_alert

MOST_ALARMS = 200
NEWEST_ALARMS = 50  # Beyond these, the lesser make way first.
STRIPS_PER_DEVICE, MOST_STRIP_SAMPLES = 5, 5000
STATES = ("raised", "acknowledged", "cleared")


class _Line(BaseModel):
    first: Alert
    latest: Alert
    label: str


class _Episodes(RootModel[list[str]]):
    pass


class WardAlarms:
    """Its user holds the lock, but for reading a strip."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._lines = ledger.saved("alarm", _Line)
        self.shown = {key: _shown(key, line) for key, line in self._lines.items()}  # Oldest first.
        self._strips = ledger.saved("strips", _Episodes)  # By device.

    def add(self, alert: Alert, label: str) -> None:
        key = f"{alert.device}/{alert.episode}"
        line = self._lines.setdefault(key, _Line(first=alert, latest=alert, label=label))
        if STATES.index(alert.state) > STATES.index(line.latest.state):
            line.latest = alert
        self.shown[key] = _shown(key, line)
        self._ledger.put("alarm", key, line)
        if len(self._lines) > MOST_ALARMS:
            older = list(self._lines)[:-NEWEST_ALARMS]
            gone = min(older, key=lambda each: self._lines[each].first.priority == "high")
            del self._lines[gone], self.shown[gone]
            self._ledger.put("alarm", gone, None)

    def keep(self, strip: Strip) -> None:
        episodes = self._strips.setdefault(strip.device, _Episodes([]))
        episodes.root += [strip.episode] * (strip.episode not in episodes.root)
        kept = strip.model_copy(update={"samples": strip.samples[-MOST_STRIP_SAMPLES:]})
        self._ledger.put("strip", f"{strip.device}/{strip.episode}", kept)
        if len(episodes.root) > STRIPS_PER_DEVICE:
            self._ledger.put("strip", f"{strip.device}/{episodes.root.pop(0)}", None)
        self._ledger.put("strips", strip.device, episodes)

    def strip(self, device: str, episode: str) -> Strip | None:
        """This may wait for the disk."""
        text = self._ledger.text("strip", f"{device}/{episode}")
        return Strip.model_validate_json(text) if text else None


def _shown(key: str, line: _Line) -> dict[str, Any]:
    first = line.first
    raised = {"t": first.t, "time": shown_alert(first)["time"]} if first.state == "raised" else None
    own = {"key": key, "device": first.device, "label": line.label, "raised": raised}
    return shown_alert(line.latest) | own
