"""NumPy's .npy and .npz. No pickle is ever loaded."""

from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.formats.matlab import plain
from dsp.errors import InputError

NUMPY_MAGIC = b"\x93NUMPY"


def numpy_arrays(path: Path) -> Any:
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return _by_field(loaded)
        return {name: _by_field(loaded[name]) for name in loaded}
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise InputError("it holds pickled objects, which are not loaded; save arrays") from None


def _by_field(array: Any) -> Any:
    fields = array.dtype.names
    return plain({name: array[name] for name in fields} if fields else array)
