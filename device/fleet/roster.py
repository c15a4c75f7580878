"""The beds, each with the newest that is known of it. Older news never replaces that."""

import contextlib
import logging
from datetime import datetime

from pydantic import BaseModel

from device.fleet.ledger import Ledger
from device.messages import PRIORITIES, Active, Health, Message, Profile, Settings, Vitals

log = logging.getLogger(__name__)

MOST_DEVICES = 2000
SAVE_CONTACT_EVERY_S = 20.0


class Bed(BaseModel):
    """Its times are seconds since 1970, by this computer's clock."""

    known_since_s: float
    contact_s: float | None = None
    active: Active | None = None
    settings: Settings | None = None
    health: Health | None = None
    is_loss_known: bool = False  # A person has seen, or has been told, that it is out of reach.
    is_removed: bool = False  # By a person. What a broker still retains does not bring it back.

    @property
    def profile(self) -> Profile:
        return self.settings.profile if self.settings else "bedside"

    @property
    def has_high_alarm(self) -> bool:
        return any(_gravity(self.active)[:2])

    def silent_s(self, now_s: float) -> float:
        return now_s - (self.contact_s or self.known_since_s)


class Roster:
    """Its user holds the lock."""

    def __init__(self, ledger: Ledger) -> None:
        self.beds = ledger.saved("bed", Bed)
        self.is_full = False
        self._ledger = ledger
        self._saved_s: dict[str, float] = {}

    def take(self, message: Message, is_retained: bool, now_s: float) -> Bed | None:
        """A message that `is_retained` comes from the broker's store, and may be of any age."""
        is_news = message.device not in self.beds
        if (bed := self._bed(message.device, now_s)) is None:
            return None
        if isinstance(message, Active) and _replaces(message, bed.active, is_retained):
            is_news |= _gist(message) != _gist(bed.active)
            if is_retained and message != bed.active:
                bed.is_removed &= bed.active is None
                if (sent_s := epoch_s(message.time)) is not None:
                    bed.contact_s = max(bed.contact_s or 0.0, min(sent_s, now_s))
            bed.active = message
        elif isinstance(message, Settings) and _replaces(message, bed.settings, is_retained):
            bed.settings, is_news = message, True
        elif isinstance(message, Health) and _replaces(message, bed.health, is_retained):
            bed.health, is_news = message.model_copy(update={"models": {}}), True
        if isinstance(message, Vitals | Active) and not is_retained:
            is_news |= bed.is_removed or bed.is_loss_known
            is_news |= abs(now_s - self._saved_s.get(message.device, 0.0)) > SAVE_CONTACT_EVERY_S
            bed.contact_s, bed.is_removed, bed.is_loss_known = now_s, False, False
        if is_news:
            self.save(message.device)
            self._saved_s[message.device] = now_s
        return bed

    def save(self, device: str) -> None:
        self._ledger.put("bed", device, self.beds.get(device))

    def _bed(self, device: str, now_s: float) -> Bed | None:
        if device in self.beds:
            return self.beds[device]
        if len(self.beds) >= MOST_DEVICES:
            removed = next((name for name, bed in self.beds.items() if bed.is_removed), None)
            if removed is None:
                if not self.is_full:
                    log.warning("more than %d devices: the rest are not followed", MOST_DEVICES)
                self.is_full = True
                return None
            del self.beds[removed]
            self.save(removed)
        return self.beds.setdefault(device, Bed(known_since_s=now_s))


def epoch_s(time: str | None) -> float | None:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(time or "").timestamp()
    return None


def _replaces(new: Message, old: Message | None, is_retained: bool) -> bool:
    """Where nothing tells which is the newer, the graver stays."""
    if old is None:
        return True
    if isinstance(new, Active) and isinstance(old, Active) and new.run and new.run == old.run:
        return new.t > old.t if is_retained else new.t >= old.t
    if not is_retained:
        return True
    new_s, old_s = epoch_s(new.time), epoch_s(old.time)
    if new.patient and old.patient and new.patient != old.patient:
        return new.patient > old.patient
    if new_s is not None and old_s is not None:
        return new_s > old_s
    return _gravity(new) > _gravity(old) if isinstance(new, Active) else new.t > old.t


def _gravity(message: Message | None) -> tuple[bool, bool, int]:
    """Whether a high alarm is in force, whether one is latched, and how grave the worst is."""
    if not isinstance(message, Active):
        return False, False, 0
    ranks = [len(PRIORITIES) - PRIORITIES.index(alert.priority) for alert in message.alerts]
    return len(PRIORITIES) in ranks, bool(message.latched), max(ranks, default=0)


def _gist(active: Active | None) -> object:
    return active and (active.run, active.alerts, active.latched, active.sounding)
