"""Windows to train the screens on: as recorded, and as other clinics would have heard them."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dsp.pcg.portrait import MID_SYSTOLE
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.window_cycles import UnusableSignalError
from models.training.datasets import SEED
from models.training.folds import held_out
from models.training.sounds.corpus import FAMILY, Record
from models.training.sounds.degrade import in_another_clinic, with_murmur
from models.training.windows import ticks_of_sound, windows_of, windows_of_ticks

Origin = Literal["recorded", "recoloured", "added murmur"]

SHARE_GIVEN_A_MURMUR = 0.7  # Of the healthy records.
SHARE_DIASTOLIC = 0.7  # Of the added murmurs. The rest keep "synthetic" from meaning "diastolic".
# A murmur that the added noise has hidden would teach that noise is a murmur.
AUDIBLE_DB, AUDIBLE_SHARE, ADDED_AUDIBLE_DB = 3.0, 0.6, 4.0
BETWEEN_SOUNDS = np.r_[MID_SYSTOLE, 13:17]


@dataclass(frozen=True)
class Example:
    record: Record
    origin: Origin
    window: SignalWindow
    heard: Auscultation


def held_out_windows(record: Record, use_ecg: bool) -> list[SignalWindow]:
    """Cut by a segmenter that never heard the patient."""
    with held_out(FAMILY, record.fold):
        return windows_of(record.dataset, record.name, use_ecg)


def examples(records: Sequence[Record], use_ecg: bool, copies: int) -> Iterator[Example]:
    """Each copy is segmented afresh, since noise moves the edges of the sounds too."""
    for record in records:
        rng = np.random.default_rng([SEED, zlib.crc32(record.name.encode())])
        recorded = [
            each
            for window in held_out_windows(record, use_ecg)
            for each in _example(record, "recorded", window)
        ]
        yield from recorded
        for copy in range(copies if recorded else 0):
            source = recorded[copy % len(recorded)]
            least_db = min(AUDIBLE_DB, AUDIBLE_SHARE * _swing_db(source))
            window = _segmented(record, in_another_clinic(rng, source.window))
            for each in _example(record, "recoloured", window):
                yield from [each] * (not record.abnormal or _swing_db(each) >= least_db)
        if recorded and record.abnormal is False and rng.random() < SHARE_GIVEN_A_MURMUR:
            window = with_murmur(rng, recorded[0].window, rng.random() < SHARE_DIASTOLIC)
            window = in_another_clinic(rng, window) if rng.random() < 0.5 else window
            for each in _example(record, "added murmur", _segmented(record, window)):
                yield from [each] * (_swing_db(each) >= ADDED_AUDIBLE_DB)


def _example(record: Record, origin: Origin, window: SignalWindow) -> Iterator[Example]:
    with suppress(UnusableSignalError):
        yield Example(record, origin, window, Auscultation.of(window))


def _segmented(record: Record, window: SignalWindow) -> SignalWindow:
    assert window.pcg is not None
    with held_out(FAMILY, record.fold):
        ticks = ticks_of_sound(np.nan_to_num(window.pcg))
    sounds = tuple(
        replace(sound, start_t=sound.start_t + window.start_t, end_t=sound.end_t + window.start_t)
        for tick in ticks
        for sound in (tick.pcg.sounds if tick.pcg else ())
    )
    return replace(window, sounds=sounds, pcg_problem=windows_of_ticks(ticks)[0].pcg_problem)


def _swing_db(example: Example) -> float:
    """How much the level between the heart sounds changes in step with the heart."""
    levels = np.median(example.heard.levels, axis=0)[BETWEEN_SOUNDS]
    broad = levels.reshape(len(levels), 4, -1).mean(axis=-1)
    return float(10 * np.ptp((broad[1:] + broad[:-1]) / 2, axis=0).max())
