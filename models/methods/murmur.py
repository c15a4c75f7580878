"""`murmur`: a small int8 network that looks at the portrait of the typical heart cycle."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from dsp.pcg.bursts import is_buried_heart
from dsp.pcg.portrait import clearance_db, murmur_timing, portrait, prominence_db
from models.artefacts.cards import load_card, read_artefact
from models.artefacts.tflite import Int8Network
from models.method import Age, Inputs, SignalWindow, Verdict, Window, numbered
from models.screening.auscultation import (
    ADULT_CLEARANCE_DB,
    MASKED,
    Auscultation,
    Calibration,
    highest_spot,
    log_odds,
)
from models.screening.window_cycles import UnusableSignalError

ARTEFACT = "murmur.tflite"
BURIED_SCORE = 0.95  # Set, not fitted: the network cannot read such a sound.


class Murmur:
    name = "murmur"
    refer_labels: tuple[str, ...] = ("present",)

    def __init__(self) -> None:
        self._network = Int8Network(read_artefact(self.name, ARTEFACT))
        card = load_card(self.name)
        self.calibration = Calibration.of(card)
        self._adult_threshold = card.parameters.get("adult_threshold", self.calibration.threshold)
        self._visit_threshold = card.parameters.get("visit_threshold")

    def threshold(self, age: Age | None) -> float:
        """Healthy children often have faint murmurs, and healthy adults seldom do."""
        return self.calibration.threshold if age == "child" else self._adult_threshold

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        try:
            heard = Auscultation.of(window)
        except UnusableSignalError as error:
            if not is_buried_heart(window.pcg):
                return Verdict.unknown(str(error))
            buried = {"timing": None, "spot": window.spot, "buried": True}
            return self._verdict(max(BURIED_SCORE, self.calibration.threshold), window.age, buried)
        score = float(self.calibration.score(self.logit(heard)))
        is_masked = heard.masked or (
            window.age != "child" and clearance_db(heard.levels) < ADULT_CLEARANCE_DB
        )
        if is_masked and score < self.calibration.threshold:
            return Verdict.unknown(MASKED)  # In such noise, only a plain murmur counts.
        timing = murmur_timing(heard.levels)
        features: dict[str, Any] = {
            "timing": timing if score >= self.threshold(window.age) else None,
            "cycles": len(heard.cycles),
            "prominence_db": round(prominence_db(heard.levels), 1),
            "discount": round(heard.discount, 2),
            "spot": window.spot,
        }
        if self.is_faint(score):  # All that a correction of the age needs.
            features["as_other_age"] = {"timing": timing, "masked": False}
        return self._verdict(score, window.age, features)

    def is_faint(self, score: float) -> bool:
        """It refers an adult and no child."""
        return self._adult_threshold <= score < self.calibration.threshold

    def logit(self, heard: Auscultation) -> float:
        """The mean over the members of the network's ensemble."""
        return float(self._network(portrait(heard.levels)[None]).mean())

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        return numbered("portrait", portrait(Auscultation.of(window).levels))

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Each spot's windows are averaged, and the spot with the highest score stands."""
        score, spot = highest_spot(verdicts)
        age = verdicts[-1].features.get("age")
        there = [v.features for v in verdicts if v.features["spot"] == spot]
        heard = (each["timing"] for each in there if score >= self.threshold(age))
        timings = Counter(filter(None, heard))
        timing = max(timings, key=timings.__getitem__, default=None)
        features: dict[str, Any] = {"timing": timing, "spot": spot}
        features["discount"] = round(fmean(each.get("discount", 0.0) for each in there), 2)
        if self.is_faint(score):
            features["as_other_age"] = {"timing": timing, "masked": False}
        if all(verdict.features.get("buried") for verdict in verdicts):
            features["buried"] = True
        return self._verdict(score, age, features)

    def _verdict(self, score: float, age: Age | None, features: dict[str, Any]) -> Verdict:
        faint = self.is_faint(score)
        label = "present" if score >= self.threshold(age) else "absent"
        if self._visit_threshold:
            margin = log_odds(min(score, BURIED_SCORE)) - log_odds(self._visit_threshold)
            features["margin"] = round(margin - features.get("discount", 0.0), 3)
        return Verdict(label, score, features=features | {"age": age or "adult", "faint": faint})


METHOD = Murmur
