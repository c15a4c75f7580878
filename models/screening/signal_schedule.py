"""Decides when there is enough good signal to screen, and cuts the window."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Literal

import numpy as np

from dsp.ecg.beats import EcgTick
from dsp.pcg.quality import STARTING, UNCLEAR
from dsp.pcg.sounds import PcgTick
from dsp.signals import TICK_S, TICKS_PER_S, Flag
from dsp.tick import Tick
from models.method import SignalWindow, Window

Signal = Literal["ecg", "pcg"]

DEFAULT_INTERVAL_S = 15.0  # Two windows fit in a recording of half a minute.
WINDOW_S = 12  # Eight cycles at 40 bpm.
SHORTEST_S = 5
PATIENCE_S = 25  # Leaves time to judge, and to answer within half a minute.
LEAST_GOOD_SHARE = 0.75  # The methods pass over single bad cycles themselves.
# A tick's quality speaks for this much of the signal before it. For sound, that is too little
# for one lucky second to make a window.
VOUCHED_S: dict[Signal, int] = {"ecg": 1, "pcg": 2}

WINDOW_TICKS = WINDOW_S * TICKS_PER_S
SHORTEST_TICKS = SHORTEST_S * TICKS_PER_S
PATIENCE_TICKS = PATIENCE_S * TICKS_PER_S

TOO_SHORT = f"the recording is too short: listen for at least {SHORTEST_S} seconds"
ECG_ABSENT = "there is no ECG: check the electrodes and their leads"
ECG_NOISY = "the ECG is too noisy: keep still, and check the electrodes"


class SignalSchedule:
    """Cuts windows that never overlap, so that two which agree are two pieces of evidence.

    A window is cut once one is due and its signals are good. A signal that is there but poor is
    waited for until PATIENCE_S; then the best stretch is taken, or the window says what is wrong.
    """

    def __init__(self, interval_s: float = DEFAULT_INTERVAL_S, spot: str | None = None) -> None:
        self._interval_ticks = round(interval_s * TICKS_PER_S)
        self._spot = spot
        self._ticks: deque[Tick] = deque(maxlen=PATIENCE_TICKS)  # Since the last window.
        self._due_in_ticks = WINDOW_TICKS
        self._requested = False
        self._answered = False
        self._unjudged: set[Signal] = set()  # In the last window; screened as soon as they mend.
        self._idle = False  # The last window found no signal at all, which is said only once.

    def request(self, spot: str | None = None) -> None:
        """Screen what is heard from now on. A spot, once given, stands for later windows too."""
        self._spot = spot or self._spot
        self._ticks.clear()
        self._due_in_ticks = WINDOW_TICKS
        self._requested, self._answered, self._idle = True, False, False

    def push(self, tick: Tick) -> list[Window]:
        if tick.pcg is None and (tick.ecg is None or not len(tick.ecg.trace_mv)):
            return []  # Beat times alone have no signal to screen.
        self._ticks.append(tick)
        self._due_in_ticks -= 1
        out_of_patience = self._due_in_ticks <= WINDOW_TICKS - PATIENCE_TICKS
        if tick.last or out_of_patience:
            return self._make_do(tick.last)
        due = self._due_in_ticks <= 0
        # Quality changes slowly, so an overdue window is tried only once a second.
        if self._due_in_ticks % TICKS_PER_S or len(self._ticks) < WINDOW_TICKS:
            return []
        if not due and not self._unjudged:
            return []
        ticks = list(self._ticks)
        span = slice(len(ticks) - WINDOW_TICKS, len(ticks))
        good = _good_ticks(ticks)
        ready = {signal for signal in good if _is_enough(good[signal][span])}
        awaited = {s for s in good if _part(tick, s).quality != "absent"}
        awaited |= good.keys() & {"pcg"} if self._requested else set()
        if ready & self._unjudged or (due and ready and awaited <= ready):
            return [self._cut(ticks, span, ready)]
        return []

    def _make_do(self, last: bool) -> list[Window]:
        """Cut the best that there is: the sound's best stretch, or failing that the ECG's."""
        ticks = list(self._ticks)
        good = _good_ticks(ticks)
        spans = [_best_span(good[signal]) for signal in reversed(good)]
        span = next((s for s in spans if s), slice(max(0, len(ticks) - WINDOW_TICKS), len(ticks)))
        ready = {signal for signal in good if _is_enough(good[signal][span])}
        idle = not ready and all(_part(ticks[-1], s).quality == "absent" for s in good)
        if (idle and self._idle) or (last and not ready and self._answered):
            self._due_in_ticks = 0
            return []
        window = self._cut(ticks, span, ready)
        self._idle = idle
        return [window]

    def _cut(self, ticks: list[Tick], span: slice, ready: set[Signal]) -> SignalWindow:
        start_t, end_t = round(ticks[span.start].t - TICK_S, 3), ticks[span.stop - 1].t
        ecg = [tick.ecg for tick in ticks[span] if tick.ecg]
        pcg = [tick.pcg for tick in ticks[span] if tick.pcg]
        beats = [beat for tick in ticks if tick.ecg for beat in tick.ecg.beats]
        sounds = [sound for tick in ticks if tick.pcg for sound in tick.pcg.sounds]
        self._unjudged = set(_signals(ticks[-1])) - ready
        self._ticks.clear()
        self._due_in_ticks = self._interval_ticks
        self._requested, self._answered, self._idle = False, True, False
        return SignalWindow(
            start_t,
            end_t,
            np.concatenate([part.trace_mv for part in ecg]) if ecg else None,
            np.concatenate([part.trace for part in pcg]) if pcg else None,
            tuple(beat for beat in beats if start_t <= beat.t < end_t),
            tuple(sound for sound in sounds if start_t <= sound.start_t and sound.end_t <= end_t),
            None if "ecg" in ready else _ecg_problem(ecg),
            None if "pcg" in ready else _pcg_problem(pcg),
            self._spot,
        )


def _signals(tick: Tick) -> list[Signal]:
    return [signal for signal in VOUCHED_S if getattr(tick, signal) is not None]


def _part(tick: Tick, signal: Signal) -> EcgTick | PcgTick:
    return getattr(tick, signal)


def _good_ticks(ticks: Sequence[Tick]) -> dict[Signal, list[bool]]:
    """For each signal, which ticks a good tick vouches for."""
    good: dict[Signal, list[bool]] = {}
    for signal in _signals(ticks[-1]):
        credit, marks = 0, []
        for tick in reversed(ticks):
            part = _part(tick, signal)
            credit = VOUCHED_S[signal] * TICKS_PER_S if part.quality == "good" else credit - 1
            marks.append(credit > 0 and part.flag == Flag.OK)
        good[signal] = marks[::-1]
    return good


def _is_enough(good: list[bool]) -> bool:
    return len(good) >= SHORTEST_TICKS and sum(good) >= LEAST_GOOD_SHARE * len(good)


def _best_span(good: list[bool]) -> slice | None:
    """The longest stretch that is good enough; of those the cleanest, then the latest."""
    before = np.concatenate(([0], np.cumsum(good)))
    for length in range(min(len(good), WINDOW_TICKS), SHORTEST_TICKS - 1, -1):
        counts = before[length:] - before[:-length]
        if counts.max() >= LEAST_GOOD_SHARE * length:
            start = int(np.flatnonzero(counts == counts.max())[-1])
            return slice(start, start + length)
    return None


def _ecg_problem(parts: list[EcgTick]) -> str:
    if 0 < len(parts) < SHORTEST_TICKS:
        return TOO_SHORT
    qualities = Counter(part.quality for part in parts)
    return ECG_NOISY if qualities["poor"] > qualities["absent"] else ECG_ABSENT


def _pcg_problem(parts: list[PcgTick]) -> str:
    if not parts:
        return "there is no heart sound: this source has no microphone"
    if len(parts) < SHORTEST_TICKS:
        return TOO_SHORT
    reasons = Counter(part.reason for part in parts if part.reason not in (None, STARTING))
    return max(reasons, key=reasons.__getitem__, default=None) or UNCLEAR
