"""A sequence that grows on disk, so that the results of a long recording take little memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, TypeVar

PAGE_ITEMS = 512

Item = TypeVar("Item")


class Spool(Sequence[Item]):
    """Whole pages go to a temporary file with no name. Where that fails, they stay in memory."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._file: IO[bytes] | None = None
        self._pages: list[tuple[int, int] | list[Item]] = []  # A size and an offset, or the items.
        self._newest: list[Item] = []
        self._loaded: tuple[int, list[Item]] = (-1, [])
        self.extend(items)

    def append(self, item: Item) -> None:
        self._newest.append(item)
        if len(self._newest) == PAGE_ITEMS:
            self._pages.append(self._stored(self._newest))
            self._newest = []

    def extend(self, items: Iterable[Item]) -> None:
        for item in items:
            self.append(item)

    def __len__(self) -> int:
        return len(self._pages) * PAGE_ITEMS + len(self._newest)

    def __iter__(self) -> Iterator[Item]:
        for number in range(len(self._pages) + 1):
            yield from self._page(number)

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, range):
            return [self[place] for place in places]
        return self._page(places // PAGE_ITEMS)[places % PAGE_ITEMS]

    def _stored(self, items: list[Item]) -> tuple[int, int] | list[Item]:
        content = pickle.dumps(items)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.tell()
            return (len(content), offset) if self._file.write(content) == len(content) else items
        except OSError:
            return items

    def _page(self, number: int) -> list[Item]:
        page = self._pages[number] if number < len(self._pages) else self._newest
        if isinstance(page, list):
            return page
        if self._file and self._loaded[0] != number:
            self._loaded = number, pickle.loads(os.pread(self._file.fileno(), *page))
        return self._loaded[1]
