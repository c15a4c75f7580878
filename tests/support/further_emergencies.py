"""Emergencies and artefacts that the network was never taught, but that the rules have met."""

from functools import partial

import numpy as np

from tests.support.alarms import VF, VT
from tests.support.made_ecgs import RATE_HZ, Made
from tests.support.made_emergencies import (
    BEAT_S,
    LENGTH_S,
    TIMES_S,
    UNNAMED,
    add_beats,
    after,
    band_noise,
    steady_s,
    stopped,
    widened,
)


def bidirectional_vt(person, rng):
    times_s = steady_s(person.stop_t + 0.3, rng.uniform(130, 170), rng)
    made = add_beats(stopped(person, rng), widened(person.beat_mv, 1.7), times_s[::2])
    return add_beats(made, -0.7 * widened(person.beat_mv, 1.9), times_s[1::2])


def vt_that_warms_up(person, rng):
    """It starts as an idioventricular rhythm of 75 bpm, and passes 105 after 20 s."""
    times_s = [person.stop_t + 0.8]
    while times_s[-1] < LENGTH_S:
        times_s.append(times_s[-1] + 60 / min(135, 75 + 1.5 * (times_s[-1] - person.stop_t)))
    made = add_beats(stopped(person, rng), person.ectopic_mv, times_s[:-1])
    made.stop_t += 20
    return made


def dying_heart(person, rng):
    """Each beat is later, wider and smaller than the last, down to 15 bpm."""
    made, t, rr_s = stopped(person, rng), person.stop_t, 0.9
    while (t := t + rr_s) < LENGTH_S - 1:
        worse = min(1, (t - person.stop_t) / 30)
        add_beats(made, (1 - 0.75 * worse) * widened(person.beat_mv, 1 + 2 * worse), [t])
        rr_s = 0.9 + 3.1 * worse
    made.stop_t += 9  # Then under 35 bpm.
    return made


def standstill_with(wave_of, person, rng):
    made = stopped(person, rng)
    made.ecg_mv += wave_of(person, rng) * after(person.stop_t + 1)
    return made


def piston(person, rng):
    """A machine's compressions: square, and exactly 102 a minute."""
    square = np.clip(4 * np.sin(2 * np.pi * 1.7 * TIMES_S), -1, 1)
    return rng.uniform(0.4, 1.5) * square


def nerve_stimulator(person, rng):
    """Two bursts a second, each of seven pulses."""
    samples = np.arange(len(TIMES_S))
    return rng.uniform(0.5, 2) * ((samples % 125 < 21) & (samples % 125 % 3 == 0))


def rescuers_ecg(person, rng):
    """Whoever touches an electrode lends it a little of their own heartbeat."""
    line = Made(np.zeros(len(TIMES_S)))
    beat_mv = np.interp(BEAT_S * 1.15, BEAT_S, -person.beat_mv)
    return add_beats(line, rng.uniform(0.1, 0.2) * beat_mv, steady_s(0, 95, rng)).ecg_mv


def external_pacing(person, rng):
    """Pulses of 40 ms through pads, each with a long tail, that the heart does not answer."""
    since_s = TIMES_S % (60 / rng.uniform(60, 80))
    tail = -0.3 * np.exp(-(since_s - 0.04) / 0.12)
    return rng.uniform(2, 5) * np.where(since_s < 0.04, 1, tail)


def jolting_stretcher(person, rng):
    return rng.uniform(1, 2) * person.height_mv * band_noise(0.6, 2.5, rng)


def tremor(person, rng):
    phase = 2 * np.pi * np.cumsum(rng.uniform(4, 6) + band_noise(0.1, 0.5, rng)) / RATE_HZ
    return 0.3 * person.height_mv * np.sin(phase) * (1 + band_noise(0.1, 0.4, rng))


def brushing_teeth(person, rng):
    strokes = np.abs((TIMES_S * rng.uniform(3, 4.5)) % 1 - 0.35) - 0.3
    return 1.3 * person.height_mv * strokes * (TIMES_S % 9 < 7)


def chest_percussion(person, rng):
    since_s = TIMES_S % (1 / rng.uniform(2.5, 4))
    return 0.8 * person.height_mv * np.sin(2 * np.pi * 9 * since_s) * np.exp(-since_s / 0.05)


def diathermy(person, rng):
    return 8 * band_noise(5, 110, rng) * (TIMES_S % 7 < 3)


def living_with(wave_of, person, rng):
    wave_mv = wave_of(person, rng) * after(20)
    return Made(person.ecg_mv + wave_mv[: len(person.ecg_mv)])


FURTHER_EMERGENCIES = {
    "bidirectional VT": (bidirectional_vt, {VT, VF}),
    "VT that warms up": (vt_that_warms_up, {VT}),
    "a dying heart": (dying_heart, {"extreme_bradycardia", "asystole"}),
    **{
        f"standstill with {wave_of.__name__.replace('_', ' ')}": (
            partial(standstill_with, wave_of),
            UNNAMED,
        )
        for wave_of in (piston, nerve_stimulator, rescuers_ecg, external_pacing, jolting_stretcher)
    },
}
FURTHER_ARTEFACTS = {
    wave_of.__name__.replace("_", " "): partial(living_with, wave_of)
    for wave_of in (tremor, brushing_teeth, chest_percussion, diathermy, nerve_stimulator)
}
