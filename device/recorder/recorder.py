"""The sink that records. The live thread only collects; a thread of its own does the writing."""

import logging
import queue
from collections import deque
from contextlib import suppress
from pathlib import Path

from device.messages import Alert, Audit, Message, Settings
from device.recorder.batches import Batch, BatchSorter, Recorded
from device.recorder.run_writer import RunWriter
from device.recorder.settings import RecorderSettings
from device.recorder.witness import Witness
from device.sink import Sink, Worker
from dsp.signals import TICKS_PER_S
from dsp.tick import Tick

log = logging.getLogger(__name__)

BATCH_TICKS = 3 * TICKS_PER_S  # With the time to write it, a kill costs under 5 s.
QUEUED_BATCHES = 40  # A disk may stall for two minutes before signal is dropped.
HELD_MESSAGES = 2000  # Kept through a longer stall.
NOTICE_S = 60.0  # How long a fault that is already over stays up, so that it is seen.
CLOSE_WAIT_S = 5.0


class Recorder(Sink):
    """Never raises for the disk's sake: `fault` says what is wrong, and writing is retried.

    With `lossless` it waits for a slow disk instead of dropping signal, and does not sync,
    which suits a replay at full speed.
    """

    title = "recorder"

    def __init__(
        self,
        folder: Path,
        settings: RecorderSettings,
        lossless: bool = False,
        patient: int | None = None,
        run: int | None = None,
    ) -> None:
        """By default it records the next run of the latest patient."""
        self.witness = Witness()
        self._waiting_ids: list[str] = []  # Of alerts.
        self._stored_ids: deque[str] = deque(maxlen=HELD_MESSAGES)
        self._folder, self._lossless = folder, lossless
        self._t = 0.0
        self._batch = Batch()
        self._queue: queue.Queue[Batch | None] = queue.Queue(QUEUED_BATCHES)
        self._write_fault: str | None = None
        self._notice, self._notice_until_t = "", -1.0
        self._sorter = BatchSorter(settings.sound is True)
        self._writer = RunWriter(
            folder, int(settings.max_size_mb * 1e6), not lossless, patient, run
        )
        self._thread = Worker("recorder", self._write_batches)

    @property
    def fault(self) -> str | None:
        return self._write_fault or (self._notice if self._t < self._notice_until_t else None)

    def has_stored(self, alert: Alert) -> bool:
        """Of this run's latest alerts."""
        return alert.id in self._stored_ids.copy()

    def on_tick(self, tick: Tick) -> None:
        self._t = tick.t
        self._batch.ticks.append(tick)
        if len(self._batch.ticks) >= BATCH_TICKS:
            self._hand_over()

    def on_message(self, message: Message) -> None:
        self.witness.on_message(message)
        if isinstance(message, Recorded):
            self._batch.messages.append(message)
        if isinstance(message, Alert | Audit):
            self._hand_over()

    def expect_next_patient(self) -> None:
        self.witness.is_leaving = True

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        if not self._thread.is_alive():
            return
        wait_s = None if self._lossless else CLOSE_WAIT_S
        self._batch.notes += self.witness.take(self._t)
        with suppress(queue.Full):
            self._queue.put(self._batch, timeout=wait_s)
            self._batch = Batch()
            self._queue.put(None, timeout=wait_s)
            self._thread.join(wait_s)
        if self._thread.is_alive():
            log.warning("the end of the recording is lost: %s does not answer", self._folder)

    def _hand_over(self) -> None:
        self._batch.notes += self.witness.take(self._t)
        try:
            self._queue.put(self._batch, block=self._lossless and self._thread.is_alive())
            self._batch = Batch()
        except queue.Full:
            self._give_notice(f"the disk under {self._folder} is too slow, and signal was dropped")
            held = self._batch.messages
            if len(held) > HELD_MESSAGES:
                held = [
                    message for message in held if isinstance(message, Alert | Settings | Audit)
                ]
            self._batch = Batch([], held[-HELD_MESSAGES:], self._batch.notes[-HELD_MESSAGES:])

    def _give_notice(self, notice: str) -> None:
        self._notice, self._notice_until_t = notice, self._t + NOTICE_S

    def _write_batches(self) -> None:
        while True:
            batches = [self._queue.get()]
            batches += [self._queue.get() for _ in range(self._queue.qsize())]
            try:
                for batch in filter(None, batches):
                    for stream, frame in self._sorter.push(batch):
                        self._writer.add(stream, frame)
                    self._waiting_ids += [m.id for m in batch.messages if isinstance(m, Alert)]
                self._writer.flush()
                self._stored_ids += self._waiting_ids
                self._waiting_ids.clear()
                self._write_fault = None
            except Exception as error:  # Whatever it is, monitoring goes on and says so.
                cause = getattr(error, "strerror", None) or repr(error)
                fault = f"cannot record to {self._folder}: {cause}"
                if fault != self._write_fault:
                    log.warning("%s", fault)
                self._write_fault = fault
            while self._writer.notices:
                self._give_notice(self._writer.notices.pop())
                log.warning("%s", self._notice)
            if None in batches:
                return
