"""A simulated Holter, and a review of it with no page."""

import json

import numpy as np

from device.analysis import analyze
from device.review.actions import Relabel, Rule
from device.review.corrections import Corrections
from device.review.reading import labelling_of
from drivers.files.arrays import recording_of_arrays
from drivers.simulator import Scene, SimulatedPatient
from dsp.ecg.beat_table import BeatTable
from tests.support.alarms import NO_SCREENING
from tests.support.command import ROOT, cardiopi
from tests.support.recordings import write_ecg

EVENTFUL = (Scene("", 30, pvc_every=5), Scene("", 8, "vt", rate_bpm=170), Scene("", 30))


def ecg_of(scenes):
    return np.concatenate([chunk.ecg.samples for chunk in SimulatedPatient(scenes).chunks()])


def record_of(path, *scenes):
    return write_ecg(path, ecg_of(scenes), 250)


def analysed(*arguments):
    done = cardiopi("analyze", "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class Reviewing:
    def __init__(self, *scenes):
        self.recording = recording_of_arrays(ecg_of(scenes), 250, None, None)
        self.found = found = analyze(self.recording, NO_SCREENING)
        beats = BeatTable.of(found.beats).rows()
        self.corrections = Corrections(beats, found.events, found.duration_s)

    def do(self, action):
        self.corrections.check(action)
        self.corrections = self.corrections.after(action)

    def relabel(self, label, start_t=0, end_t=np.inf, was=None):
        times_ms, letters = self.corrections.times_ms, self.corrections.letters
        is_chosen = (times_ms >= 1000 * start_t) & (times_ms < 1000 * end_t)
        is_chosen &= letters == was.encode() if was else True
        self.do(Relabel(beats_ms=times_ms[is_chosen].tolist(), label=label))

    def rule(self, kind, becomes):
        for event in [each for each in self.corrections.labels.stated if each.kind == kind]:
            self.do(Rule(kind=kind, start_t=event.start_t, end_t=event.end_t, becomes=becomes))

    def analysis(self):
        labelling = labelling_of(self.corrections, ROOT / "review")
        return analyze(self.recording, NO_SCREENING, labelling=labelling)


def kinds(analysis):
    return {event.kind for event in analysis.events}
