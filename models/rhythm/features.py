"""What the verdict's trees are told of a stretch. Turning the lead over changes none of it."""

import numpy as np

from dsp.ecg.median_beat import BEFORE_SAMPLES, COMPLEX, correlations
from dsp.intervals.irregularity import FEATURES_PER_SPAN, span_features
from dsp.signals import FloatArray
from models.rhythm.intervals import MarkedMedian
from models.rhythm.marks import OFFSETS_MS, Mark
from models.rhythm.recent_ecg import Stretch

FEWEST_INTERVALS = 6
P_BEFORE_R_S = (0.06, 0.4)
P_WAVE = slice(BEFORE_SAMPLES - 65, BEFORE_SAMPLES - 15)
ATRIA = slice(BEFORE_SAMPLES - 76, BEFORE_SAMPLES - 12)
ROOMY_RR_S = 0.5  # After a shorter interval, the T wave before lies there.
T_WAVE = slice(BEFORE_SAMPLES + 25, BEFORE_SAMPLES + 95)
SHAPE_MS = np.array([-240, -200, -170, -140, -110, -80, -48, -32, -16, 0, 16, 32, 48, 64, 90, 120])
SHAPE_MS = np.r_[SHAPE_MS, 160, 200, 240, 280, 330]
_RAMP = np.linspace(-1, 1, ATRIA.stop - ATRIA.start)
_RAMP /= np.linalg.norm(_RAMP)
_FIFTHS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def review_features(stretch: Stretch, marked: MarkedMedian | None, pace: float = 1.0) -> FloatArray:
    """`pace` is how much faster than an adult's this heart should be. NaN is not measurable."""
    beats = stretch.beats
    columns = "t", "rr_s", "chance_s", "chance_v", "certainty", "clear", "paced"
    times_s, rr_s, chance_s, chance_v, certainty, clear, paced = (
        beats[name].astype(float) for name in columns
    )
    rr_s = pace * rr_s
    trust = certainty * clear
    fits = _fits(stretch, marked)
    p_certainty, pr_s = _p_waves(stretch, times_s)
    between_beats = np.array([between[1:] for between in stretch.between_beats]).reshape(-1, 4)
    fibrillation, flutter, noise, run = between_beats.T
    span_s = stretch.end_t - stretch.start_t
    is_plain = (trust > 0.7) & (chance_s + chance_v < 0.5)
    suspects = np.column_stack((trust, chance_s, chance_v, p_certainty, *fits))
    return np.concatenate(
        (
            (span_s, stretch.readable_s / span_s, len(beats) / span_s / pace),
            [_mean(each) for each in (np.isnan(rr_s), clear, paced, certainty, chance_s, chance_v)],
            _irregularity(rr_s),
            _pace(np.where(_with_the_one_before(trust > 0.7), rr_s, np.nan)),
            _pace(np.where(_with_the_one_before(is_plain), rr_s, np.nan)),
            _earliest(rr_s, suspects),
            *(_largest(each * trust, 3) for each in (chance_s, chance_v, 1 - fits[0])),
            _largest(chance_s + chance_v, 2),
            *(_spread(each) for each in (certainty, p_certainty, pr_s, *fits)),
            *(_spread(each) for each in (fibrillation, flutter, noise)),
            (np.average(fibrillation, weights=1.01 - noise) if len(noise) else np.nan,),
            _largest(run, 1),
            (sum(len(between.p_waves) for between in stretch.between_beats) / (len(beats) + 1),),
            _shape(marked),
            _unexplained(stretch, marked),
        )
    )


def _irregularity(rr_s: FloatArray) -> FloatArray:
    known_s = rr_s[~np.isnan(rr_s)][-64:]
    if len(known_s) < FEWEST_INTERVALS:
        return np.full(FEATURES_PER_SPAN, np.nan)
    return span_features(known_s[None])[0]


def _pace(rr_s: FloatArray) -> FloatArray:
    changes = np.abs(np.diff(np.log(rr_s)))
    known_s = np.sort(rr_s[~np.isnan(rr_s)])
    if len(known_s) < 3:
        return np.full(17, np.nan)
    usual_s = known_s[len(known_s) // 2]
    ends = known_s[[0, 1, -2, -1]] / usual_s
    size = (usual_s, known_s.mean(), known_s.std() / usual_s, len(known_s) / len(rr_s))
    return np.concatenate((size, ends, _spread(changes), _largest(changes, 4)))


def _earliest(rr_s: FloatArray, suspects: FloatArray) -> FloatArray:
    """The two beats that come earliest for their neighbours, and all that is known of them."""
    found = np.full((2, 3 + suspects.shape[1]), np.nan)
    if len(rr_s) > 2:
        before, after = rr_s[1:-1] / rr_s[:-2], rr_s[2:] / rr_s[1:-1]
        order = np.argsort(np.log(before / after) * (0.3 + suspects[1:-1, 0]))[:2]
        rows = np.column_stack((before, after, before * (1 + after) / 2, suspects[1:-1]))
        found[: len(order)] = rows[order]
    return found.ravel()


def _fits(stretch: Stretch, marked: MarkedMedian | None) -> list[FloatArray]:
    """How like the median beat's each beat's complex, P wave and T wave are."""
    if marked is None:
        return [np.full(len(stretch.beats), np.nan)] * 3
    return [
        np.where(
            stretch.whole,
            correlations(stretch.rows_mv[:, part], marked.median.samples_mv[part]),
            np.nan,
        )
        for part in (COMPLEX, P_WAVE, T_WAVE)
    ]


def _p_waves(stretch: Stretch, beats_t: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each beat, the certainty of the P wave before it, and how long before that is."""
    waves = np.array(
        [(-1.0, 0.0), *(wave for each in stretch.between_beats for wave in each.p_waves)]
    )
    times_s, certainty = waves[np.searchsorted(waves[1:, 0], beats_t - P_BEFORE_R_S[0])].T
    is_near = beats_t - times_s < P_BEFORE_R_S[1]
    return certainty * is_near, np.where(is_near, beats_t - times_s, np.nan)


def _unexplained(stretch: Stretch, marked: MarkedMedian | None) -> FloatArray:
    """What the median beat leaves over where a P wave belongs: in AF, waves of 4 to 8 Hz."""
    beats, rr_s = stretch.beats, stretch.beats["rr_s"]
    is_used = (rr_s > ROOMY_RR_S) & (beats["label"] == b"N") & beats["clear"] & stretch.whole
    if marked is None or is_used.sum() < 4:
        return np.full(8, np.nan)
    rows_mv, median_mv = stretch.rows_mv[is_used], marked.median.samples_mv
    rest_mv = np.vstack((rows_mv[:, ATRIA] - median_mv[ATRIA], median_mv[ATRIA]))
    rest_mv -= rest_mv.mean(axis=1, keepdims=True) + np.outer(rest_mv @ _RAMP, _RAMP)
    powers = np.abs(np.fft.rfft(rest_mv)[:, 1:11]) ** 2 + 1e-9
    usual = np.sort(powers[:-1], axis=0)[len(rows_mv) // 2]
    bands = np.add.reduceat(usual, (0, 1, 2, 4))
    heights = np.ptp(rows_mv[:, COMPLEX], axis=1) / marked.median.height_mv
    return np.concatenate(
        (
            np.log([*bands / bands.sum(), bands[:2].sum(), powers[-1].sum() / bands.sum()]),
            (heights.std(), *correlations(heights[None], rr_s[is_used])),
        )
    )


def _shape(marked: MarkedMedian | None) -> FloatArray:
    if marked is None:
        return np.full(3 * len(Mark) + 14 + len(SHAPE_MS), np.nan)
    median = marked.median
    scaled = (median.samples_mv - marked.level_mv) / median.height_mv
    # Upright as its largest deflection and its T wave say together.
    scaled *= np.sign(scaled[COMPLEX].max() + scaled[COMPLEX].min() + scaled[T_WAVE].mean())
    p_ms, onset_ms, end_ms, t_ms = (each.at_ms for each in marked.placed)
    qt_ms = t_ms - onset_ms
    steep = np.cumsum(np.diff(scaled[COMPLEX.start - 8 : COMPLEX.stop + 13]) ** 2)
    early, middle, late = np.interp(
        steep[-1] * np.array([0.02, 0.5, 0.98]), steep, range(len(steep))
    )
    return np.concatenate(
        (
            np.ravel(marked.placed),
            (onset_ms - p_ms, end_ms - onset_ms, qt_ms, qt_ms / marked.rr_s ** (1 / 3)),
            (median.height_mv, median.scatter_mv / median.height_mv, scaled[COMPLEX].min()),
            (np.ptp(scaled[P_WAVE]), np.ptp(scaled[P_WAVE]) * median.height_mv),
            (np.ptp(scaled[T_WAVE]), np.abs(np.diff(scaled[COMPLEX])).max()),
            (np.abs(scaled[COMPLEX]).sum(), late - early, late - middle),
            np.interp(SHAPE_MS, OFFSETS_MS, scaled),
        )
    )


def _with_the_one_before(holds: np.ndarray) -> np.ndarray:
    return holds & np.concatenate((holds[:1], holds[:-1]))


def _mean(values: np.ndarray) -> float:
    return float(values.sum() / len(values)) if len(values) else np.nan


def _spread(values: FloatArray) -> FloatArray:
    known = np.sort(values[~np.isnan(values)])
    return known[(_FIFTHS * len(known)).astype(np.intp)] if len(known) else _FIFTHS * np.nan


def _largest(values: FloatArray, count: int) -> FloatArray:
    known = np.sort(values[~np.isnan(values)])[::-1]
    return np.concatenate((known, np.full(count, np.nan)))[:count]
