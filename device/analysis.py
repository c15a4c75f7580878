"""Runs a whole recording through the pipeline in this process, and keeps what it found."""

import statistics
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from device.alarms.faults import EcgSensorFault, MicrophoneFault
from device.clock import recorded_clock
from device.config import Config
from device.messages import Alert, Finding, Message, Vitals
from device.origin import Origin
from device.pipeline import Pipeline
from device.rhythm_findings import METHOD as RHYTHM
from device.rhythm_findings import as_method_verdict
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from drivers.recording import BeatSeries, Recording
from dsp.breathing.tick import BreathingSource
from dsp.ecg.measurements import UNMEASURED, MeasuredBeat, Measurements
from dsp.ecg.rhythm import Event
from dsp.ecg.tick import Beat
from dsp.pcg.tick import Sound
from dsp.tick import Tick
from models.live.beat_series import ticks_of_beats
from models.live.stage import LiveStage
from models.method import Verdict
from models.rhythm.summary import RhythmSummary


@dataclass
class Analysis:
    record: str
    duration_s: float = 0.0
    heart_rate_bpm: float | None = None  # The median of the vitals that had one.
    beats: list[Beat] = field(default_factory=list)
    sounds: list[Sound] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    summary: dict[str, Verdict] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    measurements: Measurements = UNMEASURED  # The medians.
    typical_beat: MeasuredBeat | None = None
    respiration_per_min: float | None = None  # The median, by impedance if that gave any.
    respiration_source: BreathingSource | None = None


def analyze(
    recording: Recording | BeatSeries, config: Config | None = None, sinks: Sequence[Sink] = ()
) -> Analysis:
    """Further `sinks` see every tick and message; closing them is left to the caller."""
    config = config or Config()
    start_time = None if isinstance(recording, BeatSeries) else recording.start_time
    origin = Origin(config.device_id or "analysis", recording.name, recorded_clock(start_time))
    panel = Panel(config.screening.methods)
    collector = _Collector(Analysis(recording.name))
    faults = [EcgSensorFault(config.limits), MicrophoneFault(config.limits)]
    pipeline = Pipeline(config, origin, InlineScreener(panel), [collector, *sinks], faults)
    for tick in _ticks_of(recording):
        pipeline.push(tick)

    analysis = collector.analysis
    analysis.duration_s = round(pipeline.t, 3)
    analysis.events.sort(key=lambda event: event.start_t)
    if collector.rates_bpm:
        analysis.heart_rate_bpm = round(statistics.median(collector.rates_bpm), 1)
    for source, rates_per_min in collector.breathing_per_min.items():
        if rates_per_min:
            analysis.respiration_per_min = round(statistics.median(rates_per_min), 1)
            analysis.respiration_source = source
    analysis.measurements = collector.rhythm.measurements()
    analysis.typical_beat = collector.rhythm.typical_beat()
    verdicts: dict[str, list[Verdict]] = {}
    for finding in analysis.findings:
        verdict = Verdict(finding.label, finding.score, finding.reason, finding.features)
        verdicts.setdefault(finding.method, []).append(verdict)
    if verdicts.pop(RHYTHM, None):
        analysis.summary[RHYTHM] = as_method_verdict(collector.rhythm.verdict())
    analysis.summary |= {name: panel.summarise(name, verdicts[name]) for name in sorted(verdicts)}
    return analysis


def _ticks_of(recording: Recording | BeatSeries) -> Iterator[Tick]:
    if isinstance(recording, BeatSeries):
        return ticks_of_beats(recording.times_s)
    return LiveStage(recording.rates).play(recording.chunks())


class _Collector(Sink):
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.rates_bpm = array("d")
        self.breathing_per_min: dict[BreathingSource, list[float]] = {"ecg": [], "impedance": []}
        self.rhythm = RhythmSummary()

    def on_tick(self, tick: Tick) -> None:
        if tick.ecg:
            self.analysis.beats += tick.ecg.beats
        if tick.rhythm:
            self.analysis.events += tick.rhythm.events
            self.rhythm.push(tick.rhythm)
        if tick.pcg:
            self.analysis.sounds += tick.pcg.sounds

    def on_message(self, message: Message) -> None:
        match message:
            case Vitals():
                if message.heart_rate_bpm is not None:
                    self.rates_bpm.append(message.heart_rate_bpm)
                if message.respiration_source and message.respiration_per_min is not None:
                    rates_per_min = self.breathing_per_min[message.respiration_source]
                    rates_per_min.append(message.respiration_per_min)
            case Alert():
                self.analysis.alerts.append(message)
            case Finding():
                self.analysis.findings.append(message)
