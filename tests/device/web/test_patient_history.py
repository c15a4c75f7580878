from datetime import UTC, datetime, timedelta

import numpy as np

from device.clock import recorded_clock
from device.patient import Patient
from device.recorder.payloads import Trend
from device.recorder.recorder import Recorder
from device.recorder.settings import RecorderSettings
from device.storage.state_dir import StateDir
from device.web.alarm_history import MOST_LISTED
from device.web.bedside import MOST_STRIPS
from device.web.trends import KEPT_S, Day
from tests.device.web.bed import Bed

MORNING = datetime(2026, 3, 1, 9, tzinfo=UTC)


def recording_bed(state_dir, run, start_time, number=1):
    patient = Patient(number=number, runs=("one", "two", "three").index(run) + 1)
    recordings = StateDir(state_dir).recordings
    recorder = Recorder(recordings, RecorderSettings(), True, number, patient.runs)
    return Bed(state_dir, [recorder], run, recorded_clock(start_time), patient)


def means(bed, span_s):
    return [mean for _, mean, _ in bed.request(f"/api/trends/{span_s}").json["heart_rate_bpm"]]


def test_the_history_tells_how_each_alarm_went(bed):
    bed.advance(5)
    bed.alarm("pause", "medium")
    bed.advance(1)
    bed.alarm("asystole")
    bed.change("clear", "pause", superseded_by="asystole")
    bed.change("acknowledge", None)
    told = [
        (each["title"], each["acknowledged"], each["duration_s"], each["ending"])
        for each in bed.request("/api/alarms").json
    ]
    assert told == [
        ("Asystole", True, None, "in force now"),
        ("Pause", False, 1, "became asystole"),
    ]


def test_an_alarm_that_ended_with_the_signal_does_not_read_as_a_recovery(bed):
    bed.alarm("asystole")
    bed.advance(9)
    bed.change("clear", "asystole", ended_by="signal lost")
    (told,) = bed.request("/api/alarms").json
    assert (told["duration_s"], told["ending"]) == (9, "in force when the signal was lost")


def test_a_strip_grows_until_half_a_minute_after_its_alarm(bed):
    bed.advance(50)
    bed.alarm("asystole")
    for seconds, end_t in ((0, 50), (10, 60), (100, 80)):
        bed.advance(seconds)
        strip = bed.request("/api/strip?episode=run-asystole-1").json
        assert (strip["start_t"], strip["end_t"]) == (20, end_t)
        assert len(strip["ecg"]) == 250 * (end_t - 20) and len(strip["beats"]) == end_t - 20


def test_memory_keeps_only_the_latest_alarms_and_strips(bed):
    count = MOST_LISTED + 5
    for _ in range(count):
        bed.alarm("pause")
        bed.advance(0.2)
        bed.change("clear", "pause")
    bed.advance(95)
    episodes = [each["episode"] for each in bed.request("/api/alarms").json]
    assert episodes == [f"run-pause-{count - k}" for k in range(MOST_LISTED)] + [
        "run-pause-1"
    ]  # Unseen.
    assert bed.request(f"/api/strip?episode={episodes[MOST_STRIPS - 1]}").status == 200
    gone = bed.request(f"/api/strip?episode={episodes[MOST_STRIPS]}")
    assert gone.status == 404 and "no longer kept" in gone.text


def test_alarms_strips_and_trends_outlast_a_restart_but_not_the_patient(tmp_path):
    with recording_bed(tmp_path, "one", MORNING) as bed:
        bed.signal = {"rate_bpm": 100.0}
        bed.advance(40)
        bed.alarm("asystole")
        bed.advance(20)
    with recording_bed(tmp_path, "two", MORNING + timedelta(seconds=100)) as bed:
        bed.advance(10)
        bed.alarm("pause", "medium")
        assert [(each["episode"], each["ending"]) for each in bed.request("/api/alarms").json] == [
            ("two-pause-1", "in force now"),
            ("one-asystole-1", "in force when monitoring stopped"),
        ]
        strip = bed.request("/api/strip?episode=one-asystole-1").json
        assert (strip["start_t"], strip["end_t"], len(strip["beats"])) == (-90, -40, 50)
        assert abs(np.argmax(strip["ecg"][250:500]) - 25) <= 3
        assert means(bed, 300)[-110:] == [100] * 60 + [None] * 40 + [60] * 10

    with recording_bed(tmp_path, "three", MORNING + timedelta(seconds=200), number=2) as bed:
        bed.advance(1)
        assert bed.request("/api/alarms").json == []
        assert bed.request("/api/strip?episode=one-asystole-1").status == 404
        assert set(means(bed, 300)) == {None, 60}


def test_a_long_trend_keeps_a_short_extreme(bed):
    for rate_bpm, seconds in ((60.0, 10), (180.0, 2), (None, 5), (60.0, 8)):
        bed.signal = {"rate_bpm": rate_bpm}
        bed.advance(seconds)
    assert bed.request("/api/trends/86400").json["heart_rate_bpm"][-2:] == [
        [None, None, None],
        [60, 72, 180],
    ]


def test_yesterdays_values_do_not_show_through_a_gap():
    trends = Day()
    row = Trend(0, 70.0, "ecg", "good", "good", None, None)
    for t in (5, KEPT_S + 10):
        trends.add(row, t)
    assert np.isfinite(trends.at(np.arange(KEPT_S + 20))[:, 0]).sum() == 1
