"""Trains the murmur network on children's murmurs, with adults and added murmurs for breadth."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from dsp.pcg.portrait import portrait
from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure, save_model
from models.artefacts.tflite import Int8Network
from models.methods.murmur import ARTEFACT, Murmur
from models.screening.auscultation import Calibration
from models.training.datasets import SEED
from models.training.folds import fold_folder, held_out
from models.training.parallel import in_parallel
from models.training.quantise import to_int8
from models.training.sounds import corpus, recorded_interference, screening, valves
from models.training.sounds.calibration import fit_calibration
from models.training.sounds.examples import examples, held_out_windows
from models.training.verdicts import share_figure

AFTER = ("pcg_segmenter",)
# A little above nine in ten, so that as many are cleared among other people.
VISIT_SPECIFICITY, ADULT_SPOT_SPECIFICITY = 0.925, 0.91
# By an adult's diagnosis, which is not what was heard: the first three settle it.
DIAGNOSIS_WEIGHTS = dict.fromkeys(("Normal", "MR", "AS"), 1.0) | dict.fromkeys(
    ("MVP", "AD", "MPC", "Benign"), 0.3
)
COPIES = 8
ORIGIN_WEIGHTS = {"recorded": 2.0, "recoloured": 3.0 / COPIES, "added murmur": 0.6}
RESAMPLED_PORTRAITS = 2
ADULTS_CLEARED = "healthy adults not referred"
CALIBRATION_ROWS = 500


def train() -> None:
    table = [row for rows in in_parallel(_examples_of, range(corpus.FOLDS)) for row in rows]
    portraits = np.array([versions for _, _, versions in table])
    present = np.array([origin == "added murmur" or record.abnormal for record, origin, _ in table])
    folds = np.array([record.fold for record, _, _ in table])
    visits = np.array([record.row.get("visit", "") for record, _, _ in table])
    recorded = np.array([origin == "recorded" for _, origin, _ in table])
    windows = Counter(record for record, origin, _ in table if origin == "recorded")
    weights = np.array(
        [
            DIAGNOSIS_WEIGHTS.get(record.row.get("diagnosis", ""), 1.0)
            * ORIGIN_WEIGHTS[origin]
            / (windows[record] if origin == "recorded" else 1)
            for record, origin, _ in table
        ]
    )

    fit = partial(_network, portraits, present, weights, folds)
    contents = in_parallel(fit, range(corpus.FOLDS + 1))  # The last number holds out no one.
    logits = np.zeros(len(table))
    for fold in range(corpus.FOLDS):
        held = folds == fold
        logits[held] = Int8Network(contents[fold])(portraits[held, 0]).mean(axis=1)

    healthy_adults = recorded & ~present & [r.dataset == "pcg-adult" for r, _, _ in table]
    adults = valves.adults()
    abnormal = np.array([adult.abnormal for adult in adults])
    for fold, content in enumerate(contents):
        rows = recorded & (visits != "") & (folds != fold)
        fitted = fit_calibration(logits[rows], present[rows], visits[rows], max, VISIT_SPECIFICITY)
        quiet = np.quantile(logits[healthy_adults & (folds != fold)], ADULT_SPOT_SPECIFICITY)
        adult_threshold = round(float(Calibration(**fitted).score(quiet)), 4)
        fitted["adult_threshold"] = min(adult_threshold, fitted["threshold"])
        folder = fold_folder(corpus.FAMILY, fold)
        save_model(_card(fitted, []), {ARTEFACT: content}, folder)
        with held_out(corpus.FAMILY, fold):
            pooled = valves.pooled(Murmur(), adults)
        fitted["visit_threshold"] = valves.fit_threshold(pooled, abnormal)
        save_model(_card(fitted, []), {ARTEFACT: content}, folder)
    figures = _held_out_figures() + _adult_figures(adults, pooled)
    cleared = (f.value for f in figures if f.name in ("murmur, specificity", ADULTS_CLEARED))
    fitted["healthy_cleared"] = min(cleared)
    save_model(_card(fitted, figures), {ARTEFACT: contents[-1]})


def _examples_of(fold: int) -> list[tuple[corpus.Record, str, FloatArray]]:
    rng = np.random.default_rng([SEED, fold])
    labelled = [r for r in corpus.records(*corpus.DATASETS) if r.fold == fold and _is_labelled(r)]
    return [
        (e.record, e.origin, _portraits(rng, e.heard.levels))
        for e in examples(labelled, False, COPIES)
    ]


def _network(portraits: Any, present: Any, weights: FloatArray, folds: Any, held: int) -> bytes:
    from models.training.sounds import murmur_network  # Loads TensorFlow.

    rng = np.random.default_rng([SEED, held])
    network = murmur_network.fit(rng, portraits, present, weights * (folds != held))
    typical = portraits[rng.choice(np.flatnonzero(folds != held), CALIBRATION_ROWS), 0]
    return to_int8(network, typical)


def _is_labelled(record: corpus.Record) -> bool:
    if record.dataset == "pcg-child":
        return record.abnormal is not None
    return record.row["diagnosis"] in DIAGNOSIS_WEIGHTS


def _portraits(rng: Generator, levels: FloatArray) -> FloatArray:
    """The window's portrait, then those of its cycles drawn with replacement."""
    draws = rng.integers(len(levels), size=(RESAMPLED_PORTRAITS, len(levels)))
    return np.array([portrait(levels), *(portrait(levels[draw]) for draw in draws)], np.float32)


def _held_out_figures() -> list[Figure]:
    children = corpus.records("pcg-child")
    verdicts = screening.held_out_verdicts(
        Murmur, children, partial(held_out_windows, use_ecg=False)
    )
    return [
        *screening.murmur_figures("murmur", children, verdicts),
        screening.calibration_figure("murmur", children, verdicts),
    ]


def _adult_figures(adults: list[valves.Adult], scores: FloatArray) -> list[Figure]:
    abnormal = np.array([adult.abnormal for adult in adults])
    refers = expit(scores) >= valves.left_out_thresholds(scores, abnormal)
    protocol = "pcg-valves, each patient at the threshold that the others give; n is patients"
    ill, healthy = ([a for a in adults if a.abnormal is kind] for kind in (True, False))
    return [
        share_figure("adults with valve disease referred", protocol, ill, refers[abnormal]),
        share_figure(ADULTS_CLEARED, protocol, healthy, ~refers[~abnormal]),
    ]


def _card(calibration: dict[str, float], figures: list[Figure]) -> Card:
    return Card(
        name=Murmur.name,
        purpose="Says whether a murmur is audible at this spot, and when in the cycle.",
        inputs="5 to 12 s of heart sound, as the level of 12 bands in 18 parts of the cycle.",
        training_data=(
            f"{corpus.CIRCOR_CREDIT}; the healthy and those with a valve's disease or a murmur of "
            f"{corpus.CHALLENGE_CREDIT}; copies with noise, other stethoscopes, automatic gain and "
            f"added murmurs; {recorded_interference.CREDIT}. The {valves.CREDIT} sets the "
            "threshold of an adult's visit, and trains no weights."
        ),
        patient_wise_auc=figures[0].value if figures else None,
        figures=figures,
        limits=[
            "Measured on children from one screening programme, and on adults from one hospital.",
            "On other stethoscopes a visit refers more of the healthy, or fewer faint murmurs.",
            "It misses many of the faintest murmurs, and does not tell innocent from harmful ones.",
            "It learned diastolic murmurs from synthetic ones, and misses much mitral stenosis.",
            "A murmur that is as loud in diastole as in systole looks like background noise.",
            "The score assumes even prior odds. In a clinic, far fewer patients have a murmur.",
        ],
        parameters=calibration,
    )
