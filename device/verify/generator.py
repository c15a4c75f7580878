"""Writes a case's ECG for a signal generator."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from device.recorder.export.destination import new_files
from drivers.emulators.through import Bridge
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from dsp.resample import Resampler
from dsp.signals import Block, FloatArray

RATES_HZ = {".wav": 8000, ".csv": 1000}  # Sound cards take no lower one.
LEAST_FULL_SCALE_MV = 10.0


def write_signal(recording: Recording | BeatSeries, path: Path) -> str:
    """Return what was written, in words. A gap becomes a straight line."""
    if (rate_hz := RATES_HZ.get(path.suffix.lower())) is None:
        raise InputError(f"--write-signal takes a .wav or a .csv, not {path.name}")
    if isinstance(recording, BeatSeries) or not recording.rates.ecg_hz:
        raise InputError(f"{recording.name} holds no ECG to write")
    if path.exists():
        raise InputError(f"{path} exists already")
    with new_files(path.parent) as files, files.create(path.name) as file:
        if path.suffix.lower() == ".csv":
            _write_csv(file, _samples_mv(recording, rate_hz), rate_hz)
            return f"{path}: {rate_hz} Hz, in millivolts"
        peak_mv = max(np.abs(each).max(initial=0) for each in _samples_mv(recording, rate_hz))
        scale_mv = LEAST_FULL_SCALE_MV * 10 ** max(
            0, np.ceil(np.log10(peak_mv / LEAST_FULL_SCALE_MV + 1e-9))
        )
        with soundfile.SoundFile(file, "w", rate_hz, 1, "PCM_16", format="WAV") as sound:
            for samples_mv in _samples_mv(recording, rate_hz):
                sound.write(samples_mv / scale_mv)
    return f"{path}: {rate_hz} Hz, with full scale at {scale_mv:g} mV"


def _samples_mv(recording: Recording, rate_hz: int) -> Iterator[FloatArray]:
    """From the level of its start, which spares a sound card the electrodes' offset."""
    assert recording.rates.ecg_hz
    resampler, bridge, level_mv = Resampler(recording.rates.ecg_hz, rate_hz), None, 0.0
    for chunk in recording.chunks():
        if len(chunk.ecg):
            if bridge is None:
                level_mv = (bridge := Bridge(chunk.ecg)).level_mv
            yield resampler.push(Block.of(bridge.push(chunk.ecg) - level_mv)).samples
    yield resampler.finish().samples


def _write_csv(file: IO[bytes], blocks_mv: Iterator[FloatArray], rate_hz: int) -> None:
    file.write(b"time_s,ecg_mV\n")
    count = 0
    for samples_mv in blocks_mv:
        times_s = (count + np.arange(len(samples_mv))) / rate_hz
        np.savetxt(file, np.c_[times_s, samples_mv], "%.3f,%.4f")
        count += len(samples_mv)
