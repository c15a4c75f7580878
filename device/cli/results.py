"""An analysis as one JSON line, or as a few lines for a person."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import islice
from typing import Any

from pydantic_core import to_json

from device.analysis import Analysis
from device.cli.lines import highlight
from device.messages import PRIORITIES, SOUND_TIMINGS, Alert
from device.recorder.missing import OF_ALARMS
from device.report.facts import describe_afresh, describe_analysis, describe_labelling
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.user_text import printable
from device.wording.findings import describe_verdict
from device.wording.holter import EVENT_TITLES, by_kind, length_of
from device.wording.record import SIMULATED, describe_missing, describe_patient
from device.wording.text import counted
from device.wording.times import elapsed

ITEMS_AT_ONCE = 1024
MOST_EPISODES_LISTED = 4  # Per kind; --json has them all.
MOST_GAPS_LISTED = 10
_NOT_ASCII = re.compile(r"[^ -~]+")
_BEAT_NAMES = {"N": "normal", "S": "supraventricular", "V": "ventricular", "Q": "unclassified"}


def as_json(analysis: Analysis) -> str:
    return "".join(json_pieces(analysis))


def json_pieces(analysis: Analysis) -> Iterator[str]:
    """The line bit by bit: a day's beats all at once would take more memory than the analysis."""
    head = {
        "record": analysis.record,
        "duration_s": analysis.duration_s,
        "heart_rate_bpm": analysis.heart_rate_bpm,
        "measurements": asdict(analysis.measurements)
        | {name: analysis.sound_timings_ms.get(name) for name in SOUND_TIMINGS}
        | {
            "respiration_per_min": analysis.respiration_per_min,
            "respiration_source": analysis.respiration_source,
        },
        "statistics": _statistics(analysis),
        "read": analysis.read,
        "age": analysis.age or "adult",
        "age_given": analysis.age is not None,
        **_of_stored_patient(analysis),
        **_of_labelling(analysis),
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
        "events": (
            {key: value for key, value in asdict(event).items() if value is not None}
            for event in analysis.events
        ),
    }
    yield _json(head).removesuffix("}")
    for name, items in lists.items():
        yield f',"{name}":['
        left, comma = iter(items), ""
        while some := list(islice(left, ITEMS_AT_ONCE)):
            yield comma + _json(some)[1:-1]
            comma = ","
        yield "]"
    yield f',"summary":{_json(analysis.summary)}}}'


def _json(value: Any) -> str:
    """In ASCII, which no terminal obeys and every encoding holds."""
    text = to_json(value, by_alias=True, inf_nan_mode="null").decode()
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0].replace("\x7f", " "))[1:-1], text)


def _of_stored_patient(analysis: Analysis) -> dict[str, Any]:
    if analysis.patient is None:
        return {}
    return {
        "patient": analysis.patient.number,
        "simulated": analysis.patient.is_simulated,
        "analysed_s": analysis.analysed_s,
        "runs": [run._asdict() for run in analysis.runs],
        "missing": [missing._asdict() for missing in analysis.missing],
    }


def _of_labelling(analysis: Analysis) -> dict[str, Any]:
    if (labelling := analysis.labelling) is None:
        return {}
    labels = {"file": labelling.file_name, "corrections": labelling.corrections}
    span = {
        "start_t": round(labelling.labels.start_t, 3),
        "end_t": round(labelling.labels.end_t, 3),
    }
    return {"labels": labels | span | {"reviewed": labelling.is_reviewed}}


def _statistics(analysis: Analysis) -> dict[str, Any] | None:
    if analysis.statistics is None:
        return None
    return asdict(analysis.statistics) | {"hours": analysis.hours, "marks": analysis.symptoms}


def as_text(analysis: Analysis, research: bool = False) -> str:
    """Methods that are not validated are listed only for `research`."""
    rate_bpm = analysis.heart_rate_bpm
    rate = "unknown" if rate_bpm is None else f"{rate_bpm:.0f} bpm"
    length = elapsed(round(analysis.duration_s))
    lines = [f"{printable(analysis.record)}: {length} long, heart rate {rate}"]
    if analysis.patient and analysis.patient.is_simulated:
        lines.append(f"  {SIMULATED}")
    about = describe_patient(analysis.person, analysis.age)
    lines += [f"  {name}: {words}" for name, words in about.items()]
    if labelled := describe_labelling(analysis):
        lines.append(printable(f"  {labelled}."))
    if afresh := describe_afresh(analysis):
        lines.append(f"  {afresh}")
    if analysis.read:
        lines.append(printable(f"  Read: {'; '.join(map(str, analysis.read))}"))
    lines += [f"  {name}: {words}" for name, words in describe_analysis(analysis).items()]
    if labels := Counter(beat.label for beat in analysis.beats):
        counts = ", ".join(f"{n:,} {_BEAT_NAMES[label]}" for label, n in labels.most_common())
        lines.append(f"  Beats: {counts}")
    if kinds := Counter(sound.kind for sound in analysis.sounds):
        lines.append(f"  Heart sounds: {kinds['S1']:,} S1, {kinds['S2']:,} S2")
    lines += _event_lines(analysis)
    is_incomplete = any(missing.cause in OF_ALARMS for missing in analysis.missing)
    none = " none on record, which is incomplete" if is_incomplete else " none"
    lines.append("  Alarms:" + none * (not analysis.alerts))
    lines += _alarm_lines(analysis)
    lines += _missing_lines(analysis)
    lines += _screening_lines(analysis, research)
    return "\n".join(lines)


def _event_lines(analysis: Analysis) -> Iterator[str]:
    if analysis.events:
        yield "  Events:"
    for kind, (longest, *others) in by_kind(analysis.events).items():
        count = f"{1 + len(others)}, the longest " if others else ""
        began = analysis.moments.at(longest.start_t)
        yield f"    {EVENT_TITLES[kind]}: {count}{length_of(longest)} at {began}"
    for mark in analysis.symptoms:
        yield printable(f"    Mark at {analysis.moments.at(mark.t)}: {mark.text} ({mark.rhythm})")


def _alarm_lines(analysis: Analysis) -> Iterator[str]:
    raised_by_kind: dict[str, list[Alert]] = {}
    for alert in sorted(analysis.alerts, key=lambda alert: PRIORITIES.index(alert.priority)):
        if alert.state == "raised":
            raised_by_kind.setdefault(alert.kind, []).append(alert)
    for kind, raised in raised_by_kind.items():
        times = [analysis.moments.at(alert.t) for alert in raised[:MOST_EPISODES_LISTED]]
        if more := len(raised) - len(times):
            times.append(f"and {more} more")
        yield highlight(f"    {kind} ({raised[0].priority}): at {', '.join(times)}", raised[0])


def _missing_lines(analysis: Analysis) -> Iterator[str]:
    if analysis.missing:
        yield "  Missing:"
    if earlier := len(analysis.missing[:-MOST_GAPS_LISTED]):
        yield f"    {earlier} earlier stretches, which --json lists"
    for missing in analysis.missing[-MOST_GAPS_LISTED:]:
        yield "    {} to {} ({}). {}".format(*describe_missing(missing, analysis.moments))


def _screening_lines(analysis: Analysis, research: bool) -> Iterator[str]:
    validated = {finding.method for finding in analysis.findings if finding.validated}
    methods = [method for method in analysis.summary if method != RHYTHM]
    shown = [method for method in methods if research or method in validated]
    width = max([17, *map(len, shown)])
    if shown:
        yield "  Screening:"
    for method in shown:
        verdict = describe_verdict(analysis.summary[method], method in validated)
        yield f"    {method:<{width}} {verdict}"
    if hidden := len(methods) - len(shown):
        yield f"  Research: --research shows {counted(hidden, 'result')} of methods not validated"
