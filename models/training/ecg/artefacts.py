"""Noise to train against: recorded noise, the worst stretches of real ECGs, and generated kinds."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfilt

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.datasets import data_folder
from models.training.ecg.plain_beats import levelled
from models.training.ecg.records import ecg_of
from models.training.ecg.strips import Strip

TRAINING_SHARE = 0.7  # Of each noise recording. No network ever sees the rest.
REAL_SAMPLES = 3 * ECG_RATE_HZ
LEAST_SWELLING = 3.0  # Over the record's quiet size: its own beats are then a small part.
BANDS_HZ = ((0.5, 3), (1, 6), (1, 12), (2, 20), (5, 40), (15, 100), (1, 120), (0.5, 40))
BAND_SAMPLES = 200_000


@cache
def recorded_noise(name: str, part: Literal["training", "held out"]) -> FloatArray:
    """Electrode motion (`em`), muscle (`ma`) or wander (`bw`), with a row for each lead."""
    leads_mv = np.array([ecg_of(data_folder() / "noise" / name, f"noise{n}") for n in (1, 2)])
    cut = round(TRAINING_SHARE * leads_mv.shape[1])
    return leads_mv[:, :cut] if part == "training" else leads_mv[:, cut:]


class Artefacts:
    def __init__(self, strips: list[Strip], rng: Generator) -> None:
        self._rng = rng
        self._real = [piece for strip in strips for piece in _swollen_pieces(strip)]
        bands = [
            sosfilt(
                butter(2, band_hz, "bandpass", fs=ECG_RATE_HZ, output="sos"),
                rng.normal(size=BAND_SAMPLES),
            )
            for band_hz in BANDS_HZ
        ]
        self._bands = [band / band.std() for band in bands]

    def steady(self, count: int) -> FloatArray:
        """Coloured noise with a standard deviation of 1."""
        start = self._rng.integers(BAND_SAMPLES - count)
        return self._bands[self._rng.integers(len(self._bands))][start : start + count]

    def draw(self, count: int) -> FloatArray:
        """Any kind of artefact, at no particular size."""
        rng = self._rng
        kind = rng.random()
        if kind < 0.52:
            shares = ((1, 0.5, 0), (1, 0, 0), (0, 1, 0), rng.random(3))[rng.integers(4)]
            noise = sum(
                share * self._recorded(name, count)
                for name, share in zip(("em", "ma", "bw"), shares, strict=True)
                if share
            )
        elif kind < 0.72:
            picks = rng.integers(len(self._real), size=count // REAL_SAMPLES + 2)
            joined = np.concatenate([self._real[pick] * self._sign() for pick in picks])
            noise = joined[rng.integers(REAL_SAMPLES) :][:count][:: self._sign()]
        elif kind < 0.9:
            noise = self.steady(count) * np.exp(self._drift(count, rng.uniform(0, 0.8)))
        else:  # Electrode pops: steps and spikes that die away.
            kicks = np.zeros(count)
            places = rng.integers(count, size=rng.integers(1, 14))
            kicks[places] = rng.normal(0, 3, len(places))
            decay = 1 - 10 ** rng.uniform(-2.4, -0.2)
            noise = gaussian_filter1d(lfilter([1], [1, -decay], kicks), rng.uniform(0.3, 4))
        return np.asarray(noise)

    def _recorded(self, name: str, count: int) -> FloatArray:
        """Faster, slower, backwards and from between the leads, so that it is never learnt."""
        rng, leads_mv = self._rng, recorded_noise(name, "training")
        step = np.exp(rng.normal(0, 0.2))
        length = int(step * count) + 2
        start, angle = rng.integers(leads_mv.shape[1] - length), rng.uniform(0, 2 * np.pi)
        mixed_mv = np.array([np.cos(angle), np.sin(angle)]) @ leads_mv[:, start : start + length]
        return np.interp(step * np.arange(count), np.arange(length), mixed_mv)[:: self._sign()]

    def _drift(self, count: int, size: float) -> FloatArray:
        knots = self._rng.normal(0, size, 12)
        return np.interp(np.arange(count) * (11 / count), np.arange(12), knots)

    def _sign(self) -> int:
        return 1 if self._rng.random() < 0.5 else -1


def _swollen_pieces(strip: Strip) -> list[FloatArray]:
    usable = len(strip.samples_mv) // REAL_SAMPLES * REAL_SAMPLES
    sizes_mv = levelled(strip.samples_mv[:usable]).reshape(-1, REAL_SAMPLES).std(axis=1)
    quiet_mv = max(0.03, np.percentile(sizes_mv, 20))
    taper = (np.minimum(np.arange(REAL_SAMPLES), np.arange(REAL_SAMPLES)[::-1]) / 20).clip(0, 1)
    pieces_mv = strip.samples_mv[:usable].reshape(-1, REAL_SAMPLES)
    return [
        (piece_mv - np.median(piece_mv)) * taper / size_mv
        for piece_mv, size_mv in zip(pieces_mv, sizes_mv, strict=True)
        if size_mv > LEAST_SWELLING * quiet_mv
    ]
