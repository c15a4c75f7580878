"""Recordings made from arrays, in memory or as files."""

from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np
import wfdb
from scipy.signal import resample_poly

from dsp.signals import NO_SAMPLES, Block, Chunk, Rates
from models.training.datasets import load_signals, read_index


@dataclass
class ArrayRecording:
    """An ECG at 250 Hz and a sound at 2 kHz, each cut into blocks at its own places."""

    ecg_mv: np.ndarray | None = None
    pcg: np.ndarray | None = None
    ecg_cuts: tuple = ()
    pcg_cuts: tuple = ()
    ecg_hz: float = 250
    resp: np.ndarray | None = None  # Sampled and cut with the ECG.
    name = "arrays"
    start_time = None

    @property
    def rates(self):
        signals = (self.ecg_mv, self.ecg_hz), (self.pcg, 2000), (self.resp, self.ecg_hz)
        return Rates(*(None if samples is None else rate_hz for samples, rate_hz in signals))

    @property
    def duration_s(self):
        return len(self.pcg) / 2000 if self.ecg_mv is None else len(self.ecg_mv) / self.ecg_hz

    def chunks(self):
        ecg, pcg = _blocks(self.ecg_mv, self.ecg_cuts), _blocks(self.pcg, self.pcg_cuts)
        resp = _blocks(self.resp, self.ecg_cuts)
        for blocks in zip_longest(ecg, pcg, resp, fillvalue=NO_SAMPLES):
            yield Chunk(*blocks)


class EcgAlone:
    """Heart sounds must not help here."""

    def __init__(self, recording):
        self._recording = recording
        self.name, self.duration_s, self.start_time = recording.name, recording.duration_s, None
        self.rates = Rates(recording.rates.ecg_hz, None)

    def chunks(self):
        return (Chunk(ecg=chunk.ecg) for chunk in self._recording.chunks())


def _blocks(samples, cuts):
    if samples is None:
        return []
    return [Block.of(samples[a:b]) for a, b in pairwise([0, *sorted(cuts), len(samples)])]


def write_ecg(path, samples_mv, rate_hz):
    wfdb.wrsamp(
        path.name,
        rate_hz,
        ["mV"],
        ["II"],
        p_signal=samples_mv[:, None],
        fmt=["16"],
        adc_gain=[2000],
        baseline=[0],
        write_dir=str(path.parent),
    )
    return path


def ecg_with_arrests(data, spans_s, duration_s):
    """A real ECG at 360 Hz that turns into 20 µV of noise in each span."""
    ecg_mv = wfdb.rdrecord(str(data / "mitdb/122"), sampto=duration_s * 360).p_signal[:, 0]
    ecg_mv -= np.median(ecg_mv)
    rng = np.random.default_rng(0)
    for start_s, end_s in spans_s:
        span = slice(start_s * 360, end_s * 360)
        ecg_mv[span] = rng.normal(0, 0.02, len(ecg_mv[span]))
    return ecg_mv


def write_both(path, ecg_mv, ecg_hz, pcg):
    """One WFDB record at 2 kHz with the ECG and the sound, the sound repeated to fit."""
    ecg_mv = resample_poly(ecg_mv, 2000, ecg_hz).clip(-16, 16)
    wfdb.wrsamp(
        path.name,
        2000,
        ["mV", "NU"],
        ["ECG", "PCG"],
        p_signal=np.c_[ecg_mv, np.resize(pcg, len(ecg_mv))],
        fmt=["16", "16"],
        adc_gain=[2000, 32767],
        baseline=[0, 0],
        write_dir=str(path.parent),
    )
    return path


def both_signals(data, path, duration_s):
    """Real simultaneous ECG and sound: usable records of ecg-pcg, one after another."""
    rows = [row for row in read_index("ecg-pcg") if row["usable"] == "1"]
    ecg_mv, pcg = np.empty(0), np.empty(0)
    while len(pcg) < duration_s * 2000:
        more_ecg_mv, more_pcg = load_signals(data / "ecg-pcg" / rows.pop(0)["record"])
        seconds = len(more_pcg) // 2000
        ecg_mv = np.r_[
            ecg_mv, np.nan_to_num(more_ecg_mv - np.nanmedian(more_ecg_mv))[: seconds * 250]
        ]
        pcg = np.r_[pcg, np.nan_to_num(more_pcg[: seconds * 2000])]
    return write_both(path, ecg_mv[: duration_s * 250], 250, pcg.clip(-1, 1))
