"""Reads the records that run into VT, fibrillation and standstill, each as one long scene."""

from pathlib import Path

import numpy as np
import wfdb

from dsp.ecg.window import Output
from dsp.scoring.annotations import Episode
from models.training.ecg.plain_beats import find_regular_beats, levelled, strongest_hz
from models.training.ecg.records import (
    SUPRAVENTRICULAR_RHYTHMS,
    cudb_episodes,
    ecg_of,
    read_annotations,
)
from models.training.ecg.strips import UNKNOWN, YES, Grouped, Strip, samples_at

PIECE_S = 4.0
MOST_PIECES = 45  # Of an episode, so that no one patient says what it looks like.
SLOWEST_FIBRILLATION_HZ = 2.4  # Slower waves in a marked episode may be chest compressions.
STILL_MV = 0.35  # Larger waves in a marked standstill may be dying beats.
CALM_RR_SAMPLES = 125  # cudb marks no VT, so only rates under 120 bpm are the patient's own.
GAINS = (0.35, 2.0)


def vfdb(record: Path) -> Grouped:
    episodes = read_annotations(record).episodes
    for channel in wfdb.rdrecord(str(record)).p_signal.T:
        strip, own = Strip.unlabelled(channel), [np.empty(0, np.intp)]
        for episode in episodes:
            if episode.rhythm in SUPRAVENTRICULAR_RHYTHMS:
                strip.mark(episode.start_s + 0.5, episode.end_s - 0.5, run=0, fibrillation=0)
                for t in np.arange(episode.start_s, episode.end_s - 30, 120):
                    piece = strip.cut(t, t + 30)
                    piece.mark_plain_beats("paced" if episode.rhythm == "PM" else "own")
                    own.append(piece.beats + samples_at(t))
                    yield "plain", piece
        strip.remember(np.concatenate(own))
        strip.gains = GAINS
        for episode in episodes:
            if episode.rhythm == "ASYS":
                yield from _standstill(strip, episode)
            elif episode.rhythm in ("VF", "VFIB", "VFL", "VT"):
                yield from _ventricular(strip, episode)


def cudb(record: Path) -> Grouped:
    episodes, strip = cudb_episodes(record), Strip.unlabelled(ecg_of(record))
    own = [np.empty(0, np.intp)]
    for t in np.arange(0, episodes[0].start_s - 35 if episodes else 0, 30):
        piece = strip.cut(t, t + 30)
        piece.mark_plain_beats("own")
        if len(piece.beats) and np.median(np.diff(piece.beats)) > CALM_RR_SAMPLES:
            piece.mark(0, 30, fibrillation=0)
            piece.targets[piece.targets[:, Output.BEAT] >= 0, Output.RUN] = 0
            own.append(piece.beats + samples_at(t))
            yield "plain", piece
        else:
            piece.targets[:] = UNKNOWN
    strip.remember(np.concatenate(own))
    strip.gains = GAINS
    for episode in episodes:
        yield from _ventricular(strip, episode)


def mark_tachycardia(strip: Strip, start_s: float, end_s: float) -> None:
    """Where a ventricular rhythm repeats one cycle, it has beats and is no fibrillation."""
    for t in np.arange(start_s, end_s - PIECE_S, PIECE_S - 1):
        piece = strip.cut(t, t + PIECE_S)
        if len(beats := find_regular_beats(piece.samples_mv)):
            middle, first = piece.cut(0.5, PIECE_S - 0.5), samples_at(0.5)
            inside = (beats >= first) & (beats < first + len(middle.samples_mv))
            middle.mark_beats(beats[inside] - first, "V", slice(None))
            middle.mark(0, PIECE_S, fibrillation=0)


def _ventricular(strip: Strip, episode: Episode) -> Grouped:
    start_s, end_s, rhythm = episode.start_s, episode.end_s, episode.rhythm
    # What vfdb calls VT is often flutter, or turns into fibrillation.
    strip.mark(start_s, end_s, run=YES, fibrillation=UNKNOWN if rhythm == "VT" else YES, noise=0)
    if rhythm == "VT":
        mark_tachycardia(strip, start_s, end_s)
    elif rhythm != "VFL":
        strip.mark(start_s + 1, end_s - 1, beat=0)
    times_s = np.arange(start_s, end_s, PIECE_S)
    for t in times_s[times_s < end_s - PIECE_S] if rhythm != "VT" else ():
        piece = strip.cut(t, t + PIECE_S)
        if strongest_hz(piece.samples_mv) < SLOWEST_FIBRILLATION_HZ:
            piece.mark(0, PIECE_S, run=UNKNOWN, fibrillation=UNKNOWN, compressions=UNKNOWN)
        if len(find_regular_beats(piece.samples_mv)):
            piece.mark(0, PIECE_S, fibrillation=UNKNOWN, beat=UNKNOWN)
    for t in times_s[:: len(times_s) // MOST_PIECES + 1]:
        yield "malignant", strip.cut(t - 4, min(t + 8, end_s + 3))


def _standstill(strip: Strip, episode: Episode) -> Grouped:
    for t in np.arange(episode.start_s + 1, episode.end_s - 8, PIECE_S)[:MOST_PIECES]:
        piece = strip.cut(t, t + 8)
        if np.ptp(levelled(piece.samples_mv)) < STILL_MV:
            piece.mark(0, 8, beat=0, run=0, fibrillation=0, noise=0)
            piece.gains = (0.6, 1.2)
            yield "malignant", piece
