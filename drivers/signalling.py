"""What a forked process can tell its parent besides samples: a line of text, and a wake-up."""

import contextlib
import mmap
import os
import weakref

_NOTE_BYTES = 500


class Note:
    """A line of text that a forked process can leave for its parent."""

    def __init__(self, size: int = _NOTE_BYTES) -> None:
        self._memory = mmap.mmap(-1, size)

    @property
    def text(self) -> str:
        return self._memory[:].rstrip(b"\0").decode(errors="ignore")

    @text.setter
    def text(self, text: str) -> None:
        size = len(self._memory)
        self._memory[:] = text.encode(errors="replace")[:size].ljust(size, b"\0")


class Bell:
    """Lets a forked process wake its parent, which polls this as a file."""

    def __init__(self) -> None:
        self._heard, self._rung = os.pipe()
        for end in (self._heard, self._rung):
            os.set_blocking(end, False)
            weakref.finalize(self, os.close, end)

    def fileno(self) -> int:
        return self._heard

    def ring(self) -> None:
        with contextlib.suppress(BlockingIOError):  # Then it is ringing already.
            os.write(self._rung, b"!")

    def hush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._heard, mmap.PAGESIZE)
