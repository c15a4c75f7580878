"""`--labels`: a saved review or a WFDB annotation file, as the labels of one recording."""

import logging
from pathlib import Path

import numpy as np

from device.config import Config
from device.labelling import Labelling
from device.recorder.stored_recording import StoredRecording
from device.review.corrections import Corrections
from device.review.journal import is_review, read_review, signal_mark
from drivers.files.formats.wfdb_annotations import annotated_beats, read_annotations
from drivers.files.paths import naming
from drivers.recording import BeatSeries, Recording
from dsp.ecg.beat_table import new_rows
from dsp.ecg.rhythm import Event, EventKind
from dsp.errors import InputError
from dsp.scoring.annotations import AF, FIBRILLATION_RHYTHMS, UNREADABLE
from models.rhythm.labels import Labels, Ruling

log = logging.getLogger(__name__)

NEAR_END_S, HALF_BEAT_S = 2.0, 0.15


def with_ecg(recording: Recording | BeatSeries) -> Recording:
    if isinstance(recording, BeatSeries) or not recording.rates.ecg_hz:
        raise InputError(f"{recording.name} holds no ECG, so it has no beats to label")
    return recording


def corrections_in(path: Path, recording: Recording) -> Corrections:
    may_grow = isinstance(recording, StoredRecording)
    return read_review(path, signal_mark(recording), recording.duration_s, may_grow)


def labelling_of(corrections: Corrections, path: Path) -> Labelling:
    return Labelling(corrections.labels, path.name, len(corrections.made), corrections.details)


def read_labelling(path: Path, source: Recording | BeatSeries) -> Labelling:
    """Raises InputError."""
    recording = with_ecg(source)
    with naming(path):
        if not is_review(path):
            return Labelling(_annotated(path, recording), path.name)
    return labelling_of(corrections_in(path, recording), path)


def aged(config: Config, labelling: Labelling | None) -> Config:
    """With no age given, the reviewer's birth date gives it."""
    age = labelling and labelling.details.person.age_agreeing_with(None)
    if not age or config.limits.is_age_given:
        return config
    return config.model_copy(update={"limits": config.limits.usual_for(age)})


def _annotated(path: Path, recording: Recording) -> Labels:
    rate_hz, duration_s = recording.rates.ecg_hz, recording.duration_s
    series, notes = annotated_beats(path, rate_hz), read_annotations(path, rate_hz, duration_s)
    if (last_t := series.times_s[-1]) > duration_s + NEAR_END_S:
        raise InputError(
            f"its beats go on to {last_t:.0f} s, and {recording.name} ends at {duration_s:.0f} s"
        )
    beats, fibrillation = new_rows(series.times_s, series.labels), notes.spans(FIBRILLATION_RHYTHMS)
    for from_t, to_t in (*fibrillation, *notes.spans((UNREADABLE,))):
        beats["rr_s"][(beats["t"] > from_t) & (beats["t"] - beats["rr_s"] < to_t)] = np.nan
    edges_t = np.r_[beats["t"], np.ravel(fibrillation)]
    start_t = float(edges_t.min() - HALF_BEAT_S) if edges_t.min() > NEAR_END_S else 0.0
    end_t = float(edges_t.max() + HALF_BEAT_S)
    end_t = end_t if end_t < duration_s - NEAR_END_S else max(end_t, duration_s)
    if start_t or end_t < duration_s:
        log.warning("%s labels %.0f to %.0f s; the rest is as detected", path, start_t, end_t)

    named = {episode.rhythm for episode in notes.episodes} - {UNREADABLE}
    stated: dict[EventKind, list[tuple[float, float]]] = {}
    if named:
        stated["ventricular_fibrillation"] = fibrillation
    if named - set(FIBRILLATION_RHYTHMS):
        stated["atrial_fibrillation"] = notes.spans((AF,))
    rulings = [Ruling(Event(kind, start_t, end_t), True) for kind in stated]
    stated["unreadable"] = notes.spans((UNREADABLE,))
    rulings += [
        Ruling(Event(kind, round(from_t, 3), round(to_t, 3)), False)
        for kind, spans in stated.items()
        for from_t, to_t in spans
    ]
    times_s = np.ascontiguousarray(beats["t"])
    return Labels(start_t, end_t, beats, times_s, times_s, np.empty(0), rulings)
