"""Says when another `--signal` would find a heart in a file. It tries before it advises."""

import logging
from collections.abc import Container
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.files import open_recording
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from dsp.signals import TICKS_PER_S
from models.live.stage import LiveStage

TRIED_S, LEAST_RATED_SHARE = 30, 0.4
FEWEST_INTERVALS, LEAST_SPREAD_S, LEAST_MEMORY = 20, 0.008, 0.1
FINDS = {"ecg": "an ECG with beats", "pcg": "heart sounds", "rr": "beat intervals"}


def other_signal(path: Path, tried: Container[str], rate_hz: float | None, lead: str | None) -> str:
    """A clause to end a message with, or nothing."""
    logging.disable(logging.WARNING)  # What a trial would warn of is not the user's concern.
    try:
        for signal in (each for each in FINDS if each not in tried):
            with suppress(InputError):
                if _shows_a_heart(open_recording(path, signal=signal, rate_hz=rate_hz, lead=lead)):
                    return f"--signal {signal} finds {FINDS[signal]} in it"
        return ""
    finally:
        logging.disable(logging.NOTSET)


def _shows_a_heart(recording: Recording | BeatSeries) -> bool:
    if isinstance(recording, BeatSeries):  # Any counts near 800 would pass for milliseconds.
        rr_s = np.diff(recording.times_s)
        if len(rr_s) < FEWEST_INTERVALS or rr_s.std() < LEAST_SPREAD_S:
            return False
        return bool(np.nan_to_num(np.corrcoef(rr_s[1:], rr_s[:-1])[0, 1]) > LEAST_MEMORY)
    ticks = islice(LiveStage(recording.rates).play(recording.chunks()), TRIED_S * TICKS_PER_S)
    parts = [part for tick in ticks if (part := tick.ecg or tick.pcg)]
    rated = sum(part.quality == "good" and part.heart_rate_bpm is not None for part in parts)
    return rated > LEAST_RATED_SHARE * len(parts)
