"""What the report says about one recording."""

from dataclasses import dataclass

from device.analysis import Analysis
from device.config import Config
from device.labelling import Details
from device.messages import PRIORITIES, Alert, Listen, Visit
from device.report import figures, strips, tables
from device.report.evidence import Evidence
from device.report.facts import describe_afresh, describe_analysis, describe_labelling
from device.report.figures import Exhibit, Image
from device.report.median_beat import beat_image
from device.report.pictures import PICTURES
from device.report.rate import rate_image
from device.report.rate_bins import RateBins
from device.report.record import Record, record_of
from device.report.tables import Table
from device.report.visit_files import listen_to
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.stay import Stay
from device.user_text import printable
from device.visit.listens import why_faint
from device.wording.alarms import alarm_title
from device.wording.findings import ST_NOTE, describe_measurements, label_words, method_title
from device.wording.record import describe_limits, describe_patient
from device.wording.text import counted, sentence, share
from device.wording.times import duration
from device.wording.visits import spot_words
from drivers.recording import BeatSeries, Recording
from models.artefacts.cards import ModelError, load_card
from models.method import BeatWindow, Verdict
from models.screening.window_cycles import UnusableSignalError


@dataclass(frozen=True)
class AlarmRow:
    title: str
    priority: str
    count: int
    first: str


@dataclass(frozen=True)
class VerdictRow:
    method: str
    title: str
    result: str
    score: float | None


@dataclass(frozen=True)
class Chapter:
    record: str
    title: str
    patient: dict[str, str]
    stored: Record | None
    afresh: str  # What was not recorded then, but worked out now.
    has_ecg: bool
    about: str
    urgent: list[str]  # What a reader must not have to look for.
    referral: str  # Why the screening refers; empty if it does not.
    facts: dict[str, str]
    symptoms: Table
    events: Table
    alarms: list[AlarmRow]
    screening: list[VerdictRow]
    rate: Image | None
    hours: Table
    event_strips: list[Exhibit]
    alarm_strips: list[Exhibit]
    beat: Exhibit | None
    research: list[VerdictRow]
    pictures: list[Exhibit]
    labelled: str  # Whose the labels are; empty if they are automatic.
    signed: Details | None  # Of a review.


def chapter_of(
    recording: Recording | BeatSeries,
    analysis: Analysis,
    evidence: Evidence,
    config: Config,
    stay: Stay | None = None,
) -> Chapter:
    """With a `stay`, the recording is its signal."""
    visit, timeline = (stay.visit, stay.timeline) if stay else (None, None)
    raised = [alert for alert in analysis.alerts if alert.state == "raised"]
    raised.sort(key=lambda alert: PRIORITIES.index(alert.priority))
    alarms = _alarm_rows(raised, analysis)
    validated = {finding.method for finding in analysis.findings if finding.validated}
    verdicts = {
        name: VerdictRow(name, method_title(name), _in_words(verdict), verdict.score)
        for name, verdict in analysis.summary.items()
        if name != RHYTHM
    }
    signals = None if isinstance(recording, BeatSeries) else recording
    has_ecg = signals is not None and signals.rates.ecg_hz is not None
    labelling = analysis.labelling
    with figures.styled():
        return Chapter(
            analysis.record,
            analysis.person.name or (stay.title if stay else analysis.record),
            describe_patient(analysis.person, analysis.age, stay.label if stay else ""),
            record_of(stay, analysis) if stay else None,
            describe_afresh(analysis),
            has_ecg,
            _about_stay(stay, analysis) if stay else _about(analysis, config),
            [f"{row.title}, first at {row.first}" for row in alarms if row.priority == "high"],
            _referral(analysis, listen_to(0, analysis, evidence), visit),
            _facts(signals, analysis, evidence),
            tables.symptoms(analysis),
            tables.events(analysis),
            alarms,
            [row for name, row in verdicts.items() if name in validated],
            rate_image(_stored_rates(stay) if stay else evidence.rates, raised, analysis),
            tables.hours(analysis),
            strips.of_events(timeline or signals, analysis)
            if signals and (has_ecg or stay)
            else [],
            strips.of_alarms(raised, evidence, analysis.moments, timeline) if signals else [],
            _median_beat(analysis),
            [row for name, row in verdicts.items() if name not in validated],
            [_picture(name, analysis, evidence, config) for name in PICTURES],
            describe_labelling(analysis),
            labelling.details if labelling and labelling.is_reviewed else None,
        )


def validation_of(method: str) -> str:
    """The end of a sentence, from the method's card."""
    try:
        card = load_card(method)
    except ModelError:
        return "its model card cannot be read, so take it as not validated"
    if (auc := card.patient_wise_auc) is None:
        return "it is not validated on patients and supports no diagnosis"
    if method.startswith("hrv"):
        return "its verdict is not validated: each class was learnt from other databases"
    measured = f"an AUC of {auc:.2f} on patients it had not seen (0.5 is chance, 1 is perfect)"
    if card.validated:
        return f"its verdict is validated for screening only, with {measured}"
    if card.separates_well:
        return f"its verdict is not validated: it has {measured}, but clears too few of the healthy"
    return f"its verdict is not validated, with only {measured}"


def _referral(analysis: Analysis, whole: Listen, visit: Visit | None) -> str:
    """A stretch or a spot that refers is not averaged away."""
    reasons = [
        sentence(f"{spot_words(spot.spot)}: {spot.reason}")
        for spot in (visit.spots if visit else ())
        if spot.outcome == "refer"
    ]
    reasons += [whole.reason] if whole.outcome == "refer" else []
    if not reasons and (murmur := analysis.summary.get("murmur")) and murmur.label == "present":
        is_faint = murmur.features.get("faint")
        return why_faint(murmur.features.get("timing")) if is_faint else "A murmur was heard."
    if not reasons and any(alert.kind == "screening" for alert in analysis.alerts):
        return "A part of the recording raised the screening alarm."
    return " ".join(dict.fromkeys(reasons))


def _about(analysis: Analysis, config: Config) -> str:
    limits, start = config.limits, analysis.start_time
    when = "Times count from the start."
    if start:
        when = f"It began on {start:%Y-%m-%d at %H:%M:%S %Z}".strip() + "."
    return f"{duration(analysis.duration_s)} long. {when} Alarm limits: {describe_limits(limits)}."


def _about_stay(stay: Stay, analysis: Analysis) -> str:
    spells = stay.timeline.spells
    monitored = duration(sum(spell.end_t - spell.start_t for spell in spells))
    edges = [analysis.moments.clock(t) for t in (0, analysis.duration_s)]
    first, last = (f"{each:%Y-%m-%d %H:%M:%S %Z}" if each else "an unknown time" for each in edges)
    return (
        f"Patient {stay.patient.number} of this monitor: {monitored} on record, "
        f"in {counted(len(spells), 'run')} from {first} to {last}."
    )


def _stored_rates(stay: Stay) -> RateBins:
    rates = RateBins(stay.timeline.end_t)
    for spell in stay.timeline.spells:
        for t, row in spell.trends(spell.start_t, spell.end_t):
            rates.add(t, row.heart_rate_bpm)
    return rates


def _facts(signals: Recording | None, analysis: Analysis, evidence: Evidence) -> dict[str, str]:
    facts = describe_analysis(analysis)
    if analysis.statistics:
        given = "" if signals else ", given as times with no signal"
        facts["Beats"] = f"{analysis.statistics.beats:,}{given}"
    elif analysis.analysed_s or not analysis.patient:
        rate_bpm = analysis.heart_rate_bpm
        facts["ECG"] = "not recorded"
        facts["Median heart rate"] = "unknown" if rate_bpm is None else f"{rate_bpm:.0f} bpm"
    if signals and signals.rates.pcg_hz:
        good = share(
            min(1, evidence.good_sound_s / max(1, analysis.analysed_s or analysis.duration_s // 1))
        )
        facts["Sound"] = f"good for {good} of the time"
    if analysis.read:
        facts["Read"] = printable("; ".join(map(str, analysis.read)))
    return facts


def _alarm_rows(raised: list[Alert], analysis: Analysis) -> list[AlarmRow]:
    by_kind: dict[str, list[Alert]] = {}
    for alert in raised:
        by_kind.setdefault(alert.kind, []).append(alert)
    return [
        AlarmRow(alarm_title(kind), first.priority, 1 + len(later), analysis.moments.at(first.t))
        for kind, (first, *later) in by_kind.items()
    ]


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
        f"Drawn from {analysis.moments.at(start_t)} to {analysis.moments.at(window.end_t)}. "
        f"Result for the whole recording: {_in_words(verdict)}.",
    )


def _in_words(verdict: Verdict) -> str:
    return f"unknown ({verdict.reason})" if verdict.score is None else label_words(verdict.label)
