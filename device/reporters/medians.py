"""The medians of a recording's vitals, second by second, without a message for each second."""

import math
from collections import Counter, defaultdict

from device.reporters.vitals import shown_rate, sound_timings_ms
from dsp.breathing.breaths import BreathingSource
from dsp.counted import middle_values
from dsp.tick import Tick


class VitalsMedians:
    def __init__(self) -> None:
        self._rates_bpm = Counter[float]()
        self._breathing_per_min = defaultdict[BreathingSource, Counter[float]](Counter)
        self._timings_ms = defaultdict[str, Counter[float]](Counter)
        self._due_t = 1
        self._before: Tick | None = None

    def push(self, tick: Tick) -> None:
        """Where ticks with no news were left out, the one before them stands."""
        if tick.t >= self._due_t:
            if self._before and (seconds := math.ceil(tick.t) - self._due_t):
                self._count(self._before, seconds)
            if not tick.t % 1:
                self._count(tick, 1)
            self._due_t = int(tick.t) + 1
        self._before = tick

    @property
    def heart_rate_bpm(self) -> float | None:
        return _median(self._rates_bpm) if self._rates_bpm else None

    @property
    def respiration(self) -> tuple[float | None, BreathingSource | None]:
        """Per minute, by impedance if that gave any."""
        source: BreathingSource = "impedance" if "impedance" in self._breathing_per_min else "ecg"
        rates_per_min = self._breathing_per_min.get(source)
        return (_median(rates_per_min), source) if rates_per_min else (None, None)

    @property
    def sound_timings_ms(self) -> dict[str, float]:
        return {name: middle_values(each)[0] for name, each in self._timings_ms.items()}

    def _count(self, tick: Tick, seconds: int) -> None:
        if (rate_bpm := shown_rate(tick)[0]) is not None:
            self._rates_bpm[rate_bpm] += seconds
        if (breathing := tick.breathing).source and breathing.per_min is not None:
            self._breathing_per_min[breathing.source][round(breathing.per_min, 1)] += seconds
        if tick.pcg and tick.pcg.quality == "good":
            for name, ms in sound_timings_ms(tick.pcg).items():
                if ms is not None:
                    self._timings_ms[name][ms] += seconds


def _median(counts: Counter[float]) -> float:
    return round(sum(middle_values(counts)) / 2, 1)
