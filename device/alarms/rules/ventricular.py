"""Ventricular fibrillation, ventricular tachycardia, short runs and frequent ventricular beats."""

from device.alarms.ecg_rule import (
    RESPITE_S,
    ArrestRule,
    EcgRule,
    fast_run_bpm,
    is_asystole,
    is_lethal_rhythm,
)
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.pvcs import RecentPvcs
from dsp.ecg.rhythm import Rhythm
from dsp.ecg.tick import FEWEST_RUN_BEATS, EcgTick
from dsp.tick import Tick

RECOVERED_S = 8.0  # Of another rhythm. It joins salvos, and leaves a short run time to be seen.
PVCS_CLEAR_AT = 0.7  # Of the limit.
SHORT_RUN_WAIT_S = 1.7  # Time for the run to become tachycardia, which then alarms alone.
SHORT_RUN_SHOWN_S = 15.0  # Joins salvos into one alarm.
IMPLIED = (
    "ventricular_run",
    "extreme_tachycardia",
    "tachycardia",
    "brief_tachycardia",
    "atrial_fibrillation",
    "frequent_pvcs",
    "ecg_noisy",
)


class LethalRhythm(ArrestRule):
    recovered_s = RECOVERED_S

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._other_rhythm_s = 0.0

    def note_seen(self) -> None:
        self.relapsed, self._other_rhythm_s = self._other_rhythm_s >= RESPITE_S, 0.0

    def is_over(self, ecg: EcgTick, rhythm: Rhythm) -> bool:
        if not rhythm.fibrillation_s:
            self._other_rhythm_s += sum(beat.rr_s or 0.0 for beat in ecg.beats)
        has_recovered = rhythm.proven and self._other_rhythm_s >= self.recovered_s
        return has_recovered or is_asystole(rhythm, self.limits)


class VentricularFibrillation(LethalRhythm):
    kind = "ventricular_fibrillation"
    recovered_s = RECOVERED_S + 2  # It pauses and passes for a run, more than tachycardia does.
    subsumes = (
        "ventricular_tachycardia",
        "extreme_bradycardia",
        "bradycardia",
        "brief_bradycardia",
        "pause",
        *IMPLIED,
    )

    def detect(self, rhythm: Rhythm) -> Condition | None:
        if rhythm.fibrillation_s < self.limits.fibrillation_s:
            return None
        onset_t = rhythm.known_t - rhythm.fibrillation_s
        evidence = {"limit_s": self.limits.fibrillation_s}
        return Condition(onset_t, "Ventricular fibrillation or flutter", evidence)


class VentricularTachycardia(LethalRhythm):
    kind = "ventricular_tachycardia"
    subsumes = IMPLIED

    def detect(self, rhythm: Rhythm) -> Condition | None:
        rate_bpm = fast_run_bpm(rhythm, self.limits, self.limits.ventricular_tachycardia_beats)
        if rate_bpm is None or rhythm.ventricular_run is None:
            return None
        times_s = rhythm.ventricular_run.beat_times_s
        evidence = {"heart_rate_bpm": round(rate_bpm, 1), "beats": len(times_s)}
        return Condition(times_s[0], f"Ventricular tachycardia at {rate_bpm:.0f} bpm", evidence)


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
        rate_bpm = fast_run_bpm(rhythm, self.limits, FEWEST_RUN_BEATS)
        if rate_bpm is not None and rhythm.ventricular_run is not None:
            self._seen_t = tick.t
            if self._waiting is None:
                self._due_t = tick.t + SHORT_RUN_WAIT_S
                self._waiting = Condition(
                    rhythm.ventricular_run.beat_times_s[0],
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

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._pvcs = RecentPvcs()

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        beats = ecg.beats if ecg.beats and not is_lethal_rhythm(rhythm, self.limits) else ()
        count, limit = self._pvcs.push(beats, rhythm.known_t), self.limits.pvcs_per_minute
        if self.condition:
            return self.condition if count > PVCS_CLEAR_AT * limit else None
        if count <= limit:
            return None
        message = f"More than {limit} ventricular beats a minute"
        return Condition(self._pvcs.times_s[0], message, {"pvcs_per_minute": count, "limit": limit})


RULES = (VentricularFibrillation, VentricularTachycardia, ShortVentricularRun, FrequentPvcs)
