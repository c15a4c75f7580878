"""A recording with a plan's faults in it, and parts of a recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np

from device.verify.plan import Step
from drivers.recording import Recording
from dsp.signals import Block, Chunk, Flag, FloatArray

FLAGS = {"lead_off": Flag.LEAD_OFF, "lost_samples": Flag.LOST, "sensor_fault": Flag.FAULT}
NOISE_HZ, NOISE_TONES = (0.5, 45.0), 200  # Evenly spread over the octaves, as artefact is.
NOISE_EDGE_S = 0.2


class Faulty:
    """The faults strike the ECG. A lead that is off takes the breathing with it."""

    def __init__(self, recording: Recording, steps: Sequence[Step], seed: int) -> None:
        self.name, self.rates = recording.name, recording.rates
        self.duration_s, self.start_time = recording.duration_s, recording.start_time
        self._recording, self._steps = recording, steps
        rng = np.random.default_rng(seed)
        tones_hz = NOISE_HZ[0] * (NOISE_HZ[1] / NOISE_HZ[0]) ** rng.random(NOISE_TONES)
        self._tones = list(zip(tones_hz, rng.uniform(0, 2 * np.pi, NOISE_TONES), strict=True))

    def chunks(self) -> Iterator[Chunk]:
        for chunk, (ecg_s, _, resp_s) in _timed(self._recording):
            ecg, resp = chunk.ecg, chunk.resp
            for step in self._steps:
                if step.fault == "noise":
                    ecg = Block(ecg.samples + self._noise_mv(step, ecg_s), ecg.flags)
                elif step.fault in FLAGS:
                    ecg = _flagged(ecg, ecg_s, step)
                    resp = _flagged(resp, resp_s, step) if step.fault == "lead_off" else resp
            yield Chunk(ecg, chunk.pcg, resp)

    def _noise_mv(self, step: Step, times_s: FloatArray) -> FloatArray:
        """A sum of tones is the same however the record is cut into blocks."""
        inside_s = np.minimum(times_s - step.t_s, step.t_s + step.for_s - times_s)
        shares, noise_mv = np.clip(inside_s / NOISE_EDGE_S, 0, 1), np.zeros(len(times_s))
        for hz, phase in self._tones if shares.any() else ():
            noise_mv += np.sin(2 * np.pi * hz * times_s + phase)
        return step.size_mv * math.sqrt(2 / NOISE_TONES) * shares * noise_mv


def chunks_between(recording: Recording, from_s: float, until_s: float) -> Iterator[Chunk]:
    for chunk, times_s in _timed(recording):
        if all(each[0] >= until_s for each in times_s if len(each)) and any(map(len, times_s)):
            return
        parts = (slice(*np.searchsorted(each, (from_s - 1e-9, until_s - 1e-9))) for each in times_s)
        yield Chunk(*(block[part] for block, part in zip(_blocks(chunk), parts, strict=True)))


def _timed(recording: Recording) -> Iterator[tuple[Chunk, list[FloatArray]]]:
    """With the times of each signal's samples."""
    counts = [0, 0, 0]
    for chunk in recording.chunks():
        signals = list(zip(counts, _blocks(chunk), astuple(recording.rates), strict=True))
        yield chunk, [(count + np.arange(len(block))) / (hz or 1) for count, block, hz in signals]
        counts = [count + len(block) for count, block, _ in signals]


def _blocks(chunk: Chunk) -> tuple[Block, Block, Block]:
    return chunk.ecg, chunk.pcg, chunk.resp


def _flagged(block: Block, times_s: FloatArray, step: Step) -> Block:
    is_hit = (times_s >= step.t_s) & (times_s < step.t_s + step.for_s)
    return Block.of(block.samples, np.where(is_hit, FLAGS[str(step.fault)].value, block.flags))
