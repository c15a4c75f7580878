"""Sends to one Apprise URL, on a thread of its own, so that a dead service holds up no other."""

import hashlib
import logging
import threading

from apprise import Apprise, AppriseAttachment, NotifyFormat, NotifyType
from apprise.attachment.memory import AttachMemory

from device.notify.notices import Notice, Role, title_and_body
from device.notify.notifier import Notifier
from device.notify.picture import png_of
from dsp.errors import InputError

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.2
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
TRIES_WITH_PICTURE = 3  # After that every other try goes without: it may be what is refused.

_DRAWING = threading.Lock()  # matplotlib's style is global.


class Address:
    """A URL may hold a secret, so no message and no file does."""

    def __init__(self, role: Role, place: int, url: str) -> None:
        """Raises InputError."""
        self.role, self.name = role, hashlib.sha256(url.encode()).hexdigest()[:12]
        self._title = f"address {place} of --{role.replace('_', '-')}"
        self._apprise = Apprise()
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise InputError(f"{self._title} is not one URL that Apprise knows, as in ntfy://TOPIC")
        self._takes_pictures = self._apprise[0].attachment_support

    def serve(self, notifier: Notifier, stop: threading.Event) -> None:
        failures, wait_s = 0, 0.0
        while not stop.wait(wait_s):
            if not (notices := notifier.next_for(self.role, self.name)):
                wait_s = LOOK_EVERY_S
                continue
            is_plain = failures >= TRIES_WITH_PICTURE and failures % 2
            if self._send(list(notices.values()), None if is_plain else notifier):
                notifier.note_sent(notices, self.name)
                log.info("told %s: %s", self._title, ", ".join(map(ascii, notices)))
                failures, wait_s = 0, 0.0
            else:
                if not failures:
                    log.error("%s did not take a message; it is tried until it does", self._title)
                failures, wait_s = (
                    failures + 1,
                    min(max(2 * wait_s, FIRST_RETRY_S), LONGEST_RETRY_S),
                )

    def _send(self, notices: list[Notice], strips: Notifier | None) -> bool:
        title, body = title_and_body(notices)
        return bool(
            self._apprise.notify(
                body=body,
                title=title,
                notify_type=NotifyType.FAILURE if notices[0].alert else NotifyType.WARNING,
                body_format=NotifyFormat.TEXT,
                attach=_picture(notices[-1], strips) if strips and self._takes_pictures else None,
            )
        )


def _picture(notice: Notice, strips: Notifier) -> AppriseAttachment | None:
    try:
        if (strip := strips.strip_of(notice)) is None:
            return None
        with _DRAWING:
            png = png_of(strip)
    except Exception as error:  # No strip may keep an alarm from being told.
        log.warning("a strip cannot be drawn: %r", error)
        return None
    return AppriseAttachment(AttachMemory(content=png, name="strip.png", mimetype="image/png"))
