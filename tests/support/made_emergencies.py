"""Emergencies that put something in the heartbeat's place, and changes that are none.

They are made from real ECGs by other code than that which training uses. Each maker takes a
Person and a generator, and returns a recording whose own rhythm ends at `stop_t`.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import wfdb
from scipy.signal import butter, sosfiltfilt

from models.training.ecg.records import ecg_of, read_annotations
from tests.support.alarms import VF, VT
from tests.support.made_ecgs import GAINS, RATE_HZ, Made, add_noise, patient_of

ALIVE_S, LENGTH_S = 40, 110
TIMES_S = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
BEAT_S = np.arange(-50, 115) / RATE_HZ


@dataclass(frozen=True)
class Person:
    ecg_mv: np.ndarray  # A minute of normal rhythm.
    beats_s: np.ndarray
    height_mv: float
    other_lead_mv: np.ndarray
    ectopic_mv: np.ndarray  # On BEAT_S: their own if they have any, or else a widened beat.

    @property
    def stop_t(self):
        return float(self.beats_s[self.beats_s < ALIVE_S][-1])

    @property
    def beat_mv(self):
        return _typical(self.ecg_mv, self.beats_s[1:-1])

    def varied(self, rng):
        gain = rng.choice(GAINS) * rng.choice([-1, 1])
        signals = self.other_lead_mv * gain, self.ectopic_mv * gain
        return Person(self.ecg_mv * gain, self.beats_s, self.height_mv * abs(gain), *signals)


@cache
def person_of(record):
    if (patient := patient_of(record)) is None:
        return None
    notes, other = read_annotations(record), wfdb.rdheader(str(record)).sig_name[1]
    other_mv = ecg_of(record, other)[patient.start_s * RATE_HZ :][: len(patient.ecg_mv)]
    is_alone = np.diff(notes.beat_times_s, append=0) > 0.6
    ectopic_s = notes.beat_times_s[(notes.beat_classes == "V") & is_alone][1:6]
    if len(ectopic_s) == 5:
        ectopic_mv = _typical(ecg_of(record), ectopic_s)
    else:
        ectopic_mv = -widened(_typical(patient.ecg_mv, patient.beats_s[1:-1]), 2.4)
    other_mv -= np.median(other_mv)
    return Person(patient.ecg_mv, patient.beats_s, patient.height_mv, other_mv, ectopic_mv)


def _typical(ecg_mv, beats_s):
    places = np.rint((beats_s[:, None] + BEAT_S) * RATE_HZ).astype(int)
    beat_mv = np.median(ecg_mv[places] - ecg_mv[places[:, :1]], axis=0)
    return beat_mv - np.linspace(*beat_mv[[0, -1]], len(beat_mv))


def widened(beat_mv, factor):
    """The complex alone, with the T wave turned against it."""
    complex_mv = np.interp(BEAT_S / factor, BEAT_S, beat_mv * (np.abs(BEAT_S) < 0.07))
    complex_mv = np.convolve(complex_mv, np.hanning(7) / 3, "same")
    peak_mv = complex_mv[np.abs(complex_mv).argmax()]
    return complex_mv - 0.35 * peak_mv * np.exp(-0.5 * ((BEAT_S - 0.27) / 0.06) ** 2)


def stopped(person, rng):
    start = round((person.stop_t + 0.45) * RATE_HZ)
    still_mv = person.ecg_mv[start] + rng.normal(0, 0.01, len(TIMES_S) - start)
    return Made(np.r_[person.ecg_mv[:start], still_mv], person.stop_t)


def add_beats(made, beat_mv, times_s, sizes=1.0):
    for t, size in zip(times_s, np.broadcast_to(sizes, len(times_s)), strict=True):
        near = slice(max(0, round((t - 0.3) * RATE_HZ)), round((t + 0.6) * RATE_HZ))
        made.ecg_mv[near] += size * np.interp(TIMES_S[near] - t, BEAT_S, beat_mv, 0, 0)
    return made


def steady_s(from_t, bpm, rng, until_t=LENGTH_S):
    times_s = from_t + np.cumsum(rng.normal(60 / bpm, 0.6 / bpm, 600))
    return times_s[times_s < until_t]


def after(t):
    return np.clip((TIMES_S - t) / 0.2, 0, 1)


def band_noise(low_hz, high_hz, rng):
    """About 1 from peak to peak."""
    sections = butter(2, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
    noise = sosfiltfilt(sections, rng.normal(size=len(TIMES_S)))
    return noise / noise.std() / 4


def lasting_vt(person, rng, bpm=(125, 200), until_t=LENGTH_S):
    times_s = steady_s(person.stop_t + 0.3, rng.uniform(*bpm), rng, until_t)
    return add_beats(stopped(person, rng), person.ectopic_mv, times_s)


def vt_with_a_gap(person, rng):
    made = lasting_vt(person, rng)
    made.ecg_mv[(TIMES_S > 70) & (TIMES_S < 72)] = np.nan
    return made


def twisting_vt(person, rng):
    times_s = steady_s(person.stop_t + 0.3, rng.uniform(190, 250), rng)
    sizes = np.cos(2 * np.pi * times_s / rng.uniform(3, 6))
    return add_beats(stopped(person, rng), person.ectopic_mv, times_s, sizes)


def compress(made, from_t, rng, is_peaked, has_breaks=False):
    phase = np.cumsum(rng.uniform(100, 120) / 60 + 0.1 * band_noise(0.05, 0.3, rng)) / RATE_HZ
    if is_peaked:
        wave = np.sin(np.pi * phase) ** rng.choice([6, 10, 20]) + 0.15 * np.sin(6 * np.pi * phase)
    else:
        second = rng.uniform(0, 0.3) * np.sin(4 * np.pi * phase + rng.uniform(0, 6))
        wave = 0.5 * np.sin(2 * np.pi * phase) + second
    wave *= rng.uniform(0.7, 3) * (1 + 0.4 * band_noise(0.2, 1, rng)) * rng.choice([-1, 1])
    is_pressing = (TIMES_S - from_t) % 21 < 17 if has_breaks else 1
    made.ecg_mv += wave * after(from_t) * is_pressing
    return made


def compressions(person, rng, delay_s, is_peaked, has_breaks=False):
    return compress(stopped(person, rng), person.stop_t + delay_s, rng, is_peaked, has_breaks)


def compressions_over_a_slow_rhythm(person, rng):
    times_s = steady_s(person.stop_t, rng.uniform(20, 32), rng)
    made = add_beats(stopped(person, rng), 0.6 * person.beat_mv, times_s)
    return compress(made, person.stop_t + 3, rng, is_peaked=False)


def blips(person, rng, shares):
    """They are there before the arrest too."""
    spread_s = rng.uniform(0.005, 0.014)
    blip = BEAT_S * np.exp(-0.5 * (BEAT_S / spread_s) ** 2)
    blip *= person.height_mv * rng.uniform(*shares) / np.ptp(blip) * rng.choice([-1, 1])
    return add_beats(
        stopped(person, rng), blip, np.arange(0.3, LENGTH_S, 60 / rng.uniform(55, 125))
    )


def fibrillation(person, rng, hz=(4, 6), heights_mv=(0.6, 1.5)):
    made, middle_hz = stopped(person, rng), rng.uniform(*hz)
    waves = band_noise(0.75 * middle_hz, 1.3 * middle_hz, rng)
    made.ecg_mv += rng.uniform(*heights_mv) * waves * after(person.stop_t + 0.4)
    return made


def fibrillation_in_artefact(person, rng):
    return add_noise(fibrillation(person, rng), person.height_mv, 6, rng, person.stop_t + 10)


def compressions_over_fibrillation(person, rng):
    return compress(fibrillation(person, rng), person.stop_t + 15, rng, rng.random() < 0.5, True)


def fluttering_standstill(person, rng):
    made = stopped(person, rng)
    saw = np.abs((TIMES_S * rng.uniform(3.5, 5)) % 1 - 0.3)
    made.ecg_mv += rng.uniform(0.06, 0.15) * person.height_mv * saw * after(person.stop_t)
    return made


UNNAMED = {"rhythm_lost", "asystole"}
# Each with the alarms that name it rightly.
EMERGENCIES = {
    "lasting VT": (lasting_vt, {VT}),
    "lasting VT with a gap": (vt_with_a_gap, {VT}),
    "slow VT": (partial(lasting_vt, bpm=(106, 125)), {VT}),
    "twisting VT": (twisting_vt, {VT, VF}),
    "VT, then standstill": (partial(lasting_vt, until_t=48), {"asystole"}),
    "peaked compressions after asystole": (
        partial(compressions, delay_s=12, is_peaked=True, has_breaks=True),
        UNNAMED,
    ),
    "peaked compressions at once": (partial(compressions, delay_s=2, is_peaked=True), UNNAMED),
    "round compressions at once": (partial(compressions, delay_s=2, is_peaked=False), UNNAMED),
    "compressions over a slow rhythm": (
        compressions_over_a_slow_rhythm,
        {"rhythm_lost", "extreme_bradycardia"},
    ),
    "compressions over VF": (compressions_over_fibrillation, {VF}),
    "small blips": (partial(blips, shares=(0.04, 0.15)), {"asystole"}),
    "large blips": (partial(blips, shares=(0.15, 0.35)), {"asystole"}),
    "slow VF": (partial(fibrillation, hz=(2.5, 3.5)), {VF}),
    "fine VF": (partial(fibrillation, heights_mv=(0.18, 0.3)), {VF}),
    "VF in artefact": (fibrillation_in_artefact, {VF}),
    "standstill with atrial flutter": (fluttering_standstill, {"asystole"}),
}


def _changed(person, later_mv):
    start = round((person.stop_t - 10 + 0.45) * RATE_HZ)
    later_mv = later_mv[start : len(person.ecg_mv)]
    return Made(np.r_[person.ecg_mv[:start], later_mv - later_mv[0] + person.ecg_mv[start]])


def turn_in_bed(person, rng):
    """The heart's axis turns towards the record's other lead."""
    angle = rng.uniform(0.6, 1.3) * rng.choice([-1, 1])
    return _changed(person, np.cos(angle) * person.ecg_mv + np.sin(angle) * person.other_lead_mv)


def resized(person, rng):
    """No larger than 5 mV, which is all that a monitor is asked to read."""
    return _changed(person, person.ecg_mv * rng.choice([0.4, min(2.5, 5 / person.height_mv)]))


def wide_at_a_normal_rate(person, rng, is_paced):
    beat_mv = widened(person.beat_mv, rng.uniform(1.5, 2)) * rng.choice([-1, 1])
    times_s = steady_s(person.stop_t, rng.uniform(60, 92), rng)
    made = add_beats(stopped(person, rng), beat_mv, times_s)
    made.ecg_mv[np.rint((times_s - 0.09) * RATE_HZ).astype(int)] += 2 * is_paced
    return made


def sudden_narrow_tachycardia(person, rng):
    times_s = steady_s(person.stop_t, rng.uniform(105, 135), rng)
    return add_beats(stopped(person, rng), person.beat_mv, times_s)


HARMLESS = {
    "a turn in bed": turn_in_bed,
    "another size": resized,
    "a bundle branch block": partial(wide_at_a_normal_rate, is_paced=False),
    "pacing": partial(wide_at_a_normal_rate, is_paced=True),
    "a narrow tachycardia": sudden_narrow_tachycardia,
}
