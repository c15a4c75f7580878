"""The network that marks where the waves of a median beat begin and end."""

from collections.abc import Sequence

import numpy as np

from dsp.ecg.median_beat import median_beat
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.artefacts.cards import SHIPPED_FOLDER, Card, Figure, save_model
from models.live import ecg_scoring
from models.rhythm.marks import MODEL, NETWORK_FILE, Mark, Marker
from models.training.ecg.marked_beats import LEAD_WEIGHTS, marked_beats, varied_beats
from models.training.ecg.marks_network import train_network
from models.training.ecg.records import FOLDS
from models.training.folds import fold_folder, held_out
from models.training.metrics import measure
from models.training.parallel import in_parallel

BEATS_PER_FOLD = 20_000


def train() -> None:
    shipped, *of_folds = _train_networks((None, *range(FOLDS)))
    _save_folds(of_folds)
    save_model(_card(_held_out_figures()), {NETWORK_FILE: shipped}, SHIPPED_FOLDER)


def train_folds() -> None:
    _save_folds(_train_networks(range(FOLDS)))


def _train_networks(left_out: Sequence[int | None]) -> list[bytes]:
    folds = in_parallel(varied_beats, range(FOLDS), [BEATS_PER_FOLD] * FOLDS)
    kept = [[each for fold, each in enumerate(folds) if fold != unseen] for unseen in left_out]
    return in_parallel(_network_from, kept)


def _network_from(folds: list[tuple[FloatArray, FloatArray]]) -> bytes:
    beats_mv, marks = (np.concatenate(part) for part in zip(*folds, strict=True))
    return train_network(beats_mv, marks)


def _save_folds(networks: list[bytes]) -> None:
    for fold, network in enumerate(networks):
        save_model(_card([]), {NETWORK_FILE: network}, fold_folder(ecg_scoring.MODEL, fold))


def _held_out_figures() -> list[Figure]:
    pairs_ms = []
    for fold in range(FOLDS):
        with held_out(ecg_scoring.MODEL, fold):
            marker = Marker()
        for beat in marked_beats(fold):
            if beat.weight == LEAD_WEIGHTS["II"] and (median := median_beat(beat.rows_mv)):
                said_ms = [each.at_ms for each in marker.place(median.samples_mv)]
                pairs_ms.append((1000 * beat.marks / ECG_RATE_HZ, said_ms))
    protocol = (
        f"ludb, lead II, beats cut at the annotations, all answered, {FOLDS} folds by patient"
    )

    def error(name: str, start: Mark, end: Mark) -> Figure:
        lengths_ms = np.array(pairs_ms)[:, :, end] - np.array(pairs_ms)[:, :, start]
        true_ms, said_ms = lengths_ms[np.isfinite(lengths_ms[:, 0])].T
        errors_ms = np.abs(true_ms - said_ms)
        constant = ("a constant", float(np.abs(true_ms - np.median(true_ms)).mean()))
        name, patients = f"{name}, mean error in ms", range(len(errors_ms))
        return measure(name, protocol, lambda r: errors_ms[r].mean(), patients, baseline=constant)

    return [
        error("PR", Mark.P_ONSET, Mark.QRS_ONSET),
        error("QRS", Mark.QRS_ONSET, Mark.QRS_END),
        error("QT", Mark.QRS_ONSET, Mark.T_END),
    ]


def _card(figures: list[Figure]) -> Card:
    return Card(
        name=MODEL,
        purpose="Marks the onset of P, both ends of QRS and the end of T on a median beat.",
        inputs="1.28 s around the R wave, 0 to 40 Hz at 250 samples a second, and its slope.",
        training_data=(
            "Lobachevsky University Database (Kalyakulina et al. 2020) and QT Database (Laguna et "
            "al. 1997), from PhysioNet under ODC-By, with their cardiologists' marks. Also beats "
            "composed of their waves, with other intervals, sizes and rates."
        ),
        patient_wise_auc=None,
        figures=figures,
        limits=[
            "One lead shows a shorter QRS and QT than twelve do.",
            "A U wave that merges with the T wave may be counted into the QT.",
            "Trained on adults, and on no paced beat.",
        ],
    )
