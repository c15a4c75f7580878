"""Changes a window as another microphone, room or patient would."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from dsp.pcg.cycles import whole_cycles
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.method import SignalWindow
from models.training.sounds import recorded_interference
from models.training.sounds.interference import (
    add_at,
    band_noise,
    hum,
    log_uniform,
    music,
    noise,
    rubbing,
    speech,
)

RESPONSE_KNOTS_HZ = np.geomspace(20, 1000, 7)
RESPONSE_STEP_DB = 3.0  # From one knot to the next.
PRESYSTOLE_S = 0.1
ROOM = (hum, rubbing, rubbing, music, speech, recorded_interference.machine)
STEADY_DB, ROOM_DB = (2, 35), (8, 35)  # Below the sound.
SHARE_STEADY, SHARE_ROOM, SHARE_AUTOMATIC_GAIN = 0.65, 0.35, 0.25


def in_another_clinic(rng: Generator, window: SignalWindow) -> SignalWindow:
    """Steady noise, a room, another stethoscope and a recorder's automatic gain, each by chance."""
    assert window.pcg is not None
    sound = np.nan_to_num(window.pcg)
    level, count = sound.std(), len(sound)
    if rng.random() < SHARE_STEADY:
        sound = sound + level * _below(rng, STEADY_DB) * noise(rng, count)
    if rng.random() < SHARE_ROOM:
        room = ROOM[rng.integers(len(ROOM))](rng, count)
        sound = sound + level * _below(rng, ROOM_DB) * room / room.std()
    hz = np.fft.rfftfreq(count, 1 / PCG_RATE_HZ) + 1e-3
    knots_db = np.cumsum(rng.normal(0, RESPONSE_STEP_DB, len(RESPONSE_KNOTS_HZ)))
    response = 10 ** (np.interp(np.log(hz), np.log(RESPONSE_KNOTS_HZ), knots_db) / 20)
    if rng.random() < 0.5:
        response /= np.sqrt(1 + (log_uniform(rng, 30, 120) / hz) ** 4)
    sound = np.fft.irfft(np.fft.rfft(sound) * response, count)
    if rng.random() < SHARE_AUTOMATIC_GAIN:
        sound = _with_automatic_gain(rng, sound)
    return replace(window, pcg=sound * log_uniform(rng, 0.01, 0.2) / sound.std())


def _below(rng: Generator, range_db: tuple[float, float]) -> float:
    return 10 ** (-rng.uniform(*range_db) / 20)


def _with_automatic_gain(rng: Generator, sound: FloatArray) -> FloatArray:
    """It lifts the quiet between the heart sounds, in step with the heart."""
    kept = np.exp(-1 / (log_uniform(rng, 0.02, 0.5) * PCG_RATE_HZ))
    if rng.random() < 0.5:
        level = np.sqrt(lfilter([1 - kept], [1, -kept], sound**2))
    else:  # It ducks at once, and recovers slowly.
        decay = np.arange(len(sound)) * np.log(kept)
        level = np.exp(np.maximum.accumulate(np.log(np.abs(sound) + 1e-12) - decay) + decay)
    return sound / (level + log_uniform(rng, 0.02, 0.5) * sound.std()) ** rng.uniform(0.5, 1)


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
