"""The breathing rate, apnea, and what becomes of both when the signal fails."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

from device.alarms.limits import Limits
from device.alarms.rules.breathing import Apnea
from device.config import Config
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from dsp.breathing.breaths import Breathing
from dsp.signals import Block
from dsp.tick import Tick
from tests.support.alarms import analysis_of, raised, spans, vitals_of
from tests.support.breathing import annotated_per_min, with_apnea
from tests.support.recordings import ArrayRecording, EcgAlone

TIMES_S = np.arange(120 * 250) / 250


def breathing(per_min=15, still_s=(0, 0), ripple=0.2, bpm=72):
    patient = SimulatedPatient([Scene("", 120, rate_bpm=bpm)])
    ecg_mv = Block.join(*(chunk.ecg for chunk in patient.chunks())).samples
    moving_s = TIMES_S - (TIMES_S - still_s[0]).clip(0, still_s[1] - still_s[0])
    chest = (1 - np.cos(2 * np.pi * moving_s * per_min / 60)) / 2
    for t in patient.beat_times_s():
        chest += ripple * np.exp(-0.5 * ((TIMES_S - t - 0.25) / 0.11) ** 2)
    return ArrayRecording(ecg_mv, resp=chest + np.random.default_rng(0).normal(0, 0.01, len(chest)))


@pytest.mark.parametrize("per_min", [6, 15, 30, 50])
def test_impedance_gives_the_rate(per_min):
    analysis = analysis_of(breathing(per_min))
    assert analysis.respiration_per_min == pytest.approx(per_min, abs=1)
    assert (analysis.respiration_source, analysis.alerts) == ("impedance", [])


@pytest.mark.parametrize("bpm", [42, 72, 115])
@pytest.mark.parametrize("ripple", [0, 0.3, 1])
def test_the_hearts_ripple_hides_no_apnea(ripple, bpm):
    analysis, seconds = vitals_of(breathing(still_s=(40, 88), ripple=ripple, bpm=bpm))
    ((alert, cleared_t),) = spans(analysis, {"apnea"})
    assert (alert.priority, alert.onset_t) == ("high", pytest.approx(40, abs=2))
    assert 59 <= alert.t <= 63
    assert 88 < cleared_t < 105
    assert {each.respiration_per_min for each in seconds[62:88]} == {0}


def test_a_recording_that_starts_in_apnea_alarms():
    ((alert, _),) = spans(analysis_of(breathing(still_s=(0, 120), ripple=0.3)), {"apnea"})
    assert alert.t < 30


def test_a_shorter_pause_is_apnea_only_under_a_shorter_limit():
    recording = breathing(still_s=(40, 55))
    assert not analysis_of(recording).alerts
    strict = Config(screening={"methods": []}, limits={"apnea_s": 10})
    assert raised(vitals_of(recording, strict)[0]) == {"apnea"}


def test_the_ecg_alone_gives_a_rate_and_never_apnea():
    patient = SimulatedPatient([Scene("", 90), Scene("", 30, apnea=True)], impedance=True)
    assert raised(analysis_of(patient)) == {"apnea"}
    analysis = analysis_of(EcgAlone(patient))
    assert (analysis.respiration_source, analysis.alerts) == ("ecg", [])
    assert analysis.respiration_per_min == pytest.approx(14.4, abs=2)


def test_a_lost_impedance_is_a_technical_alarm_and_no_apnea():
    recording = breathing()
    recording.resp[40 * 250 : 90 * 250] = np.nan
    analysis, seconds = vitals_of(recording)
    ((alert, cleared_t),) = spans(analysis)
    assert (alert.kind, alert.evidence["sensor"]) == ("sensor_fault", "impedance")
    assert (alert.t, cleared_t) == (pytest.approx(46, abs=2), pytest.approx(91, abs=2))
    assert "impedance" not in {each.respiration_source for each in seconds[43:90]}


def test_apnea_holds_through_a_lost_signal_until_a_person_takes_over():
    rule, still = Apnea(Limits()), Breathing(0.0, "impedance", 10.0, 25.0)
    lost = replace(still, per_min=None, source=None, lost_s=60.0)
    assert all(rule.update(Tick(35, None, None, breathing=each)) for each in (still, lost))
    rule.acknowledged = True
    assert rule.update(Tick(99, None, None, breathing=lost)) is None
    assert rule.ended_by == "signal lost"


def test_one_gasp_does_not_end_an_apnea():
    recording = breathing(still_s=(40, 120))
    recording.resp += np.exp(-0.5 * ((TIMES_S - 75) / 0.6) ** 2)
    ((_, cleared_t),) = spans(analysis_of(recording), {"apnea"})
    assert cleared_t == np.inf


@pytest.mark.parametrize("value", [0.0, 512.0, np.nan])
def test_a_channel_that_never_held_a_signal_is_not_monitored(value):
    analysis = analysis_of(replace(breathing(), resp=np.full(len(TIMES_S), value)))
    assert (analysis.respiration_source, analysis.alerts) == ("ecg", [])


def test_the_block_size_changes_nothing():
    whole = breathing(still_s=(40, 70))
    cuts = tuple(np.random.default_rng(1).integers(len(TIMES_S), size=300))
    assert vitals_of(replace(whole, ecg_cuts=cuts))[1] == vitals_of(whole)[1]


@pytest.mark.parametrize("suffix", ["hea", "csv"])
def test_a_files_breathing_channel_is_found_by_its_name(tmp_path, suffix):
    made = breathing(24)
    columns = np.c_[40 * made.resp + 500, made.ecg_mv]
    if suffix == "csv":
        table = np.c_[TIMES_S, columns]
        np.savetxt(tmp_path / "a.csv", table, "%.4f", ",", header="time,Resp,ECG", comments="")
    else:
        wfdb.wrsamp(
            "a",
            250,
            ["Ohm", "mV"],
            ["RESP", "II"],
            columns,
            fmt=["16"] * 2,
            write_dir=str(tmp_path),
        )
    analysis = analysis_of(open_recording(tmp_path / f"a.{suffix}"))
    assert analysis.respiration_per_min == pytest.approx(24, abs=1)
    assert analysis.heart_rate_bpm == pytest.approx(72, abs=2)


@pytest.mark.parametrize("name", ["bidmc_01", "bidmc_14", "bidmc_30"])
def test_real_breathing_is_measured_both_ways_and_its_end_is_seen(data, name):
    record = data / "breathing" / name
    recording = open_recording(record)
    for signals in (recording, EcgAlone(recording)):
        analysis = analysis_of(signals)
        assert analysis.respiration_per_min == pytest.approx(annotated_per_min(record), abs=1.3)
        assert "apnea" not in raised(analysis)
    ((alert, _),) = spans(analysis_of(with_apnea(recording, 60, 45, 0.5)), {"apnea"})
    assert 75 < alert.t < 85
