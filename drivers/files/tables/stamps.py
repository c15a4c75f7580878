"""Tells evenly spaced samples, and their real gaps, from the time stamps beside them.

A computer stamps a sample when it arrives: late, rounded, or in one burst with others. The last
sample of a burst has waited least, so only those are used, as anchors. A delay is made up for
soon after. A gap never is: from there on, every anchor is late by its length.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.signals import FloatArray

MEDIAN_REACH = 2  # So many anchors in a row can be wrong.
FEWEST_RECURRING = 4
LONGEST_BURST_WAIT_S = 1.5
BURST_SHARE = 0.75  # No recorder loses so much of its time, in gaps as short as that.
FASTEST_ECG_HZ = 4000
CAUGHT_UP_WITHIN_S, SET_BACK_WITHIN_S = 2.0, 10.0
RATE_AGREEMENT = 0.05


@dataclass(frozen=True)
class Pace:
    """All in the unit of the stamps, except where rows are named."""

    step: float  # From one sample to the next.
    least_step: float  # A longer one ends a burst.
    tolerance: float  # Anchors that are later than this, and stay so, follow a gap.
    noise: float
    rows_apart: float  # From one anchor to the next.

    @property
    def is_exact(self) -> bool:
        """Each row has its own time, so even one that is lost or added shows."""
        return self.rows_apart == 1 and self.noise <= 0.6 * self.step


def anchors_of(times: FloatArray, least_step: float) -> NDArray[np.intp]:
    return np.append(np.flatnonzero(np.diff(times) > least_step), len(times) - 1)


def shifts(
    rows: FloatArray, times: FloatArray, pace: Pace, ends: bool = True
) -> tuple[FloatArray, FloatArray]:
    """For each step between anchors: how far the clock jumps (or 0), and how far it drifts."""
    rows_apart = np.diff(rows)
    is_cut_short = ends and len(rows_apart) > 0 and rows_apart[-1] < pace.rows_apart
    if is_cut_short:  # The file ends within a burst.
        rows_apart[-1] = pace.rows_apart
    raw = np.diff(times) - rows_apart * pace.step
    late = times - np.median(times) - np.append(0, np.cumsum(rows_apart)) * pace.step
    lasting = np.diff(_running_median(late))
    # A stamp that repeats is rounded, and no step back.
    least = np.where(lasting < 0, max(pace.tolerance, 1.5 * pace.step), pace.tolerance)
    is_jump = (np.abs(lasting) > least) | (
        (np.abs(raw) > least) & (lasting * np.sign(raw) > least / 2)
    )
    jumps = np.where(is_jump, np.where(np.abs(raw - lasting) <= pace.tolerance, raw, lasting), 0.0)
    drift = lasting - jumps
    if pace.rows_apart > 1:  # Stamps in whole seconds show a part of a gap one anchor early.
        is_long = np.diff(times) > 1.5 * pace.rows_apart * pace.step
        early = np.flatnonzero((jumps[:-1] > 0) & (jumps[1:] > 0) & ~is_long[:-1] & is_long[1:])
        jumps[early + 1] += jumps[early]
        jumps[early] = 0
    return jumps, drift


def net_gaps(rows: FloatArray, jumps: FloatArray, pace: Pace, second: float) -> FloatArray:
    """Take off each jump ahead what the clock undoes: by catching up, or by being set back."""
    net = jumps.copy()
    rows_per_s = second / pace.step
    for back in np.flatnonzero(jumps < 0).tolist():
        for at in (back + side * apart for apart in range(1, 9) for side in (-1, 1)):
            if not 0 <= at < len(net) or not net[at] > 0 > net[back]:
                continue
            since_s, left = (rows[back] - rows[at]) / rows_per_s, net[at] + net[back]
            is_undone = abs(left) <= 2 * pace.tolerance and abs(since_s) <= SET_BACK_WITHIN_S
            if is_undone or (left > 0 and 0 < since_s <= CAUGHT_UP_WITHIN_S):
                net[at], net[back] = max(0.0, left), min(0.0, left)
    return np.where((net == jumps) | (np.abs(net) > 2 * pace.tolerance), net, 0.0)


def typical_step(rows: FloatArray, times: FloatArray) -> float:
    """Over stretches long enough to span bursts: enough to tell seconds from milliseconds."""
    for lag in (max(1, len(times) // 16), len(times) - 1):
        step = float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))
        if step > 0:
            break
    return step


def pace_of(rows: FloatArray, times: FloatArray) -> Pace | None:
    """Believes every stamp that differs from the one before. None if they do not advance."""
    pace = _fit(rows, times, 0.0)
    return pace and _fit(rows, times, pace.step / 2, pace.step)


def see_through(
    pace: Pace, rows: FloatArray, times: FloatArray, second: float, stated_step: float | None
) -> Pace:
    """Gaps that keep coming may be the waits between bursts, or a skipped count of millis()."""
    at = anchors_of(times, pace.least_step)
    jumps = shifts(rows[at], times[at], pace)[0]
    if np.count_nonzero(jumps > 0) < FEWEST_RECURRING:
        return pace
    is_short = (jumps > 0) & (jumps <= 4 * np.percentile(jumps[jumps > 0], 75, method="lower"))
    waits, row_count = jumps[is_short], rows[-1] - rows[0]
    overall = pace.step + float(waits.sum()) / row_count
    share = 1 - pace.step / overall
    is_millis = abs(pace.step / second - 1e-3) < 1e-5 and np.median(waits) < 1.5 * pace.step
    misses = [abs(step / stated_step - 1) for step in (pace.step, overall) if stated_step]
    if misses and min(misses) < RATE_AGREEMENT:
        are_gaps = misses[0] <= misses[1]
    elif is_millis:
        often, seldom = np.percentile(np.diff(rows[at][1:][is_short], prepend=rows[0]), (25, 75))
        are_gaps = seldom > 2 * often
    elif np.median(waits) > LONGEST_BURST_WAIT_S * second:
        are_gaps = share < BURST_SHARE or pace.step * FASTEST_ECG_HZ > second
    else:
        is_steady = pace.noise <= 1.05 * pace.rows_apart * pace.step
        is_rare = len(waits) * 2 * second < overall * row_count
        are_gaps = share < BURST_SHARE and (is_steady or is_rare)
    if are_gaps:
        return pace
    if is_millis:
        return replace(pace, step=overall, tolerance=1.5 * pace.step, noise=pace.step)
    bursts = _fit(rows, times, 1.5 * overall, overall)
    return bursts or replace(pace, step=overall, tolerance=2 * float(waits.max()), noise=overall)


def _fit(rows: FloatArray, times: FloatArray, least_step: float, step: float = 0.0) -> Pace | None:
    at = anchors_of(times, least_step)
    rows, times = rows[at], times[at]
    whole = slice(max(1, len(at) - 2))  # The last burst may be cut short.
    rows_apart, steps = np.diff(rows)[whole], np.diff(times)[whole]
    if not len(steps) or (step := step or float(np.median(steps / rows_apart))) < 1e-30:
        return None
    usual_apart = float(np.median(rows_apart))
    for _ in range(2):
        low, usual, high = np.percentile(steps - rows_apart * step, (10, 50, 90), method="nearest")
        high = min(high, usual + 3 * (usual - low) + step)  # Gaps swell only this side.
        noise = float(high - low)
        tolerance = abs(high) + max(0.5 * (step + high), 1.5 * noise, 0.25 * usual_apart * step)
        pace = Pace(step, least_step, tolerance, noise, usual_apart)
        jumps, drift = shifts(rows, times, pace)
        if (regular := rows_apart[jumps[whole] == 0].sum()) > 0:
            step = max(step / 4, step + float(drift[whole].sum() / regular))
    return replace(pace, step=step)


def _running_median(values: FloatArray) -> FloatArray:
    """Removes what is soon undone, and leaves a staircase as it is."""
    windows = sliding_window_view(np.pad(values, MEDIAN_REACH, "edge"), 2 * MEDIAN_REACH + 1)
    return np.sort(windows, axis=1)[:, MEDIAN_REACH]
