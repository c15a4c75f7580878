"""The variables of a MATLAB file: up to version 7 through scipy, and 7.3 through h5py."""

import faulthandler
import math
import multiprocessing
import signal
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import limits
from dsp.errors import InputError

MATLAB_MAGIC, HDF5_MATLAB_MAGIC = b"MATLAB ", b"MATLAB 7.3"
DEEPEST = 8
LEAST_CPU_S, SLOWEST_BYTES_PER_S = 20, 1e6  # Enough for the smallest Pi, imports included.


def matlab_variables(path: Path, head: bytes) -> dict[str, Any]:
    """They are read in a process of its own: a damaged file can crash or hang either library."""
    _check_size(path.stat().st_size)
    load = _from_hdf5 if head.startswith(HDF5_MATLAB_MAGIC) else _from_scipy
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    reader = context.Process(target=_send, args=(load, path, sender), daemon=True)
    reader.start()
    sender.close()
    try:
        result = receiver.recv()
    except EOFError:
        result = "the reader gave up"
    finally:
        receiver.close()
        reader.kill()
        reader.join()
    if isinstance(result, InputError):
        raise result
    if isinstance(result, str):
        beside = (
            "" if head.startswith(MATLAB_MAGIC) else f", or its header {path.stem}.hea is missing"
        )
        raise InputError(f"it is not a whole MATLAB file{beside} ({result})")
    return dict(result)


def _send(load: Callable[[Path], dict[str, Any]], path: Path, sender: Connection) -> None:
    faulthandler.disable()
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, LEAST_CPU_S + path.stat().st_size / SLOWEST_BYTES_PER_S)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            sender.send(load(path))
    except Exception as error:  # Neither library has an error of its own for a damaged file.
        sender.send(error if isinstance(error, InputError) else str(error)[:80])


def _from_scipy(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        _check_size(sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _from_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    size = 0

    def content(node: Any, depth: int) -> Any:
        nonlocal size
        if isinstance(node, h5py.Group):
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            keys = [key for key in own if key[0] != "#" and depth < DEEPEST]
            return {key: content(node[key], depth + 1) for key in keys}
        _check_size(size := size + 1000 + node.size * node.dtype.itemsize)
        if node.dtype.kind not in "iuf" or node.external:
            return None
        if node.attrs.get("MATLAB_class") == b"char":
            return _plain(np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T]))
        return _plain(node[()])

    with h5py.File(path, "r") as file:
        return content(file, 0)


def _plain(value: Any) -> Any:
    """Single values and texts as Python has them."""
    if isinstance(value, dict):
        return {key: _plain(child) for key, child in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, np.ndarray | np.generic):
        return value
    if value.size == 1:
        return _plain(value.item())
    if value.dtype.kind in "UO":
        return [item.strip() if isinstance(item, str) else _plain(item) for item in value.ravel()]
    return value


def _check_size(size: int) -> None:
    if size > limits.LARGEST_DOCUMENT_BYTES:
        raise InputError(f"it holds more than the limit of {limits.LARGEST_DOCUMENT_BYTES} bytes")
