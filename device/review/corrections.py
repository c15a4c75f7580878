"""The beats and events that an analysis found, with a reviewer's actions laid over them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from device.labelling import Details
from device.review.actions import (
    ARTEFACT,
    REMOVED,
    Action,
    AddBeat,
    Correction,
    Relabel,
    Rule,
    SetDetails,
    Undo,
)
from dsp.ecg.beat_table import BeatRows, new_rows
from dsp.ecg.rhythm import Event, EventKind
from dsp.errors import InputError
from models.rhythm.labels import Labels, Ruling, letters_of, ruled, within

CLOSEST_MS = 100  # Of two beats.
RUN_LABELS: dict[EventKind | None, bytes] = {"ventricular_run": b"V", "supraventricular_run": b"S"}
UNSET = b""


class Corrections:
    """It never changes: `after` gives the next."""

    def __init__(
        self,
        found: BeatRows,
        events: Sequence[Event],
        duration_s: float,
        made: Sequence[Correction] = (),
        details: Details | None = None,
    ) -> None:
        self.found, self.events, self.duration_s = found, events, duration_s
        self.made, self.details = made, details or Details()

    def after(self, action: Action) -> "Corrections":
        """Raises InputError."""
        made, details = list(self.made), self.details
        match action:
            case SetDetails():
                details = action.details
            case Undo():
                if not made:
                    raise InputError("There is nothing to undo.")
                made.pop()
            case _:
                made.append(action)
        return Corrections(self.found, self.events, self.duration_s, made, details)

    def check(self, action: Action) -> None:
        """Raises InputError."""
        times_ms, letters = self.times_ms, self.letters
        match action:
            case Relabel() if not np.isin(action.beats_ms, times_ms).all():
                raise InputError("There is no such beat. Load the page again.")
            case AddBeat() if action.t_ms > 1000 * self.duration_s:
                raise InputError("That is after the end of the recording.")
            case AddBeat() if is_beat(letters[abs(times_ms - action.t_ms) < CLOSEST_MS]).any():
                raise InputError("There is a beat there already.")
            case Rule() if action.start_t >= self.duration_s:
                raise InputError("That is after the end of the recording.")
            case SetDetails():
                action.details.person.age_agreeing_with(None)

    @cached_property
    def times_ms(self) -> NDArray[np.int64]:
        """Of every beat that was found or added, whether or not it still is one."""
        added = [each.t_ms for each in self.made if isinstance(each, AddBeat)]
        return np.union1d(milliseconds(self.found), added).astype(np.int64)

    @cached_property
    def letters(self) -> NDArray[np.bytes_]:
        """In AF no beat is early, unless the reviewer says so."""
        letters = letters_of(self._rows)
        events = ruled(self.events, self._rulings)
        edges_t = [(e.start_t, e.end_t) for e in events if e.kind == "atrial_fibrillation"]
        letters[(letters == b"S") & within(np.array(edges_t), self._rows["t"])] = b"N"
        return np.where(self._said == UNSET, letters, self._said)

    @cached_property
    def labels(self) -> Labels:
        rows, letters, is_kept = self._rows.copy(), self.letters, is_beat(self.letters)
        rows["paced"] = letters == b"P"
        rows["label"] = np.where(rows["paced"], b"N", letters)
        rows["certainty"][self._said != UNSET] = 1.0
        is_moved = is_kept != self._was_found
        is_changed = is_moved | ((self._said != UNSET) & (letters != letters_of(self._rows)))
        is_artefact = letters == ARTEFACT.encode()

        # An interval stays unmeasured if it spans a part of one that was, or any artefact.
        is_unmeasured = np.r_[np.isnan(self.found["rr_s"]), True]
        is_unmeasured = is_unmeasured[milliseconds(self.found).searchsorted(self.times_ms)]
        breaks = np.cumsum(is_unmeasured | is_artefact)[is_kept]
        beats = rows[is_kept]
        beats["rr_s"] = np.diff(beats["t"], prepend=np.nan).round(6)
        beats["rr_s"][np.diff(breaks, prepend=0) > 0] = np.nan
        spots_t = (rows["t"][is_so] for is_so in (is_changed | is_artefact, is_moved, is_artefact))
        changed_t, moved_t, artefact_t = spots_t
        labels = Labels(0.0, self.duration_s, beats, changed_t, moved_t, artefact_t)
        return replace(labels, rulings=self._rulings, found=self.events)

    def is_accepted(self, event: Event) -> bool:
        return any(
            isinstance(each, Rule)
            and each.becomes == event.kind
            and each.start_t < event.end_t
            and event.start_t < each.end_t
            for each in self.made
        )

    @cached_property
    def _was_found(self) -> NDArray[np.bool_]:
        return np.isin(self.times_ms, milliseconds(self.found))

    @cached_property
    def _rows(self) -> BeatRows:
        rows = new_rows(self.times_ms / 1000)
        rows[self._was_found] = self.found
        return rows

    @cached_property
    def _said(self) -> NDArray[np.bytes_]:
        said, times_ms = np.full(len(self.times_ms), UNSET, "S1"), self.times_ms
        for each in self.made:
            if isinstance(each, Relabel):
                said[times_ms.searchsorted(each.beats_ms)] = each.label
            elif isinstance(each, AddBeat):
                said[times_ms.searchsorted(each.t_ms)] = b"N"
            elif each.becomes != each.kind and each.becomes in RUN_LABELS:
                is_inside = (times_ms >= 1000 * each.start_t - 1) & is_beat(said)
                said[is_inside & (times_ms <= 1000 * each.end_t + 1)] = RUN_LABELS[each.becomes]
        return said

    @cached_property
    def _rulings(self) -> list[Ruling]:
        return [
            Ruling(Event(kind, each.start_t, min(each.end_t, self.duration_s)), is_struck)
            for each in self.made
            if isinstance(each, Rule) and each.becomes != each.kind
            for kind, is_struck in ((each.kind, True), (each.becomes, False))
            if kind
        ]


def is_beat(letters: NDArray[np.bytes_]) -> NDArray[np.bool_]:
    return (letters != ARTEFACT.encode()) & (letters != REMOVED.encode())


def milliseconds(beats: BeatRows) -> NDArray[np.int64]:
    return np.rint(1000 * beats["t"]).astype(np.int64)
