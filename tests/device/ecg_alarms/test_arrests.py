"""Each kind of arrest that once passed for a heartbeat, over patients, gains, polarities and rates.

The shipped models trained on these patients. `make evaluate` takes the figures on unseen ones.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from device.analysis import analyze
from device.messages import Vitals
from device.sink import Sink
from models.training.ecg.records import ecg_of, read_annotations
from tests.support import made_ecgs
from tests.support.alarms import (
    NO_SCREENING,
    VF,
    analysis_of,
    in_force,
    raised,
    share_alarmed,
    spans,
)
from tests.support.made_ecgs import ARRESTS, Made, generator_for, patient_of

PATIENTS = {"mitdb/101": 250, "mitdb/122": 360, "mitdb/220": 128, "svdb/800": 500}
ENOUGH = 0.98
NEVER_READABLE = ("A1 P waves in light noise", "mitdb/220")  # A limit that the manual gives.


def at_rate(made, rate_hz):
    """Those with flags or pacing pulses keep the rate that they were made at."""
    if made.ecg_hz != 250 or np.any(made.flags):
        return made
    ecg_mv = resample_poly(made.ecg_mv, rate_hz, 250, padtype="edge")
    return replace(made, ecg_mv=ecg_mv, ecg_hz=rate_hz)


def arrest_of(data, kind, name):
    rng = generator_for(kind, name)
    return at_rate(ARRESTS[kind](patient_of(data / name).varied(rng), rng), PATIENTS[name])


@pytest.mark.parametrize("name", PATIENTS)
@pytest.mark.parametrize("kind", ARRESTS)
def test_a_high_alarm_lasts_through_an_arrest(data, kind, name):
    assert share_alarmed(arrest_of(data, kind, name)) >= ENOUGH


@pytest.mark.parametrize("name", PATIENTS)
@pytest.mark.parametrize("kind", ARRESTS)
def test_a_high_alarm_lasts_through_an_arrest_from_the_start(data, kind, name, request):
    if (kind, name) == NEVER_READABLE:
        reason = "with no beat to go by, noise of this size could hide one: it is ecg_noisy"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert share_alarmed(arrest_of(data, kind, name).from_the_stop()) >= ENOUGH


def test_an_arrest_that_was_never_readable_leaves_no_calm_screen(data):
    made = arrest_of(data, *NEVER_READABLE).from_the_stop()
    alarms = spans(analysis_of(made), {"asystole", "ecg_noisy"})
    assert in_force(alarms, np.arange(8, made.duration_s)).all()


@pytest.mark.parametrize("then", [made_ecgs.then_noise, made_ecgs.then_leads_off])
@pytest.mark.parametrize(("name", "gain"), [("422", 1), ("424", -2), ("419", 0.5)])
def test_fibrillation_holds_through_what_follows_it(data, name, gain, then):
    made = Made(gain * made_ecgs.fibrillation_of(data / "vfdb" / name))
    assert share_alarmed(then(made, 1.5 * abs(gain), generator_for(name))) >= ENOUGH


@pytest.mark.parametrize("gain", [0.5, -1, 2])
@pytest.mark.parametrize(("name", "start_s"), [("611", 1198), ("607", 1583), ("422", 1537)])
def test_a_recording_that_starts_in_a_ventricular_rhythm_has_a_high_alarm(
    data, name, start_s, gain
):
    ecg_mv = ecg_of(data / "vfdb" / name)[start_s * 250 :][: 25 * 250]
    assert share_alarmed(Made(gain * ecg_mv)) >= ENOUGH


def test_a_real_standstill_is_one_asystole_and_one_pause_event(data):
    analysis = analysis_of(Made(ecg_of(data / "svdb/850")[1560 * 250 : 1620 * 250]))
    ((alert, cleared_t),) = spans(analysis, {"asystole"})
    assert alert.onset_t == pytest.approx(25, abs=0.2) and alert.t < 30.5 and cleared_t > 37.5
    longest = max(analysis.events, key=lambda event: event.end_t - event.start_t)
    assert longest.kind == "pause"
    assert (longest.start_t, longest.end_t) == pytest.approx((25, 37.6), abs=0.2)


def test_a_real_asystole_is_never_without_an_alarm(data):
    analysis = analysis_of(Made(ecg_of(data / "vfdb/427")[600 * 250 :]))
    alarms = [span for span in spans(analysis) if span[0].priority != "low"]
    first_t = min(alert.t for alert, _ in spans(analysis, {"asystole", VF}))
    for episode in read_annotations(data / "vfdb/427").episodes:
        if episode.rhythm == "ASYS":
            times_s = np.arange(max(episode.start_s - 600, first_t), episode.end_s - 600, 0.2)
            assert in_force(alarms, times_s).all()


@pytest.mark.parametrize("tail", [0, 0.12])
@pytest.mark.parametrize("name", PATIENTS)
def test_a_paced_beat_that_is_answered_counts_once(data, name, tail):
    rng = generator_for(name, tail)
    patient = patient_of(data / name).varied(rng)
    analysis = analysis_of(made_ecgs.paced(Made(patient.ecg_mv), patient.beats_s - 0.05, rng, tail))
    assert len(analysis.beats) == pytest.approx(len(patient.beats_s), abs=1)
    assert not raised(analysis, "high")


@pytest.mark.parametrize(("lost_s", "every_s"), [(0.02, 2), (0.044, 3.3), (0.1, 1.7)])
@pytest.mark.parametrize("name", PATIENTS)
def test_a_slow_rate_alarms_across_short_losses(data, name, lost_s, every_s):
    rng = generator_for(name, lost_s)
    made = made_ecgs.slowed(patient_of(data / name).varied(rng), 25, rng)
    analysis = analysis_of(made_ecgs.lose(made, lost_s, every_s))
    assert "extreme_bradycardia" in raised(analysis)
    assert analysis.heart_rate_bpm == pytest.approx(25, abs=2)


def test_no_rate_is_shown_for_a_machine_that_knocks_beside_an_arrest(data):
    class Rates(Sink):
        shown = ()

        def on_message(self, message):
            if isinstance(message, Vitals) and message.t > 26:
                self.shown += (message.heart_rate_bpm,)

    rates, rng = Rates(), generator_for("knock")
    analyze(made_ecgs.beside_a_machine(patient_of(data / "mitdb/101"), rng), NO_SCREENING, [rates])
    assert set(rates.shown) == {None}
