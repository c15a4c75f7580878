"""Each method's own picture of a window, and what it shows."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from device.report.figures import ECG, FAINT, INK, SOUND, panel
from dsp.features.cycles import CYCLE_S
from dsp.features.orbits import count_orbits
from dsp.features.phase_space import phase_portrait
from dsp.intervals.cleaning import clean
from dsp.intervals.spectrum import BANDS_HZ, hrv_spectrum
from models.method import BeatWindow, SignalWindow
from models.methods.impulse_response import response_of
from models.methods.orbits import trajectories_of
from models.methods.phase_space import cycles_of
from models.methods.rqa import recurrence_plot_of
from models.screening.window_cycles import UnusableSignalError

FEWEST_HRV_PAIRS = 120  # About two minutes, the least that shows the low-frequency band.
SPECTRUM_SMOOTHING_HZ = 0.003
SQUARE_MM = (76.0, 72.0)

Features = dict[str, Any]


@dataclass(frozen=True)
class Picture:
    title: str
    shows: str
    needs: str
    draw: Callable[[Any, Features], list[Axes]]  # Raises UnusableSignalError.


def _response(window: SignalWindow, _: Features) -> list[Axes]:
    response = response_of(window)
    t_ms = np.linspace(0, 1000 * CYCLE_S, len(response.ecg), endpoint=False)
    cycle = panel("Normalised cycle", "ms, at 80 bpm", "amplitude")
    cycle.plot(t_ms, response.ecg, color=ECG, label="ECG")
    cycle.plot(t_ms, response.envelope, "--", color=SOUND, label="sound envelope")
    cycle.legend(loc="best", fontsize=7)
    impulse = panel("Impulse response", "lag (ms)", "h")
    impulse.axhline(0, color=FAINT, lw=0.6)
    impulse.plot(t_ms, response.impulse_response, color=INK)
    return [cycle, impulse]


def _portraits(window: SignalWindow, _: Features) -> list[Axes]:
    cycles = cycles_of(window)
    if all(isinstance(cycle, str) for cycle in cycles.values()):
        raise UnusableSignalError("no signal has enough clean cycles")
    drawn = []
    for signal, cycle in cycles.items():
        name, ink = ("ECG", ECG) if signal == "ecg" else ("sound envelope", SOUND)
        drawn.append(panel(f"Phase portrait of the {name}", "amplitude s", "change Δs"))
        if isinstance(cycle, str):
            drawn[-1].set_axis_off()
            drawn[-1].text(0, 0.9, textwrap.fill(f"Not drawn: {cycle}.", 45), va="top")
        else:
            points = phase_portrait(cycle)
            drawn[-1].plot(*np.vstack([points, points[:1]]).T, color=ink)
    return drawn


def _recurrence(window: SignalWindow, _: Features) -> list[Axes]:
    axes = panel("Recurrence plot", "ms from S1", "ms from S1", SQUARE_MM)
    axes.imshow(recurrence_plot_of(window), cmap="Greys", origin="lower", vmin=0, vmax=1.15)
    return [axes]


def _orbits(window: SignalWindow, _: Features) -> list[Axes]:
    beats = sorted(trajectories_of(window), key=count_orbits)
    typical = beats[len(beats) // 2]
    title = f"Orbits: {count_orbits(typical)} in the median beat"
    axes = panel(title, "envelogram", "envelogram 20 ms later", SQUARE_MM)
    axes.plot(*typical.T, color=SOUND, lw=1.5, zorder=3)
    for beat in beats:  # For comparison only, so a noisy one must not set the scale.
        axes.add_artist(Line2D(beat[:, 0], beat[:, 1], color=FAINT, lw=0.5, alpha=0.4))
    axes.locator_params(nbins=4)
    return [axes]


def _variability(window: BeatWindow, _: Features) -> list[Axes]:
    intervals = clean(window.times_s, window.rr_s)
    pairs = intervals.normal[:-1] & intervals.normal[1:]
    if pairs.sum() < FEWEST_HRV_PAIRS:
        raise UnusableSignalError(f"it needs {FEWEST_HRV_PAIRS} normal intervals, about 2 minutes")
    spectrum = hrv_spectrum(intervals)
    hz = spectrum.frequencies_hz
    density = gaussian_filter1d(spectrum.density_ms2_per_hz, SPECTRUM_SMOOTHING_HZ / hz[0])
    power = panel("HRV spectrum", "Hz", "ms²/Hz")
    power.semilogy(hz, np.maximum(density, 0.01), color=INK)
    for band, shade in (("vlf", "#f3f5f7"), ("lf", "#dfeee6"), ("hf", "#e9e4f8")):
        power.axvspan(*BANDS_HZ[band], color=shade, lw=0)
        where = power.get_xaxis_transform()
        power.text(sum(BANDS_HZ[band]) / 2, 0.03, band.upper(), ha="center", transform=where)
    power.set_xlim(*BANDS_HZ["total"])

    # On the method's 128 Hz clock many pairs coincide, so the size of a dot counts them.
    both = np.column_stack([intervals.nn_ms[:-1], intervals.nn_ms[1:]])[pairs]
    points, counts = np.unique(both, axis=0, return_counts=True)
    poincare = panel("Poincaré plot", "interval (ms)", "next interval (ms)")
    sizes = 1 + 14 * np.sqrt(counts / counts.max())
    poincare.scatter(points[:, 0], points[:, 1], sizes, color=ECG, alpha=0.6, lw=0, rasterized=True)
    _square_with_diagonal(poincare, both.min() - 30, both.max() + 30)
    return [power, poincare]


def _delay_vectors(_: BeatWindow, features: Features) -> list[Axes]:
    if "distances" not in features:
        raise UnusableSignalError("the method gave no result")
    distances, own, mean, sd = (
        np.array(features[name])
        for name in ("distances", "target_variance", "surrogate_mean", "surrogate_sd")
    )
    plot = panel("DVV plot", "standardised distance", "target variance")
    plot.fill_between(distances, mean - sd, mean + sd, color=FAINT, alpha=0.3, lw=0)
    plot.plot(distances, mean, "--", color=FAINT, label="linear surrogates, ± SD")
    plot.plot(distances, own, color=ECG, label="this recording")
    plot.legend(loc="lower right")
    scatter = panel("DVV scatter diagram", "this recording", "linear surrogates")
    scatter.errorbar(own, mean, sd, fmt="o", ms=2.5, color=ECG, elinewidth=0.6)
    _square_with_diagonal(scatter, 0, 1.05 * max(1, own.max(), mean.max()))
    return [plot, scatter]


def _square_with_diagonal(axes: Axes, low: float, high: float) -> None:
    axes.plot([low, high], [low, high], color=FAINT, lw=0.6)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")


PICTURES = {
    "impulse_response": Picture(
        "Normalised cycle and impulse response",
        "This shows the average heartbeat in both signals, and how the sound follows the ECG",
        "an ECG and heart sounds recorded together",
        _response,
    ),
    "phase_space": Picture(
        "Phase portraits",
        "This shows the average heartbeat as a loop of its height against its slope",
        "an ECG or heart sounds",
        _portraits,
    ),
    "rqa": Picture(
        "Recurrence plot",
        "This is dark where two moments of one heartbeat sound alike, so that S1, S2 and any "
        "murmur are pale bands",
        "heart sounds",
        _recurrence,
    ),
    "orbits": Picture(
        "Orbits",
        "This draws each burst of sound in a heartbeat as a loop, so that extra sounds add loops",
        "heart sounds",
        _orbits,
    ),
    "hrv": Picture(
        "HRV spectrum and Poincaré plot",
        "This shows how much, and how fast, the time between normal beats varies",
        "an ECG or beat times",
        _variability,
    ),
    "dvv": Picture(
        "DVV plot and scatter diagram",
        "This compares how predictable the beat intervals are with linear imitations of them, "
        "which agree along the diagonal",
        "an ECG or beat times",
        _delay_vectors,
    ),
}
