"""Turns a fitted scikit-learn classifier, or a pipeline that ends in one, into plain arrays.

`ExportedModel` reads the result. The same fit always gives the same bytes.
"""

import json
import zlib
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from models.artefacts.exported import FORMAT, MAGIC, Step


class AffineTransformer:
    """Marks a transformer of our own as exportable: its `transform` is a matrix and an offset."""


def export_estimator(fitted: Any) -> bytes:
    """Raises TypeError for an estimator or an option that would not predict the same."""
    parts = [part for _, part in fitted.steps] if isinstance(fitted, Pipeline) else [fitted]
    *transformers, classifier = parts
    final_steps, link = _classifier_steps(classifier)
    return _encode(
        {
            "classes": classifier.classes_.tolist(),
            "feature_count": int(parts[0].n_features_in_),
            "steps": [*map(_transformer_step, transformers), *final_steps],
            "link": link,
        }
    )


def _encode(header: dict[str, Any]) -> bytes:
    arrays = bytearray()

    def store(array: NDArray[Any]) -> dict[str, Any]:
        dtype = {"b": "|b1", "i": "<i4", "u": "<i4", "f": "<f8"}[array.dtype.kind]
        place = {"dtype": dtype, "shape": array.shape, "size": array.size, "at": len(arrays)}
        arrays.extend(array.astype(dtype).tobytes())
        return place

    line = json.dumps(header, default=store, sort_keys=True).encode()
    return MAGIC + bytes([FORMAT]) + zlib.compress(line + b"\n" + arrays, 9)


def _transformer_step(part: Any) -> Step:
    if isinstance(part, StandardScaler):
        if not (part.with_mean and part.with_std):
            raise TypeError("cannot export a scaler that does not both centre and scale")
        return {"kind": "scale", "centre": part.mean_, "scale": part.scale_}
    if isinstance(part, SimpleImputer):
        fill = part.statistics_.astype(float)
        if part.add_indicator or np.isnan(fill).any() or not np.isnan(part.missing_values):
            raise TypeError("cannot export an imputer that does more than fill NaN")
        return {"kind": "impute", "fill": fill}
    if isinstance(part, PCA | AffineTransformer):
        return _probe_affine(part)
    raise TypeError(f"cannot export the transformer {type(part).__name__}")


def _probe_affine(part: Any) -> Step:
    """Read the map off the origin and the unit vectors, whatever options it was fitted with."""
    bias = part.transform(np.zeros((1, part.n_features_in_)))[0]
    return _linear(part.transform(np.eye(part.n_features_in_)) - bias, bias)


def _linear(weights: NDArray[Any], bias: Any) -> Step:
    return {"kind": "linear", "weights": weights, "bias": np.asarray(bias, dtype=float)}


def _classifier_steps(model: Any) -> tuple[list[Step], str | None]:
    """The steps that give its scores, and the link from scores to probabilities."""
    if isinstance(model, LogisticRegression):
        return [_linear(model.coef_.T, model.intercept_)], "logit"
    if isinstance(model, SVC):
        return _svm_steps(model), None
    if isinstance(model, HistGradientBoostingClassifier):
        return [_boosted_trees(model)], "logit"
    raise TypeError(f"cannot export the classifier {type(model).__name__}")


def _svm_steps(model: Any) -> list[Step]:
    if (model.kernel, model.decision_function_shape, model.break_ties) != ("linear", "ovr", True):
        raise TypeError("an SVM is exported only if it is linear, 'ovr' and breaks ties")
    count = len(model.classes_)
    pairs = np.array(list(combinations(range(count), 2)))
    owner = np.repeat(np.arange(count), model.n_support_)
    weights = np.zeros((len(owner), len(pairs)))
    for column, (first, second) in enumerate(pairs):
        weights[owner == first, column] = model.dual_coef_[second - 1, owner == first]
        weights[owner == second, column] = model.dual_coef_[first, owner == second]
    steps = [_linear(model.support_vectors_.T @ weights, model.intercept_)]
    if count > 2:
        first, second = np.eye(count)[pairs.T]
        steps.append({"kind": "vote", "first": first, "second": second})
    return steps


def _boosted_trees(model: Any) -> Step:
    """Number all nodes in one table. What a node does not use is zeroed, so that it compresses."""
    if model.is_categorical_ is not None:
        raise TypeError("cannot export boosted trees with categorical features")
    bias = model._baseline_prediction.ravel()
    trees = [tree.nodes for stage in model._predictors for tree in stage]
    sizes = [len(tree) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    outputs = np.eye(len(bias))[np.repeat(np.arange(len(trees)) % len(bias), sizes)]
    nodes = np.concatenate(trees)
    leaf = nodes["is_leaf"].astype(bool)
    children = np.column_stack((nodes["left"], nodes["right"])) + np.repeat(roots, sizes)[:, None]
    return {
        "kind": "trees",
        "roots": roots,
        "depth": int(nodes["depth"].max()),
        "feature": np.where(leaf, 0, nodes["feature_idx"]),
        "threshold": np.where(leaf, 0.0, nodes["num_threshold"]),
        "missing_right": nodes["missing_go_to_left"] == 0,
        "children": np.where(leaf[:, None], np.arange(len(leaf))[:, None], children).ravel(),
        "value": np.where(leaf[:, None], nodes["value"][:, None] * outputs, 0.0),
        "bias": bias,
    }
