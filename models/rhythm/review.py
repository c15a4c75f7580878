"""Every ten seconds, judges and measures the last half minute as a whole."""

from collections.abc import Mapping

from dsp.breathing.from_ecg import breaths_per_min
from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import EcgTick
from dsp.ecg.measurements import UNMEASURED
from dsp.ecg.median_beat import COMPLEX
from dsp.ecg.rhythm import EventKind, Rhythm, StretchReview
from dsp.tick import Tick
from models.artefacts.cards import read_artefact
from models.artefacts.exported import ExportedModel
from models.rhythm.features import review_features
from models.rhythm.intervals import marked_median, measure
from models.rhythm.marks import Marker
from models.rhythm.naming import facts_of, likeliest, name
from models.rhythm.recent_ecg import KEPT_S, RecentEcg, Stretch

MODEL = "rhythm"
ARTEFACT = "rhythm.model"
REVIEWED_S = 30


class Reviewer:
    def __init__(self, beats: BeatTable, pace: float = 1.0) -> None:
        self._pace = pace
        self._recent = RecentEcg(beats)
        self._marker = Marker()
        self._trees = ExportedModel(read_artefact(MODEL, ARTEFACT))

    def forget(self) -> None:
        """What came before says nothing of the patient now."""
        self._recent.clear()

    def push(
        self, tick: Tick, ecg: EcgTick, seen_t: Mapping[EventKind, float], rhythm: Rhythm
    ) -> StretchReview | None:
        """Return a review when one is due. `seen_t` is when each kind of event last went on."""
        if not self._recent.push(tick, ecg):
            return None
        stretch = self._recent.stretch(REVIEWED_S)
        marked = marked_median(stretch, self._marker)
        features = review_features(stretch, marked, self._pace)
        chances = tuple(self._trees.predict_proba(features)[0].tolist())
        events = [kind for kind, t in seen_t.items() if t > stretch.start_t]
        label = likeliest(chances, rhythm.is_irregular)
        is_dissociated = rhythm.atrial_fibrillation is not None or label == "af"
        beat = measure(marked, has_p_waves=not is_dissociated) if marked else None
        facts = facts_of(stretch, events, beat.measurements if beat else UNMEASURED, self._pace)
        verdict = name(label, chances, facts)
        if verdict.label == "unknown":
            return StretchReview(stretch.start_t, stretch.end_t, verdict, chances)
        breaths = _breathing(self._recent.stretch(KEPT_S))
        return StretchReview(stretch.start_t, stretch.end_t, verdict, chances, beat, breaths)


def _breathing(stretch: Stretch) -> float | None:
    is_normal = (stretch.beats["label"] == b"N") & stretch.beats["clear"] & stretch.whole
    beats = stretch.beats[is_normal]
    return breaths_per_min(beats["t"], beats["rr_s"], stretch.rows_mv[is_normal, COMPLEX])
