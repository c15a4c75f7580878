"""The last minute of both traces, and the strips cut from it around alarms."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from device.recorder.batches import STRIP_SIDE_S
from device.recorder.payloads import Stretch
from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.drawing import DRAWN_BAND_HZ, Pen, drawn, shown_samples_mv
from dsp.pcg.sounds import PcgTick, Sound
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, TICK_S, TICKS_PER_S, FloatArray
from dsp.tick import Tick

STRIP_RATE_HZ = ECG_RATE_HZ
LARGEST_VALUE = 1000.0  # Far off any screen, and within a half-precision float.

Samples = NDArray[np.float16]


class _Step(NamedTuple):
    t: float
    ecg: EcgTick | None
    pcg: PcgTick | None
    drawn_mv: FloatArray | None


@dataclass(frozen=True)
class Strip:
    """Signal for drawing. Of the sound it keeps only the outline: the peak of every 4 ms."""

    start_t: float
    end_t: float
    ecg_mv: Samples | None
    pcg_peaks: Samples | None
    beats: Sequence[Beat]
    sounds: Sequence[Sound] = ()

    @classmethod
    def of_stretch(cls, stored: Stretch) -> Self:
        ecg, pcg = stored.ecg.samples, stored.pcg.samples
        return cls(
            stored.start_t,
            stored.end_t,
            _compact(drawn(ecg)) if len(ecg) else None,
            _peaks(pcg) if len(pcg) else None,
            stored.beats,
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "start_t": self.start_t,
            "end_t": self.end_t,
            "rate_hz": STRIP_RATE_HZ,
            "band_hz": DRAWN_BAND_HZ,
            "ecg": _rounded(self.ecg_mv, 3),
            "pcg": _rounded(self.pcg_peaks, 5),
            "beats": [{"t": round(beat.t, 3), "label": beat.label} for beat in self.beats],
            "sounds": [
                {"t": round((sound.start_t + sound.end_t) / 2, 3), "label": sound.kind}
                for sound in self.sounds
            ],
        }


class StripCutter:
    """One thread pushes and marks; any other may read."""

    def __init__(self, most_strips: int) -> None:
        self._most_strips = most_strips
        self._pen = Pen()
        self._steps: deque[_Step] = deque(maxlen=round(2 * STRIP_SIDE_S * TICKS_PER_S))
        self._growing: dict[str, float] = {}  # The time that each is cut around.
        self._strips: dict[str, Strip | None] = {}

    def push(self, tick: Tick) -> None:
        drawn_mv = self._pen.push(shown_samples_mv(tick)) if tick.ecg else None
        self._steps.append(_Step(tick.t, tick.ecg, tick.pcg, drawn_mv))
        for name, t in list(self._growing.items()):
            if tick.t >= t + STRIP_SIDE_S:
                self._strips[name] = self.since(t - STRIP_SIDE_S)
                del self._growing[name]
                if len(self._strips) > self._most_strips:
                    del self._strips[next(iter(self._strips))]

    def forget_signal(self) -> None:
        """After a tick that was missed: the rest would be drawn at the wrong time."""
        self._steps.clear()

    def mark(self, name: str, t: float) -> None:
        self._growing[name] = t

    def strip(self, name: str) -> Strip | None:
        t = self._growing.get(name)
        return self._strips.get(name) if t is None else self.since(t - STRIP_SIDE_S)

    def sound_since(self, t: float) -> tuple[float, FloatArray]:
        """The sound of the ticks that end after `t`, and when it ends. A gap is silence."""
        steps = [step for step in self._steps.copy() if step.t > t]
        traces = [step.pcg.trace for step in steps if step.pcg]
        return steps[-1].t if steps else t, np.nan_to_num(np.concatenate([np.empty(0), *traces]))

    def since(self, t: float) -> Strip | None:
        """All that is held of the ticks that end after `t`."""
        steps = [step for step in self._steps.copy() if step.t > t]
        if not steps:
            return None
        ecg = [step.ecg for step in steps if step.ecg]
        pcg = [step.pcg for step in steps if step.pcg]
        drawn_mv = [step.drawn_mv for step in steps if step.drawn_mv is not None]
        # The last tick of a signal may end between two points of the grid.
        first_tick = np.ceil(round(steps[0].t * TICKS_PER_S, 3)) - 1
        return Strip(
            round(float(first_tick) * TICK_S, 3),
            steps[-1].t,
            _compact(np.concatenate(drawn_mv)) if ecg else None,
            _peaks(np.concatenate([part.trace for part in pcg])) if pcg else None,
            [beat for part in ecg for beat in part.beats],
            [sound for part in pcg for sound in part.sounds],
        )


def _peaks(sound: FloatArray) -> Samples:
    group = PCG_RATE_HZ // STRIP_RATE_HZ
    return _compact(np.abs(sound[: len(sound) // group * group]).reshape(-1, group).max(axis=1))


def _compact(samples: FloatArray) -> Samples:
    return samples.clip(-LARGEST_VALUE, LARGEST_VALUE).astype(np.float16)


def _rounded(samples: Samples | None, decimals: int) -> list[float] | None:
    return None if samples is None else samples.astype(float).round(decimals).tolist()
