"""`phase_space`: how far the portraits of the ECG and of the sound envelope lie from normal ones.

After Phanphaisarn et al. 2011. Where it is silent: the sound's cycle is located by S1, the MSE is
in dB, and the reference is the mean distance vector of the normal training recordings. The
threshold is refitted where two Gaussians cross, or halfway between their means. Each signal is
judged alone, either can make the verdict abnormal, and a poor one is left out.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from dsp.features.phase_space import distance_vector, mse_db
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.artefacts.arrays import load_arrays
from models.artefacts.logistic import expit
from models.method import Inputs, SignalWindow, Verdict, Window
from models.screening.window_cycles import (
    LEAD_IN,
    UnusableSignalError,
    beat_cycles,
    ecg_cycle,
    envelope_cycle,
    sound_cycles,
    usable_ecg,
)

SIGNALS = ("ecg", "pcg")


def cycles_of(window: SignalWindow) -> dict[str, FloatArray | str]:
    """For each signal that the window has, its normalised cycle or the reason why it has none."""
    cycles: dict[str, FloatArray | str] = {}
    for signal, samples, find in (("ecg", window.ecg_mv, _ecg), ("pcg", window.pcg, _envelope)):
        if samples is not None:
            try:
                cycles[signal] = find(window)
            except UnusableSignalError as error:
                cycles[signal] = str(error)
    return cycles


class PhaseSpace:
    name = "phase_space"
    refer_labels: tuple[str, ...] = ("abnormal",)

    def __init__(self) -> None:
        self._fitted = load_arrays(self.name)

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or not (cycles := cycles_of(window)):
            return None
        return self.decide(cycles)

    def decide(self, cycles: Mapping[str, FloatArray | str]) -> Verdict:
        errors_db, reasons = {}, {}
        for signal, cycle in cycles.items():
            if isinstance(cycle, str):
                reasons[signal] = cycle
            else:
                reference = self._fitted[f"{signal}_reference"]
                errors_db[signal] = mse_db(distance_vector(cycle), reference)
        if not errors_db:
            return Verdict.unknown("; ".join(dict.fromkeys(reasons.values())))
        return self._verdict(errors_db, reasons)

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or not (verdict := self.judge(window)):
            return None
        parts = verdict.features.items()
        return {f"{signal}_mse_db": part["mse_db"] for signal, part in parts if "mse_db" in part}

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        errors_db, reasons = {}, {}
        for signal in SIGNALS:
            parts = [verdict.features[signal] for verdict in verdicts if signal in verdict.features]
            if measured := [part["mse_db"] for part in parts if "mse_db" in part]:
                errors_db[signal] = fmean(measured)
            elif parts:
                reasons[signal] = parts[-1]["reason"]
        return self._verdict(errors_db, reasons)

    def _verdict(self, errors_db: dict[str, float], reasons: dict[str, str]) -> Verdict:
        features: dict[str, Any] = {
            signal: {"label": "unknown", "reason": reason} for signal, reason in reasons.items()
        }
        scores = []
        for signal, error_db in errors_db.items():
            excess_db = error_db - self._fitted[f"{signal}_threshold_db"]
            scores.append(float(expit(excess_db / self._fitted[f"{signal}_spread_db"])))
            features[signal] = {
                "label": _label(scores[-1]),
                "score": round(scores[-1], 4),
                "mse_db": round(error_db, 3),
            }
        return Verdict(_label(max(scores)), max(scores), features=features)


def _label(score: float) -> str:
    return "abnormal" if score > 0.5 else "normal"


def _ecg(window: SignalWindow) -> FloatArray:
    ecg_mv = usable_ecg(window)
    return ecg_cycle(ecg_mv, beat_cycles(window, (ecg_mv, ECG_RATE_HZ)))


def _envelope(window: SignalWindow) -> FloatArray:
    # Cut at S1 even beside an ECG, so that one reference serves with and without it.
    return envelope_cycle(window, sound_cycles(window, LEAD_IN))


METHOD = PhaseSpace
