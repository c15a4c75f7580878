"""Keeps the patient's reference through a restart, in their folder, so that it goes with them."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from device.recorder.layout import make_private
from device.storage.background_file import BackgroundFile, set_aside, write_whole
from dsp.ecg.reference import LENGTH, MOST_SHAPES, Remembered, Shape

FILE_NAME = "reference.json"
Template = Annotated[list[float], Field(min_length=LENGTH, max_length=LENGTH)]


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1] = 1
    shapes: list[tuple[Shape, Template]] = Field(max_length=MOST_SHAPES)


class ReferenceFile(BackgroundFile[Remembered]):
    title = "reference file"

    def __init__(self, patient_folder: Path) -> None:
        path, notice = patient_folder / FILE_NAME, None
        remembered: Remembered = []
        try:
            remembered = _read(path)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError):
            notice = f"{path} is damaged or of a newer format: the patient's beats are learnt again"
            set_aside(path, notice)
        super().__init__(path, "the patient's reference", remembered, notice)

    def _write(self, wanted: Remembered) -> None:
        stored = _Stored(shapes=[(shape, unit.round(5).tolist()) for shape, unit in wanted])
        make_private(self._path.parent)
        write_whole(self._path, stored.model_dump_json().encode())


def _read(path: Path) -> Remembered:
    shapes = _Stored.model_validate_json(path.read_bytes()).shapes
    for shape, unit in shapes:
        sizes = shape.weight, shape.size_mv, shape.height_mv, shape.width_samples
        if not (min(sizes) > 0 and abs(np.linalg.norm(unit) - 1) < 1e-3):
            raise ValueError("no beat has such a shape")
    return [(shape, np.array(unit)) for shape, unit in shapes]
