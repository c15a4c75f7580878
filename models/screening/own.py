"""A user's own classifier of the methods' features, run as a method. Its files hold no code."""

import importlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from models.artefacts.cards import (
    OVERRIDE_VARIABLE,
    SHIPPED_FOLDER,
    load_card,
    read_artefact,
)
from models.artefacts.exported import ExportedModel
from models.method import Verdict, Window
from models.screening.window_cycles import UnusableSignalError

SUFFIX = ".own.model"


def own_names() -> tuple[str, ...]:
    folder = os.environ.get(OVERRIDE_VARIABLE)
    files = sorted(Path(folder).glob(f"*{SUFFIX}")) if folder else []
    names = (file.name.removesuffix(SUFFIX) for file in files)
    return tuple(name for name in names if not (SHIPPED_FOLDER / f"{name}.json").exists())


class OwnMethod:
    def __init__(self, name: str) -> None:
        self.name, fitted = name, load_card(name).parameters
        self._features: list[str] = fitted["features"]
        self._model = ExportedModel(read_artefact(name, name + SUFFIX))
        self._labels = [str(label) for label in self._model.classes.tolist()]
        self._normal = self._labels.index(fitted["normal"])
        self.refer_labels = tuple(label for label in self._labels if label != fitted["normal"])
        sources = dict.fromkeys(feature.partition(".")[0] for feature in self._features)
        self._sources = [importlib.import_module(f"models.methods.{s}").METHOD() for s in sources]

    def judge(self, window: Window) -> Verdict | None:
        try:
            given = [(source.name, source.inputs(window)) for source in self._sources]
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))
        if all(inputs is None for _, inputs in given):
            return None
        values = {f"{name}.{key}": v for name, inputs in given for key, v in (inputs or {}).items()}
        for name in self._features:
            if not np.isfinite(values.get(name, np.nan)):
                return Verdict.unknown(f"this signal gives no {name}")
        return self._verdict({name: values[name] for name in self._features})

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Judges the mean features, which are those of the table that it was fitted to."""
        return self._verdict({n: fmean(v.features[n] for v in verdicts) for n in self._features})

    def _verdict(self, features: Mapping[str, float]) -> Verdict:
        chances = self._model.predict_proba(list(features.values()))[0]
        score = 1 - float(chances[self._normal])
        return Verdict(self._labels[chances.argmax()], score, features=dict(features))
