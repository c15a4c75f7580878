"""The sink that fills the outbox, and the thread that saves it."""

import logging
import threading

from device.messages import Active, Alert, Audit, Finding, MarkMade, Message, MinuteTrend, Visit
from device.outbox.disk import RETRY_S, STALLED_S
from device.outbox.outbox import Outbox
from device.sink import Sink

log = logging.getLogger(__name__)

LIVE_PATIENCE_S = 0.1  # The most that a slow card may delay an alarm.
MOST_ALERTS_WITHOUT_BROKER = 10_000  # About 6 MB, kept in case the next start has a broker.


class OutboxWriter(Sink):
    """Comes before every output, so that an alert is on disk before anyone has seen it.

    It waits `patience_s` for that, or for as long as it takes if that is None.
    """

    title = "outbox"

    def __init__(self, outbox: Outbox, has_broker: bool, patience_s: float | None) -> None:
        outbox.waiting.most_alerts = None if has_broker else MOST_ALERTS_WITHOUT_BROKER
        outbox.disk.has_broker = has_broker
        self._outbox, self._disk, self._changed = outbox, outbox.disk, outbox.waiting.changed
        self._patience_s = patience_s
        self._failure: str | None = None
        self._saved = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="outbox", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return self._disk.check() or self._failure

    def on_message(self, message: Message) -> None:
        is_wanted = self._disk.has_broker
        if isinstance(message, Alert) or (
            is_wanted and isinstance(message, MarkMade | Audit | MinuteTrend)
        ):
            # A subscriber that heard of an episode which a kill erased would never see it end.
            with self._outbox.holding_back():
                self._outbox.put(message)
                self._wait_until_saved()
        elif is_wanted and isinstance(message, Finding | Visit):
            self._outbox.put(message)
        elif isinstance(message, Active) and self._outbox.dates.note(message):
            self._changed.set()

    def close(self) -> None:
        self._closing = True
        self._changed.set()
        self._thread.join(None if self._patience_s is None else STALLED_S)

    def _wait_until_saved(self) -> None:
        self._saved = saved = threading.Event()
        self._changed.set()
        # A disk that is late already gets no more time.
        saved.wait(None if self._patience_s is None else self._patience_s - self._disk.busy_s)

    def _work(self) -> None:
        closing = False
        while not closing:
            self._changed.wait(RETRY_S if self._disk.fault or self._failure else None)
            self._changed.clear()
            saved, closing = self._saved, self._closing
            try:
                (self._outbox.close if closing else self._disk.save)()
                self._failure = None
            except Exception as error:  # With this thread gone, nothing would be saved again.
                if self._failure is None:
                    log.exception("the outbox failed")
                self._failure = f"The outbox failed: {error}"
            saved.set()
