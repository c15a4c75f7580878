"""What goes into the rhythm's state machine, and what comes out of it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

State = Literal["organised", "unreadable", "vt", "vf", "asystole", "compressions", "lost"]
CALM: tuple[State, ...] = ("organised", "unreadable")  # Every other state is an emergency.
FEWEST_RUN_BEATS = 3  # Two in a row are a couplet.
NO_BEATS_AFTER_S = 3.0
SHORTEST_PAUSE_S = 1.5  # That any limit asks for. Until then, only a beat is news.


class Waves(NamedTuple):
    """The last two seconds of signal, apart from their beats."""

    fibrillation: float = 0.0  # These four are the network's mean probabilities.
    compressions: float = 0.0
    run: float = 0.0
    noise: float = 0.0
    height_mv: float = 0.0  # From peak to peak.
    is_unlike_noise: bool = False  # Too smooth to hide the patient's complex, or too regular.


@dataclass(frozen=True, slots=True)
class VentricularRun:
    """At least FEWEST_RUN_BEATS beats labelled V in a row that are not taken for artefact, and
    the fusion beat that may have led them."""

    start_t: float
    beat_times_s: tuple[float, ...]  # The latest of them, oldest first.

    def rate_bpm(self, count: int) -> float:
        """Of the last so many beats; 0 if it has fewer."""
        intervals_s = sorted(b - a for a, b in pairwise(self.beat_times_s[-count:]))
        if len(intervals_s) < count - 1:
            return 0.0
        # One early beat must not make a slow run fast.
        return 60 / max(sum(intervals_s) / len(intervals_s), intervals_s[(count - 2) // 2])


@dataclass(slots=True)  # Not frozen: that takes five times as long to build.
class Heart:
    """As it was at `known_t`, which is up to a second before the tick's end."""

    known_t: float = 0.0
    state: State = "unreadable"
    onset_t: float = 0.0  # Of the state.
    is_seen: bool = False  # The emergency shows right now, and is not merely unrefuted.
    has_relapsed: bool = False  # It has just come back, after a better rhythm.
    has_stood_still: bool = False  # Or has been compressed, since it was last organised.
    readable: bool = False  # A beat would have been seen.
    is_obscured: bool = False  # Noise or a gap hid most of the time since the last Heart.
    silent_since_t: float = 0.0
    silent_until_t: float = 0.0
    silent_s: float = 0.0  # Readable time without a beat. At a beat, the silence that it ends.
    measured_t: float = 0.0  # The end of the latest interval between two credible beats.
    rated_t: float = 0.0  # The same, if only the beat at its end need be credible.
    vouched_t: float = 0.0  # The latest beat that vouched for the heart.
    fibrillation_s: float = 0.0  # How long it has lasted, if it is seen right now.
    compressions_s: float = 0.0  # Likewise.
    # As by compressions over a beating heart: no lesser rhythm is named.
    is_distorted: bool = False
    run: VentricularRun | None = None

    @property
    def is_emergency(self) -> bool:
        return self.state not in CALM

    @property
    def has_no_beats(self) -> bool:
        """The waves that it shows are no heartbeats, and have no rate."""
        return max(self.fibrillation_s, self.compressions_s) >= NO_BEATS_AFTER_S

    @property
    def unmeasured_s(self) -> float:
        return self.known_t - self.measured_t

    def is_silent_for(self, seconds: float) -> bool:
        """Whether the ECG shows such a silence right now."""
        return self.readable and self.silent_s >= seconds - 1e-6
