"""One sensor in the acquisition process: deals its news to its tracks, and posts its status."""

import logging
from contextlib import ExitStack

from drivers.ring import Ring
from drivers.sensors.front_ends import FrontEnd
from drivers.sensors.loop.compiled import CompiledLoop
from drivers.sensors.reader import Failed, News
from drivers.sensors.sensor import Batch, Opener, Sensor
from drivers.sensors.status import Bulletin, Losses, Status
from drivers.sensors.track import Track

log = logging.getLogger(__name__)


class Channel:
    def __init__(
        self,
        opener: Opener,
        track: Track,
        impedance: Track | None,
        bulletin: Bulletin,
        unaligned: Ring | None = None,
    ) -> None:
        self.is_real_time = False
        self._opener, self._bulletin, self._unaligned = opener, bulletin, unaligned
        self.track, self._impedance = track, impedance
        self._sensor: Sensor | None = None
        self._status = Status()
        self._losses = Losses()
        self._post_s = 0.0

    def open(self, resources: ExitStack) -> Sensor:
        self._sensor = self._opener(resources)
        return self._sensor

    def take(self, news: News, now_s: float) -> None:
        self.track.take(news, now_s)
        if isinstance(news, Failed):  # It has its own alarm, and so has the loss that led to it.
            self._losses = Losses()
            self.track.take_lost_share()
        if self._unaligned and isinstance(news, Batch):
            self._unaligned.write(news.block)
        if self._impedance and isinstance(news, Batch):
            self._impedance.take(Batch(news.impedance, news.seen_s), now_s)
        elif self._impedance:
            self._impedance.take(news, now_s)

    def keep_up(self, now_s: float) -> None:
        self.track.keep_up(now_s)
        if self._impedance:
            self._impedance.keep_up(now_s)
        if now_s >= self._post_s:
            self._post_s = now_s + 1
            self._post()

    def _post(self) -> None:
        status = self._look()
        if status.impedance_trouble not in ("", self._status.impedance_trouble):
            log.error("impedance: %s", status.impedance_trouble)
        self._status = status
        self._bulletin.post(status)
        self._losses.add_second(self.track.take_lost_share())
        share = self._losses.lasting_share
        loss = f"{share:.0%} of its samples are lost: {status.loss_cause}" if share else ""
        self._bulletin.lasting_loss.text = loss

    def _look(self) -> Status:
        sensor, fault = self._sensor, self.track.first_fault
        if sensor is None:
            return Status(fault=fault)
        loop = sensor.loop if isinstance(sensor, FrontEnd) else None
        in_c = loop if isinstance(loop, CompiledLoop) else None
        return Status(
            description=sensor.describe(),
            fault=fault,
            nominal_hz=sensor.rate_hz,
            measured_hz=self.track.measured_hz,
            loss_cause=sensor.explain_loss(),
            impedance_trouble=sensor.impedance_trouble if isinstance(sensor, FrontEnd) else "",
            is_real_time=in_c.is_real_time if in_c else self.is_real_time,
            loop="C" if in_c else "Python" if loop else None,
            is_locked=bool(in_c and in_c.is_locked),
        )
