"""Second-order sections, as scipy.signal designs them.

Importing that package takes longer than analysing ten minutes of ECG, and a third of a monitor's
memory. The tests compare the two.
"""

from typing import Literal

import numpy as np

from dsp.signals import FloatArray


def butterworth(
    order: int,
    cutoff_hz: float | tuple[float, float],
    kind: Literal["lowpass", "highpass", "bandpass"],
    rate_hz: float,
) -> FloatArray:
    """A row of b0, b1, b2, 1, a1, a2 for each section, by the bilinear transform."""
    edges = np.tan(np.pi * np.atleast_1d(cutoff_hz) / rate_hz)
    # Of the prototype's poles, one of each conjugate pair. An odd order also has one at -1.
    poles = -np.exp(-0.5j * np.pi * np.arange(order - 1, 0, -2) / order)
    if kind == "bandpass":
        width, centre = edges[1] - edges[0], edges.prod()
        halves = poles * width / 2
        roots = np.sqrt(halves**2 - centre)
        analog = [((0, width, 0), _pair(pole)) for pole in (*(halves + roots), *(halves - roots))]
        analog += [((0, width, 0), (1, width, centre))] * (order % 2)
        return np.array([_bilinear(*section) for section in analog])
    (edge,) = edges
    top = (0, 0, edge**2) if kind == "lowpass" else (1, 0, 0)
    sections = [_bilinear(top, _pair(edge * pole)) for pole in poles]
    if order % 2:
        b0, b1 = (edge, edge) if kind == "lowpass" else (1, -1)
        sections.append(np.array([b0, b1, 0, edge + 1, edge - 1, 0]) / (edge + 1))
    return np.array(sections)


def notch(centre_hz: float, quality: float, rate_hz: float) -> FloatArray:
    """One section, whose stop band is `centre_hz / quality` wide."""
    turn = 2 * np.pi * centre_hz / rate_hz
    gain = 1 / (1 + np.tan(turn / quality / 2))
    middle = -2 * gain * np.cos(turn)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


def _pair(pole: complex) -> tuple[float, float, float]:
    return 1, -2 * pole.real, abs(pole) ** 2


def _bilinear(top: tuple[float, ...], bottom: tuple[float, ...]) -> FloatArray:
    """Each holds the factors of s², s and 1."""
    section = (np.array([top, bottom]) @ [[1, -2, 1], [1, 0, -1], [1, 2, 1]]).ravel()
    return section / section[3]
