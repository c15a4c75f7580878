"""Trains the murmur network on children's murmurs, with adults and added murmurs for breadth."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from dsp.pcg.portrait import portrait
from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure, save_model
from models.artefacts.tflite import Int8Network
from models.methods.murmur import ARTEFACT, Murmur
from models.training.datasets import SEED
from models.training.folds import fold_folder, held_out
from models.training.parallel import in_parallel
from models.training.quantise import to_int8
from models.training.sounds import corpus, screening, valves
from models.training.sounds.calibration import fit_calibration
from models.training.sounds.examples import examples, held_out_windows
from models.training.verdicts import share_figure

AFTER = ("pcg_segmenter",)
VISIT_SPECIFICITY = 0.9
ADULT_WEIGHT = 0.1  # Their labels are diagnoses, not what was heard.
MURMUR_DIAGNOSES = ("MR", "AS")  # Of the adults' diagnoses, those that always have one.
RESAMPLED_PORTRAITS = 3
CALIBRATION_ROWS = 500


def train() -> None:
    table = [row for rows in in_parallel(_examples_of, range(corpus.FOLDS)) for row in rows]
    portraits = np.array([versions for _, _, versions in table])
    present = np.array([origin == "added murmur" or record.abnormal for record, origin, _ in table])
    folds = np.array([record.fold for record, _, _ in table])
    visits = np.array([record.row.get("visit", "") for record, _, _ in table])
    weights = np.where(visits == "", ADULT_WEIGHT, 1.0)

    fit = partial(_network, portraits, present, weights, folds)
    contents = in_parallel(fit, range(corpus.FOLDS + 1))  # The last number holds out no one.
    logits = np.zeros(len(table))
    for fold in range(corpus.FOLDS):
        held = folds == fold
        logits[held] = Int8Network(contents[fold])(portraits[held, 0]).mean(axis=1)

    recorded_children = (visits != "") & np.array([origin == "recorded" for _, origin, _ in table])
    adults = valves.adults()
    for fold, content in enumerate(contents):
        rows = recorded_children & (folds != fold)
        fitted = fit_calibration(logits[rows], present[rows], visits[rows], max, VISIT_SPECIFICITY)
        folder = fold_folder(corpus.FAMILY, fold)
        save_model(_card(fitted, []), {ARTEFACT: content}, folder)
        with held_out(corpus.FAMILY, fold):
            scores = valves.highest_scores(Murmur(), adults)
        abnormal = np.array([adult.abnormal for adult in adults])
        fitted["adult_threshold"] = min(valves.fit_threshold(scores, abnormal), fitted["threshold"])
        save_model(_card(fitted, []), {ARTEFACT: content}, folder)
    figures = _held_out_figures() + _adult_figures(adults, scores)
    save_model(_card(fitted, figures), {ARTEFACT: contents[-1]})


def _examples_of(fold: int) -> list[tuple[corpus.Record, str, FloatArray]]:
    rng = np.random.default_rng([SEED, fold])
    labelled = [r for r in corpus.records(*corpus.DATASETS) if r.fold == fold and _is_labelled(r)]
    return [
        (e.record, e.origin, _portraits(rng, e.heard.levels)) for e in examples(labelled, False)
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
    return not record.abnormal or record.row["diagnosis"] in MURMUR_DIAGNOSES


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
    refers = scores >= valves.left_out_thresholds(scores, abnormal)
    protocol = "pcg-valves, each patient at the threshold that the others give; n is patients"
    ill, healthy = ([a for a in adults if a.abnormal is kind] for kind in (True, False))
    return [
        share_figure("adults with valve disease referred", protocol, ill, refers[abnormal]),
        share_figure("healthy adults not referred", protocol, healthy, ~refers[~abnormal]),
    ]


def _card(calibration: dict[str, float], figures: list[Figure]) -> Card:
    return Card(
        name=Murmur.name,
        purpose="Says whether a murmur is audible at this spot, and when in the cycle.",
        inputs="5 to 12 s of heart sound, as the level of 12 bands in 18 parts of the cycle.",
        training_data=(
            f"{corpus.CIRCOR_CREDIT}; the healthy, mitral regurgitation and aortic stenosis of "
            f"{corpus.CHALLENGE_CREDIT}; copies with other microphones, noise and added murmurs. "
            f"The {valves.CREDIT} sets the adults' threshold and trains no weights."
        ),
        patient_wise_auc=figures[0].value if figures else None,
        figures=figures,
        limits=[
            "Measured on children from one screening programme, and on adults from one hospital.",
            "On other stethoscopes the adults' threshold refers more of the healthy.",
            "It misses many of the faintest murmurs, and does not tell innocent from harmful ones.",
            "It learned diastolic murmurs from synthetic ones, and misses much mitral stenosis.",
            "A murmur that is as loud in diastole as in systole looks like background noise.",
            "The score assumes even prior odds. In a clinic, far fewer patients have a murmur.",
        ],
        parameters=calibration,
    )
