"""The variables of a MATLAB file: up to version 7 through scipy, and 7.3 through h5py."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import limits
from drivers.files.formats.apart import read_apart

MATLAB_MAGIC, HDF5_MATLAB_MAGIC = b"MATLAB ", b"MATLAB 7.3"
DEEPEST = 8


def matlab_variables(path: Path, head: bytes) -> dict[str, Any]:
    load = _from_hdf5 if head.startswith(HDF5_MATLAB_MAGIC) else _from_scipy
    beside = "" if head.startswith(MATLAB_MAGIC) else f", or its header {path.stem}.hea is missing"
    return read_apart(load, path, f"a whole MATLAB file{beside}")


def _from_scipy(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        limits.check_document_size(sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    return {name: plain(value) for name, value in variables.items() if not name.startswith("__")}


def _from_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    size = 0

    def content(node: Any, depth: int) -> Any:
        nonlocal size
        if isinstance(node, h5py.Group):
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            keys = [key for key in own if key[0] != "#" and depth < DEEPEST]
            return {key: content(node[key], depth + 1) for key in keys}
        limits.check_document_size(size := size + 1000 + node.size * node.dtype.itemsize)
        if node.dtype.kind not in "iuf" or node.external:
            return None
        if node.attrs.get("MATLAB_class") == b"char":
            return plain(np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T]))
        return plain(node[()])

    with h5py.File(path, "r") as file:
        return content(file, 0)


def plain(value: Any) -> Any:
    """Single values and texts as Python has them."""
    if isinstance(value, dict):
        return {key: plain(child) for key, child in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    if not isinstance(value, np.ndarray | np.generic):
        return value
    if value.size == 1:
        return plain(value.item())
    if value.dtype.kind in "UO":
        return [item.strip() if isinstance(item, str) else plain(item) for item in value.ravel()]
    return value
