import json
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.cli.results import as_json
from device.commands import Mark
from device.messages import Vitals
from device.pipeline import Pipeline
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Flag
from models.rhythm.follower import RhythmFollower
from tests.device.ecg_alarms.bedside import Script
from tests.support.alarms import NO_SCREENING, analysis_of
from tests.support.messages import origin
from tests.support.recordings import EcgAlone


def events_of(script):
    script.ticks[-1].last = True
    follower = RhythmFollower()
    found = [event for tick in script.ticks for event in follower.push(tick).events]
    return [(event.kind, round(event.start_t, 1), round(event.end_t, 1)) for event in found]


def normal():
    return Script().beats(20)


def test_an_ordinary_rhythm_has_no_event():
    assert events_of(normal().flat(0.8).beats(20)) == []


def test_a_pause_runs_from_beat_to_beat():
    assert events_of(normal().flat(9.2).beats(20)) == [("pause", 20, 30)]


def test_pauses_that_share_a_beat_stay_two():
    assert events_of(normal().beats(6, bpm=20).beats(8)) == [("pause", 20, 23), ("pause", 23, 26)]


def test_an_event_that_is_going_on_ends_with_the_signal():
    assert events_of(normal().flat(10)) == [("pause", 20, 30)]
    assert events_of(normal().fibrillation(10)) == [("ventricular_fibrillation", 20, 30)]


def test_a_run_lasts_from_its_first_beat_to_its_last():
    script = normal().beats(12, 150, "V", run=True).beats(20)
    assert events_of(script) == [("ventricular_run", 20.4, 32)]


def test_noise_and_a_gap_in_a_row_are_one_unreadable_stretch():
    script = normal().noise(5).gap(5, Flag.LEAD_OFF).beats(20)
    assert events_of(script) == [("unreadable", 20, 30)]


def test_a_flat_ecg_over_a_heart_that_is_heard_is_unreadable_and_no_pause():
    script = Script().beats(20, heard=True).flat(12, heard=True).beats(20, heard=True)
    assert events_of(script) == [("unreadable", 20, pytest.approx(32.7, abs=0.15))]


PARTS = {
    "beats": Script.beats,
    "run": lambda script, seconds: script.beats(seconds, 150, "V", run=True),
    "flat": Script.flat,
    "noise": Script.noise,
    "gap": Script.gap,
    "fibrillation": Script.fibrillation,
}


@given(st.lists(st.tuples(st.sampled_from(list(PARTS)), st.sampled_from([0.4, 1.2, 3, 8]))))
def test_events_of_one_kind_never_overlap(parts):
    script = Script().beats(4)
    for name, seconds in parts:
        PARTS[name](script, seconds)
    events = sorted(events_of(script))
    assert all(0 <= start_t <= end_t <= script.t for _, start_t, end_t in events)
    for (kind, _, end_t), (next_kind, start_t, _) in pairwise(events):
        assert kind != next_kind or end_t <= start_t


@pytest.mark.parametrize(
    ("scene", "kind", "tolerance_s"),
    [
        (Scene("", 90, rhythm="af", rate_bpm=100), "atrial_fibrillation", 5),
        (Scene("", 15, rhythm="vf"), "ventricular_fibrillation", 1.5),
        (Scene("", 10, rhythm="vt", rate_bpm=170), "ventricular_run", 1.5),
        (Scene("", 10, rhythm="asystole"), "pause", 1.5),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_analyze_gives_each_event_its_real_start_and_end(scene, kind, tolerance_s):
    patient = SimulatedPatient([Scene("Normal", 40), scene, Scene("Normal", 50)])
    result = json.loads(as_json(analysis_of(EcgAlone(patient))))
    (event,) = [event for event in result["events"] if event["kind"] == kind]
    assert event["start_t"] == pytest.approx(40, abs=tolerance_s)
    assert event["end_t"] == pytest.approx(40 + scene.duration_s, abs=tolerance_s)
    assert {beat["paced"] for beat in result["beats"]} == {False}


@pytest.mark.parametrize(
    ("labels", "kind"), [("NV", "bigeminy"), ("NS", "bigeminy"), ("NNV", "trigeminy")]
)
def test_a_pattern_lasts_from_its_first_ectopic_beat_to_its_last(labels, kind):
    first_t = 20 + 0.8 * len(labels)
    assert events_of(normal().beats(9.6, labels=labels).beats(20)) == [(kind, first_t, 29.6)]


def test_two_ectopic_beats_make_no_pattern():
    assert events_of(normal().beats(3.2, labels="NV").beats(20)) == []


def test_a_supraventricular_run_goes_on_while_its_pace_does():
    script = normal().beats(1.2, 150, "S").beats(8, 150).beats(20)
    assert events_of(script) == [("supraventricular_run", 20.4, 29.2)]


def test_pacing_lasts_from_its_first_beat_to_its_last():
    assert events_of(normal().beats(8, paced=True).beats(20)) == [("paced", 20.8, 28)]


def test_blocked_p_waves_are_placed_within_their_scene():
    scenes = [Scene("", 20), Scene("", 20, blocked_every=4), Scene("", 20)]
    (event,) = analysis_of(EcgAlone(SimulatedPatient(scenes))).events
    assert event.kind == "blocked_p_waves"
    assert (event.start_t, event.end_t) == (pytest.approx(22.5, abs=1), pytest.approx(39, abs=2))


def test_a_mark_becomes_an_event_in_the_next_vitals():
    sent = []
    keeper = Sink()
    keeper.on_message = sent.append
    pipeline = Pipeline(NO_SCREENING, origin(), InlineScreener(Panel([])), [keeper], [])
    for tick in normal().ticks:
        pipeline.push(tick)
        if tick.t == 7.2:
            pipeline.obey(Mark(text="dizzy"))
    events = [(m.t, *dict(e).values()) for m in sent if isinstance(m, Vitals) for e in m.events]
    assert events == [(8, "mark", 7.2, 7.2, "dizzy")]
