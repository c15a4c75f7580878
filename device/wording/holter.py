"""Events and a recording's statistics in words, for the terminal and the report."""

from collections.abc import Iterable

from device.wording.text import counted, share
from device.wording.times import Moments, duration
from dsp.ecg.rhythm import Event, EventKind
from models.rhythm.naming import PAUSE_S
from models.rhythm.statistics import Tally

EVENT_TITLES: dict[EventKind, str] = {  # The gravest first.
    "ventricular_fibrillation": "Ventricular fibrillation or flutter",
    "compressions": "Chest compressions",
    "ventricular_run": "Ventricular run",
    "pause": "Pause",
    "long_interval": "Pause or lost beats",
    "blocked_p_waves": "Blocked P waves",
    "atrial_fibrillation": "Atrial fibrillation",
    "supraventricular_run": "Supraventricular run",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "paced": "Paced",
    "unreadable": "Unreadable",
    "relearn": "Beats relearnt as the patient’s own",
    "mark": "Mark",
}


def by_kind(events: Iterable[Event]) -> dict[EventKind, list[Event]]:
    """Without marks; the gravest kind first, and in each the longest event."""
    found: dict[EventKind, list[Event]] = {kind: [] for kind in EVENT_TITLES if kind != "mark"}
    for event in sorted(events, key=lambda event: event.start_t - event.end_t):
        found.get(event.kind, []).append(event)
    return {kind: some for kind, some in found.items() if some}


def length_of(event: Event) -> str:
    return duration(event.end_t - event.start_t)


def describe_tally(tally: Tally, moments: Moments, signal_s: float = 0.0) -> dict[str, str]:
    """What could not be read is never described as free of anything.

    `signal_s` is how much signal there was, if that is not the whole span.
    """
    length_s = max(tally.readable_s, signal_s) if signal_s else tally.end_t - tally.start_t
    lines = {"Readable": f"{duration(tally.readable_s)} ({share(tally.readable_s / length_s)})"}
    if (tally.longest_beatless_s or 0) >= PAUSE_S:
        lines["Longest time with no beat"] = duration(tally.longest_beatless_s or 0)
    if tally.long_intervals:
        lines["Pauses or lost beats"] = (
            f"{tally.long_intervals:,}, the longest {duration(tally.longest_long_s or 0)}; "
            "beat times cannot tell which"
        )
    if tally.mean_bpm is None:
        return lines
    lines["Mean rate"] = f"{tally.mean_bpm:.0f} bpm"
    for name, bpm, t in (
        ("Lowest", tally.min_bpm, tally.min_t),
        ("Highest", tally.max_bpm, tally.max_t),
    ):
        if bpm and t:
            lines[f"{name} rate"] = f"{bpm:.0f} bpm at {moments.at(t)}"
    lines["Atrial fibrillation"] = "none found"
    if tally.longest_af_s:
        lines["Atrial fibrillation"] = (
            f"{share(tally.af_burden or 0.0)} of the readable time, in "
            f"{counted(tally.af_episodes, 'episode')}; the longest {duration(tally.longest_af_s)}"
        )
    ectopy = {
        "Ventricular": (tally.ventricular_beats, tally.ventricular_pairs, tally.ventricular_runs),
        "Supraventricular": (
            tally.supraventricular_beats,
            tally.supraventricular_pairs,
            tally.supraventricular_runs,
        ),
    }
    for name, (beats, pairs, runs) in ectopy.items():
        if beats is not None:
            lines[name] = (
                f"{counted(beats, 'beat')} ({share(beats / tally.beats)}), "
                f"{counted(pairs or 0, 'pair')}, {counted(runs or 0, 'run')}"
            )
    lines["Pauses of 2 s or more"] = (
        "unknown" if tally.pauses is None else f"{tally.pauses or 'none'}"
    )
    if tally.longest_rr_s and tally.longest_rr_t:
        began = moments.at(tally.longest_rr_t - tally.longest_rr_s)
        lines["Pauses of 2 s or more"] += (
            f"; longest readable interval {duration(tally.longest_rr_s)} at {began}"
        )
    return lines
