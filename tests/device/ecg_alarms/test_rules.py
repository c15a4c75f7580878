from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from device.alarms.limits import Limits
from device.alarms.rules.pcg_noisy import PcgNoisy
from device.alarms.rules.rate import Bradycardia
from dsp.pcg.sounds import PcgTick, Sound
from dsp.signals import TICKS_PER_S, Flag
from dsp.tick import Tick
from tests.device.ecg_alarms.bedside import Script, clears, episodes, heard, kinds, shown


def normal():
    return Script().beats(20)


def test_a_normal_rhythm_raises_nothing():
    assert kinds(Script().beats(120).ticks) == []


def test_asystole_replaces_the_pause_and_leaves_nothing_behind():
    pause, asystole = episodes(normal().flat(10).beats(30).ticks)
    assert pause == ["pause", 23.0, 24.0]
    assert asystole == ["asystole", 24.0, 32.4]  # The third beat is the proof.


def test_one_pause_is_no_bradycardia():
    assert kinds(normal().flat(2.8).beats(30).ticks) == ["pause"]


def test_lone_escape_beats_do_not_clear_asystole():
    assert episodes(normal().flat(6).beats(60, bpm=10).ticks)[-1] == ["asystole", 24.0, None]


@pytest.mark.parametrize("spoil", [lambda s: s.noise(30), lambda s: s.gap(0.6)])
def test_asystole_outlasts_noise_and_a_short_gap(spoil):
    assert episodes(spoil(normal().flat(6)).flat(6).ticks)[-1] == ["asystole", 24.0, None]


@pytest.mark.parametrize("flag", [Flag.LOST, Flag.LEAD_OFF, Flag.FAULT])
def test_readable_silence_adds_up_across_a_short_gap(flag):
    found = episodes(normal().flat(2).gap(0.4, flag).flat(3).ticks)
    assert found[-1] == ["asystole", 24.4, None]


def test_glimpses_of_a_flat_line_between_long_noise_are_no_asystole():
    script = normal()
    for _ in range(20):
        script.noise(4).flat(0.8)
    assert kinds(script.ticks) == ["ecg_noisy"]


ARRESTS = {
    "asystole": lambda: normal().flat(10),
    "ventricular_fibrillation": lambda: normal().fibrillation(10),
    "ventricular_tachycardia": lambda: normal().beats(10, 180, "V", run=True),
}
BLINDED = {
    "ecg_noisy": lambda script: script.noise(120),
    "lead_off": lambda script: script.gap(120, Flag.LEAD_OFF),
}


@pytest.mark.parametrize("technical", BLINDED)
@pytest.mark.parametrize("kind", ARRESTS)
def test_an_arrest_holds_while_the_signal_is_lost_and_ends_on_a_rhythm(kind, technical):
    ticks = BLINDED[technical](ARRESTS[kind]()).beats(30).ticks
    ((_, raised_t, cleared_t),) = [each for each in episodes(ticks) if each[0] == kind]
    assert raised_t <= 24 and 152 < cleared_t < 162
    assert "ended_by" not in clears(ticks)[kind].evidence


@pytest.mark.parametrize("acknowledged_t", [28, 80])
@pytest.mark.parametrize("technical", BLINDED)
@pytest.mark.parametrize("kind", ARRESTS)
def test_an_acknowledged_arrest_gives_way_to_the_technical_alarm(kind, technical, acknowledged_t):
    ticks = BLINDED[technical](ARRESTS[kind]()).ticks
    clear = clears(ticks, acknowledged_t=acknowledged_t)[kind]
    assert clear.evidence["ended_by"] == "signal lost"
    assert acknowledged_t <= clear.t <= max(acknowledged_t, 40)
    active = list(shown(ticks, acknowledged_t=acknowledged_t))
    assert all(active[24 * TICKS_PER_S :]) and active[-1] == {technical}


@pytest.mark.parametrize("kind", ARRESTS)
def test_acknowledging_does_not_end_an_arrest_that_is_still_seen(kind):
    script = {
        "asystole": normal().flat(60),
        "ventricular_fibrillation": normal().fibrillation(60),
        "ventricular_tachycardia": normal().beats(60, 180, "V", run=True),
    }[kind]
    assert kind not in clears(script.ticks, acknowledged_t=30)


@pytest.mark.parametrize("doubt", [{"certainty": 0.8}, {"clear": False}])
@pytest.mark.parametrize("kind", ARRESTS)
def test_doubtful_beats_are_no_proof_of_life(kind, doubt):
    assert kind not in clears(ARRESTS[kind]().beats(60, kin="other", **doubt).ticks)


def test_barely_likely_beats_do_not_hold_off_asystole():
    assert "asystole" in kinds(normal().beats(10, certainty=0.55).ticks)


def test_a_doubtful_beat_begins_no_interval_that_puts_off_the_noise_alarm():
    script = Script().beats(1, 60, certainty=0.53).beats(1, 60, certainty=0.82).noise(5.2)
    assert kinds(script.ticks) == ["ecg_noisy"]


def test_extreme_bradycardia_outlasts_doubt_of_every_other_beat():
    script = normal().beats(20, 30)
    for _ in range(8):
        script.beats(2, 30, certainty=0.68).beats(2, 30)
    assert "extreme_bradycardia" in kinds(script.ticks)
    assert "extreme_bradycardia" not in clears(script.ticks)


@pytest.mark.parametrize("bpm", [18, 30, 38])
def test_a_slow_rhythm_after_asystole_leaves_no_moment_without_a_high_alarm(bpm):
    active = list(shown(normal().flat(8).beats(60, bpm).ticks))
    assert all(each & {"asystole", "extreme_bradycardia"} for each in active[24 * TICKS_PER_S :])
    assert "asystole" not in active[-1]


def test_an_extreme_rate_that_can_no_longer_be_judged_says_so():
    cleared = clears(normal().beats(30, 30).gap(30, Flag.LEAD_OFF).ticks)
    assert cleared["extreme_bradycardia"].evidence["ended_by"] == "signal lost"


@pytest.mark.parametrize("run_after_s", [0, 3, 6, 8])
def test_a_run_that_ended_under_fibrillation_is_not_raised_afterwards(run_after_s):
    script = normal().beats(4, 180, "V", run=True).fibrillation(20).beats(run_after_s)
    found = episodes(script.beats(1.8, 200, "V", run=True).beats(40).ticks)
    assert [kind for kind, _, _ in found] == ["ventricular_tachycardia", "ventricular_fibrillation"]


def test_single_lost_samples_do_not_hide_asystole():
    script = normal()
    for _ in range(6):
        script.flat(0.8).gap(0.2, samples=1)
    assert "asystole" in kinds(script.ticks)


@pytest.mark.parametrize(("flag", "raised_t"), [(Flag.LEAD_OFF, 21.0), (Flag.LOST, 22.0)])
def test_a_lasting_gap_is_lead_off_until_beats_return(flag, raised_t):
    assert episodes(normal().gap(20, flag).beats(20).ticks) == [["lead_off", raised_t, 41.6]]


def test_a_sensor_fault_is_left_to_its_own_alarm():
    assert kinds(normal().gap(30, Flag.FAULT).beats(20).ticks) == []


def test_a_flat_ecg_with_heart_sounds_is_lead_off():
    script = Script().beats(20, heard=True).flat(20, heard=True).beats(20, heard=True)
    assert kinds(script.ticks) == ["lead_off"]


def test_a_sound_that_never_kept_step_with_the_ecg_defers_nothing():
    assert episodes(normal().flat(20, heard=True).ticks)[-1] == ["asystole", 24.0, None]


@pytest.mark.parametrize("bpm", [50, 110])
def test_a_sound_at_another_pace_defers_nothing(bpm):
    script = Script().beats(20, heard=True).flat(20, heard=True, heard_bpm=bpm)
    assert episodes(script.ticks)[-1] == ["asystole", 24.0, None]


def test_sound_never_clears_asystole():
    script = Script().beats(20, heard=True).flat(6).flat(60, heard=True)
    assert episodes(script.ticks)[-1] == ["asystole", 24.0, None]


def test_asystole_follows_as_soon_as_the_sounds_are_in_doubt():
    found = episodes(Script().beats(20, heard=True).flat(10, heard=True).flat(5).ticks)
    assert found == [["lead_off", 23.0, 30.2], ["asystole", 30.2, None]]


def test_only_lasting_noise_raises_an_alarm():
    assert kinds(normal().noise(3).beats(20).ticks) == []
    ((kind, raised_t, cleared_t),) = episodes(normal().noise(30).beats(20).ticks)
    assert kind == "ecg_noisy" and raised_t <= 28 and 50 < cleared_t <= 55


@pytest.mark.parametrize(
    ("bpm", "kind", "within_s"),
    [
        (30, "extreme_bradycardia", 8),
        (45, "bradycardia", 10),
        (130, "tachycardia", 10),
        (180, "extreme_tachycardia", 6),
    ],
)
def test_each_rate_raises_its_own_alarm_once_and_clears(bpm, kind, within_s):
    ((found, raised_t, cleared_t),) = episodes(normal().beats(60, bpm).beats(30).ticks)
    assert found == kind and 20 < raised_t <= 20 + within_s and 80 < cleared_t < 95


@pytest.mark.parametrize(
    ("kind", "outside", "inside"), [("tachycardia", 125, 117.5), ("extreme_bradycardia", 37.5, 42)]
)
def test_a_rate_that_hovers_at_a_limit_does_not_chatter(kind, outside, inside):
    script = normal().beats(24, outside)
    for _ in range(8):
        script.beats(round(60 / inside * 10, 1) + 0.1, inside).beats(14.4, outside)
    assert kinds(script.ticks).count(kind) == 1


@pytest.mark.parametrize(
    ("seconds", "bpm", "kind"), [(6, 45, "brief_bradycardia"), (4, 165, "brief_tachycardia")]
)
def test_a_sudden_episode_too_short_for_a_rate_alarm_is_told_as_it_ends(seconds, bpm, kind):
    ((found, raised_t, cleared_t),) = episodes(normal().beats(seconds, bpm).beats(30).ticks)
    assert found == kind and 0 < raised_t - 20 - seconds < 3 and cleared_t - raised_t >= 14.9


def test_a_slow_drift_across_a_limit_is_no_episode():
    assert kinds(Script().beats(30, 54).beats(5, 48).beats(30, 54).ticks) == []


def test_doubtful_beats_make_no_brief_episode():
    assert kinds(normal().beats(4, 165, certainty=0.75).beats(30).ticks) == []


def test_the_child_preset_moves_the_limits():
    assert kinds(Script().beats(60, 150).ticks, preset="child") == []
    assert kinds(Script().beats(60, 60).ticks, preset="child") == ["bradycardia"]


def test_heart_sounds_alone_give_the_lasting_rate_alarms():
    def sounds(quality):
        pcg = PcgTick(np.empty(0), Flag.OK, quality, heart_rate_bpm=135.0)
        return [Tick(count / TICKS_PER_S, None, pcg) for count in range(1, 150)]

    assert kinds(sounds("good")) == ["tachycardia"]
    assert kinds(sounds("poor")) == []


def test_beat_times_alone_give_rate_alarms_and_their_holes_give_none():
    script = Script(trace=np.empty(0)).beats(20, labels="Q").gap(600, Flag.OK)
    assert kinds(script.beats(30, 30, labels="Q").ticks) == ["extreme_bradycardia"]


@pytest.mark.parametrize(
    ("count", "bpm", "expected"),
    [
        (5, 150, ["ventricular_tachycardia"]),
        (4, 150, ["ventricular_run"]),
        (2, 150, []),
        (8, 75, []),
    ],
)
def test_ventricular_tachycardia_needs_five_fast_beats(count, bpm, expected):
    assert kinds(normal().beats(count * 60 / bpm, bpm, "V", run=True).beats(30).ticks) == expected


def test_fibrillation_stands_for_tachycardia_and_holds_through_noise():
    script = normal().beats(10, 200, "V", run=True).fibrillation(10).noise(4).fibrillation(10)
    tachycardia, fibrillation = episodes(script.beats(30).ticks)
    assert tachycardia[::2] == ["ventricular_tachycardia", 34.0]
    assert fibrillation[:2] == ["ventricular_fibrillation", 34.0] and 63 < fibrillation[2] < 68


def test_frequent_pvcs_need_more_than_ten_a_minute():
    assert kinds(Script().beats(180, labels="VNNNNNNNNN").ticks) == []
    ((kind, _, cleared_t),) = episodes(Script().beats(60, labels="NV").beats(90).ticks)
    assert kind == "frequent_pvcs" and cleared_t < 120


SPOILED = {
    "flat": Script.flat,
    "heard": lambda script, seconds: script.flat(seconds, heard=True),
    "noise": Script.noise,
    "lost": Script.gap,
    "off": lambda script, seconds: script.gap(seconds, Flag.LEAD_OFF),
    "fibrillation": Script.fibrillation,
}


@settings(max_examples=300)
@example([("flat", 2), ("lost", 0.4)] * 8)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(SPOILED)), st.sampled_from([0.2, 0.6, 2, 3.4, 5, 12])),
        max_size=8,
    )
)
def test_with_no_beats_an_alarm_comes_and_some_alarm_stays(parts):
    script = Script().beats(4)
    for name, seconds in parts:
        SPOILED[name](script, seconds)
    sounded = False
    for tick, active in zip(script.ticks, shown(script.ticks), strict=True):
        assert active or not (sounded or tick.t > 4 + 7.2), tick.t
        sounded |= bool(active - {"pause"})


def test_the_last_waves_of_fibrillation_leave_no_tachycardia_behind():
    script = normal().fibrillation(10).beats(1.6, 240, "V", run=True).beats(30)
    assert kinds(script.ticks) == ["ventricular_fibrillation"]


def test_a_rate_alarm_from_sound_holds_until_the_lost_sound_has_its_own_alarm():
    slow = PcgTick(np.empty(0), Flag.OK, "good", heart_rate_bpm=35.0)
    silent = PcgTick(np.empty(0), Flag.OK, "absent", "no sound")
    rules = [Bradycardia(Limits()), PcgNoisy(Limits())]
    for count, pcg in enumerate([slow] * 100 + [silent] * 150, start=1):
        met = [rule for rule in rules if rule.update(Tick(count / TICKS_PER_S, None, pcg))]
        assert met or count < 100


RELAPSES = {
    "fibrillation": lambda: normal().fibrillation(10).beats(9).fibrillation(10),
    "tachycardia": lambda: normal().beats(10, 180, "V", run=True).beats(6).beats(9, 180, "V", True),
    "bradycardia": lambda: normal().beats(14, 30).beats(8, 75).beats(14, 30),
    "no rhythm behind noise": lambda: normal().beats(12, noisy=True).noise(20),
}


@pytest.mark.parametrize("name", RELAPSES)
def test_an_acknowledgement_does_not_cover_what_comes_back_or_worsens(name):
    sounding = list(heard(RELAPSES[name]().ticks, acknowledged_t=30.4))
    assert sounding[30 * TICKS_PER_S] and not sounding[31 * TICKS_PER_S] and sounding[-1]


def test_fibrillation_that_goes_on_is_quiet_for_two_minutes_and_no_longer():
    sounding = list(heard(normal().fibrillation(540).ticks, acknowledged_t=30))[25 * TICKS_PER_S :]
    assert sounding.count(None) == 120 * TICKS_PER_S and sounding[-1] == "high"


def test_the_cut_off_sounds_at_the_end_of_a_recording_raise_no_asystole():
    script = Script().beats(20, heard=True).flat(10, heard=True)
    last = script.ticks[-1]
    last.last = True
    sounds = tuple(Sound("S1", last.t - ago_s, last.t) for ago_s in (0.3, 0.2, 0.1))
    last.pcg = replace(last.pcg, sounds=sounds)
    assert kinds(script.ticks) == ["lead_off"]


@pytest.mark.parametrize(
    ("count", "expected"), [(3, ["lead_off"]), (8, ["lead_off", "ventricular_tachycardia"])]
)
def test_amid_flickering_contact_a_short_run_is_doubted_but_not_tachycardia(count, expected):
    script = normal()
    for _ in range(5):
        script.gap(0.2, Flag.LEAD_OFF).flat(0.2)
    script.beats(count * 0.4, 150, labels="V", run=True).beats(20)
    assert kinds(script.ticks) == expected
