"""The patient's alarms, strips and trends: this run's from memory, the rest from the recorder."""

import logging
import threading
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from device.alarms.rule import SIGNAL_LOST
from device.alarms.switches import SWITCHED_OFF
from device.messages import Alert, Vitals
from device.recorder.history import History
from device.web.shown import shown_alert
from device.web.strips import Strip, StripCutter
from device.web.trends import KEPT_S, Trends
from device.wording.alarms import STOPPED, ending_of
from dsp.errors import CardiopiError

log = logging.getLogger(__name__)

MOST_EPISODES = 200
MOST_STRIPS = 30  # In memory, at 60 kB each.
ROWS_BETWEEN_RESTS = 100
REST_S = 0.001  # Hands the interpreter to the live thread during a long read.


class PatientHistory:
    """The live thread adds. The reading methods may wait for the disk, so others call them."""

    def __init__(self, recordings: Path | None) -> None:
        self.cutter = StripCutter(MOST_STRIPS)
        self.changes = 0
        self.patient: int | None = None
        self._recordings = recordings
        self._episodes: dict[str, dict[str, Alert]] = {}  # Oldest first; each alert by its state.
        self._trends = Trends()
        self._vitals: Vitals | None = None
        self._reading = threading.Lock()
        self._stored_episodes: list[dict[str, Any]] | None = None
        self._has_stored_trends = False

    def add_alert(self, alert: Alert) -> None:
        if alert.state == "raised":
            self._episodes[alert.episode] = {"raised": alert}
            self.cutter.mark(alert.episode, alert.t)
            if len(self._episodes) > MOST_EPISODES:
                del self._episodes[next(iter(self._episodes))]
        elif alert.episode in self._episodes:
            self._episodes[alert.episode][alert.state] = alert
        self.changes += 1

    def add_vitals(self, vitals: Vitals) -> None:
        self._vitals = vitals
        self._trends.add(vitals, vitals.t)

    def episodes(self) -> list[dict[str, Any]]:
        """Newest first."""
        with self._reading:
            if self._stored_episodes is None:
                self._stored_episodes = self._read_episodes()
        own = self._episodes.copy()
        earlier = [shown for shown in self._stored_episodes if shown["episode"] not in own]
        shown = [
            _shown(a["raised"], a.get("acknowledged"), a.get("cleared"))
            for a in reversed(own.values())
        ]
        return (shown + earlier)[:MOST_EPISODES]

    def strip(self, episode_id: str) -> Strip | None:
        if (strip := self.cutter.strip(episode_id)) or (history := self._stored()) is None:
            return strip
        with self._reading:
            episode = history.episode(episode_id)
            stored = episode.strip() if episode else None
        return Strip.of_stretch(stored) if stored else None

    def trends(self, span_s: int) -> dict[str, Any]:
        with self._reading:
            vitals = self._vitals
            if (
                not self._has_stored_trends
                and vitals
                and vitals.time
                and (history := self._stored())
            ):
                self._has_stored_trends = True
                began = datetime.fromisoformat(vitals.time) - timedelta(seconds=vitals.t)
                try:
                    self._read_trends(history, began)
                except (OSError, CardiopiError) as error:
                    log.warning("the page cannot show earlier trends: %s", error)
        return self._trends.recent(span_s)

    def _stored(self) -> History | None:
        """None also while a full disk has no folder for this patient."""
        try:
            return History(self._recordings, self.patient) if self._recordings else None
        except (OSError, CardiopiError):
            return None

    def _read_episodes(self) -> list[dict[str, Any]]:
        try:
            stored = history.episodes(MOST_EPISODES) if (history := self._stored()) else []
        except (OSError, CardiopiError) as error:
            log.warning("the page cannot show earlier alarms: %s", error)
            return []
        return [_shown(e.raised, e.acknowledged, e.cleared, earlier=True) for e in stored]

    def _read_trends(self, history: History, began: datetime) -> None:
        for run in history.runs().values():
            if run.start_time is None:
                continue
            offset_s = (run.start_time - began).total_seconds()
            for count, row in enumerate(run.trends(-KEPT_S - offset_s, -offset_s - 1)):
                self._trends.add(row, row.t + offset_s)
                if count % ROWS_BETWEEN_RESTS == 0:
                    time.sleep(REST_S)


def _shown(
    raised: Alert,
    acknowledged: Alert | None = None,
    cleared: Alert | None = None,
    earlier: bool = False,
) -> dict[str, Any]:
    evidence = cleared.evidence if cleared else {}
    ending = ending_of(cleared) if cleared else STOPPED if earlier else "in force now"
    if evidence.get("ended_by", SIGNAL_LOST) not in (SIGNAL_LOST, SWITCHED_OFF):
        cleared = None  # Its time is of another run.
    return shown_alert(raised) | {
        "acknowledged": acknowledged is not None,
        "duration_s": cleared and round(cleared.t - raised.t, 1),
        "ending": ending,
    }
