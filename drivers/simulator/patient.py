"""The simulated patient as a Recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import count, takewhile

import numpy as np

from drivers.simulator.beat_times import TrueBeat, true_beats
from drivers.simulator.chest import ChestSynthesiser
from drivers.simulator.ecg import EcgSynthesiser
from drivers.simulator.script import Scene, timeline
from drivers.simulator.sounds import SoundSynthesiser
from dsp.signals import (
    ECG_RATE_HZ,
    NO_SAMPLES,
    PCG_RATE_HZ,
    RESP_RATE_HZ,
    Block,
    Chunk,
    Flag,
    FloatArray,
    Rates,
)

CHUNK_S = 5
BEAT_BEFORE_S, BEAT_AFTER_S = 0.35, 0.75  # From ahead of the P wave to past the T wave and S2.
FADE_S = 0.3

Placed = tuple[float, float, Scene]


class SimulatedPatient:
    """Plays a script. The same seed gives the same samples."""

    name = "simulated-patient"
    rates = Rates(ECG_RATE_HZ, PCG_RATE_HZ)
    start_time: datetime | None = None

    def __init__(
        self, script: Sequence[Scene], seed: int = 0, repeat: bool = False, impedance: bool = False
    ) -> None:
        if not script:
            raise ValueError("a script needs at least one scene")
        self._script, self._seed, self._repeat = tuple(script), seed, repeat
        if impedance:
            self.rates = Rates(ECG_RATE_HZ, PCG_RATE_HZ, RESP_RATE_HZ)
        self._script_s = float(sum(scene.duration_s for scene in script))
        self.duration_s = math.inf if repeat else self._script_s

    def scene_at(self, t: float) -> Scene:
        within = t % self._script_s if self._repeat else t
        ahead = (scene for _, end_t, scene in timeline(self._script, False) if within < end_t)
        return next(ahead, self._script[-1])

    def beats(self, until_s: float | None = None) -> list[TrueBeat]:
        """The beats up to a time, by default the end of the script. A loose lead hides none."""
        end_t = self._script_s if until_s is None else until_s
        beats = true_beats(self._script, self._repeat, self._seed)
        return _conducted(takewhile(lambda beat: beat.t < end_t, beats))

    def beat_times_s(self, until_s: float | None = None) -> FloatArray:
        return np.array([beat.t for beat in self.beats(until_s)])

    def chunks(self) -> Iterator[Chunk]:
        rng = np.random.default_rng([self._seed, 1])
        ecg, sounds = EcgSynthesiser(rng), SoundSynthesiser(rng)
        chest = ChestSynthesiser(rng) if self.rates.resp_hz else None
        coming_beats = true_beats(self._script, self._repeat, self._seed)
        coming_scenes = timeline(self._script, self._repeat)
        beats: list[TrueBeat] = []
        scenes: list[Placed] = []
        for start_t in takewhile(lambda t: t < self.duration_s, count(0, CHUNK_S)):
            end_t = min(start_t + CHUNK_S, self.duration_s)
            beats = [beat for beat in beats if beat.t + BEAT_AFTER_S > start_t]
            while not beats or beats[-1].t - BEAT_BEFORE_S < end_t:
                if (beat := next(coming_beats, None)) is None:
                    break
                beats.append(beat)
            scenes = [placed for placed in scenes if placed[1] > start_t]
            while (not scenes or scenes[-1][1] < end_t) and (placed := next(coming_scenes, None)):
                scenes.append(placed)

            t = _times(start_t, end_t, ECG_RATE_HZ)
            trace = _on_leads(_render(ecg, t, beats, scenes), t, scenes)
            sound = _render(sounds, _times(start_t, end_t, PCG_RATE_HZ), _conducted(beats), scenes)
            impedance = NO_SAMPLES
            if chest:
                t = _times(start_t, end_t, RESP_RATE_HZ)
                impedance = _on_leads(_render(chest, t, _conducted(beats), scenes), t, scenes)
            yield Chunk(trace, Block.of(sound.clip(-1, 1)), impedance)


def _conducted(beats: Iterable[TrueBeat]) -> list[TrueBeat]:
    return [beat for beat in beats if not beat.is_blocked]


def _on_leads(samples: FloatArray, t: FloatArray, scenes: list[Placed]) -> Block:
    flags = np.zeros(len(t), dtype=np.uint8)
    for first_t, last_t, scene in scenes:
        flags[_span(t, first_t, last_t)] = Flag.LEAD_OFF if scene.lead_off else Flag.OK
    return Block.of(samples, flags)


def _times(start_t: float, end_t: float, rate_hz: int) -> FloatArray:
    return np.arange(round(start_t * rate_hz), round(end_t * rate_hz)) / rate_hz


def _span(t: FloatArray, start_t: float, end_t: float) -> slice:
    return slice(*np.searchsorted(t, (start_t, end_t)))


def _render(
    synthesiser: EcgSynthesiser | SoundSynthesiser | ChestSynthesiser,
    t: FloatArray,
    beats: list[TrueBeat],
    scenes: list[Placed],
) -> FloatArray:
    samples = np.zeros(len(t))
    for start_t, end_t, scene in scenes:
        span = _span(t, start_t, end_t)
        fade = np.minimum(1, np.minimum(t[span] - start_t, end_t - t[span]) / FADE_S)
        samples[span] = synthesiser.background(scene, t[span], fade)
    for beat in beats:
        span = _span(t, beat.t - BEAT_BEFORE_S, beat.t + BEAT_AFTER_S)
        samples[span] += synthesiser.beat(beat, t[span])
    return samples
