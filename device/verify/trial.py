"""One case, from opening its record to its outcome."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from device.config import Config
from device.hardware.sensors import ecg_opener
from device.hardware.settings import EcgSettings
from device.verify.checks import Check, checks_of
from device.verify.faults import Faulty
from device.verify.plan import Case
from device.verify.played import Played
from device.verify.player import Player
from device.verify.scores import Scores, false_lethal_alarms, score
from drivers.emulators.through import Through
from drivers.files import open_recording
from drivers.files.formats.wfdb_annotations import read_annotations
from drivers.recording import BeatSeries, Recording, read_from
from drivers.simulator import SimulatedPatient
from drivers.simulator.script import timeline
from dsp.errors import InputError
from dsp.scoring.annotations import AF, Annotations, Episode

if TYPE_CHECKING:
    from device.report.figures import Exhibit

_SIMULATED_RHYTHMS = {"af": AF, "vf": "VF"}


@dataclass
class Outcome:
    name: str
    checks: list[Check] = field(default_factory=list)
    error: str | None = None  # Why it could not be played.
    duration_s: float = 0.0
    alarms: list[tuple[str, str, float]] = field(default_factory=list)  # Kind, priority and time.
    rates_bpm: list[tuple[float, float | None]] = field(default_factory=list)  # Of a waveform.
    scores: Scores | None = None
    false_alarms: list[tuple[str, float]] = field(default_factory=list)
    exhibits: list["Exhibit"] = field(default_factory=list)
    worse: list[str] = field(default_factory=list)  # Than in the baseline.

    @property
    def failures(self) -> list[str]:
        failed = [f"{check.asked}: {check.seen}" for check in self.checks if not check.passed]
        return [*failed, *(f"worse than the baseline: {words}" for words in self.worse)]

    @property
    def passed(self) -> bool:
        return not (self.error or self.failures)

    @property
    def alarm_counts(self) -> Counter[str]:
        return Counter(kind for kind, _, _ in self.alarms)


@dataclass(frozen=True)
class Trial:
    case: Case
    config: Config
    waveform: Recording | None = None  # In place of the case's record.

    def recording(self) -> Recording | BeatSeries:
        """With the faults in it, as a signal generator would play it. Raises InputError."""
        return self._with_faults(self._source())

    def run(self, tell: Callable[[float], None], with_strips: bool = False) -> Outcome:
        """`tell` is given the share that is done."""
        try:
            return self._run(tell, with_strips)
        except InputError as error:
            return Outcome(self.case.name, error=str(error))

    def judge(self, played: Played, scores: Scores | None = None) -> Outcome:
        return Outcome(
            self.case.name,
            list(checks_of(self.case, played, scores)),
            duration_s=played.duration_s,
            alarms=[(alert.kind, alert.priority, alert.t) for alert, _ in played.alarms],
            rates_bpm=played.rates_bpm if self.waveform else [],
            scores=scores,
        )

    def _run(self, tell: Callable[[float], None], with_strips: bool) -> Outcome:
        case, source = self.case, self._source()
        duration_s = source.times_s[-1] if isinstance(source, BeatSeries) else source.duration_s
        reference = self._reference(source, duration_s) if case.reference or case.least else None
        recording = self._with_faults(source)
        if case.through:
            if isinstance(recording, BeatSeries):
                raise InputError(f"{case.record} holds beat times, and no signal for a chip")
            recording = through_chip(recording, case.through)
        played = Player(recording, case, self.config, lambda t: tell(t / duration_s)).play()
        period = case.score_from_s, duration_s
        scores = score(played.beats, played.events, reference, period) if reference else None
        outcome = self.judge(played, scores)
        if reference and len(reference.beat_times_s):
            false = false_lethal_alarms(played.alarms, reference)
            outcome.false_alarms = [(a.kind, a.t) for a, _ in false if a.t >= case.score_from_s]
        if with_strips:
            from device.verify.report import exhibits_of

            outcome.exhibits = exhibits_of(outcome, recording, played.beats)
        return outcome

    def _source(self) -> Recording | BeatSeries:
        case = self.case
        if case.record:
            return open_recording(
                case.record, signal=case.signal, rate_hz=case.rate_hz, lead=case.lead
            )
        has_apnea = any(scene.apnea for scene in case.simulated)
        return self.waveform or SimulatedPatient(case.simulated, case.seed, impedance=has_apnea)

    def _with_faults(self, source: Recording | BeatSeries) -> Recording | BeatSeries:
        faults = [step for step in self.case.at if step.fault]
        if isinstance(source, BeatSeries):
            if self.case.at:
                raise InputError(
                    f"{self.case.record} holds beat times, which take nothing under at"
                )
            return source
        for step in faults:
            if step.t_s + step.for_s * (step.fault == "restart") >= source.duration_s:
                raise InputError(f"the record ends before {step.fault} at {step.t_s:g} s is played")
            if step.fault != "restart" and not source.rates.ecg_hz:
                raise InputError(f"{source.name} holds no ECG for {step.fault} to strike")
        return Faulty(source, faults, self.case.seed) if faults else source

    def _reference(self, source: Recording | BeatSeries, duration_s: float) -> Annotations:
        case = self.case
        if duration_s <= case.score_from_s:
            raise InputError(
                f"{source.name} lasts {duration_s:g} s, and scoring starts at "
                f"{case.score_from_s:g} s; give --from-s 0, or score_from_s in a plan"
            )
        if isinstance(source, SimulatedPatient):
            return _truth_of(source, case)
        assert case.record
        suffix, stem = (case.reference or "atr").lstrip("."), case.record.with_suffix("")
        paths = [Path(f"{case.record}.{suffix}"), Path(f"{stem}.{suffix}")]
        if (path := next(filter(Path.is_file, paths), None)) is None:
            raise InputError(f"{case.record} has no annotation file {paths[1].name}")
        rate_hz = next((read.rate_hz for read in read_from(source)), None)
        return read_annotations(path, rate_hz, duration_s)


def through_chip(recording: Recording, front_end: str) -> Recording:
    wiring = Config(ecg=EcgSettings(front_end=front_end))
    return Through(recording, front_end, partial(ecg_opener, wiring, False))


def _truth_of(patient: SimulatedPatient, case: Case) -> Annotations:
    beats = patient.beats()
    episodes = [
        Episode(_SIMULATED_RHYTHMS[scene.rhythm], start_t, end_t)
        for start_t, end_t, scene in timeline(case.simulated, repeat=False)
        if scene.rhythm in _SIMULATED_RHYTHMS
    ]
    classes = np.array([beat.label for beat in beats], "U1")
    return Annotations(
        np.array([b.t for b in beats]), classes, np.zeros(len(beats), bool), episodes
    )
