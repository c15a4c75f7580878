"""Keeps the recordings under their size cap."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from device.alarms.switches import LETHAL
from device.recorder.batches import STRIP_SIDE_S
from device.recorder.history import FRAME_REACH_S, Run
from device.recorder.layout import VISIT_FOLDER, StoredFile, files_of, numbered
from dsp.errors import CardiopiError

LISTENS = "listens"  # The sounds of visits. Their verdicts are never dropped.
BULK = ("signal", "strips", LISTENS, "findings", "trends", "events")
# What is left of a run goes all at once, so that no list of alarms is kept in part.
RUNS, ARRESTS, RUNS_WITH_ARRESTS = "runs", "arrests", "runs with arrests"
# A stream this small is spared, or a year of trends would leave no room for today's signal.
SPARED_SHARE = 0.1
WARNED_SHARE = 0.85  # Of the cap. What would go under so small a one is about to go.
WARNINGS = {
    "signal": "oldest signal",
    "strips": "oldest strips",
    RUNS: "oldest alarms",
    ARRESTS: "strips of arrests",
}
BLOCK_BYTES = 4096  # What the smallest file or a folder takes on the card.


class _Piece(NamedTuple):
    kind: str
    path: Path
    size: int


class Cap:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._arrests_t: dict[Path, list[float]] = {}  # Of the runs that are over.
        self._warned: set[str] = set()

    def make_room(self, most_bytes: int, run: Path, in_use: Collection[Path] = ()) -> list[str]:
        """Delete whole files until `most_bytes` remain. Return warnings for the present `run`."""
        pieces, total = self._survey(run)
        free = [piece for piece in pieces if piece.path not in in_use and piece.path != run]
        own = {
            piece.kind
            for piece in _doomed(free, total, WARNED_SHARE * most_bytes)
            if piece.kind in WARNINGS and piece.path.is_relative_to(run.parent)
        }
        for piece in _doomed(free, total, most_bytes):
            if piece.path.is_dir():
                shutil.rmtree(piece.path, ignore_errors=True)
            else:
                piece.path.unlink(missing_ok=True)
        news, self._warned = own - self._warned, own | self._warned
        return [
            f"The recordings near their size cap, which will delete this patient's {words}: "
            "download what must be kept"
            for kind, words in WARNINGS.items()
            if kind in news
        ]

    def _survey(self, present: Path) -> tuple[list[_Piece], int]:
        """All that can be deleted, oldest first, and the size of everything."""
        pieces: list[_Piece] = []
        total = BLOCK_BYTES
        for patient in numbered(self._folder, "patient").values():
            total += 2 * BLOCK_BYTES  # With who they are.
            for run in numbered(patient, "run").values():
                pieces += self._pieces_of(run, is_over=run != present)
            sounds = sorted((patient / VISIT_FOLDER).glob("*.wav"))
            pieces += [_Piece(LISTENS, path, _size_of(path)) for path in sounds]
        return pieces, total + sum(piece.size for piece in pieces)

    def _pieces_of(self, run: Path, is_over: bool) -> Iterator[_Piece]:
        files = files_of(run)
        strips = [file for file in files if file.stream == "strips"]
        spared = _holding(strips, self._arrests_in(run, is_over) if strips else [])
        rest = BLOCK_BYTES
        for file in files:
            if file.stream in BULK:
                kind = ARRESTS if file in spared else file.stream
                yield _Piece(kind, file.path, _size_of(file.path))
            else:
                rest += _size_of(file.path)
        yield _Piece(RUNS_WITH_ARRESTS if spared else RUNS, run, rest)

    def _arrests_in(self, run: Path, is_over: bool) -> list[float]:
        if run in self._arrests_t:
            return self._arrests_t[run]
        times_t = []
        with suppress(OSError, CardiopiError):
            times_t = [a.t for a in Run(run).alerts() if a.state == "raised" and a.kind in LETHAL]
            if is_over:
                self._arrests_t[run] = times_t
        return times_t


def _holding(strips: list[StoredFile], times_t: list[float]) -> set[StoredFile]:
    """The files that hold any of the strips around these times."""
    found = set()
    for t in times_t:
        first_t, last_t = t - STRIP_SIDE_S, t + STRIP_SIDE_S
        found |= {*[file for file in strips if file.start_s <= first_t][-1:]}
        found |= {file for file in strips if first_t - FRAME_REACH_S < file.start_s <= last_t}
    return found


def _doomed(pieces: list[_Piece], total: int, most_bytes: float) -> Iterator[_Piece]:
    order = [(kind, SPARED_SHARE * most_bytes) for kind in (*BULK, RUNS)]
    order += [(kind, 0) for kind in (*BULK, RUNS, ARRESTS, RUNS_WITH_ARRESTS)]
    left = {kind: [piece for piece in reversed(pieces) if piece.kind == kind] for kind, _ in order}
    for kind, spared_bytes in order:
        held = sum(piece.size for piece in left[kind])
        while total > most_bytes and held > spared_bytes:
            piece = left[kind].pop()
            total, held = total - piece.size, held - piece.size
            yield piece


def _size_of(path: Path) -> int:
    with suppress(FileNotFoundError):  # An erase may be at work.
        return -(-path.stat().st_size // BLOCK_BYTES) * BLOCK_BYTES
    return 0
