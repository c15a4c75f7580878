"""One verdict and one set of measurements for a whole recording."""

import statistics
from collections import Counter, defaultdict
from dataclasses import fields

from dsp.counted import middle_values
from dsp.ecg.measurements import MeasuredBeat, Measurements
from dsp.ecg.rhythm import NOT_YET, Rhythm, RhythmLabel, RhythmVerdict, StretchReview
from dsp.signals import TICK_S
from models.rhythm.describer import GRAVEST_LAST
from models.rhythm.naming import UNREADABLE

LASTING_AF_S = 60.0  # Of a confirmed episode: so much makes it the recording's verdict.
# With no signal to look at, a healthy heart's swings can pass for some minutes of AF in a day.
UNSEEN_AF_S, UNSEEN_AF_SHARE = 1800.0, 0.05
BRIEFLY_IRREGULAR = RhythmVerdict(
    "unknown", "it is briefly irregular, and beat times cannot tell that from AF: see the events"
)
GRAVE_S = 4.0  # So much of an arrest outweighs all else, and of a run all but lasting AF.
SAME_START_S = 1.0
MOST_BEATS_KEPT = 64


class RhythmSummary:
    def __init__(self) -> None:
        self._forget_reviews()
        self._beat_stride = 1
        self._latest = NOT_YET
        self._grave_s: dict[RhythmVerdict, float] = defaultdict(float)
        self._af_s = self._t = 0.0
        self._af: RhythmVerdict | None = None

    def _forget_reviews(self) -> None:
        """They are counted, not kept: ten days have 86,400."""
        self._named = Counter[tuple[RhythmLabel, str]]()
        self._scores = Counter[float]()  # Of those that are not unknown.
        self._measured = {field.name: Counter[float]() for field in fields(Measurements)}
        self._measured_count = 0
        self._beats: list[MeasuredBeat] = []

    def push(self, rhythm: Rhythm) -> None:
        self._latest = verdict = rhythm.verdict
        self._t = rhythm.heart.known_t
        if rhythm.review and rhythm.is_reviewed:
            self._add(rhythm.review, verdict)
        if verdict.label == "other" and verdict in GRAVEST_LAST:
            self._grave_s[verdict] += TICK_S
        if rhythm.atrial_fibrillation and verdict.label == "af":
            self._af, self._af_s = verdict, self._af_s + TICK_S

    def _add(self, review: StretchReview, verdict: RhythmVerdict) -> None:
        if review.start_t < SAME_START_S:  # It has seen nearly all that the earlier ones saw.
            self._forget_reviews()
        self._named[verdict.label, verdict.words] += 1
        if verdict.label != "unknown":
            self._scores[verdict.score or 0.0] += 1
        if review.beat:
            if self._measured_count % self._beat_stride == 0:
                self._beats.append(review.beat)
            self._measured_count += 1
            for name, counts in self._measured.items():
                if (value := getattr(review.beat.measurements, name)) is not None:
                    counts[value] += 1
            if len(self._beats) > MOST_BEATS_KEPT:
                self._beats, self._beat_stride = self._beats[::2], 2 * self._beat_stride

    def verdict(self) -> RhythmVerdict:
        for arrest in reversed(GRAVEST_LAST[2:]):
            if self._grave_s.get(arrest, 0.0) >= GRAVE_S:
                return arrest
        if self._af and not self._named:
            is_much = self._af_s >= min(UNSEEN_AF_S, UNSEEN_AF_SHARE * self._t)
            return self._af if is_much else BRIEFLY_IRREGULAR
        if self._af and self._af_s >= LASTING_AF_S:
            return self._af
        grave = max(self._grave_s, key=GRAVEST_LAST.index, default=None)
        if not self._scores or 2 * self._scores.total() < self._named.total():
            return grave or (UNREADABLE if self._named else self._latest)
        # One ectopic beat makes a short recording abnormal, though only some reviews see it.
        scores = sorted(self._scores.elements())
        score = round(statistics.mean(scores[len(scores) // 2 :]), 4)
        counts = Counter(label for label, _ in self._named.elements())
        label: RhythmLabel = "af" if counts["af"] > counts["other"] else "other"
        if not counts[label] or (score < 0.5 and counts["sinus"]):
            label = "sinus"
        if grave and (label == "sinus" or sum(self._grave_s.values()) >= GRAVE_S):
            return grave
        words = Counter(words for own, words in self._named.elements() if own == label)
        return RhythmVerdict(label, words.most_common(1)[0][0].replace("recent ", ""), score)

    def measurements(self) -> Measurements:
        """The medians. A value that few reviews could measure is not the recording's."""
        medians = {
            name: middle_values(counts)[0]
            for name, counts in self._measured.items()
            if counts and 3 * counts.total() >= self._measured_count
        }
        return Measurements(**medians)

    def typical_beat(self) -> MeasuredBeat | None:
        """The one whose intervals are nearest the medians."""
        usual = self.measurements()

        def distance_ms(beat: MeasuredBeat) -> float:
            names = ("pr_ms", "qrs_ms", "qt_ms")
            pairs = ((getattr(beat.measurements, name), getattr(usual, name)) for name in names)
            return sum(abs((own or 0) - (median or 0)) for own, median in pairs)

        return min(self._beats, key=distance_ms, default=None)
