"""The sample loop in C, which is optional."""

import os
from pathlib import Path

from dsp import native

SOURCES = Path(__file__).parent
FOLDER_VARIABLE = "CARDIOPI_NATIVE"


def built_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or SOURCES)


def library() -> native.Built | None:
    return native.load(native.library_path(SOURCES, built_folder()))
