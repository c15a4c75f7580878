"""What the acquisition process tells of a sensor besides its samples."""

import json
from collections import deque
from dataclasses import dataclass
from typing import Literal

from drivers.signalling import Note

LOSS_WINDOW_S = 10
MOST_LOST = 0.05  # Of that window. The ECG stage bridges less.
FEWEST_LOSSY_SECONDS = 3  # One stall, however long, is no lasting loss.


@dataclass(frozen=True)
class Status:
    description: str = ""  # Empty until it has been opened.
    fault: str = ""  # The first, even if it is over.
    nominal_hz: float = 0.0
    measured_hz: float = 0.0
    loss_cause: str = ""  # Of the latest loss, if there was one.
    impedance_trouble: str = ""
    is_real_time: bool = False
    loop: Literal["C", "Python"] | None = None
    is_locked: bool = False


class Bulletin:
    """Is made before the fork. The acquisition process writes it each second."""

    def __init__(self) -> None:
        self._status, self.lasting_loss = Note(4096), Note()

    def post(self, status: Status) -> None:
        self._status.text = json.dumps(vars(status))

    def read(self) -> Status | None:
        """None before the first post, or in the middle of one."""
        try:
            return Status(**json.loads(self._status.text))
        except (ValueError, TypeError):
            return None


class Losses:
    def __init__(self) -> None:
        self._shares: deque[float] = deque(maxlen=LOSS_WINDOW_S)

    def add_second(self, lost_share: float) -> None:
        self._shares.append(lost_share)

    @property
    def lasting_share(self) -> float:
        """Of the recent samples; 0 while the loss is small or was one stall."""
        share = sum(self._shares) / LOSS_WINDOW_S
        is_lasting = sum(map(bool, self._shares)) >= FEWEST_LOSSY_SECONDS
        return share if is_lasting and share >= MOST_LOST else 0.0
