import numpy as np

from device.hardware.patterns import LIGHTS, OFF, SOUNDS, light_for, sound_for
from device.messages import Active, Alert

HEADER = {"device": "bed-1", "t": 1.0, "time": None}


def active(*alarms, silenced_until_t=None):
    rest = {"id": "1", "episode": "1", "kind": "pause", "onset_t": 0, "message": "", "evidence": {}}
    alerts = [Alert(**HEADER, **rest, priority=priority, state=state) for priority, state in alarms]
    return Active(**HEADER, alerts=alerts, silenced_until_t=silenced_until_t)


def pulses_in_a_minute(pattern):
    levels = [False] + [pattern.at(t)[0] for t in np.arange(0.01, 60, 0.02)]
    return int(np.sum(np.diff(np.array(levels, dtype=int)) == 1))


def test_the_more_urgent_the_more_pulses():
    for patterns in (SOUNDS, LIGHTS):
        high, medium, low = (pulses_in_a_minute(patterns[p]) for p in ("high", "medium", "low"))
        assert high > 2 * medium > 4 * low > 0
    assert pulses_in_a_minute(OFF) == 0


def test_an_acknowledged_alarm_stays_lit_and_leaves_the_buzzer_to_the_next():
    alarms = active(("high", "acknowledged"), ("low", "raised"), ("medium", "raised"))
    assert (sound_for(alarms), light_for(alarms)) == (SOUNDS["medium"], LIGHTS["high"])


def test_a_silence_stops_the_buzzer_only():
    alarms = active(("high", "raised"), silenced_until_t=120)
    assert (sound_for(alarms), light_for(alarms)) == (OFF, LIGHTS["high"])


def test_the_buzzer_obeys_the_board_and_a_latched_alarm_stays_lit():
    latched = Active(
        **HEADER, alerts=[], latched=active(("high", "cleared")).alerts, sounding="low"
    )
    assert (sound_for(latched), light_for(latched)) == (SOUNDS["low"], LIGHTS["high"])


def test_with_no_alarm_all_is_off():
    assert sound_for(active()) == light_for(active()) == OFF
