"""DVV has nothing to train. This measures it on generated series and writes its card."""

import numpy as np

from dsp.signals import FloatArray
from models.artefacts.cards import Card, save_model
from models.method import BeatWindow
from models.methods.dvv import DelayVectorVariance
from models.training.datasets import SEED
from models.training.intervals.generated import nonlinear_shares

SERIES_PER_PROCESS = 12


def train() -> None:
    card = Card(
        name=DelayVectorVariance.name,
        purpose="Tests whether beat intervals are a linear process, and follows their deviation "
        "from one (Chen, Gautama, Griselli and Mandic).",
        inputs="The latest 500 to 1,000 beat intervals.",
        training_data="None: it is a rank test against 25 surrogates of the series itself.",
        patient_wise_auc=None,
        figures=nonlinear_shares(_label, SERIES_PER_PROCESS, SEED),
        limits=[
            "It supports no diagnosis, of a valve or otherwise: the paper shows two people, and "
            "no data at hand could validate one.",
            "Ectopic beats and changes of activity also make a series nonlinear to this test, "
            "as are many windows of healthy people.",
            "Its use is the trend in one patient under like conditions.",
        ],
    )
    save_model(card, {})


def _label(rr_s: FloatArray) -> str:
    times_s = np.cumsum(rr_s)
    verdict = DelayVectorVariance().judge(BeatWindow("dvv", times_s[-1], times_s, rr_s))
    assert verdict is not None
    return verdict.label
