"""The alarms in force, and each change of their state: raised, acknowledged, cleared."""

from typing import Any, Literal

from device.alarms.rule import Condition
from device.messages import PRIORITIES, Active, Alert, Priority
from device.origin import Header, Origin


class AlarmBoard:
    """Holds at most one episode per key. A key is an alarm's kind, made finer where needed."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._in_force: dict[str, Alert] = {}
        self._silenced_until_t: float | None = None
        self._changes: list[Alert] = []
        self._changed = True

    def hold(self, key: str, kind: str, priority: Priority, condition: Condition, t: float) -> None:
        """Raise the alarm unless it is in force already."""
        if key in self._in_force:
            return
        episode = self._origin.next_id(key)
        self._in_force[key] = alert = Alert(
            **self._origin.header(t),
            id=f"{episode}-raised",
            episode=episode,
            kind=kind,
            state="raised",
            priority=priority,
            onset_t=round(min(max(condition.onset_t, 0.0), t), 3),
            message=condition.message,
            evidence=condition.evidence,
        )
        self._changes.append(alert)
        if priority == "high":
            self._silenced_until_t = None

    def clear(self, key: str, t: float, **evidence: Any) -> None:
        if alert := self._in_force.pop(key, None):
            self._changes.append(follow_up(alert, "cleared", self._origin.header(t), **evidence))

    def clear_all(self, t: float, reason: str) -> None:
        for key in list(self._in_force):
            self.clear(key, t, ended_by=reason)

    def acknowledge(self, episode: str | None, t: float) -> None:
        for key, alert in self._in_force.items():
            if alert.state == "raised" and episode in (None, alert.episode):
                self._in_force[key] = follow_up(alert, "acknowledged", self._origin.header(t))
                self._changes.append(self._in_force[key])

    def is_acknowledged(self, key: str) -> bool:
        return key in self._in_force and self._in_force[key].state == "acknowledged"

    def silence(self, duration_s: float, t: float) -> None:
        self._silenced_until_t = round(t + duration_s, 3)
        self._changed = True

    def take_news(self, t: float) -> list[Alert | Active]:
        """Return the changes since the last call, followed by what is now in force."""
        if self._silenced_until_t is not None and t >= self._silenced_until_t:
            self._silenced_until_t = None
            self._changed = True
        if not self._changes and not self._changed:
            return []
        changes, self._changes, self._changed = self._changes, [], False
        active = Active(
            **self._origin.header(t),
            alerts=sorted(self._in_force.values(), key=lambda a: PRIORITIES.index(a.priority)),
            silenced_until_t=self._silenced_until_t,
        )
        return [*changes, active]


def follow_up(
    alert: Alert, state: Literal["acknowledged", "cleared"], header: Header, **evidence: Any
) -> Alert:
    """The next message of an alert's episode."""
    changes = {"id": f"{alert.episode}-{state}", "state": state}
    return alert.model_copy(update={**header, **changes, "evidence": alert.evidence | evidence})
