"""The state machine, the alarm for a lost rhythm, and switches that hide nothing."""

from itertools import pairwise
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.ecg.heart import CALM, State
from dsp.signals import TICKS_PER_S, Flag
from models.rhythm.state import TRANSITIONS
from tests.device.ecg_alarms.bedside import Script, clears, episodes, kinds, shown
from tests.support.alarms import VF, VT


def normal():
    return Script().beats(20)


def states(script):
    found = [tick.ecg.heart.state for tick in script.ticks]
    return [state for before, state in pairwise([None, *found]) if state != before][1:]


@pytest.mark.parametrize("state", sorted(set(get_args(State)) - set(CALM)))
def test_an_emergency_is_left_for_calm_only_on_proof(state):
    ways = {sign for sign, after in TRANSITIONS[state].items() if after in CALM}
    assert ways and ways <= {"proof", "lasting proof"}


EMERGENCIES = {
    "asystole": lambda script: script.flat(10),
    "vf": lambda script: script.fibrillation(10),
    "vt": lambda script: script.beats(10, 180, "V", run=True),
    "compressions": lambda script: script.compressions(10),
    "lost": lambda script: script.beats(10, 110, kin="wide"),
}
NO_PROOF = {
    "noise": Script.noise,
    "lost samples": Script.gap,
    "leads off": lambda script, seconds: script.gap(seconds, Flag.LEAD_OFF),
    "flat": Script.flat,
    "fibrillation": Script.fibrillation,
    "compressions": Script.compressions,
    "fast and wide": lambda script, seconds: script.beats(seconds, 130, kin="wide"),
    "faint": lambda script, seconds: script.beats(seconds, kin="faint"),
    "doubtful": lambda script, seconds: script.beats(seconds, certainty=0.6),
}


@settings(max_examples=150)
@given(
    st.sampled_from(list(EMERGENCIES)),
    st.lists(
        st.tuples(st.sampled_from(list(NO_PROOF)), st.sampled_from([1, 3, 6, 15])), max_size=6
    ),
)
def test_whatever_follows_an_emergency_without_proof_a_high_alarm_stays(first, parts):
    script = EMERGENCIES[first](normal())
    for name, seconds in parts:
        NO_PROOF[name](script, seconds)
    high = {"asystole", VF, VT, "rhythm_lost"}
    assert all(each & high for each in list(shown(script.ticks))[29 * TICKS_PER_S :])


@pytest.mark.parametrize("state", EMERGENCIES)
def test_the_patients_own_beats_end_each_emergency(state):
    script = EMERGENCIES[state](normal()).beats(15)
    assert states(script)[-2:] == [state, "organised"]
    assert list(shown(script.ticks))[-1] == set()


@pytest.mark.parametrize(
    "replace",
    [
        lambda script: script.beats(30, 110, kin="wide"),
        lambda script: script.beats(30, 75, kin="faint"),
        lambda script: script.noise(30, is_unlike_noise=True),
        lambda script: script.noise(30, run=0.5),
        lambda script: script.compressions(30),
    ],
    ids=["fast and wide", "much smaller", "regular waves", "a wavering network", "compressions"],
)
def test_what_takes_the_place_of_the_own_beats_is_a_lost_rhythm(replace):
    ticks = replace(normal()).ticks
    kind, raised_t, cleared_t = episodes(ticks)[-1]
    assert all(tick.ecg.heart.is_seen for tick in ticks if tick.t > raised_t)
    assert kind == "rhythm_lost" and raised_t <= 28 and cleared_t is None


@pytest.mark.parametrize(
    ("bpm", "kin"), [(60, "wide"), (98, "wide"), (75, "other"), (115, "other")]
)
def test_another_shape_at_a_normal_rate_or_a_narrow_one_is_no_lost_rhythm(bpm, kin):
    assert kinds(normal().beats(60, bpm, kin=kin).ticks) == []


def test_a_tachycardia_that_slows_to_just_under_the_limit_has_not_recovered():
    assert VT not in clears(EMERGENCIES["vt"](normal()).beats(60, 97, "V", run=True).ticks)


def test_low_readings_do_not_restart_the_count_towards_fibrillation():
    script = normal()
    for _ in range(4):
        script.fibrillation(3).noise(0.4)
    assert VF in kinds(script.ticks)


def test_waves_too_large_for_a_flat_line_do_not_turn_fibrillation_into_asystole():
    script = normal().fibrillation(10)
    assert states(script.flat(20, height_mv=0.8))[-1] == "vf"
    assert states(script.flat(1))[-1] == "asystole"


def test_small_waves_in_a_standstill_are_no_fibrillation():
    script = normal().flat(10).fibrillation(20, height_mv=0.2)
    assert states(script)[-1] == "asystole"
    assert states(script.fibrillation(6, height_mv=0.6))[-1] == "vf"


def test_an_arrest_alarm_holds_through_compressions_and_no_other_sounds():
    assert kinds(normal().flat(10).compressions(60).ticks) == ["pause", "asystole"]


def test_one_arrest_that_becomes_another_says_so():
    cleared = clears(normal().fibrillation(10).flat(10).ticks)
    assert cleared[VF].evidence["superseded_by"] == "asystole"


def test_with_the_vf_alarm_off_fibrillation_is_a_lost_rhythm():
    assert episodes(normal().fibrillation(30).ticks, off=[VF]) == [["rhythm_lost", 24.0, None]]


def test_with_the_vt_alarm_off_its_rate_still_alarms():
    script = normal().beats(30, 190, "V", run=True)
    assert "extreme_tachycardia" in list(shown(script.ticks, off=[VT]))[27 * TICKS_PER_S]


@pytest.mark.parametrize(("kind", "state"), [(VF, "vf"), (VT, "vt")])
def test_with_the_asystole_alarm_off_a_flat_line_is_no_recovery(kind, state):
    assert kind not in clears(EMERGENCIES[state](normal()).flat(60).ticks, off=["asystole"])


@pytest.mark.parametrize(
    ("before", "bpm", "kind"),
    [(80, 40.5, "bradycardia"), (80, 120, "tachycardia"), (62, 55, "bradycardia")],
)
def test_a_step_of_the_rate_alarms_within_ten_seconds(before, bpm, kind):
    script = Script().beats(60 / before * 31, before)
    step_t = script.t
    found = episodes(script.beats(30, bpm).ticks, bradycardia_bpm=60, tachycardia_bpm=100)
    assert [each[0] for each in found] == [kind]
    assert found[0][1] - step_t <= 9.1  # Beats in a signal are known up to 0.9 s late.


def test_limits_stricter_than_the_state_machine_still_alarm():
    assert "asystole" in kinds(normal().flat(2.4).beats(20).ticks, asystole_s=2, pause_s=1.5)
    slow_run = normal().beats(20, 80, "V", run=True)
    assert episodes(slow_run.ticks, ventricular_tachycardia_bpm=70)[0][::2] == [VT, None]


def test_an_arrest_under_a_strict_limit_is_not_ended_by_noise():
    ticks = normal().flat(2.6).noise(30).ticks
    assert "asystole" in list(shown(ticks, asystole_s=2, pause_s=1.5))[-1]
