"""One patient's measures in equal windows, and whether they have changed by more than a healthy
person's do within a day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beat_table import BeatRows
from dsp.intervals.cleaning import clean
from dsp.intervals.dvv import Dvv, UnfitSeriesError, analyse_dvv
from dsp.intervals.embedding import Embedding
from models.methods.dvv import without_outliers
from models.rhythm.origins import ECTOPIC, problem_of
from models.screening.auscultation import log_odds
from models.screening.beat_schedule import DVV_INTERVALS, DVV_LEAST_INTERVALS

Change = Literal["higher", "lower", "unchanged"]

CARD = "change"
EMBEDDING = Embedding(3, 1)  # The paper's.
MOST_WINDOWS = 24
# The limits are measured for so many windows of so many intervals.
SIZES = ((1, DVV_LEAST_INTERVALS), (1, DVV_INTERVALS), (4, DVV_INTERVALS), (12, DVV_INTERVALS))
OF_INTERVALS = ("dvv", "heart_rate_bpm", "sdnn_ms", "rmssd_ms", "ectopic_share")
RARE_SHARE = 0.002
# Set, not measured: the day-long series have no signal. The murmur's is in log odds.
SET_LIMITS = {"pr_ms": 30.0, "qrs_ms": 20.0, "qtc_ms": 40.0, "murmur_score": 2.5}


@dataclass(frozen=True)
class Measured:
    """Of one window. A measure that it cannot give is left out."""

    values: dict[str, float]
    dvv: Dvv | None
    problem: str | None


def interval_count(beats: BeatRows) -> int:
    return int(np.count_nonzero(_is_measured(beats)))


def windows_of(beats: BeatRows, intervals: int) -> list[BeatRows]:
    """They do not overlap, and are spread over the recording."""
    places = np.flatnonzero(_is_measured(beats))
    count = min(MOST_WINDOWS, len(places) // intervals)
    starts = np.linspace(0, len(places) - intervals, count).astype(int)
    return [beats[places[start] : places[start + intervals - 1] + 1] for start in starts]


def measured(window: BeatRows) -> Measured:
    times_s, rr_s = window["t"], np.where(_is_measured(window), window["rr_s"], np.nan)
    values = {"heart_rate_bpm": 60 / float(np.nanmean(rr_s))}
    values["ectopic_share"] = float(np.mean(window["origin"] == ECTOPIC))
    try:
        dvv = analyse_dvv(without_outliers(times_s, rr_s), EMBEDDING)
        values["dvv"] = float(dvv.deviations[0])
    except UnfitSeriesError:
        dvv = None
    nn_ms, problem = clean(times_s, rr_s).nn_ms, problem_of(window["origin"])
    if not problem and np.mean(np.isfinite(np.diff(nn_ms))) > 0.5:
        values["sdnn_ms"] = float(np.nanstd(nn_ms))
        values["rmssd_ms"] = float(np.sqrt(np.nanmean(np.diff(nn_ms) ** 2)))
    return Measured(values, dvv, problem)


def typical(windows: Sequence[Measured]) -> dict[str, float]:
    """The median of each measure that half of them give; of ectopy, which comes in bursts, the
    mean."""
    found = {}
    for name in OF_INTERVALS:
        own = [each.values[name] for each in windows if name in each.values]
        if own and 2 * len(own) >= len(windows):
            found[name] = float(np.mean(own) if name == "ectopic_share" else np.median(own))
    return found


def step(name: str, before: float, after: float) -> float:
    """On the scale on which its variation is about the same at every level."""
    if name == "murmur_score":
        return log_odds(after) - log_odds(before)
    if name in ("dvv", *SET_LIMITS):
        return after - before
    floor = RARE_SHARE if name == "ectopic_share" else 1.0
    return float(np.log((after + floor) / (before + floor)))


def size_key(windows: int, intervals: int) -> str:
    """Of the largest size that so much reaches."""
    reached = (size for size in SIZES[::-1] if size[0] <= windows and size[1] <= intervals)
    return "{}x{}".format(*next(reached, SIZES[0]))


def changes(
    before: Mapping[str, float], after: Mapping[str, float], limits: Mapping[str, float]
) -> dict[str, Change]:
    """Of the measures that both have."""
    steps = {name: step(name, before[name], after[name]) for name in before if name in after}
    return {
        name: "unchanged" if abs(size) <= limits[name] else "higher" if size > 0 else "lower"
        for name, size in steps.items()
    }


def _is_measured(beats: BeatRows) -> NDArray[np.bool_]:
    return beats["readable"] & ~np.isnan(beats["rr_s"])
