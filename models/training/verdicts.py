"""One verdict per recording, and figures over recordings that each belong to a patient."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.method import Method, Verdict
from models.training.metrics import auc, measure

CHANCE = ("chance", 0.5)


class OfPatient(Protocol):
    @property
    def patient(self) -> str: ...


def summary(method: Method, verdicts: Iterable[Verdict | None]) -> Verdict:
    """As `cardiopi analyze` gives it: unknown only if every window was."""
    known = [verdict for verdict in verdicts if verdict and verdict.label != "unknown"]
    return method.summarise(known) if known else Verdict.unknown("no window could be judged")


def scores_of(verdicts: Sequence[Verdict]) -> FloatArray:
    """An unknown counts as the median score."""
    scores = np.array([verdict.score for verdict in verdicts], dtype=float)
    return np.nan_to_num(scores, nan=np.nanmedian(scores))


def auc_figure(
    name: str,
    protocol: str,
    recordings: Sequence[OfPatient],
    positive: ArrayLike,
    scores: ArrayLike,
) -> Figure:
    truth, values = np.asarray(positive), np.asarray(scores)
    patients = [each.patient for each in recordings]
    return measure(name, protocol, lambda r: auc(truth[r], values[r]), patients, baseline=CHANCE)


def share_figure(
    name: str,
    protocol: str,
    recordings: Sequence[OfPatient],
    hits: ArrayLike,
    baseline: tuple[str, float] | None = None,
) -> Figure:
    values, patients = np.asarray(hits, dtype=float), [each.patient for each in recordings]
    return measure(name, protocol, lambda rows: values[rows].mean(), patients, baseline=baseline)
