"""Stages the demo: the patient, the broker, and a word on each scene."""

import contextlib
import logging
import math
from collections.abc import Iterator

from device.address import free_address
from device.cli.outputs import common_outputs
from device.commands import Submit
from device.config import Config
from device.mqtt.embedded import embedded_broker
from device.mqtt.settings import MqttSettings
from device.running.monitor import apart_from_real_patients, monitor
from device.running.session import Plan
from device.sink import Sink
from device.web.browser import open_in_browser
from drivers.replay import Replay
from drivers.simulator import DEMO_SCRIPT, SimulatedPatient
from dsp.signals import TICK_S
from dsp.tick import Tick

log = logging.getLogger(__name__)

USUAL_PAGE_PORT = 8080


def run_demo(config: Config, speed: float, once: bool, as_json: bool, open_page: bool) -> None:
    patient = SimulatedPatient(DEMO_SCRIPT, repeat=not once, impedance=True)

    config = apart_from_real_patients(config)

    def outputs(submit: Submit) -> Iterator[Sink]:
        yield _Narrator(patient)
        yield from common_outputs(config, as_json, submit, open_in_browser if open_page else None)

    if config.web.http is None:
        web = config.web.model_copy(update={"http": str(free_address(USUAL_PAGE_PORT))})
        config = config.model_copy(update={"web": web})
    with contextlib.ExitStack() as resources:
        if config.mqtt.broker is None:
            mqtt = MqttSettings(
                broker=resources.enter_context(embedded_broker()),
                protocol="3.1.1",  # amqtt never answers an offer of MQTT 5.
                **config.mqtt.model_dump(
                    include={"commands", "waveform", "strips", "home_assistant"}
                ),
            )
            config = config.model_copy(update={"mqtt": mqtt})
        log.info("follow it with: cardiopi watch --broker %s", config.mqtt.broker)
        source = Replay(patient, speed)
        device_id = config.device_id or "demo"
        monitor(Plan(config, device_id, source, outputs, speed == math.inf, is_simulated=True))


class _Narrator(Sink):
    def __init__(self, patient: SimulatedPatient) -> None:
        self._patient = patient
        self._title = ""

    def on_tick(self, tick: Tick) -> None:
        if (
            not tick.last
            and (title := self._patient.scene_at(tick.t - TICK_S).title) != self._title
        ):
            self._title = title
            log.info("the simulated patient: %s", title)
