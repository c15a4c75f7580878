"""An alarm from its raise to its clear."""

from collections.abc import Iterable
from dataclasses import dataclass

from device.alarms.rule import RESTART
from device.messages import Alert


@dataclass
class Course:
    raised: Alert
    acknowledged: Alert | None = None
    cleared: Alert | None = None

    @property
    def end_t(self) -> float | None:
        """None while it is in force, and if monitoring stopped first: nobody saw it end."""
        if self.cleared is None or self.cleared.evidence.get("ended_by") == RESTART:
            return None
        return self.cleared.t


def courses_of(alerts: Iterable[Alert]) -> list[Course]:
    """From alerts in order; oldest first."""
    courses: dict[str, Course] = {}
    for alert in alerts:
        if alert.state == "raised":
            courses[alert.episode] = Course(alert)
        elif alert.episode in courses:
            setattr(courses[alert.episode], alert.state, alert)
    return list(courses.values())
