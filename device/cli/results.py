"""An analysis as one JSON line, or as a few lines for a person."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from pydantic_core import to_json

from device.analysis import Analysis
from device.cli.wording import (
    describe_breathing,
    describe_measurements,
    describe_verdict,
    elapsed,
    highlight,
    printable,
)
from device.messages import PRIORITIES, Alert
from device.rhythm_findings import METHOD as RHYTHM

MOST_EPISODES_LISTED = 4  # Per kind; --json has them all.
_BEAT_NAMES = {"N": "normal", "S": "supraventricular", "V": "ventricular", "Q": "unclassified"}


def as_json(analysis: Analysis) -> str:
    head = {
        "record": analysis.record,
        "duration_s": analysis.duration_s,
        "heart_rate_bpm": analysis.heart_rate_bpm,
        "measurements": asdict(analysis.measurements)
        | {
            "respiration_per_min": analysis.respiration_per_min,
            "respiration_source": analysis.respiration_source,
        },
    }
    lists: dict[str, Iterable[Any]] = {
        "beats": (
            {"t": round(beat.t, 3), "label": beat.label, "paced": beat.paced}
            for beat in analysis.beats
        ),
        "sounds": (
            {"kind": sound.kind, "start_t": round(sound.start_t, 3), "end_t": round(sound.end_t, 3)}
            for sound in analysis.sounds
        ),
        "alerts": analysis.alerts,
        "findings": analysis.findings,
        "events": analysis.events,
    }
    # Item by item: a day's beats as one list of dicts would take more memory than the analysis.
    text = io.StringIO()
    text.write(_json(head).removesuffix("}"))
    for name, items in lists.items():
        text.write(f',"{name}":[')
        text.writelines(("," if index else "") + _json(item) for index, item in enumerate(items))
        text.write("]")
    text.write(f',"summary":{_json(analysis.summary)}}}')
    return text.getvalue()


def _json(value: Any) -> str:
    return to_json(value, by_alias=True, inf_nan_mode="null").decode()


def as_text(analysis: Analysis) -> str:
    rate_bpm = analysis.heart_rate_bpm
    rate = "unknown" if rate_bpm is None else f"{rate_bpm:.0f} bpm"
    lines = [
        f"{printable(analysis.record)}: {elapsed(analysis.duration_s)} long, heart rate {rate}"
    ]
    screened = dict(analysis.summary)
    if rhythm := screened.pop(RHYTHM, None):
        lines.append(f"  Rhythm: {describe_verdict(rhythm, validated=True)}")
    if measured := describe_measurements(analysis.measurements):
        lines.append(f"  Intervals: {measured}")
    if (per_min := analysis.respiration_per_min) is not None:
        lines.append(f"  Breathing: {describe_breathing(per_min, analysis.respiration_source)}")
    if labels := Counter(beat.label for beat in analysis.beats):
        counts = ", ".join(f"{n:,} {_BEAT_NAMES[label]}" for label, n in labels.most_common())
        lines.append(f"  Beats: {counts}")
    if kinds := Counter(sound.kind for sound in analysis.sounds):
        lines.append(f"  Heart sounds: {kinds['S1']:,} S1, {kinds['S2']:,} S2")
    lines.append("  Alarms:" if analysis.alerts else "  Alarms: none")
    lines += _alarm_lines(analysis.alerts)
    validated = {finding.method for finding in analysis.findings if finding.validated}
    if screened:
        lines.append("  Screening:")
    for method, verdict in screened.items():
        lines.append(f"    {method:<17} {describe_verdict(verdict, method in validated)}")
    return "\n".join(lines)


def _alarm_lines(alerts: list[Alert]) -> Iterator[str]:
    ends = {
        alert.episode: elapsed(alert.t) + (f" ({alert.ending})" if alert.ending else "")
        for alert in alerts
        if alert.state == "cleared"
    }
    by_kind: dict[str, list[Alert]] = {}
    for alert in sorted(alerts, key=lambda alert: PRIORITIES.index(alert.priority)):
        if alert.state == "raised":
            by_kind.setdefault(alert.kind, []).append(alert)
    for kind, raised in by_kind.items():
        spans = [
            f"{elapsed(alert.onset_t)} to {ends.get(alert.episode, 'the end')}"
            for alert in raised[:MOST_EPISODES_LISTED]
        ]
        if more := len(raised) - len(spans):
            spans.append(f"and {more} more")
        yield highlight(f"    {kind} ({raised[0].priority}): {', '.join(spans)}", raised[0])
