"""Keeps the recordings under their size cap."""

import shutil
from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from device.alarms.switches import LETHAL
from device.recorder.batches import STRIP_SIDE_S
from device.recorder.frames import read_frames
from device.recorder.history import FRAME_REACH_S
from device.recorder.layout import VISIT_FOLDER, StoredFile, files_of, numbered
from device.recorder.payloads import fields_of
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

_Arrests = dict[tuple[Path, int], Sequence[float]]


class _Piece(NamedTuple):
    kind: str
    path: Path
    size: int


class Cap:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # By file of alerts and its size, so that a long run is not read again and again.
        self._arrests_t: _Arrests = {}
        self._warned: set[str] = set()

    def make_room(self, most_bytes: int, run: Path, in_use: Collection[Path] = ()) -> list[str]:
        """Delete whole files until `most_bytes` remain. Return warnings for the present `run`."""
        pieces, total = self._survey()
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

    def _survey(self) -> tuple[list[_Piece], int]:
        """All that can be deleted, oldest first, and the size of everything."""
        pieces: list[_Piece] = []
        total, known, self._arrests_t = BLOCK_BYTES, self._arrests_t, {}
        for patient in numbered(self._folder, "patient").values():
            total += 2 * BLOCK_BYTES  # With who they are.
            for run in numbered(patient, "run").values():
                pieces += self._pieces_of(run, known)
            sounds = sorted((patient / VISIT_FOLDER).glob("*.wav"))
            pieces += [_Piece(LISTENS, path, _size_of(path)) for path in sounds]
        return pieces, total + sum(piece.size for piece in pieces)

    def _pieces_of(self, run: Path, known: _Arrests) -> Iterator[_Piece]:
        files = files_of(run)
        strips = sorted((f for f in files if f.stream == "strips"), key=lambda f: f.start_s)
        alerts = [
            (f.path, _exact_size_of(f.path)) for f in files if strips and f.stream == "alerts"
        ]
        for key in alerts:
            self._arrests_t[key] = known[key] if key in known else _arrests_in(key[0])
        spared = _holding(strips, chain.from_iterable(self._arrests_t[key] for key in alerts))
        rest = BLOCK_BYTES
        for file in files:
            if file.stream in BULK:
                kind = ARRESTS if file in spared else file.stream
                yield _Piece(kind, file.path, _size_of(file.path))
            else:
                rest += _size_of(file.path)
        yield _Piece(RUNS_WITH_ARRESTS if spared else RUNS, run, rest)


def _arrests_in(path: Path) -> Sequence[float]:
    times_t = array("d")
    with suppress(OSError, CardiopiError):
        alerts = map(fields_of, read_frames(path).frames)
        times_t.extend(a["t"] for a in alerts if a["state"] == "raised" and a["kind"] in LETHAL)
    return times_t


def _holding(strips: list[StoredFile], times_t: Iterable[float]) -> set[StoredFile]:
    """The files that hold any of the strips around these times."""
    starts_s, places = [file.start_s for file in strips], set[int]()
    for t in times_t:
        first_t = t - STRIP_SIDE_S
        begun, near = (bisect_right(starts_s, s) for s in (first_t, first_t - FRAME_REACH_S))
        places.update(range(max(0, min(begun - 1, near)), bisect_right(starts_s, t + STRIP_SIDE_S)))
    return {strips[place] for place in places}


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
    return -(-_exact_size_of(path) // BLOCK_BYTES) * BLOCK_BYTES


def _exact_size_of(path: Path) -> int:
    with suppress(FileNotFoundError):  # An erase may be at work.
        return path.stat().st_size
    return 0
