"""Says of each beat whose it is and of what kind, and decides whether the reference learns it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from dsp.ecg.beats import (
    CREDIBLE_BEAT,
    FAST_RR_S,
    NEARLY_FAST_RR_S,
    PRESSED_S,
    Beat,
    BeatLabel,
    Kin,
)
from dsp.ecg.heart import Heart
from dsp.ecg.reference import RELEARNING_S, SAME_CORRELATION, Match, Reference, Remembered
from dsp.ecg.window import Output
from models.live.ecg_labels import Atria, Labeller
from models.live.ecg_scoring import ScoredWindow

NOISY, CLEAR, NEAR_FRAMES = 0.5, 0.3, 12
BEYOND_DOUBT, SURE_RUN = 0.97, 0.9
FAMILIAR_BEATS = 2.0  # Of a shape, among about the last hundred.
SMALL_RATIO, T_WAVE_FRAMES = 0.6, (4, 14)  # A machine's blip is small, and has no T wave after it.
RACING_RR_S = 0.27  # Even narrow beats are nobody's normal ones above 220 bpm.
SUDDEN_RATIO, LONGEST_OWN_SPAN_S = 0.85, 2.0  # To the last own interval, if that was no gap.
SPIKE_FRAMES, LEAST_SPIKE = 9, 0.12  # Before a paced beat: as far back as an atrial pulse lies.
SPIKY_SAMPLES, SURE_SPIKE = 3.5, 0.7  # So narrow a complex passes for a spike by itself.


@dataclass(slots=True)
class Peak:
    scored: ScoredWindow
    frame: int
    said: list[float]  # By the network, of that frame.
    match: Match
    t: float
    span_s: float  # Since the beat before, measured or not.
    certainty: float

    @property
    def is_wave(self) -> bool:
        return max(self.said[Output.FIBRILLATION], self.said[Output.COMPRESSIONS]) > 0.5

    @property
    def noise_near(self) -> Sequence[float]:
        return self.scored.noise[self.frame - NEAR_FRAMES : self.frame + NEAR_FRAMES]

    def most(self, output: Output, first: int, after: int) -> float:
        """Between two frames, counted from its own."""
        return max(self.scored.frames[output, self.frame + first : self.frame + after], default=0)


class BeatSorter:
    def __init__(self, remembered: Remembered | None) -> None:
        self.reference = Reference(remembered)
        self.own_rr_s = 0.0  # Lately, between the beats that the reference has learnt from.
        self._labeller = Labeller()
        self._set_aside: tuple[float, Reference] | None = None  # While relearning, and until when.
        self._last_label: BeatLabel = "N"
        self._own_span_s, self._is_sudden = 0.0, False
        self._spike_leads: deque[int | None] = deque(maxlen=3)  # In frames, of the latest beats.

    def relearn(self, t: float) -> None:
        old = self._set_aside[1] if self._set_aside else self.reference
        self._set_aside, self.reference = (t + RELEARNING_S, old), Reference()
        self._labeller.forget()

    def pass_time(self, t: float) -> None:
        """Relearning ends with a new reference or, if no beats came, with the old one."""
        if self._set_aside and self.reference.is_known:
            self.reference.accept()
            self._set_aside = None
        elif self._set_aside and t > self._set_aside[0]:
            self.reference, self._set_aside = self._set_aside[1], None

    def sort(self, peak: Peak, rr_s: float | None, heart: Heart) -> Beat:
        kin, said = self._kin(peak), peak.said
        # A signal that is noisy from the start must still give a first reference.
        is_first = not (self.reference.is_known or heart.is_emergency or peak.is_wave)
        is_first &= peak.certainty > BEYOND_DOUBT
        if (
            kin != "own"
            and not (self._set_aside or is_first)
            and _may_be_artefact(peak, kin, heart)
        ):
            self._last_label = "Q"
            return Beat(peak.t, "Q", None, False, peak.certainty, False, kin)
        clear = not peak.is_wave and max(peak.noise_near) < CLEAR
        is_wide = kin == "wide" or max(said[Output.VENTRICULAR], said[Output.RUN]) > 0.5
        is_suspect = kin == "faint" or peak.span_s < (FAST_RR_S if is_wide else RACING_RR_S)
        may_teach = bool(self._set_aside) or (heart.state == "organised" and not is_suspect)
        teaches = may_teach and clear and peak.certainty >= CREDIBLE_BEAT
        teaches |= is_first and not is_suspect
        if teaches and rr_s and kin == "own":
            self.own_rr_s += (rr_s - self.own_rr_s) / (4 if self.own_rr_s else 1)
        atria = Atria.before(peak.scored, peak.frame, peak.match)
        label, chances = self._labeller.label(
            self.reference, peak.match, rr_s, said, atria, teaches
        )
        if peak.match.is_accepted:
            label = "N" if label == "V" else label
        elif self._carries_on_a_run(peak, kin, chances[1], heart):
            label, chances = "V", (chances[0], max(chances[1], said[Output.RUN]))
        if label == "V" and kin != "faint":
            kin = "wide"
        elif label == "N" and (heart.fibrillation_s or heart.compressions_s):
            label = "Q"  # Nothing in them may be shown as normal.
        self._last_label = label
        return Beat(peak.t, label, rr_s, self._is_paced(peak), peak.certainty, clear, kin, chances)

    def _kin(self, peak: Peak) -> Kin:
        """In one lead a VT may look narrow. A new shape at a sudden fast pace counts as wide."""
        kin, span_s = peak.match.kin, peak.span_s
        if kin in ("other", "faint") and self.reference.is_known:
            is_whole = peak.most(Output.T_WAVE, *T_WAVE_FRAMES) > 0.5
            if not is_whole and peak.match.height_ratio < SMALL_RATIO:
                kin = "faint"
            elif is_whole and peak.match.dominant_correlation > SAME_CORRELATION:
                kin = "other"  # The same beat through a poorer contact.
        if kin == "own" or span_s >= FAST_RR_S:
            self._is_sudden, self._own_span_s = False, span_s * (kin == "own")
        elif span_s < SUDDEN_RATIO * self._own_span_s:
            self._is_sudden = self._own_span_s < LONGEST_OWN_SPAN_S
        return "wide" if kin == "other" and self._is_sudden else kin

    def _carries_on_a_run(self, peak: Peak, kin: Kin, chance: float, heart: Heart) -> bool:
        """The labeller goes by the normal beats nearby, and a run that lasts leaves none."""
        if peak.span_s >= NEARLY_FAST_RR_S:
            return False
        if (run := peak.said[Output.RUN]) > SURE_RUN:
            return True
        in_run = run > 0.5
        if heart.state == "vt":
            return in_run or kin == "wide"
        return self._last_label == "V" and kin != "own" and (in_run or chance > 0.1)

    def _is_paced(self, peak: Peak) -> bool:
        """Only if a spike leads the beat as one led another just before."""
        lead, is_narrow = None, peak.match.width_samples < SPIKY_SAMPLES
        if peak.said[Output.PACED] > 0.5:
            spikes = peak.scored.frames[Output.SPIKE, peak.frame : peak.frame - SPIKE_FRAMES : -1]
            if spikes.max() > (SURE_SPIKE if is_narrow else LEAST_SPIKE):
                lead = int(spikes.argmax())
        earlier = [each for each in self._spike_leads if each is not None]
        self._spike_leads.append(lead)
        return lead is not None and any(abs(lead - each) <= 1 for each in earlier)


def _may_be_artefact(peak: Peak, kin: Kin, heart: Heart) -> bool:
    if peak.match.weight <= FAMILIAR_BEATS and fmean(peak.noise_near) > NOISY:
        return True
    # Compressions can look just like a slow VT, and after a standstill they are far likelier.
    is_pressed = (
        heart.has_stood_still and kin == "wide" and PRESSED_S[0] < peak.span_s < PRESSED_S[1]
    )
    return is_pressed or heart.compressions_s > 0
