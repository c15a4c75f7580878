"""The sink that publishes: each topic takes the way that its delivery needs."""

from typing import Literal

from device.commands import Submit
from device.messages import (
    Alert,
    Audit,
    Finding,
    MarkMade,
    Message,
    MinuteTrend,
    Reply,
    Status,
    Strip,
    Visit,
    Waveform,
    samples_of,
)
from device.mqtt.courier import Parcel
from device.mqtt.home_assistant import announcements
from device.mqtt.link import Link
from device.mqtt.remote import Outcome, RemoteControl, Route
from device.mqtt.settings import MqttSettings
from device.origin import Origin
from device.outbox.outbox import Outbox
from device.sink import Sink
from dsp.ecg.drawing import DRAWN_BAND_HZ, Pen, shown_samples_mv
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, TICK_S, FloatArray
from dsp.tick import Tick

FLUSH_WAIT_S = 5.0
HANDOVER_WAIT_S = 0.5  # Between two patients, when nobody is monitored.


class Publisher(Sink):
    """What must last is in the outbox already when it gets here, but for strips."""

    title = "link to the broker"

    def __init__(
        self, settings: MqttSettings, origin: Origin, outbox: Outbox, submit: Submit
    ) -> None:
        self._flush_wait_s = FLUSH_WAIT_S
        self.hurries_at_the_end = False  # A backlog then goes out as fast as the broker takes it.
        self._settings = settings
        self._origin = origin
        self._outbox = outbox
        self._t = 0.0
        self._pen = Pen()
        self._goodbye: Status | None = None
        remote = RemoteControl(submit if settings.commands else None, self._reply)
        self._link = Link(settings, outbox, remote.receive)

    def connect(self, wait_s: float) -> None:
        """Start connecting, and wait at most `wait_s` to learn whether the broker is there."""
        status = self._status()
        if self._settings.home_assistant:
            for topic, payload in announcements(status.device).items():
                self._link.retain(topic, payload)
        self._link.start(self._status)
        self._link.tried.wait(wait_s)

    def trouble(self) -> str | None:
        cause = self._link.trouble
        return cause and f"Alarms are not reaching the broker: {cause}"

    def on_tick(self, tick: Tick) -> None:
        self._t = tick.t
        if self._settings.waveform and not tick.last:
            if tick.ecg:
                self._send_waveform("ecg", ECG_RATE_HZ, self._pen.push(shown_samples_mv(tick)))
            if tick.pcg:
                self._send_waveform("pcg", PCG_RATE_HZ, tick.pcg.trace)

    def on_message(self, message: Message) -> None:
        match message:
            case Status():
                self._goodbye = message if message.state == "offline" else None
            case Alert() | Finding() | Visit() | MarkMade() | MinuteTrend() | Audit():
                self._link.wake()
            case Strip():
                if self._settings.strips:
                    self._outbox.put(message)
                    self._link.wake()
            case _ if message.retained:
                self._link.retain(message.topic, message.model_dump_json())
            case _:
                self._link.send_if_connected(message)

    def expect_next_patient(self) -> None:
        self._flush_wait_s = HANDOVER_WAIT_S

    def close(self) -> None:
        self._link.close(self._goodbye, self._flush_wait_s, self.hurries_at_the_end)

    def _reply(self, outcome: Outcome, route: Route) -> None:
        reply = Reply(**self._origin.header(self._t), **outcome._asdict())
        self._link.send_once(Parcel(reply.topic, reply.model_dump_json()))
        if route.topic:
            self._link.send_once(Parcel(route.topic, reply.model_dump_json(), route.properties))

    def _status(self) -> Status:
        return Status(**self._origin.header(self._t), state="online")

    def _send_waveform(
        self, signal: Literal["ecg", "pcg"], rate_hz: int, trace: FloatArray
    ) -> None:
        waveform = Waveform(
            **self._origin.header(self._t),
            signal=signal,
            rate_hz=rate_hz,
            start_t=round(self._t - TICK_S, 3),
            samples=samples_of(trace, decimals=5),
            band_hz=DRAWN_BAND_HZ if signal == "ecg" else None,
        )
        self._link.send_if_connected(waveform)
