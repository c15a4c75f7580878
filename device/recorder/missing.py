"""What a patient's record lacks, and why."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from device.recorder.layout import files_of
from device.recorder.stored_recording import Span
from device.recorder.timeline import Spell, Timeline

SHORTEST_HOLE_S = 1.5  # A run's streams end at slightly different times.

Cause = Literal["stopped", "runs_lost", "deleted", "unrecorded", "sound_only", "alarms_lost"]
OF_ALARMS: tuple[Cause, ...] = ("runs_lost", "alarms_lost")  # Then their list may be incomplete.


class Missing(NamedTuple):
    start_t: float
    end_t: float
    cause: Cause


def missing_from(timeline: Timeline, stored: Sequence[Span], runs: int) -> Iterator[Missing]:
    """In order. The monitor was started `runs` times."""
    number, t = 0, 0.0
    for spell in timeline.spells:
        if spell.number > number + 1:
            yield Missing(t, spell.start_t, "runs_lost")
        elif number:
            yield Missing(t, spell.start_t, "stopped")
        yield from _within(spell, [span for span in stored if span.spell is spell])
        number, t = spell.number, spell.end_t
    if runs > number:
        yield Missing(t, t, "runs_lost")


def _within(spell: Spell, spans: list[Span]) -> Iterator[Missing]:
    run, files = spell.run, files_of(spell.run.path)
    # Files are numbered as they are made, and the cap takes a stream's oldest first.
    has_lost_files = bool(files) and files[-1].place >= len(files)
    kept_t = spell.start_t + min(
        (f.start_s for f in files if f.stream == "signal"), default=math.inf
    )
    edges_t = [spell.start_t, *(t for span in spans for t in span[1:]), spell.end_t]
    for start_t, end_t in list(pairwise(edges_t))[::2]:
        if end_t - start_t < SHORTEST_HOLE_S:
            continue
        if not spans and _heard_only(spell):
            yield Missing(start_t, end_t, "sound_only")
        else:
            is_deleted = has_lost_files and start_t < kept_t
            yield Missing(start_t, end_t, "deleted" if is_deleted else "unrecorded")
    told = {note.episode for note in run.notes() if note.kind == "told"}
    raised = {alert.episode for alert in run.alerts() if alert.state == "raised"}
    if not files or told - raised or run.is_damaged("alerts"):
        yield Missing(spell.start_t, spell.end_t, "alarms_lost")


def _heard_only(spell: Spell) -> bool:
    has_rows = False
    for row in spell.run.trends():
        if row.ecg_quality != "absent":
            return False
        has_rows = True
    return has_rows
