"""The report's tables of what was stored: the alarms, the settings, and what is missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from device.alarms.course import Course, courses_of
from device.analysis import Analysis
from device.messages import PRIORITIES
from device.recorder.missing import OF_ALARMS
from device.recorder.timeline import SHORTEST_GAP_S
from device.recorder.witness import BROKER, Note
from device.report.tables import NO_VALUE, Table
from device.stay import Stay
from device.wording.alarms import alarm_title, ending_of
from device.wording.record import SIMULATED, describe_audit, describe_missing, describe_settings
from device.wording.text import counted
from device.wording.times import duration

MOST_ALARMS, MOST_ROWS = 300, 100
PROMPT_S = 15.0  # A later delivery is given its time.
REPLAYED = "played from a file, not measured on this patient"


@dataclass(frozen=True)
class Record:
    cautions: list[str]  # What changes the meaning of all the rest.
    alarms: Table
    settings: Table
    audit: Table
    missing: Table
    is_complete: bool  # No alarm can have been lost.


def record_of(stay: Stay, analysis: Analysis) -> Record:
    moments = analysis.moments
    missing = [describe_missing(each, moments) for each in analysis.missing]
    settings = [
        (moments.at(next(same).t), *words[:2], words[2] or "none")
        for words, same in groupby(stay.settings, describe_settings)
    ]
    return Record(
        _cautions(stay),
        _alarms(stay, analysis),
        _latest(("Settings from", "Age", "Limits", "Alarms switched off"), settings),
        _latest(
            ("Done at", "What", "By"), [(moments.at(a.t), *describe_audit(a)) for a in stay.audit]
        ),
        _latest(("Missing from", "Until", "Length", "Why"), missing),
        is_complete=not any(each.cause in OF_ALARMS for each in analysis.missing),
    )


def _cautions(stay: Stay) -> list[str]:
    sources = {note.words[0] for note in stay.notes if note.kind == "source"}
    cautions = [SIMULATED] * (stay.patient.is_simulated or "simulator" in sources)
    if "replay" in sources:
        share = "Some of the" if "sensors" in sources else "The"
        cautions.append(f"{share} signal was {REPLAYED}")
    for before, after in pairwise(spell.run for spell in stay.timeline.spells):
        ended = before.time_at(before.end_t - SHORTEST_GAP_S)
        if ended and after.start_time and after.start_time < ended:
            cautions.append(
                "The clock went back between two runs, so times of day are out of order"
            )
            break
    if stay.patient.doubt:
        cautions.append(f"{stay.patient.doubt}, so check who this is")
    if off := sorted({alarm_title(kind) for each in stay.settings for kind in each.off}):
        cautions.append(f"Alarms that were switched off at some time: {', '.join(off)}")
    return cautions


def _latest(heads: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Table:
    left_out = len(rows[:-MOST_ROWS])
    note = f"{counted(left_out, 'earlier row')} left out." if left_out else ""
    return Table(heads, rows[-MOST_ROWS:], note)


def _alarms(stay: Stay, analysis: Analysis) -> Table:
    """Every high one, and as many of the latest others as there is room for."""
    courses = courses_of(stay.alerts)
    gravest = sorted(courses, key=lambda c: (PRIORITIES.index(c.raised.priority), -c.raised.t))
    count = max(MOST_ALARMS, sum(course.raised.priority == "high" for course in courses))
    notes = {(note.episode, note.kind): note for note in reversed(stay.notes)}
    rows = []
    for course in sorted(gravest[:count], key=lambda each: each.raised.t):
        raised = course.raised
        told, delivered, seen = (
            notes.get((raised.episode, k)) for k in ("told", "delivered", "seen")
        )
        answer = course.acknowledged or seen
        rows.append(
            (
                analysis.moments.at(raised.t),
                alarm_title(raised.kind),
                _lasted(course, stay),
                _told(told, delivered, analysis),
                analysis.moments.at(answer.t) if answer else "no" if told else NO_VALUE,
            )
        )
    left_out = len(courses) - len(rows)
    note = f"{counted(left_out, 'lesser alarm')} left out of this list." if left_out else ""
    return Table(("Raised at", "Alarm", "In force for", "Told", "Acknowledged"), rows, note)


def _lasted(course: Course, stay: Stay) -> str:
    if course.cleared and course.end_t is not None:
        length = duration(course.end_t - course.raised.t)
        return "; ".join(filter(None, (length, ending_of(course.cleared))))
    spell = stay.timeline.spell_at(course.raised.t)
    seen_s = spell.end_t - course.raised.t if spell else 0.0
    return f"at least {duration(seen_s)}; still in force where its record ends"


def _told(told: Note | None, delivered: Note | None, analysis: Analysis) -> str:
    if told is None:
        return "not recorded"
    words = ", ".join(each for each in told.words if each != BROKER)
    if delivered:
        is_late = delivered.t - told.t > PROMPT_S
        broker = BROKER + f" at {analysis.moments.at(delivered.t)}" * is_late
        return ", ".join(filter(None, (words, broker)))
    return (words or "nobody") + "; not known to have reached the broker" * (BROKER in told.words)
