"""`rqa`: recurrence features of the heart sound, sorted into normal, CAD and MVP.

After Ghiasi et al. 2017: the sound at 1 kHz and 24 to 400 Hz, less its spikes. Fuzzy c-means in
Fisher's plane tells normal from abnormal, and a network of 44 units tells CAD from MVP.

Departures: the cycles are the live segmenter's, not an HSMM's, and one is dropped if its loudness
lies over 6 dB RMS from the typical cycle's. The discriminant is fitted on training data alone. The
two clusters start at the two sides' means, and the sides weigh the same. The score is the
membership of the abnormal one, and a recording is judged on the mean of its windows' features.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dsp.features.recurrence import (
    RATE_HZ,
    Plot,
    RecurrenceFeatures,
    recurrence_features,
    recurrence_plot,
)
from dsp.features.zero_phase import zero_phase
from dsp.pcg.cycles import LEAST_CYCLE_QUALITY, cycle_quality, whole_cycles
from dsp.pcg.spikes import remove_spikes
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.artefacts.arrays import load_arrays
from models.artefacts.cards import read_artefact
from models.artefacts.tflite import Int8Network
from models.artefacts.whitening import UNLIKE_TRAINING, Whitening
from models.method import Inputs, SignalWindow, Verdict, Window
from models.screening.window_cycles import FEWEST_CYCLES, UnusableSignalError, usable_pcg

BAND_HZ = (24.0, 400.0)
BAND_ORDER = 4  # Run both ways, it is also the anti-alias filter for 1 kHz.


def clean_cycles_of(window: SignalWindow) -> list[FloatArray]:
    """The good cycles at 1 kHz, best first. Raises UnusableSignalError."""
    filtered = zero_phase(usable_pcg(window), PCG_RATE_HZ, BAND_ORDER, BAND_HZ)
    sound = remove_spikes(filtered[:: PCG_RATE_HZ // RATE_HZ], RATE_HZ)
    cycles = whole_cycles(window.sounds, window.start_t)
    quality = cycle_quality(sound, RATE_HZ, cycles)
    best = [k for k in np.argsort(-quality, kind="stable") if quality[k] >= LEAST_CYCLE_QUALITY]
    if len(best) < FEWEST_CYCLES:
        raise UnusableSignalError("too few clean cycles of heart sound")
    return [sound[cycles[k].samples(RATE_HZ)] for k in best]


def recurrence_plot_of(window: SignalWindow) -> Plot:
    """That of the best cycle, at a millisecond a point. Raises UnusableSignalError."""
    return recurrence_plot(clean_cycles_of(window)[0])


def features_of(window: SignalWindow) -> FloatArray:
    """The ten features, averaged over the good cycles. Raises UnusableSignalError."""
    return np.mean([recurrence_features(cycle) for cycle in clean_cycles_of(window)], axis=0)


def memberships(points: FloatArray, centres: FloatArray) -> FloatArray:
    """Each point's share in each cluster, by fuzzy c-means with the usual exponent of 2."""
    nearness = 1 / np.maximum(((points[:, None] - centres) ** 2).sum(axis=2), 1e-24)
    return nearness / nearness.sum(axis=1, keepdims=True)


class Rqa:
    name = "rqa"
    refer_labels: tuple[str, ...] = ("cad", "mvp")

    def __init__(self) -> None:
        fitted = load_arrays(self.name)
        self._fisher = fitted.pop("fisher")
        self._clusters = fitted.pop("clusters")  # The normal one first.
        self._whitening = Whitening(**fitted)
        self.network: Callable[[FloatArray], FloatArray] = Int8Network(
            read_artefact(self.name, f"{self.name}.tflite")
        )

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        try:
            return self.decide(features_of(window))
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))

    def decide(self, features: FloatArray) -> Verdict:
        if self._whitening.is_foreign(features):
            return Verdict.unknown(UNLIKE_TRAINING)
        point = (features[None] - self._whitening.centre) @ self._fisher
        abnormal = 1 - float(memberships(point, self._clusters)[0, 0])
        mvp = self.network(self._whitening(features[None])).item()
        label = "normal" if abnormal <= 0.5 else "mvp" if mvp >= 0.5 else "cad"
        named = dict(zip(RecurrenceFeatures._fields, features.round(6).tolist(), strict=True))
        return Verdict(label, abnormal, features={**named, "mvp_over_cad": round(mvp, 4)})

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        return dict(zip(RecurrenceFeatures._fields, features_of(window).tolist(), strict=True))

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Judge the features averaged over the recording, as the paper does."""
        rows = [[v.features[name] for name in RecurrenceFeatures._fields] for v in verdicts]
        return self.decide(np.mean(rows, axis=0))


METHOD = Rqa
