"""Real two-signal recordings in which the ECG falls silent, with or without the sound."""

import numpy as np

from dsp.pcg.states import State
from models.training.datasets import load_signals
from models.training.sounds.interference import add_at
from tests.support.alarms import analysis_of
from tests.support.recordings import ArrayRecording

SILENT_FROM_S, END_S = 12, 22


def alarms_after_silence(record, then=None):
    """When each alarm is first raised, from the silence on. `then` replaces the sound there."""
    ecg_mv, pcg = load_signals(record.path)
    ecg_mv, pcg = ecg_mv[: END_S * 250].copy(), pcg[: END_S * 2000].copy()
    start = SILENT_FROM_S * 250
    level_mv = np.nanmedian(ecg_mv[start - 100 : start])
    ecg_mv[start:] = np.random.default_rng(0).normal(level_mv, 0.02, len(ecg_mv) - start)
    if then is not None:
        pcg[SILENT_FROM_S * 2000 :] = then[: len(pcg) - SILENT_FROM_S * 2000]
    alerts = analysis_of(ArrayRecording(ecg_mv, pcg)).alerts
    raised = [a for a in reversed(alerts) if a.state == "raised" and a.t > SILENT_FROM_S]
    return {alert.kind: alert.t - SILENT_FROM_S for alert in raised}


def background_of(record):
    """The chest without its heart: the record's own diastoles, shuffled and blended."""
    sound, rows, rng = record.sound(), record.annotations(), np.random.default_rng(0)
    spans = (rows[rows[:, 2] == State.DIASTOLE, :2] * 2000).astype(int) + np.array([120, -120])
    quiet = [sound[start:stop] for start, stop in spans if stop - start > 100]
    track, at_s = np.zeros((END_S - SILENT_FROM_S) * 2000), 0.0
    while at_s < END_S - SILENT_FROM_S:
        piece = quiet[rng.integers(len(quiet))]
        add_at(track, at_s, (piece - piece.mean()) * np.hanning(len(piece)) ** 0.5)
        at_s += len(piece) / 2 / 2000
    return track
