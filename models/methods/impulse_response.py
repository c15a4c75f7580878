"""`impulse_response`: the LPC of the response from ECG to sound envelope, into a tanh network.

After Phanphaisarn et al. 2011; dsp/features/cycles.py and impulse_response.py list departures too.
The paper gives no LPC order, so 4, 8 or 16 is chosen within each training set, with the weight
decay. The network has 10 units on whitened inputs, and the classes weigh the same. As published,
an output above 0.9 is normal; a recording's windows are averaged first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from dsp.features.impulse_response import impulse_response, lpc
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, FloatArray
from models.artefacts.arrays import load_arrays
from models.artefacts.cards import read_artefact
from models.artefacts.logistic import expit
from models.artefacts.tflite import Int8Network
from models.artefacts.whitening import UNLIKE_TRAINING, Whitening
from models.method import Inputs, SignalWindow, Verdict, Window, numbered
from models.screening.window_cycles import (
    UnusableSignalError,
    beat_cycles,
    ecg_cycle,
    envelope_cycle,
    usable_ecg,
    usable_pcg,
)

NORMAL_ABOVE = 0.9  # As published; the network aims at 1 for normal and 0 for abnormal.
SCORE_WIDTH = 0.25  # Of the network's output, for each unit of the score's log-odds.


@dataclass(frozen=True)
class Response:
    """Three curves over one cycle of 0.75 s."""

    ecg: FloatArray
    envelope: FloatArray
    impulse_response: FloatArray


def response_of(window: SignalWindow) -> Response:
    """Raises UnusableSignalError."""
    ecg_mv, pcg = usable_ecg(window), usable_pcg(window)
    spans = beat_cycles(window, (ecg_mv, ECG_RATE_HZ), (pcg, PCG_RATE_HZ))
    ecg, envelope = ecg_cycle(ecg_mv, spans), envelope_cycle(window, spans)
    return Response(ecg, envelope, impulse_response(ecg, envelope))


class ImpulseResponse:
    name = "impulse_response"
    refer_labels: tuple[str, ...] = ("abnormal",)

    def __init__(self) -> None:
        self._whitening = Whitening(**load_arrays(self.name))
        self.network: Callable[[FloatArray], FloatArray] = Int8Network(
            read_artefact(self.name, f"{self.name}.tflite")
        )

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.ecg_mv is None or window.pcg is None:
            return None
        try:
            return self.decide(response_of(window))
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))

    def decide(self, response: Response) -> Verdict:
        coefficients = lpc(response.impulse_response, order=len(self._whitening.centre))
        if self._whitening.is_foreign(coefficients):
            return Verdict.unknown(UNLIKE_TRAINING)
        output = self.network(self._whitening(coefficients[None])).item()
        return _verdict(output, lpc=coefficients.round(4).tolist())

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or window.ecg_mv is None or window.pcg is None:
            return None
        response = response_of(window).impulse_response
        return numbered("lpc", lpc(response, order=len(self._whitening.centre)))

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        return _verdict(fmean(verdict.features["network_output"] for verdict in verdicts))


def _verdict(output: float, **features: Any) -> Verdict:
    return Verdict(
        label="normal" if output > NORMAL_ABOVE else "abnormal",
        score=float(expit((NORMAL_ABOVE - output) / SCORE_WIDTH)),
        features={"network_output": round(output, 4), **features},
    )


METHOD = ImpulseResponse
