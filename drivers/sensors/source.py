"""The sensors as one live source.

Each sensor has a thread that does little but read it. The main thread alone resamples and writes
the rings, so time goes on in all of them whatever a driver is waiting for.
"""

import contextlib
import logging
import queue
import threading
import time
from dataclasses import dataclass, field

from drivers.ring import Ring
from drivers.sensors.channel import Channel
from drivers.sensors.impedance import ImpedanceAligner
from drivers.sensors.priority import (
    ECG_PRIORITY,
    MICROPHONE_PRIORITY,
    WRITER_PRIORITY,
    claim_priority,
)
from drivers.sensors.reader import News, read_for_ever
from drivers.sensors.sensor import Opener
from drivers.sensors.status import Bulletin
from drivers.sensors.track import Track
from drivers.source import Feed
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, RESP_RATE_HZ, Rates

log = logging.getLogger(__name__)

_Inbox = queue.SimpleQueue[tuple[Channel, News | Exception]]


@dataclass(frozen=True)
class Sensors:
    ecg: Opener | None
    microphone: Opener | None
    has_impedance: bool = False  # It comes with the ECG's batches.
    ecg_bulletin: Bulletin = field(default_factory=Bulletin)
    microphone_bulletin: Bulletin = field(default_factory=Bulletin)
    unaligned_ecg: Ring | None = None  # Gets the chip's own samples too, for the doctor.
    live = True

    @property
    def rates(self) -> Rates:
        return Rates(
            ECG_RATE_HZ if self.ecg else None,
            PCG_RATE_HZ if self.microphone else None,
            RESP_RATE_HZ if self.has_impedance else None,
        )

    def run(self, feed: Feed) -> None:
        if not claim_priority(WRITER_PRIORITY):
            log.warning("real-time priority was refused, so a busy computer may lose samples")
        inbox: _Inbox = queue.SimpleQueue()
        channels, times_s = [], (feed.start_s, time.monotonic())
        if self.ecg and feed.ecg:
            track = Track("ECG", feed.ecg, *times_s)
            impedance = (
                Track("impedance", feed.resp, *times_s, ImpedanceAligner) if feed.resp else None
            )
            channels.append(
                Channel(self.ecg, track, impedance, self.ecg_bulletin, self.unaligned_ecg)
            )
            _start_reading(channels[-1], ECG_PRIORITY, inbox)
        if self.microphone and feed.pcg:
            track = Track("microphone", feed.pcg, *times_s)
            channels.append(Channel(self.microphone, track, None, self.microphone_bulletin))
            _start_reading(channels[-1], MICROPHONE_PRIORITY, inbox)
        while True:
            with contextlib.suppress(queue.Empty):
                channel, news = inbox.get(timeout=min(c.track.longest_wait_s for c in channels))
                if isinstance(news, Exception):
                    raise news
                channel.take(news, time.monotonic())
            if inbox.empty():
                for channel in channels:
                    channel.keep_up(time.monotonic())


def _start_reading(channel: Channel, priority: int, inbox: _Inbox) -> None:
    threading.Thread(target=_read, args=(channel, priority, inbox), daemon=True).start()


def _read(channel: Channel, priority: int, inbox: _Inbox) -> None:
    channel.is_real_time = claim_priority(priority)
    try:
        for news in read_for_ever(channel.open):
            inbox.put((channel, news))
    except Exception as error:  # A bug: it ends the process, which the monitor then restarts.
        inbox.put((channel, error))
