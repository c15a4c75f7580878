"""Whether the beat intervals are a linear process, by delay vector variance, and how their
deviation from one moves over time. It is a test with no trained model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.intervals.cleaning import clean
from dsp.intervals.dvv import DISTANCES, SURROGATES, UnfitSeriesError, analyse_dvv
from dsp.signals import FloatArray
from models.method import BeatWindow, Inputs, Verdict, Window
from models.screening.beat_schedule import DVV_INTERVALS, DVV_LEAST_INTERVALS
from models.screening.window_cycles import UnusableSignalError

OUTLIER_SD = 5.0  # A few ectopic or missed beats this far out would outweigh all the others.
SD_PER_MAD = 1.4826
# Surrogates are a little less predictable than a short linear series, so the bare rank test
# rejects about a tenth of those, not 1 in 26. The series must beat the farthest by this factor.
MARGIN = 1.3
FEWEST_FOR_TREND = 3
DIGITS = 4


class DelayVectorVariance:
    name = "dvv"
    refer_labels: tuple[str, ...] = ("nonlinear",)

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, BeatWindow) or window.kind != "dvv":
            return None
        if window.problem:
            return Verdict.unknown(window.problem)
        measured = np.flatnonzero(np.isfinite(window.rr_s))[-DVV_INTERVALS:]
        if len(measured) < DVV_LEAST_INTERVALS:
            return Verdict.unknown(f"needs {DVV_LEAST_INTERVALS} intervals, has {len(measured)}")
        series = without_outliers(window.times_s[measured[0] :], window.rr_s[measured[0] :])
        try:
            result = analyse_dvv(series)
        except UnfitSeriesError as error:
            return Verdict.unknown(str(error))
        deviation, limit = float(result.deviations[0]), MARGIN * float(result.deviations[1:].max())
        shown = ~np.isnan(result.original)
        features = {
            "end_t": round(window.end_t, 1),
            "deviation": round(deviation, DIGITS),
            "surrogate_limit": round(limit, DIGITS),
            "p": round(result.rank / (SURROGATES + 1), DIGITS),
            "dimension": result.embedding.dimension,
            "lag": result.embedding.lag,
            "intervals": int(np.isfinite(series).sum()),
            "distances": _listed(DISTANCES[shown]),
            "target_variance": _listed(result.original[shown]),
            "surrogate_mean": _listed(result.surrogate_mean[shown]),
            "surrogate_sd": _listed(result.surrogate_sd[shown]),
        }
        return _verdict(deviation / (deviation + limit), features)

    def inputs(self, window: Window) -> Inputs:
        if (verdict := self.judge(window)) is None:
            return None
        if verdict.reason:
            raise UnusableSignalError(verdict.reason)
        names = ("deviation", "surrogate_limit", "p", "dimension", "lag")
        return {name: verdict.features[name] for name in names}

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """The median window, with the course of the deviation and its Theil-Sen slope."""
        times_s = np.array([verdict.features["end_t"] for verdict in verdicts])
        deviations = np.array([verdict.features["deviation"] for verdict in verdicts])
        slope = None
        if len(verdicts) >= FEWEST_FOR_TREND:
            earlier, later = np.nonzero(times_s[:, None] < times_s)
            slopes = (deviations[later] - deviations[earlier]) / (times_s[later] - times_s[earlier])
            slope = round(3600 * float(np.median(slopes)), 6)
        features = {
            "deviation": round(float(np.median(deviations)), DIGITS),
            "deviation_per_hour": slope,
            "nonlinear_share": round(
                sum(verdict.label == "nonlinear" for verdict in verdicts) / len(verdicts), DIGITS
            ),
            "trend_t": _listed(times_s),
            "trend_deviation": _listed(deviations),
        }
        return _verdict(float(np.median([verdict.score or 0.0 for verdict in verdicts])), features)


def _verdict(score: float, features: dict[str, Any]) -> Verdict:
    """A score over a half says that the series deviates beyond the limit its surrogates set."""
    return Verdict("nonlinear" if score > 0.5 else "linear", score, features=features)


def without_outliers(times_s: FloatArray, rr_s: FloatArray) -> FloatArray:
    """Drop only what is both ectopic and far out: the HRV rule alone would cut up a chaotic
    series, whose steps are large."""
    distance_s = np.abs(rr_s - np.nanmedian(rr_s))
    far_out = distance_s > OUTLIER_SD * SD_PER_MAD * np.nanmedian(distance_s)
    return np.where(far_out & ~clean(times_s, rr_s).normal, np.nan, rr_s)


def _listed(values: FloatArray) -> list[float]:
    return values.round(DIGITS).tolist()


METHOD = DelayVectorVariance
