"""From a chip's impedance, with the steps and rails of a real contact, to the alarms."""

import functools

import numpy as np
import pytest

from drivers.sensors.impedance import ImpedanceAligner
from drivers.sensors.sensor import Batch
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Block, Chunk, Flag, Rates
from tests.support.alarms import vitals_of

DURATION_S = 90
TIMES_S = np.arange(DURATION_S * 250) / 250


@functools.cache
def ecg_mv():
    patient = SimulatedPatient([Scene("", DURATION_S)])
    return Block.join(*(chunk.ecg for chunk in patient.chunks())).samples


class Bed:
    """During a break the leads are off. After it the impedance creeps to a new level."""

    name, start_time, duration_s, rates = "bed", None, DURATION_S, Rates(250, None, 20)

    def __init__(self, breaks_t=(), still_from_t=np.inf, failed_from_t=np.inf, lost_every=0):
        rng = np.random.default_rng(0)
        chest_ohm = 700 - np.cos(2 * np.pi * np.minimum(TIMES_S, still_from_t) / 4) / 2
        chest_ohm += rng.normal(0, 0.03, len(TIMES_S))
        flags = np.zeros(len(TIMES_S), dtype=np.uint8)
        if lost_every:
            flags[::lost_every] = Flag.LOST
        for start_t, end_t in breaks_t:
            flags[(start_t <= TIMES_S) & (end_t > TIMES_S)] = Flag.LEAD_OFF
            since_s = TIMES_S[end_t <= TIMES_S] - end_t
            chest_ohm[end_t <= TIMES_S] += rng.uniform(-60, 60) + 500 * np.exp(-since_s / 0.1)
        self.ecg = Block.of(ecg_mv(), flags)
        chest = Block.of(chest_ohm, np.where(failed_from_t <= TIMES_S, Flag.FAULT, flags))
        aligner, self.resp = ImpedanceAligner(250, 20, 0.0), Block.missing(0)
        for end in range(50, len(chest) + 1, 50):
            block = aligner.push(Batch(chest[end - 50 : end], TIMES_S[end - 1]), len(self.resp))
            self.resp = Block.join(self.resp, block)

    def chunks(self):
        yield Chunk(self.ecg, resp=self.resp)


def outcome(bed):
    analysis, seconds = vitals_of(bed)
    return {a.kind: a.t for a in reversed(analysis.alerts) if a.state == "raised"}, seconds


def test_lost_samples_leave_no_gap_in_the_breathing():
    bed = Bed(lost_every=15)
    assert not bed.resp.flags.any()
    assert outcome(bed)[1][-1].respiration_per_min == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("start_t", [3, 30, 30.7, 31.5, 33])
@pytest.mark.parametrize("length_s", [2, 17, 19, 30])
def test_a_lead_that_comes_off_is_no_apnea(start_t, length_s):
    raised, seconds = outcome(Bed([(start_t, start_t + length_s)]))
    assert set(raised) == {"lead_off"}
    assert 0 not in [each.respiration_per_min for each in seconds]
    assert seconds[-1].respiration_per_min == pytest.approx(15, abs=1)


@pytest.mark.parametrize("every_s", [0.5, 1.5, 2.5, 4])
def test_a_flickering_lead_is_no_apnea(every_s):
    raised, _ = outcome(Bed([(t, t + 0.1) for t in np.arange(20, 70, every_s)]))
    assert "apnea" not in raised


def test_breaks_of_contact_do_not_pass_for_breaths():
    raised, _ = outcome(Bed([(t, t + 0.1) for t in range(33, 90, 5)], still_from_t=32))
    assert 50 < raised["apnea"] < 62


@pytest.mark.parametrize("failed_from_t", [0, 40])
def test_a_failed_impedance_is_a_fault_and_neither_calm_nor_apnea(failed_from_t):
    raised, seconds = outcome(Bed(failed_from_t=failed_from_t))
    assert raised == {"sensor_fault": pytest.approx(failed_from_t + 6, abs=1.5)}
    assert "impedance" not in [each.respiration_source for each in seconds[failed_from_t + 3 :]]
