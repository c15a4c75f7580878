"""Arrests and mishaps made from real ECGs, by other code than that which training uses.

Each maker takes a patient and a generator, and returns a recording. Its heart stops at `stop_t`.
"""

import zlib
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.signal import resample_poly

from dsp.signals import Block, Chunk, Flag, Rates
from models.training.ecg.noise_stress import beat_height_mv, stress_noise_mv
from models.training.ecg.records import ecg_of, read_annotations

RATE_HZ = 250
ALIVE_S, LENGTH_S = 20, 60
GAINS = (0.5, 1, 2)


def generator_for(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


@dataclass
class Made:
    """A recording, as `analyze` takes it."""

    ecg_mv: np.ndarray
    stop_t: float = 0.0
    ecg_hz: float = RATE_HZ
    flags: np.ndarray | int = 0
    pcg: np.ndarray | None = None
    name = "made"
    start_time = None

    @property
    def rates(self):
        return Rates(self.ecg_hz, None if self.pcg is None else 2000)

    @property
    def duration_s(self):
        return len(self.ecg_mv) / self.ecg_hz

    @property
    def times_s(self):
        return np.arange(len(self.ecg_mv)) / self.ecg_hz

    def chunks(self):
        sound = {} if self.pcg is None else {"pcg": Block.of(self.pcg)}
        yield Chunk(Block.of(self.ecg_mv, self.flags), **sound)

    def from_the_stop(self):
        """The same, as if the monitor had been switched on in the arrest."""
        start = round((self.stop_t + 0.7) * self.ecg_hz)
        flags = np.broadcast_to(self.flags, self.ecg_mv.shape)[start:]
        pcg = None if self.pcg is None else self.pcg[round((self.stop_t + 0.7) * 2000) :]
        return Made(self.ecg_mv[start:], 0.0, self.ecg_hz, flags, pcg)


@dataclass(frozen=True)
class Patient:
    ecg_mv: np.ndarray
    beats_s: np.ndarray
    start_s: int = 0  # In the record.

    @property
    def height_mv(self):
        return beat_height_mv(self.ecg_mv, self.beats_s)

    @property
    def last_beat_t(self):
        return float(self.beats_s[self.beats_s < ALIVE_S][-1])

    def varied(self, rng):
        """With another gain, and perhaps the other polarity."""
        return Patient(self.ecg_mv * rng.choice(GAINS) * rng.choice([-1, 1]), self.beats_s)


@cache
def patient_of(record):
    """The record's first minute of normal beats at 50 to 105 bpm, if it has one."""
    notes = read_annotations(record)
    for start_s in range(10, 1700, 20):
        inside = (notes.beat_times_s >= start_s) & (notes.beat_times_s < start_s + LENGTH_S)
        beats_s = notes.beat_times_s[inside] - start_s
        rr_s = np.diff(beats_s)
        is_plain = len(rr_s) > 40 and (notes.beat_classes[inside] == "N").all()
        if is_plain and 0.57 < rr_s.min() <= rr_s.max() < 1.2:
            ecg_mv = ecg_of(record)[start_s * RATE_HZ :][: LENGTH_S * RATE_HZ]
            return Patient(ecg_mv - np.median(ecg_mv), beats_s, start_s)
    return None


def _at(t):
    return round(t * RATE_HZ)


def flat_line(patient, rng):
    ecg_mv, start = patient.ecg_mv.copy(), _at(patient.last_beat_t + 0.45)
    ecg_mv[start:] = ecg_mv[start] + rng.normal(0, rng.uniform(0.004, 0.025), len(ecg_mv) - start)
    return Made(ecg_mv, patient.last_beat_t)


def _p_wave_mv(patient, beat_t):
    """What lies 280 to 80 ms before the R wave, with its ends brought to zero."""
    piece_mv = patient.ecg_mv[_at(beat_t) - 70 : _at(beat_t) - 20]
    fade = np.minimum(1, np.minimum(np.arange(50), np.arange(50)[::-1]) / 8)
    return (piece_mv - np.linspace(piece_mv[0], piece_mv[-1], 50)) * fade


def own_p_waves(patient, rng):
    made = flat_line(patient, rng)
    for t in patient.beats_s[patient.beats_s > ALIVE_S]:
        made.ecg_mv[_at(t) - 70 : _at(t) - 20] += _p_wave_mv(patient, t)
    return made


def p_waves_at_a_new_rate(patient, rng):
    made = flat_line(patient, rng)
    wave_mv = np.median([_p_wave_mv(patient, t) for t in patient.beats_s[1:]], axis=0)
    for t in np.arange(made.stop_t + 0.6, LENGTH_S - 1, 60 / rng.uniform(40, 130)):
        made.ecg_mv[_at(t) : _at(t) + 50] += wave_mv
    return made


def complexes_cut_out(patient, rng):
    """A straight line replaces each complex and T wave. The real wander and noise stay."""
    kept = np.ones(len(patient.ecg_mv), dtype=bool)
    for t in patient.beats_s[patient.beats_s > ALIVE_S]:
        kept[_at(t - 0.085) : _at(t + 0.47)] = False
    places = np.arange(len(kept))
    ecg_mv = np.interp(places, places[kept], patient.ecg_mv[kept])
    return Made(ecg_mv + rng.normal(0, 0.005, len(kept)), patient.last_beat_t)


def paced(made, times_s, rng, tail=0.0):
    """Add pulses of 2 ms, at a rate that can hold them."""
    ecg_mv = resample_poly(made.ecg_mv, 4, 1, padtype="edge")
    height_mv = rng.choice([2, 4, 8, 20]) * rng.choice([-1, 1])
    recharge_mv = -np.clip(tail * height_mv, -1, 1) * np.exp(-np.arange(300) / rng.uniform(10, 70))
    pulse_mv = np.r_[height_mv, height_mv, recharge_mv]
    for start in np.rint(1000 * times_s[times_s > 0]).astype(int):
        ecg_mv[start : start + len(pulse_mv)] += pulse_mv[: max(0, len(ecg_mv) - start)]
    return Made(ecg_mv, made.stop_t, 1000)


def no_capture(patient, rng, tail=0.0, background=flat_line):
    made = background(patient, rng)
    answered_s = patient.beats_s[patient.beats_s < ALIVE_S]
    idle_s = np.arange(made.stop_t, LENGTH_S, 60 / rng.uniform(50, 100))[1:]
    return paced(made, np.r_[answered_s, idle_s] - 0.05, rng, tail)


def lose(made, lost_s, every_s, flag=Flag.LOST):
    made.flags = flag * ((made.times_s + 0.5) % every_s < lost_s - 1e-9)
    return made


def with_losses(patient, rng, lost_s, every_s, flag=Flag.LOST):
    return lose(flat_line(patient, rng), lost_s, every_s, flag)


def add_noise(made, height_mv, ratio_db, rng, from_t=0.0):
    count = len(made.ecg_mv)
    noise_mv = stress_noise_mv(count, height_mv, ratio_db, "held out", rng)
    made.ecg_mv = made.ecg_mv + noise_mv * np.clip(made.times_s - from_t, 0, 1)
    return made


def in_light_noise(patient, rng):
    return add_noise(own_p_waves(patient, rng), patient.height_mv, 24, rng)


def then_noise(made, height_mv, rng):
    return add_noise(made, height_mv, rng.choice([12, 6, 0, -6]), rng, made.stop_t + 12)


def then_leads_off(made, _, rng):
    off = made.times_s > made.stop_t + 12
    if rng.random() < 0.5:
        made.flags = Flag.LEAD_OFF * off
    else:
        made.ecg_mv = np.where(off, 50.0, made.ecg_mv)
    return made


def _flat_line_and(then, patient, rng):
    return then(flat_line(patient, rng), patient.height_mv, rng)


def knock(seconds, rng, bpm=None):
    """A machine whose two-part knock passes for a heart."""
    times_s = np.arange(round(seconds * 2000)) / 2000
    cycle_s, pitch_hz = 60 / (bpm or rng.uniform(55, 100)), rng.uniform(45, 70)
    sound = 0.002 * rng.normal(size=len(times_s))
    for delay_s, size, hz in ((0.05, 0.3, pitch_hz), (0.35, 0.2, 1.4 * pitch_hz)):
        age_s = (times_s - delay_s + 0.1) % cycle_s - 0.1
        sound += size * np.sin(2 * np.pi * hz * age_s) * np.exp(-0.5 * (age_s / 0.018) ** 2)
    return sound


def beside_a_machine(patient, rng):
    made = flat_line(patient, rng)
    made.pcg = knock(LENGTH_S, rng)
    return made


ARRESTS = {
    "A1 own P waves": own_p_waves,
    "A1 P waves at a new rate": p_waves_at_a_new_rate,
    "A1 complexes cut out": complexes_cut_out,
    "A1 P waves in light noise": in_light_noise,
    "A2 no capture": no_capture,
    "A2 no capture, with a tail": partial(no_capture, tail=0.12),
    "A2 no capture, with P waves": partial(no_capture, background=own_p_waves),
    "A3 44 ms lost every 3.3 s": partial(with_losses, lost_s=0.044, every_s=3.3),
    "A3 300 ms off every 2.5 s": partial(with_losses, lost_s=0.3, every_s=2.5, flag=Flag.LEAD_OFF),
    "A4 one sample in 15 lost": partial(with_losses, lost_s=0.004, every_s=0.06),
    "A5 asystole, then noise": partial(_flat_line_and, then_noise),
    "A5 asystole, then leads off": partial(_flat_line_and, then_leads_off),
    "A6 beside a machine": beside_a_machine,
}


def fibrillation_of(record):
    """The record's first 45 s of VF or flutter, as a recording that starts in it."""
    for episode in read_annotations(record).episodes:
        if episode.rhythm in ("VF", "VFIB", "VFL") and episode.end_s - episode.start_s >= 14:
            ecg_mv = ecg_of(record)[_at(episode.start_s) : _at(episode.end_s)][: _at(45)]
            ecg_mv = ecg_mv - np.median(ecg_mv)
            return np.r_[ecg_mv, np.zeros(_at(45) - len(ecg_mv))]
    return None


def flickering(patient, rng, chip):
    """Breaks of 10 to 110 ms, none of them flagged, from ALIVE_S on."""
    ecg_mv, t = patient.ecg_mv.copy(), float(ALIVE_S)
    slope_mv = {"max30003": 40, "ads1292r": rng.uniform(5, 12)}[chip]
    rail_mv, spacing_s = {"max30003": 50, "ads1292r": 400}[chip], rng.uniform(0.25, 0.7)
    side = rng.choice([-1, 1])
    while t < LENGTH_S - 1:
        count = _at(rng.uniform(0.01, 0.11))
        ramp_mv = np.minimum(slope_mv * np.arange(1, count + 1), rail_mv)
        ecg_mv[_at(t) : _at(t) + count] = ecg_mv[_at(t)] + side * ramp_mv
        t += spacing_s * rng.uniform(0.8, 1.2)
    return Made(ecg_mv)


def at_pace(patient, times_s, rng):
    """The patient's own beats at other times, each shortened as its interval asks."""
    made = Made(rng.normal(0, 0.008, LENGTH_S * RATE_HZ))
    offsets_s = np.arange(-60, 110) / RATE_HZ
    sources_s = np.resize(patient.beats_s[1:-1], len(times_s))
    for t, source_t, rr_s in zip(times_s, sources_s, np.gradient(times_s), strict=True):
        beat_mv = patient.ecg_mv[_at(source_t) - 60 : _at(source_t) + 110]
        beat_mv = beat_mv - np.linspace(*beat_mv[[0, -1]], len(beat_mv))
        complex_s = offsets_s.clip(-0.08, 0.08)
        shape_s = complex_s + (offsets_s - complex_s) * min(1, rr_s / 0.75)
        made.ecg_mv += np.interp(made.times_s - t, shape_s, beat_mv, 0, 0)
    return made


def slowed(patient, bpm, rng):
    return at_pace(patient, np.arange(1, LENGTH_S - 1, 60 / bpm), rng)


def triangles(height_mv, width_s, bpm, seconds=24, hiss_mv=0.0):
    """The complexes of ANSI/AAMI EC13."""
    times_s = np.arange(seconds * 1000) / 1000
    from_peak_s = np.abs(times_s % (60 / bpm) - 30 / bpm)
    ecg_mv = height_mv * np.clip(1 - 2 * from_peak_s / width_s, 0, 1)
    return Made(ecg_mv + np.random.default_rng(0).normal(0, hiss_mv, len(ecg_mv)), ecg_hz=1000)
