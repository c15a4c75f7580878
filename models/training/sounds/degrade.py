"""Changes a window as another microphone, room or patient would."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dsp.pcg.cycles import whole_cycles
from dsp.signals import PCG_RATE_HZ
from models.method import SignalWindow
from models.training.sounds.interference import add_at, band_noise, hum, log_uniform, noise, rubbing

RESPONSE_KNOTS_HZ = np.geomspace(20, 1000, 7)
RESPONSE_STEP_DB = 3.0  # From one knot to the next.
PRESYSTOLE_S = 0.1
DISTURBANCES = (noise, noise, hum, rubbing)


def through_another_microphone(rng: Generator, window: SignalWindow) -> SignalWindow:
    """A random frequency response and gain, and most often some noise, hum or rubbing."""
    assert window.pcg is not None
    sound = np.nan_to_num(window.pcg)
    hz = np.fft.rfftfreq(len(sound), 1 / PCG_RATE_HZ) + 1e-3
    knots_db = np.cumsum(rng.normal(0, RESPONSE_STEP_DB, len(RESPONSE_KNOTS_HZ)))
    response = 10 ** (np.interp(np.log(hz), np.log(RESPONSE_KNOTS_HZ), knots_db) / 20)
    if rng.random() < 0.5:
        response /= np.sqrt(1 + (log_uniform(rng, 30, 120) / hz) ** 4)
    if rng.random() < 0.7:
        disturbance = DISTURBANCES[rng.integers(len(DISTURBANCES))](rng, len(sound))
        sound = sound + disturbance * log_uniform(rng, 0.003, 0.1) * sound.std() / disturbance.std()
    sound = np.fft.irfft(np.fft.rfft(sound) * response, len(sound))
    return replace(window, pcg=sound * log_uniform(rng, 0.1, 10))


def with_murmur(rng: Generator, window: SignalWindow, diastolic: bool) -> SignalWindow:
    """Add turbulence to each cycle. The recordings hold almost no diastolic murmurs.

    Half of those made here blow and fade from S2, as a leaking aortic valve does. The others
    rumble, as a narrow mitral valve does: after a pause, and often again just before S1.
    """
    assert window.pcg is not None
    rumbles = diastolic and rng.random() < 0.5
    pause_s = rng.uniform(0.01, 0.06) if rumbles else 0.0
    share, decay = (rng.uniform(0.4, 1), rng.uniform(0, 2)) if diastolic else (0.9, 0)
    presystolic = rng.uniform(0.5, 1.5) if rumbles and rng.random() < 0.6 else 0.0
    gate = np.zeros(len(window.pcg))
    for cycle in whole_cycles(window.sounds, window.start_t):
        start_s, end_s = cycle[3:5] if diastolic else cycle[1:3]
        count = round(max(0, end_s - start_s - pause_s) * share * PCG_RATE_HZ) + 3
        fading = np.hanning(count) ** 0.3 * np.exp(-decay * np.linspace(0, 1, count))
        add_at(gate, start_s + pause_s, fading)
        swell = presystolic * np.linspace(0, 1, round(PRESYSTOLE_S * PCG_RATE_HZ))
        add_at(gate, end_s - PRESYSTOLE_S, swell)
    low_hz = log_uniform(rng, 30, 70) if rumbles else log_uniform(rng, 60, 220)
    turbulence = band_noise(rng, len(gate), low_hz, low_hz * rng.uniform(2, 3.5))
    loudness = log_uniform(rng, 0.3 if rumbles else 0.12, 1.2) * np.nanstd(window.pcg)
    return replace(window, pcg=window.pcg + loudness * gate * turbulence)
