"""A stored patient's whole stay: what was recorded then, and an analysis of what signal is left."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest

from device.analysis import Analysis, Symptom, analyze
from device.config import Config
from device.labelling import Labelling
from device.messages import Audit, Settings, Visit
from device.origin import Header
from device.recorder.missing import Missing, missing_from
from device.recorder.stored_recording import StoredRecording
from device.recorder.timeline import Timeline
from device.recorder.witness import Note
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.screening.panel import Panel
from device.sink import Sink
from device.storage.spool import Spool
from device.storage.state_dir import StateDir
from device.visit.store import read_listens
from device.visit.verdict import visit_of
from device.wording.times import RunClock
from dsp.ecg.rhythm import BY_A_PERSON, Event
from dsp.errors import InputError
from models.method import Age, Verdict

NOT_KEPT = "unknown: its signal is not stored"


class Stay:
    """Every time in it is on the patient's timeline. Raises InputError and OSError."""

    def __init__(self, state: StateDir, number: int | None = None, age: Age | None = None) -> None:
        """`age` overrules the patient's own."""
        self.patient = patient = state.patient(number)
        history = state.history(patient)
        self.folder, self.name = history.path, history.path.name
        self.timeline = Timeline.of(history.runs())
        spells = self.timeline.spells
        self.alerts = self.timeline.alerts()
        self.settings: list[Settings] = [
            each.model_copy(update={"t": spell.start_t + each.t})
            for spell in spells
            for each in spell.run.settings()
        ]
        self.audit: list[Audit] = [
            each.model_copy(update={"t": spell.start_t + each.t})
            for spell in spells
            for each in spell.run.audit()
        ]
        self.notes: list[Note] = [
            note._replace(t=spell.start_t + note.t)
            for spell in spells
            for note in spell.run.notes()
        ]
        last = self.settings[-1] if self.settings else None
        self.label = patient.label or (last.label if last else "")
        self.age = age or patient.age or (last.given_age if last else None)
        keeps_theirs = patient.has_listens_of_any_age and age is None
        self.listens = read_listens(history.path, self.age or "adult", keeps_theirs)

    @property
    def title(self) -> str:
        return self.patient.person.name or f"Patient {self.patient.number}"

    @property
    def clocks(self) -> tuple[RunClock, ...]:
        return tuple(RunClock(s.number, s.start_t, s.run.start_time) for s in self.timeline.spells)

    @property
    def visit(self) -> Visit | None:
        device = self.settings[-1].device if self.settings else "analysis"
        header = Header(device=device, t=0.0, time=None, patient=self.patient.number)
        return visit_of(header, "visit", self.listens) if self.listens else None

    def open_recording(self) -> StoredRecording:
        """This reads all the signal once."""
        if not self.timeline.spells:
            raise InputError(f"nothing is recorded of patient {self.patient.number} yet")
        return StoredRecording(self.name, self.timeline)

    def analyze(
        self,
        recording: StoredRecording,
        config: Config,
        sinks: Sequence[Sink],
        panel: Panel,
        labelling: Labelling | None = None,
        on_progress: Callable[[float], None] = lambda t: None,
    ) -> Analysis:
        """Its alerts, events and marks are those of then. The rest is worked out afresh."""
        spells = self.timeline.spells
        events = [event for spell in spells for event in spell.events()]
        marks = [event for event in events if event.kind in BY_A_PERSON]
        limits = config.limits.usual_for(self.age)
        analysis = Analysis(self.name, age=self.age)
        if recording.stored:
            config = config.model_copy(update={"limits": limits})
            analysis = analyze(recording, config, sinks, marks, True, panel, labelling, on_progress)
        analysis.duration_s = round(self.timeline.end_t, 3)
        analysis.patient, analysis.alerts = self.patient, self.alerts
        analysis.runs = self.clocks
        analysis.start_time = recording.start_time
        analysis.analysed_s = round(sum(s.end_t - s.start_t for s in recording.analysed), 3)
        analysis.events = sorted([*events, *self._unstored(analysis.events)], key=_start_of)
        if labelling:
            analysis.events = labelling.labels.events(analysis.events)
        analysis.symptoms = _symptoms(marks, analysis.symptoms, recording)
        analysis.missing = list(missing_from(self.timeline, recording.stored, self.patient.runs))
        if self.patient.alarms_lost:
            analysis.missing.append(Missing(0.0, analysis.duration_s, "alarms_lost"))
        if tally := analysis.statistics:  # Fibrillation is taken to last a moment into a gap.
            readable_s = min(tally.readable_s, round(analysis.analysed_s, 1))
            analysis.statistics = replace(tally, readable_s=readable_s)
        analysis.hours = [
            hour
            for hour in analysis.hours
            if any(s.start_t < hour.end_t and s.end_t > hour.start_t for s in recording.analysed)
        ]
        self._add_stored_findings(analysis, panel)
        return analysis

    def _unstored(self, afresh: list[Event]) -> list[Event]:
        """The first release recorded neither settings nor events."""
        earliest = [spell for spell in self.timeline.spells if not any(spell.run.settings())]
        return [
            replace(event, end_t=min(event.end_t, spell.end_t))
            for spell in earliest
            for event in afresh
            if spell.start_t <= event.start_t < spell.end_t - 1 and event.kind not in BY_A_PERSON
        ]

    def _add_stored_findings(self, analysis: Analysis, panel: Panel) -> None:
        """Those of a signal that is not kept, which is usually the sound."""
        verdicts: dict[str, Spool[Verdict]] = {}
        for spell in self.timeline.spells:
            for found in spell.run.findings():
                if found.method in panel.names and found.method not in (RHYTHM, *analysis.summary):
                    analysis.findings.append(
                        found.model_copy(update={"t": spell.start_t + found.t})
                    )
                    features = found.features | {"age": self.age}
                    verdict = Verdict(found.label, found.score, found.reason, features)
                    verdicts.setdefault(found.method, Spool()).append(verdict)
        analysis.summary |= {name: panel.summarise(name, own) for name, own in verdicts.items()}


def _symptoms(
    marks: list[Event], afresh: list[Symptom], recording: StoredRecording
) -> list[Symptom]:
    symptoms = []
    for mark, found in zip_longest([mark for mark in marks if mark.kind == "mark"], afresh):
        is_kept = any(span.start_t <= mark.start_t <= span.end_t for span in recording.analysed)
        state = (found.rhythm, found.heart_rate_bpm) if found and is_kept else (NOT_KEPT, None)
        symptoms.append(Symptom(mark.start_t, mark.text or "", *state))
    return symptoms


def _start_of(event: Event) -> float:
    return event.start_t
