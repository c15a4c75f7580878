"""Median beats with the cardiologists' marks on them, and the variations that training sees."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

from dsp.ecg.median_beat import BEFORE_SAMPLES, COMPLEX, OFFSETS, cut_beats, median_beat, smoothed
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.rhythm.marks import Mark
from models.training.datasets import SEED, read_index
from models.training.ecg.records import Wave, ecg_of, folds_of, read_waves
from models.training.ecg.waves import log_uniform

ABSENT = np.inf  # A mark that the beat does not have. One that nobody placed is NaN.
LEAD_WEIGHTS = {"II": 3.0, "first": 2.0, "second": 0.5}  # A monitor mostly shows lead II.
LONGEST_PR_S, LONGEST_QT_S, STEADY_PR_S = 0.45, 0.8, 0.05
_LONG = np.arange(-1500, 400)  # Time for a front end's filter to settle.
_FRONT_ENDS = [butter(order, 0.5, "highpass", fs=ECG_RATE_HZ, output="sos") for order in (1, 2)]


@dataclass(frozen=True)
class MarkedBeat:
    rows_mv: FloatArray  # Its single beats.
    other_leads_mv: list[FloatArray]  # Their median beats.
    marks: FloatArray  # In samples from the R wave, by Mark.
    rr_samples: float
    weight: float


def marks_of(waves: list[Wave]) -> FloatArray:
    """A row for each complex: its peak and then each Mark, in seconds."""
    rows = []
    for index, wave in enumerate(waves):
        if wave.kind == "QRS":
            before, after = waves[max(0, index - 1)], waves[min(index + 1, len(waves) - 1)]
            has_p = before.kind == "P" and wave.start_s - before.start_s < LONGEST_PR_S
            has_t = after.kind == "T" and after.end_s - wave.start_s < LONGEST_QT_S
            p_s, t_s = before.start_s if has_p else np.nan, after.end_s if has_t else np.nan
            rows.append((wave.peak_s, p_s, wave.start_s, wave.end_s, t_s))
    return np.array(rows).reshape(-1, 1 + len(Mark))


def marked_beats(fold: int) -> list[MarkedBeat]:
    paced = {row["record"] for row in read_index("ludb") if row["paced"] == "1"}
    beats = []
    for record, record_fold in (folds_of("ludb") | folds_of("qtdb")).items():
        if record_fold == fold and record.name not in paced:
            beats += _beats_of(record)
    return beats


def _beats_of(record: Path) -> list[MarkedBeat]:
    names = wfdb.rdheader(str(record)).sig_name
    leads_mv = [smoothed(ecg_of(record, str(place + 1))) for place in range(len(names))]
    if record.with_suffix(".tsv").exists():  # One set of marks for both leads.
        names, files = ["first", "second"], [record.with_suffix(".tsv")] * 2
    else:
        files = [record.with_name(f"{record.name}.{name}.tsv") for name in names]
    beats = []
    for place, (name, file) in enumerate(zip(names, files, strict=True)):
        marks = marks_of(read_waves(file)) * ECG_RATE_HZ
        if len(marks) < 4:
            continue
        peaks = _aligned(leads_mv[place], np.rint(marks[:, 0]).astype(int))
        rows_mv = [cut_beats(lead_mv, peaks) for lead_mv in leads_mv]
        if median_beat(own_mv := rows_mv.pop(place)):
            others_mv = [np.median(each_mv, axis=0) for each_mv in rows_mv]
            typical = _typical(marks[:, 1:] - peaks[:, None])
            rr_samples = float(np.median(np.diff(peaks)))
            beats.append(
                MarkedBeat(own_mv, others_mv, typical, rr_samples, LEAD_WEIGHTS.get(name, 1))
            )
    return beats


def _aligned(lead_mv: FloatArray, peaks: NDArray[np.intp]) -> NDArray[np.intp]:
    shifts = np.arange(-12, 13)
    for _ in range(2):
        template_mv = np.median(cut_beats(lead_mv, peaks), axis=0)[COMPLEX]
        places = (peaks[:, None] + shifts)[:, :, None] + OFFSETS[COMPLEX]
        fits = np.nan_to_num(lead_mv.take(places, mode="clip")) @ (template_mv - template_mv.mean())
        peaks = peaks + shifts[fits.argmax(axis=1)]
    return peaks


def _typical(marks: FloatArray) -> FloatArray:
    known = [column[~np.isnan(column)] for column in marks.T]
    typical = np.array(
        [np.median(each) if len(each) > len(marks) / 3 else np.nan for each in known]
    )
    p_onsets = known[Mark.P_ONSET]
    if not len(p_onsets) or np.ptp(np.percentile(p_onsets, (25, 75))) > STEADY_PR_S * ECG_RATE_HZ:
        typical[Mark.P_ONSET] = ABSENT
    return typical


def varied_beats(fold: int, count: int) -> tuple[FloatArray, FloatArray]:
    """Return beats and their marks, from the patients of `fold` alone."""
    rng, sources = np.random.default_rng([SEED, fold]), marked_beats(fold)
    donors = [each for each in sources if np.isfinite(each.marks).all()]
    weights = np.array([each.weight for each in sources])
    made = []
    for index in rng.choice(len(sources), count, p=weights / weights.sum()):
        source = sources[index]
        beat_mv, marks = _resampled(source, rng), source.marks
        if rng.random() < 0.45 and np.isfinite(marks[1:]).all():
            is_own = np.isfinite(marks).all() and rng.random() < 0.5
            donor = source if is_own else donors[rng.integers(len(donors))]
            beat_mv, marks = _composed(beat_mv, source, donor, rng)
        made.append(_spoiled(beat_mv, marks, rng))
    beats_mv, all_marks = zip(*made, strict=True)
    return np.array(beats_mv), np.array(all_marks)


def _resampled(source: MarkedBeat, rng: Generator) -> FloatArray:
    """From some of its beats, and from a little way off its lead."""
    rows_mv = source.rows_mv[rng.integers(len(source.rows_mv), size=rng.choice([3, 7, 15]))]
    beat_mv = np.sort(rows_mv, axis=0)[len(rows_mv) // 3 : -(len(rows_mv) // 3)].mean(axis=0)
    other_mv = source.other_leads_mv[rng.integers(len(source.other_leads_mv))]
    return beat_mv + rng.normal(0, 0.15) * other_mv * np.ptp(beat_mv) / (np.ptp(other_mv) + 0.05)


def _piece(beat_mv: FloatArray, knots: FloatArray, new_knots: FloatArray) -> FloatArray:
    """What lies between the knots, moved to new ones on _LONG, and level at both ends."""
    ends_mv = np.interp(knots[[0, -1]], OFFSETS, beat_mv)
    level_mv = np.interp(_LONG, new_knots[[0, -1]], ends_mv)
    return np.interp(np.interp(_LONG, new_knots, knots), OFFSETS, beat_mv) - level_mv


def _composed(
    beat_mv: FloatArray, source: MarkedBeat, donor: MarkedBeat, rng: Generator
) -> tuple[FloatArray, FloatArray]:
    """Other intervals, sizes and rates than the databases have, and perhaps another's P wave."""
    p_onset, onset, end, t_end = source.marks
    next_onset = source.rr_samples + (p_onset if np.isfinite(p_onset) else onset - 20)
    knots = np.array(
        [onset, end, (end + t_end) / 2, t_end, t_end + np.clip(next_onset - t_end, 4, 50)]
    )
    lengths = np.diff(knots) * np.exp(rng.normal(0, (0.12, 0.25, 0.15, 0.1)))
    lengths[0] *= rng.uniform(1.2, 1.7) if rng.random() < 0.1 else 1
    lengths[1:3] *= rng.uniform(1.1, 1.8, 2) if rng.random() < 0.25 else 1
    lengths[:3] *= min(1, 180 / lengths[:3].sum())
    new = -lengths[0] * onset / (onset - end) + np.r_[0, lengths.cumsum()]
    t_gain = np.interp(_LONG, new[1:3], (1, np.exp(rng.normal(0, 0.5))))
    cycle_mv = _piece(beat_mv, knots, new) * t_gain
    cycle_mv += np.interp(_LONG, new[:4], (0, 1, 0.8, 0)) * rng.normal(0, 0.04) * np.ptp(beat_mv)
    marks, reach = np.array([ABSENT, *new[[0, 1, 3]]]), new[0] - 10
    if rng.random() < 0.82:
        donor_mv = np.median(donor.rows_mv, axis=0)
        start, stop = donor.marks[[Mark.P_ONSET, Mark.QRS_ONSET]]
        wave = min(28, stop - start - 2)
        knots = np.array([start - 6, start, start + wave, stop])
        lengths = np.diff(knots) * np.exp(rng.normal(0, (0, 0.12, 0.3)))
        lengths[2] += rng.uniform(0, 50) if rng.random() < 0.2 else 0
        moved = new[0] - np.r_[lengths[::-1].cumsum()[::-1], 0]
        gain = np.exp(rng.normal(0, 0.4)) * rng.choice([1, 1, 1, -1])
        cycle_mv += gain * np.ptp(beat_mv) / np.ptp(donor_mv) * _piece(donor_mv, knots, moved)
        marks[Mark.P_ONSET] = reach = moved[1]
    rr = round(new[3] - reach + rng.choice([rng.uniform(-14, 30), rng.uniform(20, 180)]))
    around_mv = sum(np.roll(cycle_mv, turn * rr) for turn in range(-1150 // rr + 1, 3) if turn)
    is_irregular = rng.random() < (0.1 if np.isfinite(marks[Mark.P_ONSET]) else 0.7)
    blur = rng.uniform(8, 30) if is_irregular else log_uniform(rng, 0.3, 5)
    trace_mv = cycle_mv + gaussian_filter1d(around_mv, blur)
    if rng.random() < 0.3:
        trace_mv = sosfilt(_FRONT_ENDS[rng.integers(len(_FRONT_ENDS))], trace_mv)
    return trace_mv[OFFSETS - _LONG[0]], marks


def _spoiled(
    beat_mv: FloatArray, marks: FloatArray, rng: Generator
) -> tuple[FloatArray, FloatArray]:
    """Centred as the beat finder might, a little faster or slower, and with what noise remains."""
    deflections = np.abs(beat_mv - beat_mv[COMPLEX.start])[COMPLEX]
    centre = OFFSETS[COMPLEX][deflections.argmax()] if rng.random() < 0.7 else rng.normal(0, 3)
    centre, pace = centre + rng.normal(0, 1), np.exp(rng.normal(0, 0.07))
    beat_mv = np.interp(centre + pace * OFFSETS, OFFSETS, beat_mv)
    if rng.random() < 0.15:
        beat_mv = gaussian_filter1d(beat_mv, rng.uniform(0.5, 1.3))
    height_mv = np.ptp(beat_mv[COMPLEX])
    for blur, most in ((1.2, 0.012), (rng.uniform(4, 12), 0.012), (40, 0.04)):
        noise = gaussian_filter1d(rng.normal(size=len(OFFSETS)), blur)
        beat_mv = beat_mv + noise / noise.std() * height_mv * log_uniform(rng, most / 30, most)
    marks = (marks - centre) / pace + BEFORE_SAMPLES
    marks[np.isfinite(marks) & ((marks < 2) | (marks > len(OFFSETS) - 3))] = np.nan
    return beat_mv * rng.choice([-1, 1]), marks
