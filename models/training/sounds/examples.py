"""Windows to train the screens on: as recorded, and as other microphones would have heard them."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.window_cycles import UnusableSignalError
from models.training.datasets import SEED
from models.training.folds import held_out
from models.training.sounds.corpus import FAMILY, Record
from models.training.sounds.degrade import through_another_microphone, with_murmur
from models.training.windows import windows_of

Origin = Literal["recorded", "recoloured", "added murmur"]

RECOLOURED_COPIES = 2
SHARE_GIVEN_A_MURMUR = 0.3  # Of the healthy windows.
SHARE_DIASTOLIC = 0.7  # Of the added murmurs. The rest keep "synthetic" from meaning "diastolic".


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


def examples(records: Sequence[Record], use_ecg: bool) -> Iterator[Example]:
    for record in records:
        rng = np.random.default_rng([SEED, zlib.crc32(record.name.encode())])
        for window in held_out_windows(record, use_ecg):
            if window.pcg_problem:
                continue
            variants: list[tuple[Origin, SignalWindow]] = [("recorded", window)]
            for _ in range(RECOLOURED_COPIES):
                variants.append(("recoloured", through_another_microphone(rng, window)))
            if record.abnormal is False and rng.random() < SHARE_GIVEN_A_MURMUR:
                diastolic = rng.random() < SHARE_DIASTOLIC
                variants.append(("added murmur", with_murmur(rng, window, diastolic)))
            for origin, variant in variants:
                with suppress(UnusableSignalError):
                    yield Example(record, origin, variant, Auscultation.of(variant))
