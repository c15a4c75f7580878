"""The public recordings that training and evaluation read, and their split by patient."""

import csv
import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from drivers.files import open_recording
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from dsp.resample import Resampler
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, Block, FloatArray
from dsp.tick import Tick
from models.artefacts.cards import OVERRIDE_VARIABLE
from models.live.stage import LiveStage

SEED = 2011
DEFAULT_DATA_FOLDER = Path(__file__).parents[3] / "shared" / "data"


def data_folder() -> Path:
    folder = Path(os.environ.get("CARDIOPI_DATA", DEFAULT_DATA_FOLDER))
    if not folder.is_dir():
        raise InputError(f"no recordings in {folder}: set CARDIOPI_DATA (see docs/training.md)")
    return folder


def cache_folder() -> Path:
    """Where fold models are kept between runs. It is safe to delete."""
    folder = Path(os.environ.get("CARDIOPI_CACHE", Path.home() / ".cache" / "cardiopi"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def read_index(dataset: str) -> list[dict[str, str]]:
    with (data_folder() / dataset / "index.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def open_signals(path: Path, signal: str | None = None, lead: str | None = None) -> Recording:
    recording = open_recording(path, signal=signal, lead=lead)  # type: ignore[arg-type]
    if isinstance(recording, BeatSeries):
        raise InputError(f"{path} holds beat times, not a signal")
    return recording


def load_signals(
    path: Path, lead: str | None = None
) -> tuple[FloatArray | None, FloatArray | None]:
    """Return a whole record's unfiltered ECG and sound at the shared rates."""
    recording = open_signals(path, lead=lead)
    chunks = list(recording.chunks())
    return (
        _resampled([chunk.ecg for chunk in chunks], recording.rates.ecg_hz, ECG_RATE_HZ),
        _resampled([chunk.pcg for chunk in chunks], recording.rates.pcg_hz, PCG_RATE_HZ),
    )


def ticks_of(recording: Recording) -> Iterator[Tick]:
    """Run a recording through the live stage that the device runs."""
    return LiveStage(recording.rates).play(recording.chunks())


def patient_folds(
    patients: Sequence[Hashable], folds: int = 5, labels: Sequence[Hashable] | None = None
) -> NDArray[np.int64]:
    """Give each row a fold. A patient stays in one, and patients' labels are spread evenly."""
    label_of = dict(zip(patients, [""] * len(patients) if labels is None else labels, strict=True))
    names = sorted(label_of, key=str)
    shuffled = [names[index] for index in np.random.default_rng(SEED).permutation(len(names))]
    dealt = sorted(shuffled, key=lambda patient: str(label_of[patient]))
    fold_of = {patient: index % folds for index, patient in enumerate(dealt)}
    return np.array([fold_of[patient] for patient in patients], dtype=np.int64)


@contextmanager
def models_from(folder: Path) -> Iterator[None]:
    """Let the models in `folder` stand in for the shipped ones in whatever is built inside."""
    if not any(folder.glob("*.json")):
        # Falling back to the shipped models would score patients that they trained on.
        raise InputError(f"no fold models in {folder}: run `make train` first")
    with mock.patch.dict(os.environ, {OVERRIDE_VARIABLE: str(folder)}):
        yield


def _resampled(blocks: list[Block], from_hz: float | None, to_hz: int) -> FloatArray | None:
    if from_hz is None:
        return None
    resampler = Resampler(from_hz, to_hz)
    return Block.join(*map(resampler.push, blocks), resampler.finish()).samples
