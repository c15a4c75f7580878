"""The one state machine of the rhythm. No limit or switch reaches it: those act on what it says."""

from collections.abc import Sequence

from dsp.ecg.beats import Beat
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import CALM, Heart, State, Waves
from models.rhythm.signs import Sign, Signs

_FROM_CALM: dict[Sign, State] = {
    "fibrillation": "vf",
    "standstill": "asystole",
    "run": "vt",
    "compressions": "compressions",
    "replaced": "lost",
}
# In each state, the first of its signs that is present decides; with none, the state stays. An
# emergency has only one way back, which is proof of an organised rhythm: noise, a gap, or a
# detector that falls silent ends none. To change its name takes more than to be named at first.
TRANSITIONS: dict[State, dict[Sign, State]] = {
    "organised": {**_FROM_CALM, "blind": "unreadable"},
    "unreadable": {**_FROM_CALM, "beat": "organised"},
    "asystole": {
        "standstill": "asystole",
        "fibrillation": "vf",
        "lasting run": "vt",
        "compressions": "compressions",
        "proof": "organised",
        "replaced": "lost",
    },
    "vf": {
        "fibrillation": "vf",
        "flat line": "asystole",
        "lasting run": "vt",
        "compressions": "compressions",
        "lasting proof": "organised",
    },
    "vt": {
        "fibrillation": "vf",
        "run": "vt",
        "standstill": "asystole",
        "compressions": "compressions",
        "lasting proof": "organised",
        "replaced": "lost",
    },
    "compressions": {
        "compressions": "compressions",
        "fibrillation": "vf",
        "standstill": "asystole",
        "lasting run": "vt",
        "lasting proof": "organised",
    },
    "lost": {
        "fibrillation": "vf",
        "standstill": "asystole",
        "lasting run": "vt",
        "compressions": "compressions",
        "lasting proof": "organised",
        "replaced": "lost",
    },
}
RESPITE_S = 3.0  # Of a better rhythm. An emergency that returns after it is news again.


class Estimator:
    def __init__(self, gaps: Gaps) -> None:
        self.heart = Heart()
        self._signs = Signs(gaps)

    def push(self, until_t: float, beats: Sequence[Beat], is_hidden: bool, waves: Waves) -> Heart:
        """Take what was found since the last call. `is_hidden` if a beat could have gone unseen."""
        signs, before = self._signs, self.heart
        heart = self.heart = signs.push(until_t, beats, is_hidden, waves, before.state)
        heart.state, heart.onset_t = before.state, before.onset_t
        for sign, state in TRANSITIONS[before.state].items():
            if sign in signs.present:
                if state != before.state:
                    heart.state, heart.onset_t = state, signs.present[sign]
                if state not in CALM:
                    heart.is_seen, heart.has_relapsed = True, signs.better_s >= RESPITE_S
                    signs.note_emergency(sign)
                break
        has_stopped = before.has_stood_still or heart.state in ("asystole", "compressions")
        heart.has_stood_still = has_stopped and heart.is_emergency
        return heart
