"""`heart_screen`: refer or not, from the sound, the murmur network and the ECG if there is one."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from dsp.pcg.screen_features import (
    NO_BEAT,
    beat_features,
    cycle_features,
    timbre_features,
    timing_features,
)
from dsp.pcg.split import splits_ms
from dsp.signals import FloatArray
from models.artefacts.cards import load_card, read_artefact
from models.artefacts.exported import ExportedModel
from models.method import Age, Inputs, SignalWindow, Verdict, Window, numbered
from models.methods.murmur import Murmur
from models.screening.auscultation import MASKED, Auscultation, Calibration
from models.screening.window_cycles import UnusableSignalError

SOUND, BOTH = "sound", "sound and ECG"
ARTEFACT = "heart_screen.model"


def feature_groups(
    window: SignalWindow, heard: Auscultation, murmur_logit: float
) -> dict[str, FloatArray]:
    """The model's inputs in order. What needs a usable ECG is otherwise NaN, taken as average."""
    beat, r_times_s = NO_BEAT, []
    if window.ecg_mv is not None and not window.ecg_problem:
        r_times_s = [b.t - window.start_t for b in window.beats if b.label != "V"]
        beat = beat_features(window.ecg_mv, r_times_s)
    return {
        "murmur": np.array([murmur_logit]),
        "cycle": cycle_features(heard.levels),
        "timbre": timbre_features(heard.levels, heard.cycles),
        "timing": timing_features(
            heard.cycles,
            [] if beat is NO_BEAT else r_times_s,
            splits_ms(heard.sound, window.start_t, window.sounds),
        ),
        "beat": beat,
    }


class HeartScreen:
    name = "heart_screen"
    refer_labels: tuple[str, ...] = ("abnormal",)

    def __init__(self) -> None:
        self._murmur = Murmur()
        self._calibration = Calibration.of(load_card(self.name))
        self._model = ExportedModel(read_artefact(self.name, ARTEFACT))

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        try:
            heard = Auscultation.of(window)
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))
        murmur_logit = self._murmur.logit(heard)
        groups = feature_groups(window, heard, murmur_logit)
        if sum(map(len, groups.values())) > self._model.feature_count:
            del groups["timing"]  # A model from a release that did not measure it.
        logit = self._model.decision_function(np.concatenate([*groups.values()]))[0]
        verdict = self._verdict(
            float(self._calibration.score(logit)),
            float(self._murmur.calibration.score(murmur_logit)),
            SOUND if groups["beat"] is NO_BEAT else BOTH,
            window.age,
        )
        return Verdict.unknown(MASKED) if verdict.label == "normal" and heard.masked else verdict

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        heard = Auscultation.of(window)
        groups = feature_groups(window, heard, self._murmur.logit(heard)).items()
        return {key: value for group in groups for key, value in numbered(*group).items()}

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        return self._verdict(
            fmean(verdict.features["model_score"] for verdict in verdicts),
            fmean(verdict.features["murmur_score"] for verdict in verdicts),
            BOTH if any(verdict.features["signals"] == BOTH for verdict in verdicts) else SOUND,
            verdicts[-1].features.get("age"),
        )

    def _verdict(
        self, model_score: float, murmur_score: float, signals: str, age: Age | None
    ) -> Verdict:
        """A murmur always refers, so that the two findings cannot contradict each other."""
        threshold = self._calibration.threshold
        has_murmur = murmur_score >= self._murmur.threshold(age)
        score = max(model_score, murmur_score, threshold) if has_murmur else model_score
        features = {"signals": signals, "model_score": model_score, "murmur_score": murmur_score}
        is_plain = model_score >= threshold or murmur_score >= self._murmur.threshold("child")
        features |= {"age": age or "adult", "faint": has_murmur and not is_plain}
        return Verdict("abnormal" if score >= threshold else "normal", score, features=features)


METHOD = HeartScreen
