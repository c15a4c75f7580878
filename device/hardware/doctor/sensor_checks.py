"""Checks of the ECG front end, the microphone and the local alarm."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from device.config import Config
from device.hardware.doctor import measures
from device.hardware.doctor.capture import Capture, capture
from device.hardware.doctor.result import Result, graded
from device.hardware.sensors import (
    INSTALL_LIBRARIES,
    ecg_opener,
    microphone_opener,
    missing_libraries,
)
from drivers.sensors.front_ends import driver_of
from drivers.sensors.gpio import FallingEdges, Output
from drivers.sensors.reader import explain
from drivers.sensors.sensor import SensorError
from dsp.signals import Flag

TEST_SIGNAL_S = 2.0
LISTEN_S = 4.5  # Several beats, and long enough for the driver's own check of the rate.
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


def check_sensors(config: Config) -> Iterator[Result]:
    missing = missing_libraries(config)
    if not config.ecg.enabled and not config.microphone.enabled:
        yield Result("sensors", "failed", "both are off; set ecg.enabled or microphone.enabled")
    for name, is_enabled, libraries, check in (
        ("ECG", config.ecg.enabled, {"spidev", "gpiod"}, _check_ecg),
        ("microphone", config.microphone.enabled, {"pyaudio"}, _check_microphone),
        ("local alarm", any(pin is not None for _, pin in config.local_alarm), {"gpiod"}, _beep),
    ):
        if not is_enabled:
            yield Result(name, "skipped", "not configured")
        elif lacking := sorted(libraries.intersection(missing)):
            detail = f"{', '.join(lacking)} must be installed; {INSTALL_LIBRARIES}; {_NEEDS[name]}"
            yield Result(name, "failed", detail)
        else:
            try:
                yield from check(config)
            except (SensorError, OSError) as error:
                yield Result(name, "failed", explain(error))


_NEEDS = {
    "ECG": "then enable SPI (dtparam=spi=on) and wire the front end as in docs/hardware.md",
    "microphone": "then enable I2S (dtoverlay=googlevoicehat-soundcard) or plug in a USB one",
    "local alarm": "then wire it as in docs/hardware.md",
}


def _check_ecg(config: Config) -> Iterator[Result]:
    heard = capture(ecg_opener(config), LISTEN_S)
    yield Result("ECG", "ok", heard.description)
    yield from _timing("ECG", heard)
    yield _test_signal(config)
    if np.mean(heard.block.flags == Flag.LEAD_OFF) > 0.5:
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
    mains_hz, hum_mv = measures.hum(samples_mv, heard.measured_hz)
    remedy = "check the reference electrode, run from a battery, and twist the leads together"
    yield graded(
        "ECG hum",
        f"{hum_mv:.3f} mV at {mains_hz} Hz",
        "warning",
        remedy if hum_mv > MOST_ECG_HUM_MV else None,
    )
    remedy = "use fresh electrodes and keep still; with an AD8232, move them closer together"
    clipped = measures.flat_topped_fraction(samples_mv, heard.measured_hz)
    yield _clipping("ECG clipping", clipped, remedy)


def _test_signal(config: Config) -> Result:
    name = "ECG test signal"
    if (expected_mv := driver_of(config.ecg.front_end).test_step_mv) is None:
        return Result(name, "skipped", "this front end has none")
    heard = capture(ecg_opener(config, test_signal=True), TEST_SIGNAL_S)
    step_mv = measures.step_height(heard.block.samples, heard.measured_hz)
    is_off = abs(step_mv / expected_mv - 1) > TEST_SIGNAL_TOLERANCE
    return graded(
        name,
        f"steps of {step_mv:.2f} mV, expected {expected_mv:.2f}",
        "failed",
        "check the chip's analogue supply, or replace the board" if is_off else None,
    )


def _check_microphone(config: Config) -> Iterator[Result]:
    heard = capture(microphone_opener(config), LISTEN_S)
    yield Result("microphone", "ok", heard.description)
    yield from _timing("sound", heard)
    level_db = measures.level_db(heard.block.samples)
    remedy = (
        "seal the microphone into the tube, press the chestpiece on bare skin, or raise the gain"
    )
    yield graded(
        "sound level",
        f"{level_db:.0f} dB of full scale",
        "warning",
        remedy if level_db < QUIETEST_SOUND_DB else None,
    )
    mains_hz, amplitude = measures.hum(heard.block.samples, heard.measured_hz)
    hum_db = 20 * np.log10(max(amplitude / np.sqrt(2), 1e-10)) - level_db
    remedy = "run from a battery, and keep the cable away from mains leads"
    yield graded(
        "sound hum",
        f"{hum_db:.0f} dB of the whole at {mains_hz} Hz",
        "warning",
        remedy if hum_db > MOST_HUM_OF_SOUND_DB else None,
    )
    remedy = "lower the capture gain in alsamixer"
    clipped = float(np.mean(np.abs(heard.block.samples) > SOUND_RAIL))
    yield _clipping("sound clipping", clipped, remedy)


def _timing(signal: str, heard: Capture) -> Iterator[Result]:
    error = heard.measured_hz / heard.nominal_hz - 1
    yield graded(
        f"{signal} rate",
        f"{heard.measured_hz:.2f} Hz, {error:+.3%} from {heard.nominal_hz:g}",
        "failed",
        "check the sensor's clock and power" if abs(error) > LARGEST_RATE_ERROR else None,
    )
    yield graded(
        f"{signal} losses",
        f"{heard.lost_fraction:.2%} of {len(heard.block)} samples",
        "warning",
        heard.loss_cause if heard.lost_fraction > MOST_LOST else None,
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
