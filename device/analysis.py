"""Runs a whole recording through the pipeline in this process, and keeps what it found."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from device.alarms.faults import EcgSensorFault, MicrophoneFault
from device.clock import recorded_clock
from device.commands import Mark, Relearn
from device.config import Config
from device.labelling import Labelling
from device.messages import Alert, Finding, Message
from device.origin import Origin
from device.patient import Patient
from device.person import Person
from device.pipeline import Pipeline
from device.recorder.missing import Missing
from device.reporters.medians import VitalsMedians
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.reporters.rhythm_findings import as_method_verdict
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from device.storage.spool import Spool
from device.wording.times import Moments, RunClock
from drivers.recording import BeatSeries, Recording, SignalRead, read_from
from dsp.breathing.breaths import BreathingSource
from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import Beat
from dsp.ecg.measurements import UNMEASURED, MeasuredBeat, Measurements
from dsp.ecg.rhythm import Event, EventKind, RhythmVerdict
from dsp.pcg.sounds import Sound
from dsp.tick import Tick
from models.live.beat_series import long_intervals, ticks_of_beats
from models.live.relabelling import relabelled
from models.live.stage import LiveStage
from models.method import Age, Verdict
from models.rhythm.stated_fibrillation import StatedFibrillation
from models.rhythm.statistics import HOUR_S, Tallier, Tally
from models.rhythm.summary import RhythmSummary

AF_KIND: EventKind = "atrial_fibrillation"
PROGRESS_EVERY_S = 10.0
NO_FIBRILLATION = RhythmVerdict("other", "irregular, and by the labels no atrial fibrillation", 1.0)


@dataclass(frozen=True)
class Symptom:
    """A person's mark, and what the heart was doing then."""

    t: float
    text: str
    rhythm: str
    heart_rate_bpm: float | None


@dataclass
class Analysis:
    record: str
    duration_s: float = 0.0
    heart_rate_bpm: float | None = None  # The median of the vitals that had one.
    beats: list[Beat] | Spool[Beat] = field(default_factory=list)
    sounds: list[Sound] | Spool[Sound] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    findings: list[Finding] | Spool[Finding] = field(default_factory=list)
    summary: dict[str, Verdict] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    measurements: Measurements = UNMEASURED  # The medians.
    typical_beat: MeasuredBeat | None = None
    respiration_per_min: float | None = None  # The median, by impedance if that gave any.
    respiration_source: BreathingSource | None = None
    start_time: datetime | None = None
    statistics: Tally | None = None  # None with no ECG.
    hours: list[Tally] = field(default_factory=list)
    symptoms: list[Symptom] = field(default_factory=list)
    read: tuple[SignalRead, ...] = ()
    sound_timings_ms: dict[str, float] = field(default_factory=dict)  # Medians, of SOUND_TIMINGS.
    age: Age | None = None  # With none given, the patient was taken for an adult.
    labelling: Labelling | None = None  # A person's labels, which all the rest follows.
    # The rest is of a stored patient alone.
    patient: Patient | None = None
    runs: tuple[RunClock, ...] = ()
    missing: list[Missing] = field(default_factory=list)
    analysed_s: float = 0.0  # Of signal, afresh.

    @property
    def moments(self) -> Moments:
        return Moments(self.start_time, self.duration_s, self.runs)

    @property
    def person(self) -> Person:
        """What a reviewer entered, over what the monitor was told."""
        stored = self.patient.person if self.patient else Person()
        entered = self.labelling.details.person if self.labelling else Person()
        return stored.model_copy(update=entered.model_dump(exclude_defaults=True))


def analyze(
    recording: Recording | BeatSeries,
    config: Config | None = None,
    sinks: Sequence[Sink] = (),
    marks: Sequence[Event] = (),
    is_spooled: bool = False,
    panel: Panel | None = None,
    labelling: Labelling | None = None,
    on_progress: Callable[[float], None] = lambda t: None,
) -> Analysis:
    """Further `sinks` see every tick and message; closing them is left to the caller.

    If `is_spooled`, the beats, sounds and findings are kept on disk, and not in lists. A `panel`
    of the configured methods saves loading their models for each recording. `on_progress` is
    told the time in the recording now and then.
    """
    config = config or Config()
    start_time = None if isinstance(recording, BeatSeries) else recording.start_time
    origin = Origin(config.device_id or "analysis", recording.name, recorded_clock(start_time))
    panel = panel or Panel(config.screening.methods)
    analysis = Analysis(recording.name, start_time=start_time, read=read_from(recording))
    analysis.age = config.limits.preset if config.limits.is_age_given else None
    if is_spooled:
        analysis.beats, analysis.sounds, analysis.findings = Spool(), Spool(), Spool()
    collector = _Collector(analysis)
    faults = [EcgSensorFault(config.limits), MicrophoneFault(config.limits)]
    has_samples = not isinstance(recording, BeatSeries)
    has_labels = not isinstance(recording, BeatSeries) or bool(recording.labels)
    analysis.labelling, labels = labelling, labelling.labels if labelling else None
    atria = None
    if labels and labels.settles(AF_KIND):
        atria = StatedFibrillation(labels.spans(AF_KIND))
    pipeline = Pipeline(
        config,
        origin,
        InlineScreener(panel),
        [collector, *sinks],
        faults,
        has_samples=has_samples,
        has_labels=has_labels,
        atria=atria,
        has_audience=bool(sinks),
    )
    waiting, told_t = deque(marks), 0.0
    relearned_t = [mark.start_t for mark in marks if mark.kind == "relearn"]
    awaits_time = (lambda: True) if marks or labels else pipeline.awaits_time
    ticks = _ticks_of(recording, relearned_t, awaits_time)
    for tick in relabelled(ticks, labels) if labels else ticks:
        while waiting and waiting[0].start_t <= tick.t:
            mark = waiting.popleft()
            pipeline.obey(Relearn() if mark.kind == "relearn" else Mark(text=mark.text or ""))
        pipeline.push(tick)
        if tick.t >= told_t + PROGRESS_EVERY_S:
            on_progress(told_t := tick.t)

    analysis.duration_s = round(pipeline.t, 3)
    if isinstance(recording, BeatSeries):
        analysis.events += long_intervals(
            recording.times_s, recording.after_gaps_s, recording.flutter_s
        )
    analysis.events.sort(key=lambda event: event.start_t)
    if labels:
        analysis.events = labels.events(analysis.events)
    analysis.heart_rate_bpm = collector.vitals.heart_rate_bpm
    if isinstance(recording, BeatSeries) or recording.rates.ecg_hz:
        _tally(analysis, pipeline.beats, is_labelled=has_labels)
    analysis.respiration_per_min, analysis.respiration_source = collector.vitals.respiration
    analysis.measurements = collector.rhythm.measurements()
    analysis.sound_timings_ms = collector.vitals.sound_timings_ms
    analysis.typical_beat = collector.rhythm.typical_beat()
    if RHYTHM in collector.methods:
        verdict = collector.rhythm.verdict()
        if atria and verdict.label == "af" and labels and not len(labels.spans(AF_KIND)):
            verdict = NO_FIBRILLATION
        analysis.summary[RHYTHM] = as_method_verdict(verdict)
    for name in sorted(collector.methods - {RHYTHM}):
        own = (finding for finding in analysis.findings if finding.method == name)
        verdicts = Spool(Verdict(f.label, f.score, f.reason, f.features) for f in own)
        analysis.summary[name] = panel.summarise(name, verdicts)
    return analysis


def _tally(analysis: Analysis, beats: BeatTable, is_labelled: bool) -> None:
    tallier = Tallier(beats, analysis.events, is_labelled, analysis.labelling is not None)
    first_s = analysis.moments.first_whole(HOUR_S) or HOUR_S
    analysis.statistics = tallier.tally(0.0, analysis.duration_s)
    analysis.hours = tallier.hours(analysis.duration_s, first_s)


def _ticks_of(
    recording: Recording | BeatSeries, relearned_t: list[float], awaits_time: Callable[[], bool]
) -> Iterator[Tick]:
    if isinstance(recording, BeatSeries):
        return ticks_of_beats(
            recording.times_s,
            recording.after_gaps_s,
            recording.labels,
            recording.flutter_s,
            awaits_time,
        )
    stage = LiveStage(recording.rates)
    for t in relearned_t:
        if stage.ecg_stage:
            stage.ecg_stage.relearn(t)
    return stage.play(recording.chunks())


class _Collector(Sink):
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.vitals = VitalsMedians()
        self.methods: set[str] = set()
        self.rhythm = RhythmSummary()

    def on_tick(self, tick: Tick) -> None:
        self.vitals.push(tick)
        if tick.ecg and tick.ecg.beats:
            self.analysis.beats.extend(tick.ecg.beats)
        if tick.rhythm:
            self.analysis.events += tick.rhythm.events
            for event in tick.rhythm.events:
                if event.kind == "mark":
                    rate_bpm = tick.ecg.heart_rate_bpm if tick.ecg else None
                    state = tick.rhythm.verdict.words, rate_bpm and round(rate_bpm, 1)
                    self.analysis.symptoms.append(Symptom(event.start_t, event.text or "", *state))
            self.rhythm.push(tick.rhythm)
        if tick.pcg:
            self.analysis.sounds.extend(tick.pcg.sounds)

    def on_message(self, message: Message) -> None:
        match message:
            case Alert():
                self.analysis.alerts.append(message)
            case Finding():
                self.analysis.findings.append(message)
                self.methods.add(message.method)
