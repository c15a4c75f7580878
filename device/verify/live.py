"""Checks a running monitor through its broker, while a generator plays it the case's signal."""

import contextlib
import json
import logging
import queue
import secrets
import time
from collections import deque
from datetime import UTC, datetime

from device.messages import TOPIC_ROOT, Active, Alert, Message, Reply, Status, Vitals
from device.mqtt.subscriber import Subscriber, Topics
from device.verify.plan import Step
from device.verify.played import Played
from device.verify.trial import Outcome, Trial
from drivers.recording import BeatSeries
from dsp.errors import InputError

log = logging.getLogger(__name__)

TOPICS: Topics = {Status: 1, Vitals: 0, Alert: 1, Active: 1, Reply: 1}
SILENCE_S = 30.0
JUST_STARTED_T = 2.0
LAST_WORDS_S = 1.5  # An alert may come a moment after the vitals of its second.
CHORES = {
    "lead_off": "take a lead off",
    "restart": "restart the monitor",
    "sensor_fault": "unplug the sensor",
}


class Listener:
    """Time is the monitor's own, from `zero_t` on: by default, from its first vitals."""

    def __init__(self, trial: Trial, device: str, zero_t: float | None) -> None:
        case, recording = trial.case, trial.recording()
        if case.least or case.reference or case.through or isinstance(recording, BeatSeries):
            raise InputError(
                f"{case.name}: --broker checks alarms, rates and tones, "
                "and no scores, chip or beat times"
            )
        if any(step.fault == "lost_samples" for step in case.at):
            raise InputError(f"{case.name}: nobody can make a running monitor lose samples")
        self._trial, self._device, self._zero_t = trial, device, zero_t
        self._end_s = recording.duration_s
        self._steps = deque(sorted(case.at, key=lambda step: step.t_s))
        self._played = Played()
        self._unanswered: dict[str | int | None, Step] = {}
        self._last: tuple[float, float] | None = None  # The latest vitals' `t`, and when it came.
        self._run: str | None = None
        self._trouble: str | None = None

    def listen(self) -> Outcome:
        arrivals: queue.SimpleQueue[Message] = queue.SimpleQueue()
        played, settings = self._played, self._trial.config.mqtt
        link = Subscriber(
            settings,
            arrivals.put,
            self._note_trouble,
            TOPICS,
            on_retained=lambda _: None,
            device=self._device,
        )
        with contextlib.closing(link):
            patience_s = SILENCE_S + sum(s.for_s for s in self._steps if s.fault == "restart")
            deadline_s = time.monotonic() + patience_s
            while (left_s := deadline_s - time.monotonic()) > 0:
                with contextlib.suppress(queue.Empty):
                    message, is_over = arrivals.get(timeout=left_s), self._is_over
                    self._take(message, link)
                    if isinstance(message, Vitals) and not is_over:
                        deadline_s = time.monotonic() + (
                            LAST_WORDS_S if self._is_over else patience_s
                        )
        if self._last is None:
            cause = (
                f"the broker: {self._trouble}"
                if self._trouble
                else "check its id, and this account's rights"
            )
            return Outcome(
                self._trial.case.name, error=f"no vitals came from {self._device}; {cause}"
            )
        if not self._is_over:
            played.problems.append(
                (played.duration_s, f"the monitor fell silent at {played.duration_s:g} s")
            )
        for step in self._unanswered.values():
            played.problems.append((step.t_s, f"the command at {step.t_s:g} s got no reply"))
        played.alerts = [alert for alert in played.alerts if alert.t <= self._end_s]
        played.duration_s = self._end_s if self._is_over else played.duration_s
        return self._trial.judge(played)

    @property
    def _ids(self) -> set[str]:
        return {alert.id for alert in self._played.alerts}

    @property
    def _is_over(self) -> bool:
        return self._played.duration_s > self._end_s - 1

    def _note_trouble(self, cause: str | None) -> None:
        self._trouble = cause
        if cause and self._last:
            t = self._played.duration_s
            self._played.problems.append(
                (t, f"the broker was lost at {t:g} s, and alerts may have been")
            )

    def _take(self, message: Message, link: Subscriber) -> None:
        played = self._played
        if isinstance(message, Reply):
            if (step := self._unanswered.pop(message.id, None)) and not message.accepted:
                words = f"{message.action} at {step.t_s:g} s was refused: {message.reason}"
                played.problems.append((step.t_s, words))
        elif isinstance(message, Vitals):
            self._keep_time(message)
            played.on_message(message)
            self._do_what_is_due(link)
        elif self._last and not (isinstance(message, Alert) and message.id in self._ids):
            if isinstance(message, Active):
                self._follow_runs(message)
            played.on_message(message)

    def _keep_time(self, vitals: Vitals) -> None:
        if self._last is None:
            zero_t = self._zero_t
            if zero_t is None:
                zero_t = vitals.t if vitals.t > JUST_STARTED_T else 0.0
                log.info("start the signal now")
            self._played.offset_s = -zero_t
        self._last = vitals.t, time.monotonic()
        self._played.duration_s = round(vitals.t + self._played.offset_s, 3)

    def _follow_runs(self, active: Active) -> None:
        """After a restart `t` starts again, and only the wall clock says how long that took."""
        played = self._played
        if self._run and active.run != self._run and self._last:
            stopped_s = time.monotonic() - self._last[1] - active.t
            played.offset_s = played.duration_s + max(0.0, stopped_s)
            played.stops.append((played.duration_s, played.offset_s))
            played.note_sound(played.duration_s, None)
            if not any(step.fault == "restart" for step in self._trial.case.at):
                played.problems.append(
                    (played.duration_s, f"the monitor restarted at {played.duration_s:g} s")
                )
        self._run, known = active.run, {alert.episode for alert in played.alerts}
        for alert in active.alerts:  # Those from before anyone listened.
            if alert.episode not in known:
                played.on_message(alert.model_copy(update={"state": "raised"}))

    def _do_what_is_due(self, link: Subscriber) -> None:
        while self._steps and self._steps[0].t_s <= self._played.duration_s:
            if command := (step := self._steps.popleft()).command:
                self._unanswered[name := f"verify-{secrets.token_hex(4)}"] = step
                fields = {"by": "verify"} | command.model_dump(mode="json", exclude_unset=True)
                fields |= {
                    "action": command.action,
                    "id": name,
                    "time": datetime.now(UTC).isoformat(),
                }
                link.publish(f"{TOPIC_ROOT}/{self._device}/command", json.dumps(fields))
            elif step.fault in CHORES:
                log.info("now %s, for %g s", CHORES[step.fault], step.for_s)
