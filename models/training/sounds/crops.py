"""Training examples for the segmenter: stretched, mixed and recoloured crops of band powers."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from dsp.filters import StreamingFilter
from dsp.pcg.bands import (
    BAND_CENTRES_HZ,
    BANDS,
    FRAME_RATE_HZ,
    TRACE_SECTIONS,
    BandStream,
    contrast,
    frame_times_s,
)
from dsp.pcg.states import CONTEXT_FRAMES, State
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.training.sounds import recorded_interference
from models.training.sounds.interference import KINDS, log_uniform, over_noise
from models.training.sounds.synthetic import synthetic_heart

UNLABELLED = -1
MADE_UP_CLIP_S = 10.0
SHARE_AT_RARE_RATES = 0.2  # Fast hearts are made faster and slow ones slower than any recorded.
SHARE_IRREGULAR = 0.12  # As in atrial fibrillation, which often comes with valve disease.
SHARE_GIVEN_A_MURMUR = 0.12


@dataclass(frozen=True)
class Clip:
    power: FloatArray
    states: NDArray[np.int8]

    @classmethod
    def of(cls, sound: FloatArray, rows: FloatArray | None) -> "Clip":
        """`rows` hold start, end and state; None says that the sound is no heart."""
        power = BandStream().push(StreamingFilter(TRACE_SECTIONS).push(sound))
        states = np.full(len(power), State.NO_HEART if rows is None else UNLABELLED, np.int8)
        if rows is not None:
            spans = np.searchsorted(frame_times_s(len(power)), rows[:, :2])
            for (start, stop), state in zip(spans, rows[:, 2], strict=True):
                states[start:stop] = state
        return cls(np.nan_to_num(power).astype(np.float32), states)


def made_up_clips(rng: Generator, per_kind: int) -> tuple[list[Clip], list[Clip]]:
    """Return synthetic hearts, and interference of every kind."""
    hearts = [Clip.of(*synthetic_heart(rng, MADE_UP_CLIP_S)) for _ in range(2 * per_kind)]
    count = round(MADE_UP_CLIP_S * PCG_RATE_HZ)
    return hearts, [
        Clip.of(over_noise(rng, make(rng, count)), None)
        for kind, make in (KINDS | recorded_interference.KINDS).items()
        for _ in range(per_kind // (4 if kind == "hum" else 1))
    ]


def example(rng: Generator, clip: Clip, others: list[Clip]) -> tuple[FloatArray, NDArray[np.int8]]:
    """One network input and its states. `others` hold the interference to mix in."""
    power, states = _stretched(rng, clip)
    is_heart = clip.states[0] != State.NO_HEART
    if is_heart and rng.random() < SHARE_GIVEN_A_MURMUR:
        power += _murmur(rng, power, states)
    if rng.random() < 0.4:
        other, _ = _stretched(rng, others[rng.integers(len(others))])
        power += other * log_uniform(rng, 0.001, 0.7) * power.mean() / (other.mean() + 1e-30)
    if is_heart and rng.random() < 0.2:
        _interrupt(rng, power, states, others[rng.integers(len(others))])
    if rng.random() < 0.25:  # Some stethoscopes compress, and some gate.
        power **= rng.uniform(0.7, 1.3)
    power *= _microphone(rng, muffled=not is_heart and rng.random() < 0.4)
    if rng.random() < 0.15:  # The stream has only just begun.
        unheard = rng.integers(CONTEXT_FRAMES - 2 * FRAME_RATE_HZ)
        power[:unheard], states[:unheard] = 0, State.NO_HEART
    return contrast(power / (power.mean() + 1e-30)), states


def _stretched(rng: Generator, clip: Clip) -> tuple[FloatArray, NDArray[np.int8]]:
    """A crop at another heart rate. Diastole gives and takes most, as it does in life."""
    stretch = rng.lognormal(0, 0.2) if rng.random() < 0.7 else 1.0
    exponents = np.array([1, 0.3, 0.8, 0.3, 1.6, 1])  # By state; the last is for UNLABELLED.
    s1_starts = np.flatnonzero(np.diff((clip.states == State.S1).astype(int)) == 1)
    if len(s1_starts) > 2 and rng.random() < SHARE_AT_RARE_RATES:
        rate_bpm = 60 * FRAME_RATE_HZ / np.median(np.diff(s1_starts))
        wanted_bpm = rng.uniform(150, 215) if rate_bpm > 85 else rng.uniform(36, 55)
        stretch = rate_bpm / wanted_bpm
        exponents = 1 + (exponents - 1) * rng.random()
    steps = (stretch**exponents)[clip.states]
    if rng.random() < SHARE_IRREGULAR:
        cycle = np.searchsorted(s1_starts, np.arange(len(steps)))
        by_cycle = rng.lognormal(0, 0.4, len(s1_starts) + 1)
        steps = steps * np.where(clip.states == State.DIASTOLE, by_cycle[cycle], 1)
    clock = np.cumsum(steps)
    labelled = clock[clip.states != UNLABELLED]
    middle = labelled[rng.integers(len(labelled))]
    start = np.clip(middle - CONTEXT_FRAMES / 2, None, clock[-1] - CONTEXT_FRAMES)
    wanted = max(start, min(0, clock[-1] - CONTEXT_FRAMES)) + np.arange(CONTEXT_FRAMES)
    place = np.interp(wanted, clock, np.arange(len(clock)))
    before = np.minimum(place.astype(int), len(clock) - 2)
    share = (place - before)[:, None]
    power = clip.power[before] * (1 - share) + clip.power[before + 1] * share
    states = clip.states[place.round().astype(int)]
    power[wanted < 0], states[wanted < 0] = 0, State.NO_HEART
    return power, states


def _murmur(rng: Generator, power: FloatArray, states: NDArray[np.int8]) -> FloatArray:
    """Up to far louder than the sounds, as in aortic stenosis: the recordings hold few such."""
    is_sound = np.isin(states, (State.S1, State.S2))
    if not is_sound.any():
        return np.zeros_like(power)
    gate = np.zeros(len(states))
    is_systolic, sharpness = rng.random() < 0.75, rng.uniform(0.5, 2.5)
    inside = states == (State.SYSTOLE if is_systolic else State.DIASTOLE)
    for start, stop in np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2):
        span = gate[max(0, start - 2) : stop + 2]
        place = np.linspace(0.05, 0.95, len(span))
        span += (np.sin(np.pi * place) if is_systolic else 1 - place) ** (2 * sharpness)
    centre_hz = log_uniform(rng, 70, 300)
    spectrum = 1 / (1 + (0.6 * centre_hz / BAND_CENTRES_HZ) ** rng.uniform(1, 4))
    spectrum /= 1 + (BAND_CENTRES_HZ / (1.5 * centre_hz)) ** rng.uniform(5, 10)
    loudness = log_uniform(rng, 0.1, 20 if is_systolic else 1) * power[is_sound].sum(axis=1).mean()
    return loudness * np.outer(gate, spectrum / spectrum.sum()) * rng.gamma(3, 1 / 3, power.shape)


def _interrupt(rng: Generator, power: FloatArray, states: NDArray[np.int8], other: Clip) -> None:
    """Stop or start the heart part-way, leaving its background or some other sound."""
    quiet = power[states == State.DIASTOLE]
    if len(quiet) < 10:
        return
    cut = rng.integers(FRAME_RATE_HZ, CONTEXT_FRAMES - FRAME_RATE_HZ)
    span = slice(cut, None) if rng.random() < 0.65 else slice(cut)
    if rng.random() < 0.5:
        filler = np.median(quiet, axis=0) * rng.gamma(3, 1 / 3, power.shape)
    else:
        filler, _ = _stretched(rng, other)
        filler *= log_uniform(rng, 1e-3, 10) * power.mean() / (filler.mean() + 1e-30)
    power[span], states[span] = filler[span], State.NO_HEART


def _microphone(rng: Generator, muffled: bool) -> FloatArray:
    """A random power response, by band."""
    response = 10 ** np.cumsum(rng.normal(0, 0.12, BANDS))
    if rng.random() < 0.4:
        response /= 1 + (log_uniform(rng, 20, 130) / BAND_CENTRES_HZ) ** 4
    if muffled or rng.random() < 0.15:
        response /= 1 + (BAND_CENTRES_HZ / log_uniform(rng, 100, 600)) ** 4
    return response
