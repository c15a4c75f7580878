"""The speed of DVV beside its plain twin, and the cost of all the interval methods together."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from device.alarms.limits import Limits
from device.alarms.rules.atrial_fibrillation import AtrialFibrillation
from device.screening.panel import Panel
from dsp.intervals.dvv import analyse_dvv, plain_target_variances
from dsp.tick import Tick
from models.live.beat_series import ticks_of_beats
from models.rhythm.follower import RhythmFollower
from models.screening.beat_schedule import BeatSchedule
from models.training.intervals.generated import KINDS, generated_intervals
from tests.models.intervals.series import fibrillation, sinus, times_of

HOURS = 3


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def monitor(ticks: list[Tick]) -> None:
    rule, schedule = AtrialFibrillation(Limits()), BeatSchedule()
    panel = Panel(["hrv", "hrv_extended", "dvv"])
    follower = RhythmFollower()
    for tick in ticks:
        tick.rhythm = follower.push(tick)
        rule.update(tick)
        for window in schedule.push(tick):
            panel.judge(window)


def main() -> None:
    series = generated_intervals(KINDS["linear"][2], 1000, np.random.default_rng(0))
    fast_s = min(cpu_s(lambda: analyse_dvv(series)) for _ in range(3))
    plain_s = cpu_s(lambda: analyse_dvv(series, kernel=plain_target_variances))
    print("DVV of 1,000 intervals with 25 surrogates and the choice of embedding")
    print(f"  {fast_s:.2f} s; plain twin {plain_s:.1f} s; {plain_s / fast_s:.0f} times faster")

    print(f"AF, hrv, hrv_extended and dvv on their schedule, {HOURS} hours at 75 bpm")
    count = round(HOURS * 3600 / 0.8)
    for name, rr_s in (("sinus rhythm", sinus(count)), ("AF", fibrillation(count, 0.8))):
        ticks = list(ticks_of_beats(times_of(rr_s)))
        cost_ms = 1000 * cpu_s(lambda ticks=ticks: monitor(ticks)) / ticks[-1].t
        print(f"  {name}: {cost_ms:.2f} ms of CPU per second of signal")
    tracemalloc.start()
    monitor(ticks[: len(ticks) // 2 + 3000])
    print(f"  peak working memory {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
