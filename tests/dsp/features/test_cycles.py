import numpy as np
import pytest
from scipy.signal import resample_poly

from dsp.features.cycles import (
    CYCLE_SAMPLES,
    cut,
    normalised_cycle,
    regular_cycles,
    stretch,
    stretch_all,
)
from dsp.features.envelope import pcg_envelope
from dsp.features.impulse_response import impulse_response, lpc
from dsp.features.phase_space import distance_vector, mse_db, phase_portrait


def bump(phase, centre, width):
    return np.exp(-(((phase - centre) / width) ** 2))


def ecg_shape(count):
    phase = np.arange(count) / count
    return bump(phase, 0.25, 0.015) - 0.2 * bump(phase, 0.28, 0.015) + 0.3 * bump(phase, 0.6, 0.05)


@pytest.mark.parametrize("count", [100, 187, 240, 375])
def test_a_cycle_at_any_heart_rate_becomes_the_same_cycle(count):
    assert stretch(ecg_shape(count)) == pytest.approx(ecg_shape(CYCLE_SAMPLES), abs=0.005)


def test_an_odd_cycle_and_the_gain_leave_the_normalised_cycle_alone():
    cough = np.random.default_rng(0).normal(size=200) * 50
    cycle = normalised_cycle(
        stretch_all([7 * ecg_shape(n) for n in (190, 200, 210, 220)] + [cough])
    )
    expected = ecg_shape(CYCLE_SAMPLES)
    assert cycle == pytest.approx(expected / ecg_shape(6000).max(), abs=0.001)


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_a_flat_signal_has_no_cycle(level):
    assert normalised_cycle(stretch_all([np.full(200, level)] * 3)) is None


def test_early_and_missed_beats_give_no_cycles():
    assert regular_cycles([0, 1, 2, 2.5, 4, 5, 7, 8]) == [(0, 1), (1, 2), (4, 5), (7, 8)]


def test_the_anchor_falls_at_the_same_phase_of_every_cycle():
    anchors = [1.0, 1.8, 2.75, 3.6]
    spans = regular_cycles(anchors, lead_in=0.25)
    phases = [(t - start) / (end - start) for t, (start, end) in zip(anchors, spans, strict=False)]
    assert phases == pytest.approx([0.25] * 3)


def test_no_cycle_is_cut_across_a_gap_or_an_end():
    samples = np.r_[np.ones(100), np.nan, np.ones(99)]
    assert len(cut(samples, 100, (0.1, 0.9))) == 80
    assert all(cut(samples, 100, span) is None for span in [(0.5, 1.5), (-0.1, 0.5), (1.5, 2.1)])


def test_the_envelope_follows_the_amplitude_without_delay_and_keeps_gaps():
    t = np.arange(4000) / 2000
    amplitude = bump(t, 1, 0.1)
    sound = amplitude * np.sin(2 * np.pi * 90 * t)
    sound[100] = np.nan
    envelope = pcg_envelope(sound, 2000)
    assert np.flatnonzero(np.isnan(envelope)).tolist() == [100]
    assert envelope[200:] == pytest.approx(amplitude[200:] / np.pi, abs=0.005)


def test_the_impulse_response_of_a_delay_peaks_at_that_delay():
    ecg = ecg_shape(CYCLE_SAMPLES)
    assert impulse_response(ecg, np.roll(ecg, 17)).argmax() == 17


def test_harmonics_that_the_ecg_lacks_are_not_inverted():
    phase = np.arange(CYCLE_SAMPLES) * 2 * np.pi / CYCLE_SAMPLES
    response = impulse_response(np.sin(phase), np.sin(phase) + np.sin(9 * phase))
    assert response == pytest.approx(np.cos(phase) * 2 / CYCLE_SAMPLES, abs=1e-4)


def test_lpc_recovers_a_damped_oscillation():
    radius, angle, n = 0.8, 0.9, np.arange(60)
    response = stretch(radius**n * np.sin(angle * (n + 1)))
    assert lpc(response, 2) == pytest.approx([2 * radius * np.cos(angle), -(radius**2)], abs=0.01)


def test_mse_is_in_decibels_and_finite_for_a_perfect_match():
    assert mse_db(np.full(9, 0.1), np.zeros(9)) == pytest.approx(-20)
    assert np.isfinite(mse_db(np.ones(9), np.ones(9)))


def test_the_portrait_is_the_papers_at_its_own_rate():
    fine = ecg_shape(6000)
    expected = np.column_stack((fine, np.roll(fine, -1) - fine))[:: 6000 // CYCLE_SAMPLES]
    assert phase_portrait(ecg_shape(CYCLE_SAMPLES)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("record", ["a0001", "a0002", "a0004"])
def test_working_at_8_khz_gives_the_same_features(data, record):
    from models.training.datasets import load_signals

    ecg, pcg = (np.nan_to_num(samples) for samples in load_signals(data / "ecg-pcg" / record))

    def features(ecg, ecg_hz, pcg, pcg_hz, count):
        span = (2.0, 2.8)  # Any stretch of real signal serves as a period.
        taper = np.hanning(round(0.8 * ecg_hz) + 1)[:-1]  # Joins its ends, as a true cycle's are.
        piece = cut(ecg, ecg_hz, span)
        ecg_cycle = normalised_cycle(stretch_all([(piece - piece.mean()) * taper], count))
        envelope = normalised_cycle(
            stretch_all([cut(pcg_envelope(pcg, pcg_hz), pcg_hz, span)], count)
        )
        return ecg_cycle, envelope, impulse_response(ecg_cycle, envelope)

    low = features(ecg, 250, pcg, 2000, CYCLE_SAMPLES)
    high = features(resample_poly(ecg, 32, 1), 8000, resample_poly(pcg, 4, 1), 8000, 6000)
    for ours, papers in zip(low, high, strict=True):
        assert np.corrcoef(ours, papers[:: 6000 // CYCLE_SAMPLES])[0, 1] > 0.99
    assert lpc(low[2], 8) == pytest.approx(lpc(high[2], 8), abs=0.05)
    for ours, papers in zip(low[:2], high[:2], strict=True):
        distances = np.hypot(papers, np.roll(papers, -1) - papers)
        assert mse_db(distance_vector(ours), 0.2) == pytest.approx(mse_db(distances, 0.2), abs=0.3)
