"""Checks of the models, the storage, the clock, the power, the watchdog and the outputs."""

import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from device.clock import clock_is_set, iso_8601
from device.config import Config
from device.doctor.result import Result, graded
from device.hardware.power import read_power
from device.mqtt.client import CONNECT_TIMEOUT_S, ClientFactory, explain
from device.mqtt.settings import MqttSettings
from device.web.settings import WebSettings
from dsp.errors import CardiopiError, InputError
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, Rates
from models.artefacts.cards import SHIPPED_FOLDER, load_card, read_artefact
from models.live.stage import LiveStage

LEAST_FREE_MB = 50  # For the outbox, with room for its journal.
WATCHDOG = Path("/sys/class/watchdog/watchdog0")


def check_system(config: Config) -> Iterator[Result]:
    yield _check_models(config)
    yield _check_storage(config)
    yield _check_clock()
    yield _check_power()
    yield _check_watchdog()
    yield _check_page(config.web)
    yield _check_broker(config.mqtt)


def check_alarm_outputs(config: Config, results: Sequence[Result]) -> Result:
    """Whether anything can sound, by the `results` of the other checks."""
    passed = {result.check for result in results if result.grade == "ok"}
    has_buzzer = config.local_alarm.buzzer_pin is not None and "local alarm" in passed
    outputs = ["the buzzer"] * has_buzzer
    outputs += [f"the {name}" for name in ("page", "broker") if name in passed]
    if not outputs:
        remedy = "fit a buzzer (local_alarm.buzzer_pin), or set web.http or mqtt.broker"
        return Result("alarm outputs", "failed", f"nothing can sound an alarm; {remedy}")
    if config.limits.is_worn and not has_buzzer:
        remedy = "out of range only a buzzer can sound; fit one (local_alarm.buzzer_pin)"
        return Result("alarm outputs", "failed", remedy)
    remedy = "with no buzzer, nothing sounds unless a page is open or a subscriber is listening"
    return graded("alarm outputs", ", ".join(outputs), "warning", None if has_buzzer else remedy)


def _check_page(settings: WebSettings) -> Result:
    if settings.http is None:
        return Result("page", "skipped", "not configured")
    from device.web.server import CannotListenError, PageServer

    try:
        PageServer(settings, "bedside.html", lambda: iter(())).close()
    except CannotListenError as error:
        return Result("page", "failed", f"{error}, or stop the monitor that has it")
    except InputError as error:
        return Result("page", "failed", str(error))
    return Result("page", "ok", f"can be served on {settings.http}")


def _check_models(config: Config) -> Result:
    names = {card.stem for card in SHIPPED_FOLDER.glob("*.json")} | set(config.screening.methods)
    try:
        for name in sorted(names):
            for file_name in load_card(name).sha256:
                read_artefact(name, file_name)
        LiveStage(Rates(ECG_RATE_HZ, PCG_RATE_HZ))  # Shows that the TFLite runtime works.
    except (CardiopiError, ImportError) as error:
        return Result("models", "failed", str(error))
    return Result("models", "ok", f"all {len(names)} match their checksums")


def _check_storage(config: Config) -> Result:
    if config.state_dir is None:
        detail = "no state_dir is set, so nothing is recorded and unsent alerts end with the run"
        return Result("storage", "warning", detail)
    # The monitor makes the folder. If the doctor did, it might belong to the wrong user.
    folders = (config.state_dir.absolute(), *config.state_dir.absolute().parents)
    folder = next(folder for folder in folders if os.path.lexists(folder))
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(4096))
            file.flush()
            os.fsync(file.fileno())
        free_mb = shutil.disk_usage(folder).free / 1e6
    except OSError as error:
        remedy = "run the doctor as the monitor's user, or change state_dir"
        return Result("storage", "failed", f"cannot write in {folder}: {error.strerror}; {remedy}")
    measured = f"{config.state_dir} is writable, {free_mb:,.0f} MB free"
    if free_mb < LEAST_FREE_MB:
        return Result("storage", "failed", f"{measured}; free some space")
    is_short = config.recorder.enabled and free_mb < config.recorder.max_size_mb
    remedy = "less than recorder.max_size_mb, so lower that or free some space"
    return graded("storage", measured, "warning", remedy if is_short else None)


def _check_clock() -> Result:
    remedy = (
        "not set, so messages carry no time of day; connect to a network or fit a clock battery"
    )
    return graded(
        "clock", iso_8601(datetime.now(UTC)), "warning", None if clock_is_set() else remedy
    )


def _check_power() -> Result:
    power = read_power()
    if not power.watched:
        return Result("power", "skipped", "the kernel reports no voltage flag and no battery")
    return graded("power", f"watching {' and '.join(power.watched)}", "failed", power.fault)


def _check_watchdog() -> Result:
    try:
        is_active = (WATCHDOG / "state").read_text().strip() == "active"
    except OSError:
        return Result("watchdog", "skipped", "the kernel reports none")
    remedy = "a kernel that hangs stays so; run deploy/install.sh and reboot"
    return graded(
        "watchdog", "on" if is_active else "off", "warning", None if is_active else remedy
    )


def _check_broker(settings: MqttSettings) -> Result:
    if settings.broker is None:
        return Result("broker", "skipped", "not configured")
    try:
        factory = ClientFactory(settings)
    except InputError as error:
        return Result("broker", "failed", str(error))
    # Every broker speaks this version. An id of our own leaves a running monitor connected.
    client_id = f"cardiopi-dr-{secrets.token_hex(4)}"
    client = factory.build(client_id, MQTTProtocolVersion.MQTTv311)
    verdicts: list[ReasonCode] = []
    answered = threading.Event()

    def on_connect(_client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        verdicts.append(code)
        answered.set()

    client.on_connect = on_connect
    client.on_disconnect = lambda *_: answered.set()
    try:
        client.connect(*settings.address)
    except OSError as error:
        cause = explain(error)
    else:
        client.loop_start()
        answered.wait(CONNECT_TIMEOUT_S)
        client.disconnect()
        client.loop_stop()
        if verdicts and not verdicts[0].is_failure:
            return Result("broker", "ok", f"{settings.broker} accepts this device")
        cause = explain(verdicts[0]) if verdicts else "it does not answer in MQTT"
    remedy = "check that the broker runs, and the [mqtt] table"
    return Result("broker", "failed", f"{settings.broker}: {cause}; {remedy}")
