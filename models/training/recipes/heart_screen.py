"""Trains `heart_screen`: one logistic regression, to which the ECG adds when there is one."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure, save_model
from models.methods.heart_screen import ARTEFACT, HeartScreen, feature_groups
from models.methods.murmur import Murmur
from models.training.export import export_estimator
from models.training.folds import fold_folder, held_out
from models.training.parallel import in_parallel
from models.training.sounds import corpus, screening
from models.training.sounds.calibration import fit_calibration
from models.training.sounds.examples import examples, held_out_windows
from models.training.verdicts import auc_figure
from models.training.windows import STAGE_MODELS

AFTER = ("murmur", *STAGE_MODELS)
RECORD_SPECIFICITY = 0.8
COPIES = 3
PENALTY_C = 0.001
# A group's features are scaled up by this much, and so held back less by the penalty.
EMPHASIS = {"murmur": 4.0, "cycle": 1.0, "timbre": 2.0, "timing": 2.0, "beat": 0.7}
ECG_SITE, ECG_SITE_WEIGHT = "a", 10.0  # Its faint findings would be drowned by loud murmurs.
ORIGIN_WEIGHTS = {"recorded": 0.5, "recoloured": 0.25, "added murmur": 0.25}
GIVEAWAY_SITE = "e"  # The spectrum alone tells its healthy from its sick, so it is not trained on.

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Table:
    """One row per example."""

    records: list[corpus.Record]
    origins: NDArray[np.str_]
    features: FloatArray
    emphasis: FloatArray

    def column(self, attribute: str) -> Any:
        return np.array([getattr(record, attribute) for record in self.records])

    @property
    def abnormal(self) -> Mask:
        return self.column("abnormal") | (self.origins == "added murmur")

    @property
    def trainable(self) -> Mask:
        return self.column("site") != GIVEAWAY_SITE

    def fit(self, rows: Mask) -> Any:
        rows = rows & self.trainable
        abnormal, sites = self.abnormal[rows], self.column("site")[rows]
        weights = np.array([ORIGIN_WEIGHTS[origin] for origin in self.origins[rows]])
        for site in np.unique(sites):  # Even odds at each site: knowing the site must not help.
            total = weights[sites == site].sum() * (ECG_SITE_WEIGHT if site == ECG_SITE else 1)
            for label in np.unique(abnormal[sites == site]):
                members = (sites == site) & (abnormal == label)
                weights[members] *= total / 2 / weights[members].sum()
        # With its site left out the ECG is missing throughout, and then counts for nothing.
        features = np.where(np.isnan(self.features[rows]).all(axis=0), 0, self.features[rows])
        scaler = StandardScaler().fit(features)
        scaler.scale_ /= self.emphasis
        imputer = SimpleImputer(strategy="constant", fill_value=0)
        scaled = imputer.fit_transform(scaler.transform(features))
        model = LogisticRegression(C=PENALTY_C, max_iter=500).fit(scaled, abnormal, weights)
        return make_pipeline(scaler, imputer, model)

    def held_out_logits(self, by: str) -> FloatArray:
        """Leave out each fold, or each site, in turn."""
        parts, logits = self.column(by), np.zeros(len(self.records))
        for part in np.unique(parts):
            model = self.fit(parts != part)
            logits[parts == part] = model.decision_function(self.features[parts == part])
        return logits

    def auc_figure(self, name: str, protocol: str, logits: FloatArray, site: str) -> Figure:
        rows = (self.origins == "recorded") & (self.column("site") == site)
        _, first, owner = np.unique(
            self.column("name")[rows], return_index=True, return_inverse=True
        )
        records = list(np.array(self.records)[rows][first])
        means = np.bincount(owner, logits[rows]) / np.bincount(owner)
        return auc_figure(name, protocol, records, self.abnormal[rows][first], means)


def train() -> None:
    measured = _measure()
    table = _table(measured, tuple(EMPHASIS))
    logits, abnormal, names = table.held_out_logits("fold"), table.abnormal, table.column("name")
    for fold in range(corpus.FOLDS + 1):  # The last number holds out no one.
        training = table.column("fold") != fold
        artefacts = {ARTEFACT: export_estimator(table.fit(training))}
        rows = training & table.trainable & (table.origins == "recorded")
        fitted = fit_calibration(
            logits[rows], abnormal[rows], names[rows], np.mean, RECORD_SPECIFICITY
        )
        if fold < corpus.FOLDS:
            save_model(_card(fitted, []), artefacts, fold_folder(corpus.FAMILY, fold))
        else:
            figures = _held_out_figures() + _ablations(measured, table)
            fitted["healthy_cleared"] = screening.least_cleared(figures)
            save_model(_card(fitted, figures), artefacts)


Measured = list[tuple[corpus.Record, str, dict[str, FloatArray]]]


def _measure() -> Measured:
    """The murmur feature of a patient comes from a network that never heard them."""
    return [row for rows in in_parallel(_measure_fold, range(corpus.FOLDS)) for row in rows]


def _measure_fold(fold: int) -> Measured:
    records = corpus.records(*corpus.DATASETS)
    labelled = [r for r in records if r.abnormal is not None and r.fold == fold]
    with held_out(corpus.FAMILY, fold):
        murmur = Murmur()
    return [
        (e.record, e.origin, feature_groups(e.window, e.heard, murmur.logit(e.heard)))
        for e in examples(labelled, True, COPIES)
        if e.origin == "recorded" or not e.heard.masked
    ]


def _table(rows: Measured, wanted: tuple[str, ...]) -> Table:
    return Table(
        [record for record, _, _ in rows],
        np.array([origin for _, origin, _ in rows]),
        np.array([np.concatenate([groups[name] for name in wanted]) for _, _, groups in rows]),
        np.concatenate([np.full(len(rows[0][2][name]), EMPHASIS[name]) for name in wanted]),
    )


def _held_out_figures() -> list[Figure]:
    records = corpus.records("ecg-pcg")
    figures = []
    for name, use_ecg in (("ecg-pcg with the ECG", True), ("ecg-pcg from sound alone", False)):
        windows = partial(held_out_windows, use_ecg=use_ecg)
        verdicts = screening.held_out_verdicts(HeartScreen, records, windows)
        figures += screening.record_figures(name, records, verdicts)
        figures.append(screening.calibration_figure(name, records, verdicts))
    return figures + screening.cleared_figures(list(zip(records, verdicts, strict=True)))


def _ablations(measured: Measured, table: Table) -> list[Figure]:
    """Models that are not shipped, fitted only to show where the accuracy comes from."""
    with_ecg = [row for row in measured if row[1] == "recorded" and not np.isnan(row[2]["beat"][0])]
    ecg = _table(with_ecg, ("beat",))
    protocol = "the regression alone, on records with usable signals; n is records"
    logits = table.held_out_logits("site")
    return [ecg.auc_figure("ECG alone, AUC", protocol, ecg.held_out_logits("fold"), ECG_SITE)] + [
        table.auc_figure(f"site {site} left out, AUC", protocol, logits, site)
        for site in np.unique(table.column("site"))
    ]


def _card(calibration: dict[str, float], figures: list[Figure]) -> Card:
    return Card(
        name=HeartScreen.name,
        purpose="Says whether a heart sounds abnormal enough to refer.",
        inputs="5 to 12 s of heart sound, the murmur network's output, and any ECG beside it.",
        training_data=(
            f"Sites a to d and f of {corpus.CHALLENGE_CREDIT}, and {corpus.CIRCOR_CREDIT}; copies "
            "with other microphones, noise and added murmurs. Only site a has an ECG."
        ),
        patient_wise_auc=figures[0].value if figures else None,
        figures=figures,
        limits=[
            "At site a, which gives the headline figure, innocent murmurs count as abnormal.",
            "Nearly half of that site's healthy records come from one sitting.",
            "At sites e and f it is little better than chance, and the ECG adds little.",
            "The time from the QRS to each sound includes any delay between the two sensors.",
            "Features and penalties were chosen on the folds that are scored here.",
            "The score assumes even prior odds.",
        ],
        parameters=calibration,
    )
