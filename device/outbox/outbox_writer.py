"""The sink that fills the outbox, and the thread that saves it."""

import logging
import threading

from device.messages import Active, Alert, Audit, Finding, MarkMade, Message, MinuteTrend, Visit
from device.outbox.outbox import RETRY_S, STALLED_S, Outbox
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
        outbox.most_alerts = None if has_broker else MOST_ALERTS_WITHOUT_BROKER
        outbox.has_broker = has_broker
        self._outbox = outbox
        self._patience_s = patience_s
        self._failure: str | None = None
        self._saved = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="outbox", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        return self._outbox.check() or self._failure

    def on_message(self, message: Message) -> None:
        is_wanted = self._outbox.has_broker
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
            self._outbox.changed.set()

    def close(self) -> None:
        self._closing = True
        self._outbox.changed.set()
        self._thread.join(None if self._patience_s is None else STALLED_S)

    def _wait_until_saved(self) -> None:
        self._saved = saved = threading.Event()
        self._outbox.changed.set()
        # A disk that is late already gets no more time.
        saved.wait(None if self._patience_s is None else self._patience_s - self._outbox.busy_s)

    def _work(self) -> None:
        closing = False
        while not closing:
            self._outbox.changed.wait(RETRY_S if self._outbox.fault or self._failure else None)
            self._outbox.changed.clear()
            saved, closing = self._saved, self._closing
            try:
                (self._outbox.close if closing else self._outbox.save)()
                self._failure = None
            except Exception as error:  # With this thread gone, nothing would be saved again.
                if self._failure is None:
                    log.exception("the outbox failed")
                self._failure = f"The outbox failed: {error}"
            saved.set()
