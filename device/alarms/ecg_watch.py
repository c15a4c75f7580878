"""What the ECG rules need to remember: how long the heart has been silent, or out of sight."""

import numpy as np

from device.alarms.limits import Limits
from device.alarms.rule import Condition, Rule
from dsp.ecg.tick import HARMLESS_LOST_SAMPLES, EcgTick
from dsp.signals import Flag
from dsp.tick import Tick

BLIND_ALARM_S = 3.0  # Past the asystole limit: with no interval measured, something must sound.
# A step as the signal starts dwarfs small beats until it has left the detector's window.
SWITCH_ON_S, SWITCH_ON_MV, SWITCH_ON_HIDES_S = 0.5, 3.0, 4.0
HANDOVER_S = 2.0  # An alarm outlasts the raise of the technical alarm that replaces it.


class EcgWatch:
    """All the rules share one. The first of them to see a tick brings it up to date."""

    def __init__(self) -> None:
        self.tick: Tick | None = None
        self.silent_since_t = 0.0  # The last beat, or the last place where one could hide.
        self.silent_s = 0.0
        self.was_silent_s = 0.0  # A tick earlier.
        self.measured_t = 0.0  # The rhythm was last known then.
        self.unmeasured_s = 0.0
        self.in_gap = False

    def update(self, tick: Tick, ecg: EcgTick) -> None:
        self.tick, t = tick, tick.t
        known_t = t - ecg.lag_s
        if t < SWITCH_ON_S and (np.abs(ecg.trace_mv) > SWITCH_ON_MV).any():
            self.silent_since_t = SWITCH_ON_HIDES_S
        for beat in ecg.beats:
            self.silent_since_t = max(self.silent_since_t, beat.t)
            if beat.rr_s is not None:
                self.measured_t = max(self.measured_t, beat.t)
        self.in_gap = ecg.quality == "absent" and not _is_harmless_loss(ecg)
        if self.in_gap:
            self.silent_since_t = t
        elif ecg.quality == "poor" or ecg.fibrillation_s:
            self.silent_since_t = max(self.silent_since_t, known_t)
        self.was_silent_s, self.silent_s = self.silent_s, known_t - self.silent_since_t
        self.unmeasured_s = known_t - self.measured_t


class EcgRule(Rule):
    """Keeps its condition until the ECG shows otherwise: noise or a gap is no recovery."""

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits)
        self.watch = watch
        self.condition: Condition | None = None
        self.blind_limit_s = limits.asystole_s + BLIND_ALARM_S
        self.handover_s = self.blind_limit_s + HANDOVER_S

    def update(self, tick: Tick) -> Condition | None:
        if tick.ecg is None:
            return None
        if self.watch.tick is not tick:
            self.watch.update(tick, tick.ecg)
        self.condition = self.judge(tick, tick.ecg)
        return self.condition

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        raise NotImplementedError

    @property
    def handed_over(self) -> bool:
        """Whether the rhythm has been unknown for so long that another alarm says so."""
        return self.watch.unmeasured_s >= self.handover_s


def heart_is_heard(tick: Tick) -> bool:
    return tick.pcg is not None and tick.pcg.beating


def fast_run_bpm(ecg: EcgTick, limits: Limits, count: int) -> float | None:
    """The rate of a ventricular run that has `count` beats and is fast enough to alarm."""
    if ecg.ventricular_run is None or len(ecg.ventricular_run.beat_times_s) < count:
        return None
    times_s = ecg.ventricular_run.beat_times_s
    rate_bpm = 60 * (count - 1) / (times_s[-1] - times_s[-count])
    return rate_bpm if rate_bpm > limits.ventricular_tachycardia_bpm else None


def is_lethal_rhythm(ecg: EcgTick, limits: Limits) -> bool:
    """Lesser rules start afresh then, or they would surface as the graver alarm clears."""
    return (
        ecg.fibrillation_s >= limits.fibrillation_s
        or fast_run_bpm(ecg, limits, limits.ventricular_tachycardia_beats) is not None
    )


def _is_harmless_loss(ecg: EcgTick) -> bool:
    return ecg.flag == Flag.LOST and 0 < np.isnan(ecg.trace_mv).sum() <= HARMLESS_LOST_SAMPLES
