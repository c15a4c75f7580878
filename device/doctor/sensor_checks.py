"""Checks of the ECG front end, the microphone and the local alarm."""

import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack

import numpy as np

from device.config import Config
from device.doctor import measures
from device.doctor.capture import Capture, Heard, capture
from device.doctor.result import Result, graded
from device.hardware.sensors import INSTALL_LIBRARIES, missing_libraries
from device.hardware.settings import LocalAlarmSettings
from drivers.sensors.front_ends import driver_of
from drivers.sensors.gpio import FallingEdges, Output
from drivers.sensors.microphone import I2S_NAME
from drivers.sensors.reader import explain
from drivers.sensors.sensor import SensorError
from dsp.errors import CardiopiError
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, Flag

TEST_SIGNAL_S = 4.0  # With the time that the chip takes to start.
BEEP_S = 0.3
TEST_SIGNAL_TOLERANCE = 0.15  # A wrong gain or reference is off by a quarter or more.
LARGEST_RATE_ERROR = 0.02
MOST_LOST = 0.01
MOST_ECG_HUM_MV = 0.5
SMALLEST_ECG_MV = 0.15  # From lowest to highest: a QRS complex below this is not trusted.
MOST_CLIPPED = 0.005
SOUND_RAIL = 0.9  # Of full scale: removing the microphone's offset moves the rails a little.
QUIETEST_SOUND_DB = -75.0  # Within about 12 dB of a MEMS microphone's own noise.
MOST_HUM_OF_SOUND_DB = -6.0
SMALLEST_BREATH_OHM = 0.1
# Without -I, a checkout in the working folder would get the build instead of the installation.
_BUILD_LOOP = "run deploy/install.sh, or python -Im drivers.sensors.native, to build the one in C"
_LIKE_THE_SERVICE = "run deploy/install.sh, and the doctor as sudo -u cardiopi cardiopi doctor"


class SensorChecks:
    """Both sensors are measured at once, by the monitor itself."""

    def __init__(self, config: Config, listen_s: float) -> None:
        self.heard: Capture | None = None
        self._config, self._listen_s = config, listen_s

    def __iter__(self) -> Iterator[Result]:
        config, missing = self._config, set(missing_libraries(self._config))
        if not config.ecg.enabled and not config.microphone.enabled:
            yield Result("sensors", "failed", "both are off; set ecg.enabled or microphone.enabled")
        has_local_alarm = any(pin is not None for _, pin in config.local_alarm)
        parts = {
            "ECG": (config.ecg.enabled, {"spidev", "gpiod"} if config.ecg.pins() else {"spidev"}),
            "microphone": (config.microphone.enabled, {"pyaudio"}),
            "local alarm": (has_local_alarm, {"gpiod"}),
        }
        usable = {name for name, (is_on, needs) in parts.items() if is_on and not needs & missing}
        for name, (is_enabled, needs) in parts.items():
            if not is_enabled:
                yield Result(name, "skipped", "not configured")
            elif name not in usable:
                lacking = ", ".join(sorted(needs & missing))
                detail = f"{lacking} must be installed; {INSTALL_LIBRARIES}; {_NEEDS[name]}"
                yield Result(name, "failed", detail)
            else:
                try:
                    yield from self._check(name, usable)
                except (SensorError, OSError) as error:
                    yield Result(name, "failed", explain(error))
                except (CardiopiError, ImportError) as error:
                    yield Result(name, "failed", f"the monitor does not start: {error}")

    def _check(self, name: str, usable: Collection[str]) -> Iterator[Result]:
        if name == "local alarm":
            return _beep(self._config)
        self.heard = self.heard or capture(_with_only(usable, self._config), self._listen_s)
        if name == "ECG":
            return _check_ecg(self._config, self.heard)
        return _check_microphone(self.heard.sound)


def _with_only(sensors: Collection[str], config: Config) -> Config:
    ecg = config.ecg.model_copy(update={"enabled": "ECG" in sensors})
    microphone = config.microphone.model_copy(update={"enabled": "microphone" in sensors})
    tables = {"ecg": ecg, "microphone": microphone, "local_alarm": LocalAlarmSettings()}
    return config.model_copy(update=tables)


_NEEDS = {
    "ECG": "then enable SPI (dtparam=spi=on) and wire the front end as in docs/hardware.md",
    "microphone": "then enable I2S (dtoverlay=googlevoicehat-soundcard) or plug in a USB one",
    "local alarm": "then wire it as in docs/hardware.md",
}


def _check_ecg(config: Config, captured: Capture) -> Iterator[Result]:
    heard = captured.ecg
    yield from _opening_and_timing("ECG", "ECG", heard)
    yield _sample_loop(heard)
    yield _test_signal(config)
    if np.count_nonzero(heard.block.flags == Flag.LEAD_OFF) >= np.count_nonzero(
        heard.block.flags == Flag.OK
    ):
        yield Result("electrodes", "warning", "off; attach them to have hum and clipping measured")
        return
    samples_mv = heard.block.samples
    range_mv = float(np.nanmax(samples_mv) - np.nanmin(samples_mv))
    yield graded(
        "electrodes",
        f"on, {range_mv:.2f} mV from lowest to highest",
        "warning",
        "too small; move them further apart" if range_mv < SMALLEST_ECG_MV else None,
    )
    mains_hz, hum_mv = measures.hum(samples_mv, ECG_RATE_HZ)
    remedy = "check the reference electrode, run from a battery, and twist the leads together"
    yield graded(
        "ECG hum",
        f"{hum_mv:.3f} mV at {mains_hz} Hz",
        "warning",
        remedy if hum_mv > MOST_ECG_HUM_MV else None,
    )
    remedy = "use fresh electrodes and keep still; with an AD8232, move them closer together"
    clipped = measures.flat_topped_fraction(
        captured.unaligned_ecg.samples, heard.status.measured_hz
    )
    yield _clipping("ECG clipping", clipped, remedy)
    if config.ecg.respiration:
        yield _breathing(captured)


def _sample_loop(heard: Heard) -> Result:
    if heard.status.loop != "C":
        return Result("sample loop", "warning", f"in Python; {_BUILD_LOOP}")
    if not heard.status.is_locked:
        return Result("sample loop", "warning", f"in C, memory not locked; {_LIKE_THE_SERVICE}")
    return Result("sample loop", "ok", "in C, with its memory locked")


def _breathing(captured: Capture) -> Result:
    changes_ohm = captured.impedance.samples[captured.impedance.flags == Flag.OK]
    if trouble := captured.ecg.status.impedance_trouble:
        return Result("breathing", "failed", trouble)
    if len(changes_ohm) <= len(captured.impedance) / 2:
        return Result(
            "breathing", "warning", "mostly missing; use fresh electrodes, and keep still"
        )
    swing_ohm = float(np.subtract(*np.percentile(changes_ohm, (95, 5))))
    remedy = "too small; put the two electrodes on opposite sides of the chest"
    return graded(
        "breathing",
        f"the impedance swings by {swing_ohm:.2f} Ω",
        "warning",
        remedy if swing_ohm < SMALLEST_BREATH_OHM else None,
    )


def _test_signal(config: Config) -> Result:
    name = "ECG test signal"
    if (expected_mv := driver_of(config.ecg.front_end).test_step_mv) is None:
        return Result(name, "skipped", "this front end has none")
    heard = capture(_with_only(["ECG"], config), TEST_SIGNAL_S, test_signal=True).ecg
    if heard.fault or np.count_nonzero(heard.block.flags == Flag.OK) < ECG_RATE_HZ:
        return Result(name, "failed", heard.fault or heard.status.loss_cause)
    step_mv = measures.step_height(heard.block.samples, ECG_RATE_HZ)
    is_off = abs(step_mv / expected_mv - 1) > TEST_SIGNAL_TOLERANCE
    return graded(
        name,
        f"steps of {step_mv:.2f} mV, expected {expected_mv:.2f}",
        "failed",
        "check the chip's analogue supply, or replace the board" if is_off else None,
    )


def _check_microphone(heard: Heard) -> Iterator[Result]:
    yield from _opening_and_timing("microphone", "sound", heard)
    has_mixer = not I2S_NAME.search(heard.status.description)
    level_db = measures.level_db(heard.block.samples)
    remedy = "seal the microphone into the tube, and press the chestpiece on bare skin"
    remedy += ", or raise the capture gain in alsamixer" * has_mixer
    yield graded(
        "sound level",
        f"{level_db:.0f} dB of full scale",
        "warning",
        remedy if level_db < QUIETEST_SOUND_DB else None,
    )
    mains_hz, amplitude = measures.hum(heard.block.samples, PCG_RATE_HZ)
    hum_db = 20 * np.log10(max(amplitude / np.sqrt(2), 1e-10)) - level_db
    remedy = "run from a battery, and keep the cable away from mains leads"
    yield graded(
        "sound hum",
        f"{hum_db:.0f} dB of the whole at {mains_hz} Hz",
        "warning",
        remedy if hum_db > MOST_HUM_OF_SOUND_DB else None,
    )
    remedy = "keep the chestpiece and its tube from rubbing"
    remedy += ", or lower the capture gain in alsamixer" * has_mixer
    clipped = float(np.mean(np.abs(heard.block.samples) > SOUND_RAIL))
    yield _clipping("sound clipping", clipped, remedy)


def _opening_and_timing(sensor: str, signal: str, heard: Heard) -> Iterator[Result]:
    if heard.fault:
        raise SensorError(heard.fault)
    status = heard.status
    yield Result(sensor, "ok", status.description)
    error = status.measured_hz / status.nominal_hz - 1
    yield graded(
        f"{signal} rate",
        f"{status.measured_hz:.2f} Hz, {error:+.3%} from {status.nominal_hz:g}",
        "failed",
        "check the sensor's clock and power" if abs(error) > LARGEST_RATE_ERROR else None,
    )
    yield graded(
        f"{signal} priority",
        "real-time" if status.is_real_time else "not real-time, unlike the service's",
        "warning",
        None if status.is_real_time else _LIKE_THE_SERVICE,
    )
    yield graded(
        f"{signal} losses",
        f"{heard.lost_share:.2%} of {len(heard.block)} samples",
        "warning",
        status.loss_cause if heard.lost_share > MOST_LOST else None,
    )


def _clipping(name: str, clipped: float, remedy: str) -> Result:
    measured = f"{clipped:.1%} of samples"
    return graded(name, measured, "warning", remedy if clipped > MOST_CLIPPED else None)


def _beep(config: Config) -> Iterator[Result]:
    pins, chip_label = config.local_alarm, config.gpio.chip_label
    with ExitStack() as resources:
        if pins.button_pin is not None:
            FallingEdges(resources, chip_label, pins.button_pin)
        for pin in (pins.buzzer_pin, pins.led_pin):
            if pin is not None:
                resources.callback(Output(resources, chip_label, pin, high=True).set, False)
        time.sleep(BEEP_S)
    yield Result("local alarm", "ok", "its pins are free; any buzzer and LED were just switched on")
