"""Ventricular fibrillation, ventricular tachycardia, short runs and frequent ventricular beats."""

from collections import deque

from device.alarms.ecg_watch import EcgRule, EcgWatch, fast_run_bpm, is_lethal_rhythm
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.tick import EcgTick
from dsp.tick import Tick

RECOVERED_S = 8.0  # Of another rhythm. It joins salvos, and leaves a short run time to be seen.
PVC_WINDOW_S = 60.0
PVCS_CLEAR_AT = 0.7  # Of the limit.
SHORT_RUN_BEATS = 3
SHORT_RUN_WAIT_S = 1.7  # Time for the run to become tachycardia, which then alarms alone.
SHORT_RUN_SHOWN_S = 15.0  # Joins salvos into one alarm.
IMPLIED = (
    "ventricular_run",
    "extreme_tachycardia",
    "tachycardia",
    "atrial_fibrillation",
    "frequent_pvcs",
    "ecg_noisy",
)


class LethalRhythm(EcgRule):
    """Clears when another rhythm is seen, or when another alarm has taken its place."""

    priority = "high"
    recovered_s = RECOVERED_S

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._seen_t = 0.0
        self._other_rhythm_s = 0.0

    def detect(self, t: float, ecg: EcgTick) -> Condition | None:
        raise NotImplementedError

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        if found := self.detect(tick.t, ecg):
            self._seen_t, self._other_rhythm_s = tick.t, 0.0
            return self.condition or found
        if self.condition is None:
            return None
        if not ecg.fibrillation_s:
            self._other_rhythm_s += sum(beat.rr_s or 0.0 for beat in ecg.beats)
        replaced = self.watch.silent_s >= self.limits.asystole_s or (
            self.handed_over and tick.t - self._seen_t > self.handover_s
        )
        return None if replaced or self._other_rhythm_s >= self.recovered_s else self.condition


class VentricularFibrillation(LethalRhythm):
    kind = "ventricular_fibrillation"
    recovered_s = RECOVERED_S + 2  # Its last waves pass for a run, which must clear beneath it.
    subsumes = ("ventricular_tachycardia", "extreme_bradycardia", "bradycardia", "pause", *IMPLIED)

    def detect(self, t: float, ecg: EcgTick) -> Condition | None:
        if ecg.fibrillation_s < self.limits.fibrillation_s:
            return None
        onset_t = t - ecg.lag_s - ecg.fibrillation_s
        evidence = {"limit_s": self.limits.fibrillation_s}
        return Condition(onset_t, "Ventricular fibrillation or flutter", evidence)


class VentricularTachycardia(LethalRhythm):
    kind = "ventricular_tachycardia"
    subsumes = IMPLIED

    def detect(self, t: float, ecg: EcgTick) -> Condition | None:
        rate_bpm = fast_run_bpm(ecg, self.limits, self.limits.ventricular_tachycardia_beats)
        if rate_bpm is None or ecg.ventricular_run is None:
            return None
        times_s = ecg.ventricular_run.beat_times_s
        evidence = {"heart_rate_bpm": round(rate_bpm, 1), "beats": len(times_s)}
        return Condition(times_s[0], f"Ventricular tachycardia at {rate_bpm:.0f} bpm", evidence)


class ShortVentricularRun(EcgRule):
    """Too short for tachycardia as counted, but one lead often hides a beat or two of a run."""

    kind = "ventricular_run"
    priority = "medium"

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._seen_t = 0.0
        self._outranked_t = -float("inf")
        self._waiting: Condition | None = None
        self._due_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        if is_lethal_rhythm(ecg, self.limits):
            self._outranked_t, self._waiting = tick.t, None
        if tick.t - self._outranked_t < RECOVERED_S:
            return None
        rate_bpm = fast_run_bpm(ecg, self.limits, SHORT_RUN_BEATS)
        if rate_bpm is not None and ecg.ventricular_run is not None:
            self._seen_t = tick.t
            if self._waiting is None:
                self._due_t = tick.t + SHORT_RUN_WAIT_S
                self._waiting = Condition(
                    ecg.ventricular_run.beat_times_s[0],
                    f"A run of ventricular beats at {rate_bpm:.0f} bpm",
                    {"heart_rate_bpm": round(rate_bpm, 1)},
                )
        elif tick.t - self._seen_t >= SHORT_RUN_SHOWN_S:
            self._waiting = None
        return self._waiting if tick.t >= self._due_t or tick.last else None


class FrequentPvcs(EcgRule):
    kind = "frequent_pvcs"
    priority = "low"

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._times_s: deque[float] = deque()

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        times_s, limit = self._times_s, self.limits.pvcs_per_minute
        for beat in ecg.beats:
            if beat.label == "V" and not is_lethal_rhythm(ecg, self.limits):
                times_s.append(beat.t)
        while times_s and times_s[0] < tick.t - ecg.lag_s - PVC_WINDOW_S:
            times_s.popleft()
        if self.condition:
            return self.condition if len(times_s) > PVCS_CLEAR_AT * limit else None
        if len(times_s) <= limit:
            return None
        message = f"More than {limit} ventricular beats a minute"
        return Condition(times_s[0], message, {"pvcs_per_minute": len(times_s), "limit": limit})


RULES = (VentricularFibrillation, VentricularTachycardia, ShortVentricularRun, FrequentPvcs)
