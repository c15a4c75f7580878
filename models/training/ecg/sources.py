"""Reads each public database as strips, with all that its labels say and no more."""

import csv
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import wfdb

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.datasets import load_signals, read_index
from models.training.ecg import malignant
from models.training.ecg.plain_beats import find_beats_near, levelled
from models.training.ecg.records import (
    Wave,
    ecg_of,
    folds_of,
    read_annotations,
    read_waves,
)
from models.training.ecg.strips import UNKNOWN, YES, Grouped, Strip, samples_at

JUDGED_S = 12  # The experts' verdict on an ICU alarm covers about this much before it.
# Where each true ICU alarm's ventricular run lies. Model-labelled, from plots; for training only.
ICU_RUNS = Path(__file__).with_name("icu_runs.csv")
ARTEFACT_SWELLING, HIDING_SWELLING = 1.8, 3.5
CLEAR_SHARE = 0.25
ATRIAL_EPISODES = {"AFIB": "af", "AFL": "flutter"}
UNMARKED_S = 2.0  # A longer interval on a healthy tape is signal that nobody could read.
WAVE_OUTPUTS = {"P": "p_wave", "QRS": "qrs", "T": "t_wave"}


def real_strips(fold: int) -> Grouped:
    readers = {
        "mitdb": _annotated,
        "svdb": _annotated,
        "ambulatory": _ambulatory,
        "vfdb": malignant.vfdb,
        "cudb": malignant.cudb,
        "resting": _ten_seconds,
        "icu-alarms": _icu,
        "ecg-pcg": _beside_sound,
        "handheld": _handheld,
        "ludb": _ludb,
        "qtdb": _qtdb,
    }
    for dataset, read in readers.items():
        for record, record_fold in folds_of(dataset).items():
            if record_fold == fold:
                yield from read(record)


@cache
def _rows(dataset: str) -> dict[str, dict[str, str]]:
    return {row["record"]: row for row in read_index(dataset)}


def _leads(record: Path) -> list[str]:
    return list(wfdb.rdheader(str(record)).sig_name)


def _annotated(record: Path) -> Grouped:
    notes = read_annotations(record)
    strip = Strip.unlabelled(ecg_of(record))
    strip.other_lead_mv = ecg_of(record, _leads(record)[1])
    classes, times_s = notes.beat_classes, notes.beat_times_s
    kinds = np.where(notes.paced, "paced", np.where(np.isin(classes, list("NSV")), classes, "any"))
    strip.mark_beats(samples_at(times_s), kinds, slice(None))
    strip.remember(strip.beats[kinds == ("paced" if notes.paced.mean() > 0.5 else "N")])
    strip.mark(0, strip.duration_s, run=0, fibrillation=0, noise=0)
    if not notes.paced.any():
        strip.mark(0, strip.duration_s, spike=0)
    edges = np.flatnonzero(np.diff(np.r_[0, np.isin(classes, list("VF")), 0]))
    for first, after in edges.reshape(-1, 2):
        if after - first >= 3:
            start_s, end_s = times_s[first], times_s[after - 1]
            is_fast = 60 * (after - first - 1) / (end_s - start_s) > 100
            strip.mark(start_s - 0.1, end_s + 0.2, run=YES if is_fast else UNKNOWN)
            for t in np.arange(start_s, end_s, 4)[:8]:
                yield "run", strip.cut(t - 4.5, t + 4)
    for episode in notes.episodes:
        start_s, end_s = episode.start_s, episode.end_s
        if episode.rhythm == "VFL":
            strip.mark(start_s, end_s, run=YES, fibrillation=YES, beat=UNKNOWN)
            for t in np.arange(start_s, end_s, 6):
                yield "malignant", strip.cut(t - 4, t + 6)
        else:
            strip.mark(start_s, end_s, **_atria(ATRIAL_EPISODES.get(episode.rhythm, "sinus")))
    yield "annotated", strip
    # Beats that are rare in a record teach the most, so they are also drawn on their own.
    for label in "VS":
        rare_s = times_s[classes == label]
        for t in rare_s[:: max(1, len(rare_s) // 50)]:
            yield "ectopic", strip.cut(t - 5, t + 2)
    early = "".join(classes)
    for first in [index for index in range(len(early)) if early.startswith("NSSS", index)][:20]:
        yield "run", strip.cut(times_s[first] - 4, times_s[first] + 5)


def _atria(rhythm: str) -> dict[str, int]:
    """Coarse fibrillation and flutter shade into each other."""
    values = {"af": (YES, UNKNOWN), "flutter": (UNKNOWN, YES)}.get(rhythm, (0, 0))
    return dict(zip(("atrial_fibrillation", "atrial_flutter"), values, strict=True))


def _ambulatory(record: Path) -> Grouped:
    notes, strip = read_annotations(record), Strip.unlabelled(ecg_of(record))
    beats, classes = samples_at(notes.beat_times_s), notes.beat_classes
    known = np.zeros(len(strip.samples_mv), dtype=bool)
    for first, second in pairwise(beats):
        known[first:second] = second - first < UNMARKED_S * ECG_RATE_HZ
    strip.mark_beats(beats, np.where(np.isin(classes, list("NSV")), classes, "unpaced"), known)
    strip.remember(beats[classes == "N"])
    strip.mark(0, strip.duration_s, run=0, fibrillation=0, spike=0, **_atria("sinus"))
    strip.targets[known, Output.NOISE] = 0
    yield "wearer", strip
    yield from _swollen(strip)


def _ten_seconds(record: Path) -> Grouped:
    row = _rows("resting")[record.name]
    rhythm, is_plain = row["rhythm"], row["pvc"] == row["pac"] == "0"
    kind = "own" if rhythm == "paced" else "N" if is_plain and rhythm != "other" else "narrow"
    for lead in _leads(record):
        strip = Strip.unlabelled(ecg_of(record, lead))
        strip.mark_plain_beats(kind)
        strip.mark(0, strip.duration_s, run=0, fibrillation=0)
        if rhythm in ("sinus", "af", "flutter"):
            strip.mark(0, strip.duration_s, **_atria(rhythm))
        yield "resting_af" if rhythm in ("af", "flutter") else "resting", strip
        if row["calibrated"] == "1":
            yield from _unclear(strip)


def _icu(record: Path) -> Grouped:
    row = _rows("icu-alarms")[record.name]
    true, alarm = row["true_alarm"] == "1", row["alarm"]
    strip = Strip.unlabelled(ecg_of(record))
    end_s = strip.duration_s
    if true and alarm.startswith("ventricular"):
        with ICU_RUNS.open(newline="", encoding="utf-8") as file:
            runs = [run for run in csv.DictReader(file) if run["record"] == record.name]
        for run in runs:
            start_s, stop_s = float(run["start_s"]), float(run["end_s"])
            before = strip.cut(0, start_s - 0.2)
            if start_s > end_s - JUDGED_S:
                before.mark_plain_beats("own")
                before.targets[before.targets[:, Output.BEAT] >= 0, Output.RUN] = 0
                yield "plain", before
            strip.memory = strip.memory or before.memory
            strip.mark(start_s, stop_s, run=YES, ventricular=YES, noise=0)
            if alarm == "ventricular_flutter_fib":
                strip.mark(start_s, stop_s, fibrillation=YES)
            elif stop_s < end_s:  # It stopped by itself.
                strip.mark(start_s - 4, end_s, fibrillation=0)
            else:
                malignant.mark_tachycardia(strip, start_s, stop_s)
            yield "icu_run", strip.cut(start_s - 5, stop_s + 2.5)
        return

    strip.mark_plain_beats("own")
    rr_s = np.median(np.diff(strip.beats)) / ECG_RATE_HZ if len(strip.beats) > 20 else np.inf
    strip.mark(0, end_s, fibrillation=0, run=0)
    if alarm == "ventricular_flutter_fib" and rr_s < 0.45:  # No fibrillation, but perhaps VT.
        strip.mark(0, end_s, run=UNKNOWN, ventricular=UNKNOWN)
    yield "plain", strip
    if not true and alarm != "bradycardia":
        yield "false_alarm", strip.cut(end_s - JUDGED_S - 2, end_s)


def _beside_sound(record: Path) -> Grouped:
    samples_mv = load_signals(record)[0]
    if samples_mv is not None:
        strip = Strip.unlabelled(samples_mv)
        strip.mark_plain_beats("narrow")
        if not len(strip.beats) and record.with_suffix(".tsv").exists():
            _mark_beats_by_sound(strip, np.loadtxt(record.with_suffix(".tsv"), ndmin=2))
        strip.mark(0, strip.duration_s, run=0, fibrillation=0)
        yield "beside_sound", strip
        yield from _unclear(strip)


def _unclear(strip: Strip) -> Grouped:
    """A beating heart whose ECG is too odd or too poor to label. It must not pass for an arrest."""
    if np.mean(strip.targets[:, Output.BEAT] >= 0) < CLEAR_SHARE:
        yield "unclear", replace(strip, gains=(0.6, 1.6))


def _mark_beats_by_sound(strip: Strip, states: FloatArray) -> None:
    """Annotated first heart sounds place the beats of an ECG that is too poor to show them."""
    beats, known = find_beats_near(strip.samples_mv, samples_at(states[states[:, 2] == 1, 0]))
    strip.mark_beats(beats, "narrow", known)
    strip.remember(beats)


def _handheld(record: Path) -> Grouped:
    label = _rows("handheld")[record.name]["label"]
    strip = Strip.unlabelled(ecg_of(record))
    strip.mark_plain_beats("N" if label in ("normal", "af") else "narrow")
    strip.mark(0, strip.duration_s, fibrillation=0, run=UNKNOWN if label == "other" else 0, spike=0)
    yield from _unclear(strip)
    if label != "other":
        yield from _swollen(strip)
    if label == "noisy":
        yield "false_alarm", strip
    else:
        strip.mark(0, strip.duration_s, **_atria(label))
        for _ in range(2 if label == "af" else 1):
            yield "handheld", strip


def _swollen(strip: Strip) -> Grouped:
    """In a record with no ventricular run, what is much larger than its beats is artefact."""
    seconds_mv = levelled(strip.samples_mv)[: int(strip.duration_s) * ECG_RATE_HZ]
    seconds_mv = seconds_mv.reshape(-1, ECG_RATE_HZ)
    swelling = seconds_mv.std(axis=1) / (np.percentile(seconds_mv.std(axis=1), 30) + 0.01)
    for second in np.flatnonzero(swelling > ARTEFACT_SWELLING).tolist():
        if swelling[second] > HIDING_SWELLING:
            strip.mark(second + 0.2, second + 0.8, noise=YES)
        yield "swollen", strip.cut(second - 4.5, max(second + 2.5, 6))


def _ludb(record: Path) -> Grouped:
    row = _rows("ludb")[record.name]
    is_paced = "polar" in row["diagnoses"] or "ventricular pacing" in row["diagnoses"]
    has_ectopy = "extrasystole" in row["diagnoses"]
    kind = "any" if is_paced else "unpaced" if has_ectopy else "N"
    for lead in _leads(record):
        strip = Strip.unlabelled(ecg_of(record, lead))
        _mark_waves(strip, read_waves(record.with_name(f"{record.name}.{lead}.tsv")), kind)
        is_af, is_flutter = (name in row["rhythm"] for name in ("fibrillation", "flutter"))
        strip.mark(0, 10, **_atria("af" if is_af else "flutter" if is_flutter else "sinus"))
        yield "delineated", strip


def _qtdb(record: Path) -> Grouped:
    waves = read_waves(record.with_suffix(".tsv"))
    if waves:
        strip = Strip.unlabelled(ecg_of(record))
        strip.other_lead_mv = ecg_of(record, _leads(record)[1])
        _mark_waves(strip, waves, "own")
        marked_s = [wave.peak_s for wave in waves if wave.kind == "QRS"]
        for t in marked_s[:: max(1, len(marked_s) // 4)]:
            yield "delineated", strip.cut(t - 3, t + 7)


def _mark_waves(strip: Strip, waves: list[Wave], kind: str) -> None:
    """Between two marked complexes that follow each other, every wave is marked."""
    peaks_s = np.array([wave.peak_s for wave in waves if wave.kind == "QRS"])
    known = np.zeros(len(strip.samples_mv), dtype=bool)
    for first_s, second_s in pairwise(peaks_s):
        if second_s - first_s < 1.6 * np.median(np.diff(peaks_s)):
            known[slice(*samples_at([first_s, second_s]))] = True
            strip.mark(first_s, second_s, p_wave=0, qrs=0, t_wave=0, noise=0)
    strip.mark_beats(samples_at(peaks_s), kind, known)
    strip.remember(strip.beats)
    strip.mark(0, strip.duration_s, run=0, fibrillation=0)
    for wave in waves:
        name = WAVE_OUTPUTS[wave.kind]
        start_s, end_s = np.nan_to_num([wave.start_s, wave.end_s], nan=wave.peak_s)
        if np.isnan(wave.start_s):
            strip.mark(start_s - 0.2, start_s, **{name: UNKNOWN})
        if np.isnan(wave.end_s):
            strip.mark(end_s, end_s + 0.2, **{name: UNKNOWN})
        strip.mark(start_s, end_s, **{name: YES})
