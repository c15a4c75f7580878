"""An ECG in millivolts and its heart sounds, both at 2 kHz, for a board to play."""

import functools
from types import SimpleNamespace

import numpy as np
from scipy.signal import resample_poly

from device.verify.trial import through_chip
from drivers.emulators.chip import ECG_HZ
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Block, Chunk, Flag, Rates

NORMAL = (Scene("Normal rhythm", 20),)


def recorded(path):
    return _both(open_recording(path))


@functools.cache
def simulated(scenes=NORMAL):
    return _both(SimulatedPatient(scenes))


def chest_ohm(scenes):
    """The changes of the impedance, with breaths of 1 Ω."""
    patient = SimulatedPatient(scenes, impedance=True)
    chest = Block.join(*(chunk.resp for chunk in patient.chunks())).samples
    return resample_poly(chest / 2, ECG_HZ, int(patient.rates.resp_hz))


def _both(recording):
    chunks = list(recording.chunks())
    ecg, sound = (
        Block.join(*blocks) for blocks in zip(*[(c.ecg, c.pcg) for c in chunks], strict=True)
    )
    return tuple(
        resample_poly(np.nan_to_num(block.samples), ECG_HZ, int(rate_hz))
        for block, rate_hz in ((ecg, recording.rates.ecg_hz), (sound, recording.rates.pcg_hz))
    )


def through(front_end, ecg_mv, duration_s, breaks_t=()):
    """A signal at 2 kHz, looped, as the chip's driver delivers it."""
    flags = np.zeros(duration_s * ECG_HZ, np.uint8)
    for start_t, end_t in breaks_t:
        flags[round(start_t * ECG_HZ) : round(end_t * ECG_HZ)] = Flag.LEAD_OFF
    played = SimpleNamespace(
        name="bench",
        rates=Rates(ECG_HZ, None),
        duration_s=duration_s,
        start_time=None,
        chunks=lambda: [Chunk(ecg=Block(np.resize(ecg_mv, len(flags)), flags))],
    )
    return through_chip(played, front_end)


def ecg_of(recording):
    return Block.join(*(chunk.ecg for chunk in recording.chunks()))
