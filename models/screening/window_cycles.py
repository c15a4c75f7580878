"""Finds the heart cycles of a window, for the methods that judge cycle by cycle."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.errors import CardiopiError
from dsp.features.cycles import Span, cut, likeness, normalised_cycle, regular_cycles, stretch_all
from dsp.features.envelope import pcg_envelope
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, FloatArray
from models.method import SignalWindow

FEWEST_CYCLES = 2  # What 5 s of signal holds at 45 bpm.
LEAD_IN = 0.25  # Of a cycle: it then starts ahead of the P wave, where both signals are quiet.
LEAST_ECG_LIKENESS = 0.5  # Below it, two cycles hold more noise than heartbeat.


class UnusableSignalError(CardiopiError):
    """A window cannot be measured. The message is the reason on its `unknown` finding."""


def usable_ecg(window: SignalWindow) -> FloatArray:
    if window.ecg_mv is None or window.ecg_problem:
        raise UnusableSignalError(window.ecg_problem or "there is no ECG")
    return window.ecg_mv


def usable_pcg(window: SignalWindow) -> FloatArray:
    if window.pcg is None or window.pcg_problem:
        raise UnusableSignalError(window.pcg_problem or "there is no heart sound")
    return window.pcg


def beat_cycles(window: SignalWindow, *traces: tuple[FloatArray, float]) -> list[Span]:
    """Cycles from R wave to R wave that are whole in each (samples, rate_hz)."""
    anchors_s = [beat.t - window.start_t for beat in window.beats]
    return _whole(regular_cycles(anchors_s, LEAD_IN), traces, "heartbeats in the ECG")


def sound_cycles(window: SignalWindow, lead_in: float = 0.0) -> list[Span]:
    """Whole cycles from the start of one S1 to the start of the next."""
    pcg = usable_pcg(window)
    anchors_s = [sound.start_t - window.start_t for sound in window.sounds if sound.kind == "S1"]
    return _whole(regular_cycles(anchors_s, lead_in), [(pcg, PCG_RATE_HZ)], "heart sounds")


def ecg_cycle(ecg_mv: FloatArray, spans: Sequence[Span]) -> FloatArray:
    """The typical ECG cycle at 80 bpm, with its baseline at 0."""
    cycles = stretch_all([cycle - _middle(cycle) for cycle in pieces(ecg_mv, ECG_RATE_HZ, spans)])
    if likeness(cycles) < LEAST_ECG_LIKENESS:
        raise UnusableSignalError("the ECG does not repeat from beat to beat")
    return _typical(cycles, "the ECG is flat")


def envelope_cycle(window: SignalWindow, spans: Sequence[Span]) -> FloatArray:
    """The typical cycle of the sound's envelope at 80 bpm."""
    cycles = stretch_all(pieces(_envelope(window), PCG_RATE_HZ, spans))
    return _typical(cycles, "the microphone is silent")


def pieces(samples: FloatArray, rate_hz: float, spans: Sequence[Span]) -> list[FloatArray]:
    return [piece for span in spans if (piece := cut(samples, rate_hz, span)) is not None]


def _whole(spans: list[Span], traces: Sequence[tuple[FloatArray, float]], what: str) -> list[Span]:
    whole = [span for span in spans if all(cut(*trace, span) is not None for trace in traces)]
    if len(whole) < FEWEST_CYCLES:
        raise UnusableSignalError(f"too few regular {what}")
    return whole


@lru_cache(maxsize=1)  # Two methods ask in turn.
def _envelope(window: SignalWindow) -> FloatArray:
    return pcg_envelope(usable_pcg(window), PCG_RATE_HZ)


def _middle(samples: FloatArray) -> float:
    """The median, at a fifth of `np.median`'s cost for one short array."""
    ordered = np.sort(samples)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _typical(cycles: FloatArray, reason_if_flat: str) -> FloatArray:
    if (cycle := normalised_cycle(cycles)) is None:
        raise UnusableSignalError(reason_if_flat)
    return cycle
