"""The patient's alarms: this run's from memory, the earlier ones from what was stored."""

import contextlib
import threading
from collections.abc import Container, Iterable
from typing import Any

from device.alarms.course import Course, courses_of
from device.messages import Alert
from device.recorder.timeline import Timeline
from device.web.page_timeline import READING_ERRORS, PageTimeline
from device.web.shown import shown_alert
from device.wording.alarms import STOPPED, ending_of

MOST_LISTED = 200
MOST_KEPT = 1000  # For the trend: of this run, and as many of the earlier ones.


class AlarmHistory:
    """The live thread adds. The reading methods may wait for the disk, so others call them."""

    def __init__(self, timeline: PageTimeline) -> None:
        self.changes = 0
        self._timeline = timeline
        self._own: dict[str, Course] = {}
        self._reading = threading.Lock()
        self._earlier: tuple[int, list[Course]] = (-1, [])  # With the timeline's version.

    def add(self, alert: Alert) -> None:
        if alert.state == "raised":
            self._own[alert.episode] = Course(alert)
            if len(self._own) > MOST_KEPT:
                self._own = {c.raised.episode: c for c in _kept(self._own.values())}
        elif alert.episode in self._own:
            setattr(self._own[alert.episode], alert.state, alert)
        self.changes += 1

    def listed(self, unseen: Container[str]) -> list[dict[str, Any]]:
        """Newest first, with every one that nobody has seen."""
        earlier = self._timeline.earlier()
        return [
            self._shown(course, earlier) | {"unseen": course.raised.episode in unseen}
            for count, course in enumerate(reversed(self._courses()))
            if count < MOST_LISTED or course.raised.episode in unseen
        ]

    def between(self, start_t: float, end_t: float) -> list[dict[str, Any]]:
        earlier = self._timeline.earlier()
        return [
            self._shown(course, earlier)
            for course in self._courses()
            if course.raised.t <= end_t and self._until_t(course, earlier) >= start_t
        ]

    def raised_t(self, episode: str) -> float | None:
        return next((c.raised.t for c in self._courses() if c.raised.episode == episode), None)

    def _courses(self) -> list[Course]:
        with self._reading, contextlib.suppress(*READING_ERRORS):
            if self._earlier[0] != (version := self._timeline.version):
                self._earlier = version, _kept(courses_of(self._timeline.earlier().alerts()))
        return [*self._earlier[1], *self._own.copy().values()]

    def _until_t(self, course: Course, earlier: Timeline) -> float:
        """As far as it is known to have lasted."""
        if course.end_t is not None:
            return course.end_t
        spell = earlier.spell_at(course.raised.t) if course.raised.t < 0 else None
        return spell.end_t if spell else self._timeline.t

    def _shown(self, course: Course, earlier: Timeline) -> dict[str, Any]:
        raised, cleared, end_t = course.raised, course.cleared, course.end_t
        ending = ending_of(cleared) if cleared else STOPPED if raised.t < 0 else "in force now"
        return {
            **shown_alert(raised),
            **self._timeline.moment(raised.t, earlier),
            "until_t": self._until_t(course, earlier),
            "acknowledged": course.acknowledged is not None,
            "duration_s": None if end_t is None else round(end_t - raised.t, 1),
            "ending": ending,
        }


def _kept(courses: Iterable[Course]) -> list[Course]:
    """The high ones go last."""
    ranked = sorted(courses, key=lambda course: course.raised.priority == "high")
    return sorted(ranked[-MOST_KEPT:], key=lambda course: course.raised.t)
