"""What the report says about one recording."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from device.analysis import Analysis
from device.cli.wording import describe_breathing, describe_measurements, describe_verdict, elapsed
from device.config import Config
from device.messages import PRIORITIES, Alert
from device.report import figures
from device.report.evidence import SAMPLE, Evidence
from device.report.figures import Image
from device.report.median_beat import beat_image
from device.report.pictures import PICTURES
from device.report.traces import rate_image, strip_image
from device.rhythm_findings import METHOD as RHYTHM
from device.web.beat_view import ST_NOTE
from device.web.wording import alarm_title, label_words, method_title
from drivers.recording import BeatSeries, Recording
from models.cards import LEAST_AUC_FOR_ALERTS, ModelError, load_card
from models.method import BeatWindow, Verdict
from models.window_cycles import UnusableSignalError

_BEAT_NAMES = {"N": "normal", "S": "supraventricular", "V": "ventricular", "Q": "unclassified"}


@dataclass(frozen=True)
class AlarmRow:
    title: str
    priority: str
    count: int
    first: str
    total: str


@dataclass(frozen=True)
class VerdictRow:
    title: str
    result: str
    score: float | None
    validated: bool


@dataclass(frozen=True)
class Exhibit:
    """Images with their caption, or with no images, the reason why."""

    title: str
    caption: str
    images: list[Image] = field(default_factory=list)
    note: str = ""
    priority: str | None = None


@dataclass(frozen=True)
class Chapter:
    record: str
    has_ecg: bool
    facts: dict[str, str]
    rate: Image | None
    alarms: list[AlarmRow]
    verdicts: list[VerdictRow]
    strips: list[Exhibit]  # Empty for beat times, which have no signal.
    pictures: list[Exhibit]
    beat: Exhibit | None


def chapter_of(
    recording: Recording | BeatSeries, analysis: Analysis, evidence: Evidence, config: Config
) -> Chapter:
    raised = [alert for alert in analysis.alerts if alert.state == "raised"]
    raised.sort(key=lambda alert: PRIORITIES.index(alert.priority))
    validated = {finding.method for finding in analysis.findings if finding.validated}
    verdicts = [
        VerdictRow(method_title(name), _in_words(verdict), verdict.score, name in validated)
        for name, verdict in analysis.summary.items()
        if name != RHYTHM
    ]
    with figures.styled():
        return Chapter(
            analysis.record,
            not isinstance(recording, BeatSeries) and recording.rates.ecg_hz is not None,
            _facts(recording, analysis, evidence, config),
            rate_image(evidence.rates_bpm, raised),
            _alarm_rows(raised, analysis),
            sorted(verdicts, key=lambda row: (row.score is None, not row.validated)),
            [] if isinstance(recording, BeatSeries) else _strips(raised, evidence),
            [_picture(name, analysis, evidence, config) for name in PICTURES],
            _median_beat(analysis),
        )


def validation_of(method: str) -> str:
    """The end of a sentence, from the method's card."""
    try:
        auc = load_card(method).patient_wise_auc
    except ModelError:
        return "its model card cannot be read, so take it as not validated"
    if auc is None:
        return "it is not validated on patients and supports no diagnosis"
    measured = f"an AUC of {auc:.2f} on patients it had not seen (0.5 is chance, 1 is perfect)"
    if auc >= LEAST_AUC_FOR_ALERTS:
        return f"its verdict is validated for screening only, with {measured}"
    return f"its verdict is not validated, with only {measured}"


def _facts(
    recording: Recording | BeatSeries, analysis: Analysis, evidence: Evidence, config: Config
) -> dict[str, str]:
    rate_bpm = analysis.heart_rate_bpm
    facts = {
        "Length": _duration(analysis.duration_s),
        "Median heart rate": "unknown" if rate_bpm is None else f"{rate_bpm:.0f} bpm",
    }
    if rhythm := analysis.summary.get(RHYTHM):
        facts["Rhythm"] = describe_verdict(rhythm, validated=True)
    if measured := describe_measurements(analysis.measurements):
        facts["Median intervals"] = measured
    if (per_min := analysis.respiration_per_min) is not None:
        facts["Breathing"] = describe_breathing(per_min, analysis.respiration_source)
    if isinstance(recording, BeatSeries):
        return facts | {"Beats": f"{len(recording.times_s):,}, given as times with no signal"}
    if recording.start_time:
        facts["Recorded"] = _date(recording.start_time)
    rates = recording.rates
    for signal, name, rate_hz in (("ecg", "ECG", rates.ecg_hz), ("pcg", "Sound", rates.pcg_hz)):
        share = evidence.good_s[signal] / max(1, len(evidence.rates_bpm))
        facts[name] = f"good for {share:.0%} of the time" if rate_hz else "not recorded"
    if labels := Counter(beat.label for beat in analysis.beats):
        facts["Beats"] = ", ".join(f"{n:,} {_BEAT_NAMES[k]}" for k, n in labels.most_common())
    limits = config.limits
    facts["Alarm limits"] = (
        f"{limits.bradycardia_bpm:g} to {limits.tachycardia_bpm:g} bpm, {limits.preset}"
    )
    return facts


def _alarm_rows(raised: list[Alert], analysis: Analysis) -> list[AlarmRow]:
    ends_t = {alert.episode: alert.t for alert in analysis.alerts if alert.state == "cleared"}
    by_kind: dict[str, list[Alert]] = {}
    for alert in raised:
        by_kind.setdefault(alert.kind, []).append(alert)
    return [
        AlarmRow(
            alarm_title(kind),
            alerts[0].priority,
            len(alerts),
            elapsed(alerts[0].t),
            _duration(sum(ends_t.get(a.episode, analysis.duration_s) - a.t for a in alerts))
            + ("" if alerts[-1].episode in ends_t else ", still at the end"),
        )
        for kind, alerts in by_kind.items()
    ]


def _strips(raised: list[Alert], evidence: Evidence) -> list[Exhibit]:
    exhibits = []
    for alert in raised:
        if strip := evidence.cutter.strip(alert.episode):
            image, scale = strip_image(strip, alert.t, alert)
            title = f"{alarm_title(alert.kind)} at {elapsed(alert.t)}"
            caption = f"{alert.message}. It began at {elapsed(alert.onset_t)}."
            exhibits.append(Exhibit(title, caption, [image], scale, alert.priority))
    if evidence.sample_t and (strip := evidence.cutter.strip(SAMPLE)):
        image, scale = strip_image(strip, evidence.sample_t)
        exhibits.append(Exhibit("A sample of the signal", "", [image], scale))
    return exhibits


def _median_beat(analysis: Analysis) -> Exhibit | None:
    beat = analysis.typical_beat
    if beat is None:
        return None
    caption = (
        f"The median of {beat.median.beats} normal beats, from the stretch whose intervals are "
        f"the most typical: {describe_measurements(beat.measurements) or 'none could be measured'}."
    )
    note = f"QTc is by Fridericia. {ST_NOTE}"
    return Exhibit("The median beat", caption, [beat_image(beat)], note)


def _picture(method: str, analysis: Analysis, evidence: Evidence, config: Config) -> Exhibit:
    picture = PICTURES[method]
    if method not in config.screening.methods:
        return Exhibit(picture.title, "Not drawn: the configuration switches this method off.")
    verdict = analysis.summary.get(method)
    example = evidence.example(method, verdict.label) if verdict else None
    if verdict is None or example is None:
        return Exhibit(picture.title, f"Not drawn: it needs {picture.needs}.")
    window = example.window
    try:
        images = [figures.image_of(axes) for axes in picture.draw(window, example.finding.features)]
    except UnusableSignalError as error:
        reason = example.finding.reason or str(error)
        subject = "it " if reason.startswith("needs") else ""
        return Exhibit(picture.title, f"Not drawn: {subject}{reason}.")
    start_t = window.times_s[0] if isinstance(window, BeatWindow) else window.start_t
    return Exhibit(
        picture.title,
        f"{picture.shows}; {validation_of(method)}.",
        images,
        f"Drawn from {elapsed(start_t)} to {elapsed(window.end_t)}. "
        f"Result for the whole recording: {_in_words(verdict)}.",
    )


def _in_words(verdict: Verdict) -> str:
    return f"unknown ({verdict.reason})" if verdict.score is None else label_words(verdict.label)


def _duration(seconds: float) -> str:
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {whole_s} s" if minutes else f"{whole_s} s"


def _date(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S %Z}".strip()
