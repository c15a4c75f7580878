"""The alarms in force or latched, each change of their state, and the one decision to sound."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from device.alarms.limits import LONGEST_SILENCE_S
from device.alarms.rule import Condition
from device.messages import PRIORITIES, Active, Alert, Priority, most_urgent
from device.origin import Header, Origin

REMINDER_S = 120.0
REPEAT_S = 3.0  # A subscriber that lost a message is right again so soon.
MOST_LATCHED_OF_A_KIND = 10  # The first and the latest. `active` must stay small in a storm.


@dataclass(slots=True)
class _Alarm:
    alert: Alert  # Its raise, or its clear once it is latched.
    news_t: float  # When it last had something new to tell. No earlier command covers it.
    acknowledgement: Alert | None = None  # An episode publishes only its first.
    acknowledged_until_t: float = -math.inf
    silenced: bool = False
    quiet_until_t: float = math.inf  # At the latest, however many commands follow each other.

    @property
    def is_acknowledged(self) -> bool:
        return self.acknowledged_until_t > -math.inf

    @property
    def sounds(self) -> bool:
        return not (self.is_acknowledged or self.silenced or self.alert.is_quiet)

    @property
    def shown(self) -> Alert:
        return (self.is_acknowledged and self.acknowledgement) or self.alert

    def hush(self, t: float, duration_s: float) -> float:
        """Return until when it may be quiet."""
        self.quiet_until_t = min(self.quiet_until_t, t + LONGEST_SILENCE_S)
        return round(min(t + duration_s, self.quiet_until_t), 3)


class AlarmBoard:
    """Holds at most one episode per key. A key is an alarm's kind, made finer where needed.

    A command's `as_of_t` is how far the signal had come when a person gave it.
    """

    def __init__(self, origin: Origin, sounds_low: bool = True) -> None:
        self._origin, self._sounds_low = origin, sounds_low
        self._in_force: dict[str, _Alarm] = {}
        self._latched: list[_Alarm] = []
        self._silenced_until_t: float | None = None
        self._changes: list[Alert] = []
        self._changed = True
        self._told_t = 0.0

    def hold(self, key: str, kind: str, priority: Priority, condition: Condition, t: float) -> None:
        """Raise the alarm unless it is in force already."""
        if key in self._in_force:
            return
        episode = self._origin.next_id(key)
        is_quiet = priority == "low" and not self._sounds_low
        alert = Alert(
            **self._origin.header(t),
            id=f"{episode}-raised",
            episode=episode,
            kind=kind,
            state="raised",
            priority=priority,
            onset_t=round(min(max(condition.onset_t, 0.0), t), 3),
            message=condition.message,
            evidence=condition.evidence | ({"quiet": True} if is_quiet else {}),
        )
        self._in_force[key] = _Alarm(alert, t)
        self._changes.append(alert)
        self.sound_afresh(key, t)

    def sound_afresh(self, key: str, t: float) -> None:
        """The condition is new, or back after a respite: what was seen of it no longer counts."""
        alarm = self._in_force[key]
        alarm.news_t, alarm.acknowledged_until_t, alarm.silenced = t, -math.inf, False
        if alarm.alert.priority == "high":
            self._end_silence()
        self._changed = True

    def clear(self, key: str, t: float, **evidence: Any) -> None:
        if alarm := self._in_force.pop(key, None):
            alarm.alert = follow_up(alarm.alert, "cleared", self._origin.header(t), **evidence)
            self._changes.append(alarm.alert)
            if not alarm.is_acknowledged:
                self._latch(alarm)

    def clear_all(self, t: float, reason: str) -> None:
        """A person has ended this patient's monitoring, so nothing stays latched."""
        for key in list(self._in_force):
            self.clear(key, t, ended_by=reason)
        self._latched, self._changed = [], True

    def inherit(self, cleared: Alert) -> None:
        """Take on an alarm of an earlier run that nobody is known to have seen end."""
        self._latch(_Alarm(cleared, 0.0))

    def acknowledge(self, episode: str | None, t: float, as_of_t: float = math.inf) -> list[Alert]:
        """Return those that it covers."""

        def is_meant(alarm: _Alarm) -> bool:
            return alarm.news_t <= as_of_t if episode is None else alarm.alert.episode == episode

        covered = [alarm.alert for alarm in self._alarms if is_meant(alarm)]
        for alarm in filter(is_meant, self._in_force.values()):
            if not alarm.is_acknowledged:
                alarm.acknowledged_until_t = alarm.hush(t, REMINDER_S)
            if alarm.acknowledgement is None:
                header = self._origin.header(t)
                alarm.acknowledgement = follow_up(alarm.alert, "acknowledged", header)
                self._changes.append(alarm.acknowledgement)
        # This publishes no alert: subscribers count on the clear to be an episode's last.
        self._latched = [alarm for alarm in self._latched if not is_meant(alarm)]
        self._changed = True
        return covered

    def is_acknowledged(self, key: str) -> bool:
        return key in self._in_force and self._in_force[key].is_acknowledged

    def silence(self, duration_s: float, t: float, as_of_t: float = math.inf) -> None:
        until_t = round(t + duration_s, 3)
        for alarm in self._alarms:
            alarm.silenced = alarm.news_t <= as_of_t
            if alarm.silenced:
                until_t = min(until_t, alarm.hush(t, duration_s))
        self._silenced_until_t, self._changed = until_t, True
        if self.has_high_news_since(as_of_t):
            self._end_silence()

    def has_high_news_since(self, t: float) -> bool:
        return any(alarm.alert.priority == "high" and alarm.news_t > t for alarm in self._alarms)

    def repeat_if_due(self, t: float) -> None:
        self._changed |= t - self._told_t > REPEAT_S - 1e-6

    def take_news(self, t: float) -> list[Alert | Active]:
        """Return the changes since the last call, followed by how things now stand."""
        if self._silenced_until_t is not None and t >= self._silenced_until_t:
            self._end_silence()
        for alarm in self._in_force.values():
            if alarm.is_acknowledged and t >= alarm.acknowledged_until_t:
                alarm.acknowledged_until_t, self._changed = -math.inf, True
        if not self._changes and not self._changed:
            return []
        changes, self._changes, self._changed, self._told_t = self._changes, [], False, t
        sounding = [alarm for alarm in self._alarms if alarm.sounds]
        for alarm in sounding:
            alarm.quiet_until_t = math.inf
        in_force = [alarm.shown for alarm in self._in_force.values()]
        active = Active(
            **self._origin.header(t),
            alerts=sorted(in_force, key=lambda alert: PRIORITIES.index(alert.priority)),
            run=self._origin.run_id,
            silenced_until_t=self._silenced_until_t,
            latched=[alarm.alert for alarm in self._latched],
            sounding=most_urgent(alarm.alert for alarm in sounding),
        )
        return [*changes, active]

    @property
    def _alarms(self) -> list[_Alarm]:
        return [*self._in_force.values(), *self._latched]

    def _latch(self, alarm: _Alarm) -> None:
        if alarm.alert.priority == "high":
            self._latched.append(alarm)
            alike = [each for each in self._latched if each.alert.kind == alarm.alert.kind]
            if len(alike) > MOST_LATCHED_OF_A_KIND:
                self._latched.remove(alike[1])
            self._changed = True

    def _end_silence(self) -> None:
        self._silenced_until_t, self._changed = None, True
        for alarm in self._alarms:
            alarm.silenced = False


def follow_up(
    alert: Alert, state: Literal["acknowledged", "cleared"], header: Header, **evidence: Any
) -> Alert:
    """The next message of an alert's episode, which stays with its device and its patient."""
    changes = {"id": f"{alert.episode}-{state}", "state": state}
    moment = {"t": header["t"], "time": header["time"]}
    return alert.model_copy(update={**moment, **changes, "evidence": alert.evidence | evidence})
