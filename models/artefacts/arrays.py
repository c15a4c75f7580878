"""A model's fitted arrays as one versioned .npz artefact."""

import io

import numpy as np
from numpy.typing import ArrayLike

from dsp.signals import FloatArray
from models.artefacts.cards import ModelError, read_artefact

FORMAT = 1


def pack_arrays(name: str, **arrays: ArrayLike) -> dict[str, bytes]:
    """Return the artefact of the model `name` as `save_model` takes it."""
    content = io.BytesIO()
    plain = {key: np.asarray(array, dtype=np.float64) for key, array in arrays.items()}
    np.savez(content, format=FORMAT, allow_pickle=False, **plain)
    return {f"{name}.npz": content.getvalue()}


def load_arrays(name: str) -> dict[str, FloatArray]:
    with np.load(io.BytesIO(read_artefact(name, f"{name}.npz"))) as stored:
        arrays = dict(stored)
    if (version := arrays.pop("format")) != FORMAT:
        raise ModelError(f"{name}.npz has format {version}; this cardiopi reads format {FORMAT}")
    return arrays
