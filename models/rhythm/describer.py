"""Adds to a Rhythm what no life depends on: its name, its patterns and its measurements."""

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import State
from dsp.ecg.pvcs import RecentPvcs
from dsp.ecg.rhythm import NOT_YET, Rhythm, RhythmVerdict, StretchReview
from dsp.tick import Tick
from models.rhythm import naming
from models.rhythm.blocked_p_waves import BlockFinder
from models.rhythm.events import EventLog
from models.rhythm.patterns import PatternFinder
from models.rhythm.review import Reviewer
from models.rhythm.signs import BLIND_S

FIBRILLATION_S = 2.0
FORGOTTEN_AFTER_S = 10.0  # Unread for so long, it may be another rhythm, or another patient.
AF_STEP = 0.25  # Smooths the network's opinion, which sees AF before any review does.
RATE_MARGIN = 1.1  # The shown rate must be so far out of range to overrule the last review.

BEAT_TIMES_ONLY = RhythmVerdict("unknown", "beat times alone cannot show a sinus rhythm")
_UNPROVEN = RhythmVerdict("unknown", "no organised rhythm is proven since the emergency")
_RUN = RhythmVerdict("other", "ventricular beats in a row", 1.0)
_EMERGENCIES: dict[State, RhythmVerdict] = {  # The gravest last.
    "vt": RhythmVerdict("other", "ventricular tachycardia", 1.0),
    "lost": RhythmVerdict("other", "the patient’s own rhythm has gone", 1.0),
    "compressions": RhythmVerdict("other", "chest compressions", 1.0),
    "asystole": RhythmVerdict("other", "no heartbeat", 1.0),
    "vf": RhythmVerdict("other", "ventricular fibrillation or flutter", 1.0),
}
GRAVEST_LAST = (_RUN, *_EMERGENCIES.values())
_ATRIAL_FIBRILLATION = RhythmVerdict("af", naming.FIBRILLATION, 1.0)


class Describer:
    def __init__(self, log: EventLog, beats: BeatTable, pace: float) -> None:
        self._log, self._pace = log, pace
        self._patterns = PatternFinder(log)
        self._blocks = BlockFinder(log)
        self._reviewer = Reviewer(beats, pace)
        self._review: StretchReview | None = None
        self._af_chance = 0.0
        self._has_labels = False
        self._pvcs = RecentPvcs()

    def push(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> None:
        if not len(ecg.trace_mv):
            return self._describe_beats_alone(ecg, rhythm)
        in_episode = rhythm.atrial_fibrillation is not None
        if ecg.between_beats:
            self._af_chance += AF_STEP * (ecg.between_beats.atrial_fibrillation - self._af_chance)
        is_named_af = self._review is not None and self._review.verdict.label == "af"
        is_af = in_episode or is_named_af or self._af_chance > 0.5
        self._blocks.push(ecg, is_af)
        for beat in ecg.beats:
            self._patterns.push(beat, is_af)
        heart = rhythm.heart
        pvcs = self._pvcs.push(ecg.beats, heart.known_t)
        is_void = heart.is_seen and heart.state != "vt"
        if is_void or heart.unmeasured_s > FORGOTTEN_AFTER_S:
            self._reviewer.forget()
            self._review = None
        elif review := self._reviewer.push(tick, ecg, self._log.seen_t, rhythm):
            self._review, rhythm.is_reviewed = review, True
        if heart.is_seen and not (heart.state == "asystole" and rhythm.heard):
            rhythm.verdict = _EMERGENCIES[heart.state]
        elif heart.fibrillation_s >= FIBRILLATION_S:
            rhythm.verdict = _EMERGENCIES["vf"]
        elif heart.unmeasured_s > BLIND_S or is_void or heart.is_distorted:
            rhythm.verdict = naming.UNREADABLE
        elif heart.is_emergency and not heart.run:
            rhythm.verdict = _UNPROVEN
        else:
            rhythm.verdict, rhythm.review = self._verdict(ecg, rhythm), self._review
            rhythm.pvcs_per_minute = pvcs if heart.measured_t else None

    def _describe_beats_alone(self, ecg: EcgTick, rhythm: Rhythm) -> None:
        """They may come with labels."""
        is_af = rhythm.atrial_fibrillation is not None
        for beat in ecg.beats:
            if beat.label != "Q" or self._has_labels:
                self._has_labels = True
                self._patterns.push(beat, is_af)
        rhythm.verdict = _ATRIAL_FIBRILLATION if is_af else BEAT_TIMES_ONLY
        if rhythm.heart.is_seen and rhythm.heart.state in ("vt", "vf"):
            rhythm.verdict = _EMERGENCIES[rhythm.heart.state]

    def _verdict(self, ecg: EcgTick, rhythm: Rhythm) -> RhythmVerdict:
        """The last review's, unless what has happened since says otherwise."""
        review = self._review
        if rhythm.heart.run:
            return _RUN
        if review is None:
            return NOT_YET
        verdict = review.verdict
        if verdict.label != "sinus":
            return verdict
        if rhythm.atrial_fibrillation:  # The two disagree, so nothing is called normal.
            return _ATRIAL_FIBRILLATION
        for kind, t in self._log.seen_t.items():
            if t > review.start_t and kind in naming.WORDS_OF_EVENTS:
                return RhythmVerdict("other", naming.WORDS_OF_EVENTS[kind], 1.0)
        if rhythm.heart.silent_s >= naming.PAUSE_S and not rhythm.heard:
            return RhythmVerdict("other", "a pause", 1.0)
        rate_bpm = (ecg.heart_rate_bpm or 0.0) / self._pace
        if 0 < rate_bpm < naming.SLOW_BPM / RATE_MARGIN:
            return RhythmVerdict("other", "slow", 1.0)
        if rate_bpm > naming.FAST_BPM * RATE_MARGIN:
            return RhythmVerdict("other", "fast", 1.0)
        return verdict
