"""The computer around an emulated chip, in a time of its own that costs no waiting."""

from collections import deque
from types import SimpleNamespace
from typing import Any

from drivers.emulators.chip import Chip
from drivers.sensors.host import Host
from drivers.sensors.loop.in_python import PythonLoop

STEP_S = 1e-6  # Time passes even in the shortest sleep.

Spans = deque[tuple[float, float]]  # In order.


class Bench:
    def __init__(self, chip: Chip) -> None:
        self.chip, self._now_s = chip, 0.0
        self.stalls_s: Spans = deque()  # In which the computer reads nothing.
        self.unplugged_s: Spans = deque()
        self.host = Host(
            self,
            self._spi,
            self._output,
            lambda _resources, _label, pins: self._lines(*pins),
            lambda _resources, _label, pin: self._lines(pin),
            lambda _resources, job: PythonLoop(job, self),
        )

    def monotonic(self) -> float:
        return self._now_s

    def monotonic_ns(self) -> int:
        return int(self._now_s * 1e9)

    def sleep(self, seconds: float, /) -> None:
        self._now_s += seconds + STEP_S
        while self.stalls_s and self.stalls_s[0][0] <= self._now_s:
            self._now_s = max(self._now_s, self.stalls_s.popleft()[1])
        if unplugged_s := self.unplugged_s:
            start_s, end_s = unplugged_s[0]
            self.chip.floating = 0 if start_s <= self._now_s < end_s else None
            if self._now_s >= end_s:
                unplugged_s.popleft()

    def _spi(self, _resources: Any, _port: Any, mode: int, speed_hz: int, hold_us: int = 0) -> Any:
        def transfer(sent: bytes) -> list[int]:
            return list(self.chip.transfer(sent, self._now_s, mode, speed_hz, hold_us))

        return SimpleNamespace(transfer=transfer)

    def _output(self, _resources: Any, _label: str, pin: int) -> Any:
        self.chip.drive(pin, False, self._now_s)
        return SimpleNamespace(set=lambda high: self.chip.drive(pin, high, self._now_s))

    def _lines(self, *pins: int) -> Any:
        return _Lines(self, pins)


class _Lines:
    def __init__(self, bench: Bench, pins: tuple[int, ...]) -> None:
        self._bench, self._pins, self._count = bench, pins, 0

    def newest(self, timeout_s: float) -> Any:
        bench, chip, edge = self._bench, self._bench.chip, None
        bench.sleep(max(0.0, min(timeout_s, chip.next_edge_s - bench.monotonic())))
        while (edge_s := chip.next_edge_s) <= bench.monotonic():
            if chip.pass_edge() and chip.edge_pin in self._pins:
                self._count += 1
                edge = SimpleNamespace(timestamp_ns=int(edge_s * 1e9), line_seqno=self._count)
        return edge

    def any_was_high(self) -> bool:
        now_s = self._bench.monotonic()
        return bool(self.newest(0)) or any(self._bench.chip.level(pin, now_s) for pin in self._pins)
