"""What each driver makes of a bad contact, and of signals that only look like one."""

import numpy as np
import pytest

from drivers.emulators.chip import ECG_HZ
from dsp.signals import Flag
from tests.hil import signals
from tests.hil.rig import FRONT_ENDS
from tests.support.alarms import analysis_of


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("length_s", [0.05, 0.11, 0.25, 1.0])
def test_a_break_is_one_gap_with_nothing_of_its_ramp_or_its_recovery_left(front_end, length_s):
    broken = signals.through(front_end, np.zeros(ECG_HZ), 6, [(3.1, 3.1 + length_s)])
    ecg = signals.ecg_of(broken)[2 * 250 :]
    assert np.count_nonzero(np.diff(ecg.flags == Flag.LEAD_OFF)) == 2
    assert np.nanmax(ecg.samples) - np.nanmin(ecg.samples) < 0.1
    assert np.count_nonzero(ecg.flags) / 250 < length_s + 0.8


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("every_s", [0.27, 0.4, 0.65])
def test_a_flickering_lead_raises_lead_off_and_no_high_alarm(front_end, every_s):
    rng = np.random.default_rng(0)
    breaks_t = [(t, t + rng.uniform(0.01, 0.11)) for t in np.arange(8, 20, every_s)]
    alerts = analysis_of(signals.through(front_end, signals.simulated()[0], 24, breaks_t)).alerts
    assert alerts[0].kind == "lead_off"
    assert [alert.kind for alert in alerts if alert.priority == "high"] == []


@pytest.mark.parametrize(("front_end", "spike_mv"), [("ads1292r", 300), ("max30003", 30)])
def test_a_tall_complex_or_a_pacing_spike_is_no_break(front_end, spike_mv):
    ecg_mv = signals.simulated()[0].copy()
    ecg_mv *= 5 / np.ptp(ecg_mv)
    ecg_mv[:: ECG_HZ - 1] += spike_mv
    ecg_mv[1 :: ECG_HZ - 1] += spike_mv
    assert not signals.ecg_of(signals.through(front_end, ecg_mv, 12))[2 * 250 :].flags.any()
