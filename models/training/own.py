"""Exports a user's scikit-learn classifier, for the monitor to run as a method."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from dsp.errors import InputError
from models import methods
from models.artefacts.cards import SHIPPED_FOLDER, Card, ModelError, save_model
from models.artefacts.exported import ExportedModel
from models.screening.own import SUFFIX
from models.training.export import export_estimator

WINDOW_KINDS = {"hrv": "hrv", "hrv_extended": "hrv", "dvv": "dvv"}  # The others read the signals.


def export_method(
    fitted: Any, name: str, features: Iterable[str], normal: Any, folder: str | os.PathLike[str]
) -> None:
    """`features` name its columns in order, and `normal` is its healthy class. With
    CARDIOPI_MODELS set to `folder`, the monitor runs it, as a method that is not validated."""
    features, folder = list(features), Path(folder)
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise InputError(f"name it in small letters, digits and _, not {name!r}")
    if (SHIPPED_FOLDER / f"{name}.json").exists() or folder.resolve() == SHIPPED_FOLDER.resolve():
        raise InputError("a shipped model has that name or folder; choose another")
    sources = {feature.partition(".")[0] for feature in features}
    if unknown := [s for s in sources if not Path(methods.__path__[0], f"{s}.py").is_file()]:
        raise InputError(f"no method {unknown[0]!r} gives features; name them METHOD.FEATURE")
    if len({WINDOW_KINDS.get(source) for source in sources}) != 1:
        raise InputError("take the features of one kind of window: HRV, DVV, or the signals")
    if list(getattr(fitted, "feature_names_in_", features)) != features:
        raise InputError("it was fitted to other columns than `features`, or in another order")
    model = ExportedModel(content := export_estimator(fitted))
    labels = list(map(str, model.classes.tolist()))
    if model.feature_count != len(features):
        raise InputError(f"it reads {model.feature_count} features, and {len(features)} are named")
    if str(normal) not in labels or "unknown" in labels:
        raise InputError(f"`normal` is one of its classes, and none is 'unknown': it has {labels}")
    try:
        model.predict_proba(np.zeros(len(features)))
    except ModelError:
        raise InputError("it gives no probabilities, as logistic regression does") from None
    card = Card(
        name=name,
        purpose="A user's own classifier.",
        inputs=f"{len(features)} features of {', '.join(sorted(sources))}.",
        training_data="The user's.",
        patient_wise_auc=None,
        figures=[],
        limits=["Nothing has been measured of it."],
        parameters={"features": features, "normal": str(normal)},
    )
    save_model(card, {name + SUFFIX: content}, folder)
