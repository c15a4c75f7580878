"""Carries commands to the live thread, each with how far the signal had come when it was given."""

import contextlib
import math
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator

from device.commands import Answer, Command

MOST_WAITING = 256
STEP_S, STEPS = 0.01, 4000  # Reaches further back than the oldest command that is obeyed.


class CommandQueue:
    def __init__(self) -> None:
        self._waiting: deque[tuple[Command, float, Answer]] = deque()
        self._is_closed = False
        self._moments_s: deque[float] = deque(maxlen=STEPS)
        self._reached_t: deque[float] = deque(maxlen=STEPS)

    def submit(self, command: Command) -> Answer:
        """From any thread."""
        answer = Answer()
        answer.set_running_or_notify_cancel()  # Whoever tires of waiting cannot take it back.
        if len(self._waiting) >= MOST_WAITING:
            answer.set_result("too many commands are waiting")
            return answer
        self._waiting.append((command, time.monotonic() - command.age_s, answer))
        if self._is_closed:
            self.close()
        return answer

    def close(self) -> None:
        self._is_closed = True
        with contextlib.suppress(IndexError):  # Another thread may be at it too.
            while True:
                self._waiting.popleft()[2].set_result("this patient's monitoring has ended")

    def note_reached(self, t: float) -> None:
        now_s = time.monotonic()
        if self._moments_s and now_s - self._moments_s[-1] < STEP_S:
            self._reached_t[-1] = t
        else:
            self._moments_s.append(now_s)
            self._reached_t.append(t)

    def take(self) -> Iterator[tuple[Command, float, Answer]]:
        while self._waiting:
            command, given_s, answer = self._waiting.popleft()
            count = bisect_right(self._moments_s, given_s)
            yield command, self._reached_t[count - 1] if count else -math.inf, answer
