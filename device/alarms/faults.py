"""Alarms about the monitor itself: its sensors, its storage, workers, outputs, link and power."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from device.alarms.limits import Limits
from device.alarms.rule import Condition, Rule
from dsp.signals import Flag
from dsp.tick import Tick

Probe = Callable[[], str | None]  # Says what is wrong, or None.
OUT_OF_RANGE_S = 86_400.0  # A worn monitor that long out of range has lost its broker.


class _FaultRule(Rule):
    """Is in force from the first sign of a fault until it has been absent for a while."""

    hold_s: float
    patience_s = 0.0  # A fault that is over sooner raises nothing.

    def __init__(self, limits: Limits, probe: Probe = lambda: None) -> None:
        super().__init__(limits)
        self._probe = probe
        self._condition: Condition | None = None
        self._seen_t = self._well_t = 0.0

    def update(self, tick: Tick) -> Condition | None:
        if condition := self._look(tick):
            if not self._condition and tick.t - self._well_t >= self.patience_s:
                onset_t = self._well_t if self.patience_s else tick.t
                self._condition = replace(condition, onset_t=onset_t)
            self._seen_t = tick.t
        else:
            self._well_t = tick.t
            if tick.t - self._seen_t >= self.hold_s:
                self._condition = None
        return self._condition

    def _look(self, tick: Tick) -> Condition | None:
        cause = self._probe()
        return Condition(tick.t, cause, {"cause": cause}) if cause else None


class SensorFault(_FaultRule):
    """Its probe only explains: the samples' own flags say whether a sensor has failed."""

    kind = "sensor_fault"
    priority = "medium"
    hold_s = 2.0  # Rides out a sensor that returns and fails again at once.
    signal: ClassVar[str]
    title: ClassVar[str]

    def _look(self, tick: Tick) -> Condition | None:
        signal = tick.ecg if self.signal == "ecg" else tick.pcg
        if signal is None or signal.flag != Flag.FAULT:
            return None
        cause = self._probe() or "it delivers no samples"
        return Condition(tick.t, f"{self.title}: {cause}", {"sensor": self.signal, "cause": cause})

    @property
    def key(self) -> str:
        return f"{self.kind}-{self.signal}"


class EcgSensorFault(SensorFault):
    signal = "ecg"
    title = "ECG sensor fault"
    wakes_on = "trouble"

    def update(self, tick: Tick) -> Condition | None:
        # Until a heart that stopped behind the fault has raised its own alarm.
        self.hold_s = self.limits.asystole_s + 1.5
        return super().update(tick)


class MicrophoneFault(SensorFault):
    signal = "pcg"
    title = "Microphone fault"
    wakes_on = "sound"


class StorageFault(_FaultRule):
    kind = "storage_fault"
    priority = "medium"
    hold_s = 30.0  # A damaged file is set aside in an instant; someone must still see that.


class WorkerFault(_FaultRule):
    kind = "worker_fault"
    priority = "low"
    hold_s = 10.0


class OutputFault(_FaultRule):
    kind = "output_fault"
    priority = "medium"
    hold_s = 5.0  # Longer than the wait between two tries.


class LinkFault(_FaultRule):
    kind = "link_fault"
    priority = "medium"
    patience_s = 15.0  # A broker restarts sooner. A silent link takes up to 10 s more to notice.
    hold_s = 3.0

    def __init__(self, limits: Limits, probe: Probe) -> None:
        super().__init__(limits, probe)
        if limits.is_worn:
            self.patience_s = OUT_OF_RANGE_S


class LastingLoss(_FaultRule):
    """The ECG goes on, with so many gaps that the electrodes would otherwise get the blame."""

    kind = "sensor_fault"
    key = "sensor_fault-losses"
    priority = "medium"
    hold_s = 10.0

    def _look(self, tick: Tick) -> Condition | None:
        if not (cause := self._probe()) or (tick.ecg and tick.ecg.flag == Flag.FAULT):
            return None
        return Condition(tick.t, f"ECG sensor: {cause}", {"sensor": "ecg", "cause": cause})


class PowerFault(_FaultRule):
    kind = "power_fault"
    priority = "medium"
    hold_s = 30.0  # A failing supply dips now and then, with each load.
