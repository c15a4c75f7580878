"""Emergencies and artefacts that neither training nor any rule has met: a measure of the design.

Once the monitor has been changed to suit one of them, it belongs in further_emergencies.py.
"""

from functools import partial

import numpy as np

from tests.support.alarms import VF, VT
from tests.support.further_emergencies import living_with, standstill_with
from tests.support.made_ecgs import RATE_HZ, Made
from tests.support.made_emergencies import (
    BEAT_S,
    LENGTH_S,
    TIMES_S,
    UNNAMED,
    add_beats,
    band_noise,
    fibrillation,
    lasting_vt,
    steady_s,
    stopped,
    widened,
)


def fibrillation_with_shocks(person, rng):
    """Every 15 s the amplifier is thrown to its rail, and creeps back."""
    made, since_s = fibrillation(person, rng), (TIMES_S - person.stop_t) % 15 - 9
    thrown_mv = 60 * np.exp(-since_s.clip(0) / 0.5) * (since_s > 0) * (person.stop_t < TIMES_S)
    made.ecg_mv = np.clip(made.ecg_mv + thrown_mv, -12, 12)
    return made


def vt_under_a_pacemaker(person, rng):
    made = lasting_vt(person, rng)
    made.ecg_mv[np.rint(steady_s(person.stop_t, 70, rng) * RATE_HZ - 1).astype(int)] += 3
    return made


def pre_excited_af(person, rng):
    """Fast, irregular, and of another width at each beat."""
    made, t = stopped(person, rng), person.stop_t + 0.2
    while (t := t + rng.uniform(0.21, 0.42)) < LENGTH_S - 1:
        add_beats(made, widened(person.beat_mv, rng.uniform(1.3, 2.4)), [t])
    return made


def sine_wave_of_hyperkalaemia(person, rng):
    """Over 15 s the complex melts into its T wave, at 105 to 125 bpm."""
    made, bpm = stopped(person, rng), rng.uniform(105, 125)
    turns = BEAT_S * bpm / 60
    sine_mv = 0.5 * person.height_mv * np.cos(2 * np.pi * turns) * (np.abs(turns - 0.25) < 0.5)
    for t in steady_s(person.stop_t, bpm, rng):
        share = min(1, (t - person.stop_t) / 15)
        add_beats(made, (1 - share) * person.beat_mv + share * sine_mv, [t])
    made.stop_t += 15
    return made


def block_with_a_small_escape(person, rng):
    p_wave_mv = 0.2 * person.height_mv * np.exp(-0.5 * (BEAT_S / 0.025) ** 2)
    made = add_beats(stopped(person, rng), p_wave_mv, steady_s(person.stop_t, 95, rng))
    escape_s = steady_s(person.stop_t, rng.uniform(20, 30), rng)
    return add_beats(made, 0.35 * person.ectopic_mv, escape_s)


def roller_pump(person, rng):
    return rng.uniform(0.3, 0.6) * person.height_mv * ((TIMES_S * rng.uniform(1, 1.6)) % 1) ** 4


def clonic_jerks(person, rng):
    jerks = np.sin(np.pi * rng.uniform(2, 3.5) * TIMES_S) ** 8
    return person.height_mv * jerks * (band_noise(15, 90, rng) + 0.4)


def helicopter(person, rng):
    rotor = np.sin(2 * np.pi * rng.uniform(15, 22) * TIMES_S) + 0.4 * np.sin(34 * TIMES_S)
    return 0.25 * person.height_mv * rotor


def hiccups(person, rng):
    since_s = TIMES_S % rng.uniform(1.5, 4)
    return 1.2 * person.height_mv * np.sin(2 * np.pi * 4 * since_s) * np.exp(-since_s / 0.12)


def mobile_phone(person, rng):
    return 1.5 * ((TIMES_S * 8.3) % 1 < 0.15) * (TIMES_S % 5 < 2)


def swapped_electrodes(person, rng):
    off = np.abs(TIMES_S[: len(person.ecg_mv)] - 25) < 2
    flipped = np.where(TIMES_S[: len(person.ecg_mv)] > 25, -1, 1)
    return Made(np.where(off, np.nan, flipped * person.ecg_mv))


UNFAMILIAR_EMERGENCIES = {
    "VF with shocks": (fibrillation_with_shocks, {VF}),
    "VT under a pacemaker": (vt_under_a_pacemaker, {VT}),
    "pre-excited AF": (pre_excited_af, {VT, VF, "rhythm_lost", "extreme_tachycardia"}),
    "sine wave of hyperkalaemia": (sine_wave_of_hyperkalaemia, {VT, "rhythm_lost"}),
    "block with a small escape": (block_with_a_small_escape, {"extreme_bradycardia", *UNNAMED}),
    "standstill with a roller pump": (partial(standstill_with, roller_pump), UNNAMED),
    "standstill with clonic jerks": (partial(standstill_with, clonic_jerks), UNNAMED),
    "standstill in a helicopter": (partial(standstill_with, helicopter), UNNAMED),
}
UNFAMILIAR_ARTEFACTS = {
    "helicopter": partial(living_with, helicopter),
    "hiccups": partial(living_with, hiccups),
    "mobile phone": partial(living_with, mobile_phone),
    "swapped electrodes": swapped_electrodes,
}
