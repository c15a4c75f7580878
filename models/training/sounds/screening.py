"""Scores the screens of the sound on patients whom their models never heard."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.method import Method, SignalWindow, Verdict
from models.training.folds import held_out
from models.training.metrics import measure
from models.training.sounds.corpus import FAMILY, FOLDS, Record
from models.training.verdicts import auc_figure, scores_of, share_figure, summary

CALIBRATION_BINS = 5
CLEARED = "healthy cleared"


def held_out_verdicts(
    build: Callable[[], Method],
    records: Sequence[Record],
    windows: Callable[[Record], list[SignalWindow]],
) -> list[Verdict]:
    """The summary of each record, as `cardiopi analyze` gives it."""
    methods = []
    for fold in range(FOLDS):
        with held_out(FAMILY, fold):
            methods.append(build())
    return [summary(methods[r.fold], map(methods[r.fold].judge, windows(r))) for r in records]


def by_visit(
    records: Sequence[Record], verdicts: Sequence[Verdict]
) -> tuple[list[Record], list[Verdict]]:
    """The highest-scoring spot of each visit; a visit is unknown when all its spots are."""
    best: dict[str, tuple[Record, Verdict]] = {}
    for record, verdict in zip(records, verdicts, strict=True):
        other = best.get(record.row["visit"])
        if other is None or (verdict.score or -1) > (other[1].score or -1):
            best[record.row["visit"]] = record, verdict
    return [record for record, _ in best.values()], [verdict for _, verdict in best.values()]


def screen_figures(
    name: str, protocol: str, records: Sequence[Record], positive: Any, verdicts: Sequence[Verdict]
) -> list[Figure]:
    """AUC first; then the operating point, at which an unknown counts as wrong."""
    truth, scores = np.asarray(positive), scores_of(verdicts)
    labels, subjects = np.array([verdict.label for verdict in verdicts]), np.array(records)
    refers, clears = np.isin(labels, ("present", "abnormal")), np.isin(labels, ("absent", "normal"))
    return [
        auc_figure(f"{name}, AUC", protocol, records, truth, scores),
        share_figure(f"{name}, sensitivity", protocol, list(subjects[truth]), refers[truth]),
        share_figure(f"{name}, specificity", protocol, list(subjects[~truth]), clears[~truth]),
        share_figure(f"{name}, unknown", protocol, records, labels == "unknown"),
    ]


def cleared_figures(pairs: Sequence[tuple[Record, Verdict]]) -> list[Figure]:
    """Of healthy adults by recording, and of healthy children by visit."""
    healthy = [(record, verdict) for record, verdict in pairs if record.abnormal is False]
    children = [pair for pair in healthy if "visit" in pair[0].row]
    groups = {
        "adults": [pair for pair in healthy if "visit" not in pair[0].row],
        "children": children and list(zip(*by_visit(*zip(*children, strict=True)), strict=True)),
    }
    return [
        share_figure(
            f"{CLEARED}, {name}",
            "six folds by patient; unknown is not cleared; n is adults' recordings or visits",
            [record for record, _ in group],
            [verdict.label == "normal" for _, verdict in group],
        )
        for name, group in groups.items()
        if group
    ]


def least_cleared(figures: Sequence[Figure]) -> float:
    return min(figure.value for figure in figures if figure.name.startswith(CLEARED))


def calibration_figure(name: str, records: Sequence[Record], verdicts: Sequence[Verdict]) -> Figure:
    pairs = zip(records, verdicts, strict=True)
    known = [(r, v.score) for r, v in pairs if v.score is not None and r.abnormal is not None]
    truth, scores = np.array([r.abnormal for r, _ in known]), np.array([s for _, s in known])
    return measure(
        f"{name}, calibration error",
        "mean gap between score and frequency in five bins, classes weighted evenly, by recording",
        lambda rows: _calibration_error(truth[rows], scores[rows]),
        [record.patient for record, _ in known],
    )


def _calibration_error(truth: NDArray[np.bool_], scores: FloatArray) -> float:
    weights = 0.5 / np.where(truth, truth.sum(), (~truth).sum())
    bins = np.minimum(scores * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, weights * (truth - scores))).sum())


def murmur_figures(
    name: str, records: Sequence[Record], verdicts: Sequence[Verdict]
) -> list[Figure]:
    """Per visit, without the visits whose annotator was unsure."""
    pairs = zip(*by_visit(records, verdicts), strict=True)
    visits, highest = zip(*((r, v) for r, v in pairs if r.row["murmur"] != "Unknown"), strict=True)
    present = [visit.row["murmur"] == "Present" for visit in visits]
    protocol = "pcg-child, six folds by patient, the highest score of a visit's spots; n is visits"
    return screen_figures(name, protocol, visits, present, highest)


def record_figures(
    name: str, records: Sequence[Record], verdicts: Sequence[Verdict]
) -> list[Figure]:
    protocol = "six folds by patient; n is records"
    return screen_figures(name, protocol, records, [r.abnormal for r in records], verdicts)
