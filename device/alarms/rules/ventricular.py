"""Ventricular fibrillation, ventricular tachycardia, short runs and frequent ventricular beats."""

from device.alarms.ecg_rule import ArrestRule, EcgRule, fast_run_bpm
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import FEWEST_RUN_BEATS
from dsp.ecg.pvcs import RecentPvcs
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick

PVCS_CLEAR_AT = 0.7  # Of the limit.
SHORT_RUN_WAIT_S = 1.7  # Time for the run to become tachycardia, which then alarms alone.
SHORT_RUN_SHOWN_S = 15.0  # Joins salvos into one alarm.
IMPLIED = (
    "rhythm_lost",
    "ventricular_run",
    "extreme_tachycardia",
    "tachycardia",
    "brief_tachycardia",
    "atrial_fibrillation",
    "frequent_pvcs",
    "ecg_noisy",
)


class VentricularFibrillation(ArrestRule):
    kind = "ventricular_fibrillation"
    state = "vf"
    subsumes = ("extreme_bradycardia", "bradycardia", "brief_bradycardia", "pause", *IMPLIED)

    def wait_s(self, is_moving: bool) -> float:
        return self.limits.ventricular_s if is_moving else 0.0

    def passes_limit(self, rhythm: Rhythm) -> Condition | None:
        heart, limit_s = rhythm.heart, self.limits.fibrillation_s
        if heart.fibrillation_s < limit_s - 1e-6:
            return None
        onset_t = heart.known_t - heart.fibrillation_s
        return Condition(onset_t, "Ventricular fibrillation or flutter", {"limit_s": limit_s})


class VentricularTachycardia(ArrestRule):
    kind = "ventricular_tachycardia"
    state = "vt"
    subsumes = IMPLIED

    def passes_limit(self, rhythm: Rhythm) -> Condition | None:
        run, count = rhythm.heart.run, self.limits.ventricular_tachycardia_beats
        if run is None or (rate_bpm := fast_run_bpm(rhythm.heart, self.limits, count)) is None:
            return None
        evidence = {"heart_rate_bpm": round(rate_bpm, 1), "beats": len(run.beat_times_s)}
        return Condition(run.start_t, f"Ventricular tachycardia at {rate_bpm:.0f} bpm", evidence)


class ShortVentricularRun(EcgRule):
    """Too short for tachycardia as counted, but one lead often hides a beat or two of a run."""

    kind = "ventricular_run"
    priority = "medium"
    subsumes = ("brief_tachycardia",)

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._seen_t = 0.0
        self._waiting: Condition | None = None
        self._due_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        rate_bpm = fast_run_bpm(rhythm.heart, self.limits, FEWEST_RUN_BEATS)
        if rate_bpm is not None and rhythm.heart.run is not None:
            self._seen_t = tick.t
            if self._waiting is None:
                self._due_t = tick.t + SHORT_RUN_WAIT_S
                self._waiting = Condition(
                    rhythm.heart.run.start_t,
                    f"A run of ventricular beats at {rate_bpm:.0f} bpm",
                    {"heart_rate_bpm": round(rate_bpm, 1)},
                )
        elif tick.t - self._seen_t >= SHORT_RUN_SHOWN_S:
            self._waiting = None
        return self._waiting if tick.t >= self._due_t or tick.last else None

    def give_way(self) -> None:
        self._waiting = None


class FrequentPvcs(EcgRule):
    kind = "frequent_pvcs"
    priority = "low"
    wakes_on = "beat"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._pvcs = RecentPvcs()

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        heart = rhythm.heart  # The beats of an emergency are no PVCs.
        beats = () if heart.is_seen or heart.is_distorted else ecg.beats
        count, limit = self._pvcs.push(beats, rhythm.heart.known_t), self.limits.pvcs_per_minute
        if self.condition:
            return self.condition if count > PVCS_CLEAR_AT * limit else None
        if count <= limit:
            return None
        message = f"More than {limit} ventricular beats a minute"
        return Condition(self._pvcs.times_s[0], message, {"pvcs_per_minute": count, "limit": limit})


RULES = (VentricularFibrillation, VentricularTachycardia, ShortVentricularRun, FrequentPvcs)
