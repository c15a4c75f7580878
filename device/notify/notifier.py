"""Decides who must be told what, and remembers that until they have been."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping

from pydantic import BaseModel

from device.alarms.rule import RESTART
from device.fleet.ledger import Ledger
from device.fleet.roster import Bed, Roster, epoch_s
from device.fleet.settings import NotifySettings
from device.messages import Active, Alert, Audit, Message, Strip
from device.notify.notices import Notice, Role
from device.wording.alarms import alarm_title

STRIP_WAIT_S = 2.0  # It follows its alert at once, unless strips are off.
SETTLING_S = 8.0  # After the broker is back, every bed is too, and has said how it stands.
MOST_APART = 5  # Of one bed's alarms that wait together. More go as one message.
REMEMBERED_S = 45 * 86_400.0  # Of an alarm, so that no redelivery is told again.
STRIP_KEPT_S = 86_400.0
LATEST_S = 1e10  # No true time is later.
BACKLOG_LULL_S, BACKLOG_WAIT_S = 1.0, 5.0  # A backlog that is still arriving is not cut in two.


class _Episode(BaseModel):
    notice: Notice
    is_settled: bool = False  # Nothing more will be told of it.


class _Stamp(BaseModel):
    made_s: float


class Notifier:
    """Any thread may call it. Each message is on disk before the broker is told that it came."""

    def __init__(
        self,
        ledger: Ledger,
        settings: NotifySettings,
        addresses: Mapping[Role, Collection[str]],
        clock: Callable[[], float] = time.time,
    ) -> None:
        """`addresses` are names that stand for them, and hold no secret."""
        self._ledger, self._settings, self._addresses = ledger, settings, addresses
        self._clock, self._lock = clock, threading.Lock()
        self._roster = Roster(ledger)
        self._episodes = ledger.saved("episode", _Episode)
        self._unsettled = {key for key, each in self._episodes.items() if not each.is_settled}
        self._held_in: dict[str, str | None] = {}  # The run whose `active` last had it.
        self._notices = ledger.saved("notice", Notice)
        self._strips = ledger.saved("has strip", _Stamp)
        self._trouble: str | None = None
        self._settled_s = clock() + SETTLING_S

    def on_trouble(self, cause: str | None) -> None:
        with self._lock:
            self._trouble = cause
            if cause is None:
                self._settled_s = self._clock() + SETTLING_S

    def on_retained(self, message: Message) -> None:
        self.on_message(message, is_retained=True)

    def on_message(self, message: Message, is_retained: bool = False) -> None:
        with self._lock:
            bed = self._roster.take(message, is_retained, self._clock())
            if isinstance(message, Alert):
                self._note(message, bed)
            elif isinstance(message, Audit):
                for key in self._episodes.keys() & {
                    f"{message.device}/{e}" for e in message.episodes
                }:
                    self._update(key, is_acknowledged=True)
            elif isinstance(message, Strip):
                key = f"{message.device}/{message.episode}"
                self._strips[key] = _Stamp(made_s=self._clock())
                self._ledger.put("strip", key, message)
                self._ledger.put("has strip", key, self._strips[key])
            elif bed and message is bed.active and isinstance(message, Active):
                self._follow(message, bed)
        if isinstance(message, Alert | Audit | Strip):
            self._ledger.save()

    def look_around(self) -> None:
        """For what time alone brings: a silence, or an alarm that nobody has answered."""
        with self._lock:
            now_s = self._clock()
            if now_s >= self._settled_s or self._trouble:
                self._note_silences(now_s)
                self._escalate(now_s)
            for key in [
                k for k, e in self._episodes.items() if now_s - e.notice.made_s > REMEMBERED_S
            ]:
                del self._episodes[key]
                self._unsettled.discard(key)
                self._ledger.put("episode", key, None)
            needed = {key.partition(" ")[2] for key in self._notices}
            for key in [k for k, s in self._strips.items() if now_s - s.made_s > STRIP_KEPT_S]:
                if key not in needed:
                    del self._strips[key]
                    self._ledger.put("strip", key, None)
                    self._ledger.put("has strip", key, None)

    def next_for(self, role: Role, address: str) -> dict[str, Notice]:
        """What makes its next message. Alarms come before silences."""
        groups: defaultdict[str | None, dict[str, Notice]] = defaultdict(dict)
        with self._lock:
            for key, notice in self._notices.items():
                if notice.role == role and address not in notice.is_sent_to:
                    groups[notice.device if notice.alert else None][key] = notice.model_copy()
            silences = groups.pop(None, {})
            for alarms in groups.values():
                if len(alarms) > MOST_APART:
                    ages_s = [self._clock() - notice.made_s for notice in alarms.values()]
                    if 0 <= min(ages_s) < BACKLOG_LULL_S and max(ages_s) < BACKLOG_WAIT_S:
                        continue
                    return alarms
                key, first = next(iter(alarms.items()))
                is_fresh = 0 <= self._clock() - first.made_s < STRIP_WAIT_S
                if key.partition(" ")[2] in self._strips or not is_fresh:
                    return {key: first}
        return silences

    def strip_of(self, notice: Notice) -> Strip | None:
        key = f"{notice.device}/{notice.alert.episode}" if notice.alert else ""
        text = self._ledger.text("strip", key)
        return Strip.model_validate_json(text) if text else None

    def note_sent(self, keys: Collection[str], address: str) -> None:
        with self._lock:
            for key in self._notices.keys() & set(keys):
                notice = self._notices[key]
                notice.is_sent_to = [*notice.is_sent_to, address]
                if set(self._addresses[notice.role]) <= set(notice.is_sent_to):
                    del self._notices[key]
                self._ledger.put("notice", key, self._notices.get(key))
        self._ledger.save()

    def _note(self, alert: Alert, bed: Bed | None) -> None:
        if alert.priority != "high":
            return
        key = f"{alert.device}/{alert.episode}"
        if (episode := self._episodes.get(key)) is None:
            notice = self._notice(alert.device, bed, _raised_s(alert, bed), alert)
            self._episodes[key] = episode = _Episode(notice=notice)
            self._unsettled.add(key)
            self._post(f"to {key}", notice)
        elif episode.notice.alert and episode.notice.alert.state in (alert.state, "cleared"):
            return
        if alert.state != "raised":
            episode.notice.alert = alert
        self._update(key, is_acknowledged=alert.state == "acknowledged")

    def _follow(self, active: Active, bed: Bed) -> None:
        """It also tells of an alarm whose alert never came, and of a latched one that was seen."""
        held = {alert.episode: alert for alert in (*active.alerts, *active.latched)}
        for alert in held.values():
            if f"{active.device}/{alert.episode}" not in self._episodes:
                self._note(alert.model_copy(update={"device": active.device}), bed)
        for key in list(self._unsettled):
            told = self._episodes[key].notice.alert
            if not told or told.device != active.device:
                continue
            if told.episode in held:
                self._held_in[key] = active.run
                continue
            # A monitor with no state forgets an alarm when it restarts, and nobody has seen that.
            is_own_run = active.run and told.episode.startswith(f"{active.run}-")
            was_held = key in self._held_in and self._held_in[key] == active.run
            has_left = active.patient and told.patient and active.patient > told.patient
            if has_left or was_held or (is_own_run and active.t > told.t):
                self._settle(key)

    def _settle(self, key: str) -> None:
        self._unsettled.discard(key)
        self._held_in.pop(key, None)
        self._episodes[key].is_settled = True
        self._ledger.put("episode", key, self._episodes[key])

    def _update(self, key: str, is_acknowledged: bool) -> None:
        episode = self._episodes[key]
        episode.notice.is_acknowledged |= is_acknowledged
        self._ledger.put("episode", key, episode)
        if is_acknowledged:
            self._settle(key)
        if waiting := self._notices.get(f"to {key}"):
            self._post(
                f"to {key}", episode.notice.model_copy(update={"is_sent_to": waiting.is_sent_to})
            )

    def _escalate(self, now_s: float) -> None:
        for key in sorted(self._unsettled):
            notice = self._episodes[key].notice
            if now_s - notice.made_s >= self._settings.escalate_after_s:
                self._post(f"escalate_to {key}", notice.model_copy(update={"role": "escalate_to"}))
                self._settle(key)

    def _note_silences(self, now_s: float) -> None:
        for device, bed in self._roster.beds.items():
            # Whoever is in an emergency cannot have gone for a walk.
            allowed_s = self._settings.silence_allowed_s(
                "bedside" if bed.has_high_alarm else bed.profile
            )
            if bed.is_loss_known or bed.silent_s(now_s) <= allowed_s:
                continue
            notice = self._notice(device, bed, bed.contact_s, None)
            if self._trouble:
                notice.cause = f"There is no link to the broker: {self._trouble}."
            elif bed.active and (alerts := [*bed.active.alerts, *bed.active.latched]):
                notice.cause = f"Its last alarm: {alarm_title(alerts[0].kind)}."
            self._post(f"silent {device}", notice)
            bed.is_loss_known = True
            self._roster.save(device)

    def _notice(
        self, device: str, bed: Bed | None, happened_s: float | None, alert: Alert | None
    ) -> Notice:
        label = bed.settings.label if bed and bed.settings and self._settings.labels else ""
        return Notice(
            role="to",
            device=device,
            label=label,
            made_s=self._clock(),
            happened_s=happened_s,
            alert=alert,
        )

    def _post(self, key: str, notice: Notice) -> None:
        if self._addresses[notice.role]:
            self._notices[key] = notice.model_copy()
            self._ledger.put("notice", key, notice)


def _raised_s(alert: Alert, bed: Bed | None) -> float | None:
    """By the bed's clock, or by ours if it has none and is still in that run."""
    sent_s = epoch_s(alert.time)
    if sent_s is None and bed and bed.active and bed.contact_s:
        is_same_run = bed.active.run and alert.episode.startswith(f"{bed.active.run}-")
        sent_s = bed.contact_s - (bed.active.t - alert.t) if is_same_run else None
    if alert.state != "raised":
        is_cut_short = alert.evidence.get("ended_by") == RESTART
        lasted_s = alert.t - alert.onset_t
        sent_s = (
            epoch_s(str(alert.evidence.get("raised_time")))
            if is_cut_short
            else sent_s and sent_s - lasted_s
        )
    return sent_s if sent_s and 0 < sent_s < LATEST_S else None
