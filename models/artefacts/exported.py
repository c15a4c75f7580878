"""Runs a scikit-learn classifier from plain arrays, without scikit-learn.

`models.training.export` writes the file: MAGIC, a version byte, then a zlib stream that holds one
line of JSON (the classes and the steps) and the bytes of the arrays that the JSON describes.
"""

import json
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray
from models.artefacts.cards import ModelError

MAGIC = b"cardiopi model\n"
FORMAT = 1
TREE_ROWS_AT_ONCE = 1024  # Bounds the rows-by-trees working arrays.
NODE = np.dtype(
    [("threshold", "f8"), *((name, "i4") for name in ("left", "right", "feature", "missing_right"))]
)

Step = dict[str, Any]  # "kind" names the function below that runs it; the rest is its data.


class ExportedModel:
    """Answers as the fitted estimator does. Rows are samples; a lone vector is one row."""

    def __init__(self, content: bytes) -> None:
        header = _decode(content)
        self.classes: NDArray[Any] = np.array(header["classes"])
        self.feature_count: int = header["feature_count"]
        self._steps: list[Step] = header["steps"]
        self._link: str | None = header["link"]

    def decision_function(self, rows: ArrayLike) -> FloatArray:
        """One column per class; for two classes, a vector that favours the second."""
        scores = self._scores(rows)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict_proba(self, rows: ArrayLike) -> FloatArray:
        if self._link is None:
            raise ModelError("this model gives no probabilities; use decision_function")
        scores = self._scores(rows)
        if scores.shape[1] == 1:
            second = 0.5 + 0.5 * np.tanh(scores / 2)
            return np.concatenate((1 - second, second), axis=1)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, rows: ArrayLike) -> NDArray[Any]:
        scores = self._scores(rows)
        if scores.shape[1] == 1:
            return self.classes[(scores[:, 0] > 0).astype(np.intp)]
        return self.classes[scores.argmax(axis=1)]

    def _scores(self, rows: ArrayLike) -> FloatArray:
        values = np.array(rows, dtype=np.float64, ndmin=2)
        if values.ndim != 2 or values.shape[1] != self.feature_count:
            raise ValueError(f"expected rows of {self.feature_count} features, got {values.shape}")
        for step in self._steps:
            values = _RUN[step["kind"]](step, values)
        return values


@lru_cache(maxsize=2)  # Each recording of a batch loads the same two sets of trees.
def _decode(content: bytes) -> dict[str, Any]:
    if not content.startswith(MAGIC) or len(content) == len(MAGIC):
        raise ModelError("this is not an exported model")
    if (version := content[len(MAGIC)]) != FORMAT:
        raise ModelError(f"the model has format {version}; this cardiopi reads format {FORMAT}")
    try:
        line, _, arrays = zlib.decompress(content[len(MAGIC) + 1 :]).partition(b"\n")

        def revive(item: dict[str, Any]) -> Any:
            if "dtype" not in item:
                return _with_packed_nodes(item) if item.get("kind") == "trees" else item
            array = np.frombuffer(arrays, item["dtype"], item["size"], item["at"])
            # Indexing with any other integer type would convert it on every call.
            native = np.intp if array.dtype.kind == "i" else array.dtype
            return array.astype(native).reshape(item["shape"])

        return json.loads(line, object_hook=revive)
    except (zlib.error, ValueError) as error:
        raise ModelError(f"the exported model is damaged: {error}") from error


def _with_packed_nodes(step: Step) -> Step:
    step["nodes"] = nodes = np.empty(len(step["value"]), NODE)
    nodes["left"], nodes["right"] = step.pop("children").reshape(-1, 2).T
    for name in ("threshold", "feature", "missing_right"):
        nodes[name] = step.pop(name)
    return step


def _impute(step: Step, rows: FloatArray) -> FloatArray:
    return np.where(np.isnan(rows), step["fill"], rows)


def _scale(step: Step, rows: FloatArray) -> FloatArray:
    return (rows - step["centre"]) / step["scale"]


def _linear(step: Step, rows: FloatArray) -> FloatArray:
    return rows @ step["weights"] + step["bias"]


def _vote(step: Step, margins: FloatArray) -> FloatArray:
    """Count each class's wins against the others, and add under a third of a vote for margin."""
    first, second = step["first"], step["second"]
    votes = (margins >= 0) @ first + (margins < 0) @ second
    confidence = margins @ (first - second)
    return votes + confidence / (3 * (np.abs(confidence) + 1))


def _trees_in_c(library: Library, step: Step, rows: FloatArray) -> FloatArray:
    roots, value = step["roots"], step["value"]
    trees = roots, roots.size, step["depth"], step["nodes"].view(np.uint8)
    total = np.zeros((len(rows), value.shape[1]))
    if not library.sum_trees(rows, *rows.shape, *trees, value, *value.shape, total):
        raise ModelError("the exported model is damaged: a tree points outside itself")
    return total + step["bias"]


@replaced_by(_trees_in_c)
def _trees(step: Step, rows: FloatArray) -> FloatArray:
    """Walk all trees together, a level at a time. A leaf is its own child."""
    total = np.empty((len(rows), len(step["bias"])))
    for start in range(0, len(rows), TREE_ROWS_AT_ONCE):
        batch = rows[start : start + TREE_ROWS_AT_ONCE]
        flat, any_missing = batch.ravel(), np.isnan(batch).any()  # `take` is faster than indexing.
        row_start = np.arange(0, batch.size, batch.shape[1])[:, None]
        at = step["roots"][None, :].repeat(len(batch), axis=0)
        for _ in range(step["depth"]):
            nodes = step["nodes"].take(at)
            values = flat.take(row_start + nodes["feature"])
            right = values > nodes["threshold"]
            if any_missing:
                right |= np.isnan(values) & (nodes["missing_right"] > 0)
            at = np.where(right, nodes["right"], nodes["left"])
        total[start : start + len(batch)] = step["value"].take(at, axis=0).sum(axis=1)
    return total + step["bias"]


_RUN: dict[str, Callable[[Step, FloatArray], FloatArray]] = {
    "impute": _impute,
    "scale": _scale,
    "linear": _linear,
    "vote": _vote,
    "trees": _trees,
}
