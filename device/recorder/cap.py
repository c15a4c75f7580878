"""Keeps the recordings under their size cap."""

import shutil
from collections import deque
from collections.abc import Collection
from pathlib import Path

from device.recorder.layout import VISIT_FOLDER, files_of, numbered

LISTENS = "listens"  # The sounds of visits. Their verdicts are never dropped.
DROP_ORDER = (
    *("signal", "strips", LISTENS, "findings", "trends"),
    *("events", "settings", "alerts", "clock"),
)
# A stream this small is spared, or a year of trends would leave no room for today's signal.
SPARED_SHARE = 0.1
BLOCK_BYTES = 4096  # What the smallest file or a folder takes on the card.


def make_room(folder: Path, most_bytes: int, in_use: Collection[Path]) -> None:
    """Delete whole files, oldest first within each stream, until `most_bytes` remain."""
    patients = numbered(folder, "patient").values()
    runs = [run for patient in patients for run in numbered(patient, "run").values()]
    oldest: dict[str, deque[tuple[Path, int]]] = {stream: deque() for stream in DROP_ORDER}
    held = dict.fromkeys(DROP_ORDER, 0)
    total = BLOCK_BYTES * (1 + len(patients) + len(runs))
    files = [(f.stream, f.path) for run in runs for f in files_of(run) if f.stream in held]
    for patient in patients:
        files += [(LISTENS, path) for path in sorted((patient / VISIT_FOLDER).glob("*.wav"))]
    for stream, path in files:
        size = -(-path.stat().st_size // BLOCK_BYTES) * BLOCK_BYTES
        total += size
        held[stream] += size
        if path not in in_use:
            oldest[stream].append((path, size))

    for spared_bytes in (SPARED_SHARE * most_bytes, 0):
        for stream in DROP_ORDER:
            while total > most_bytes and held[stream] > spared_bytes and oldest[stream]:
                path, size = oldest[stream].popleft()
                path.unlink(missing_ok=True)
                total, held[stream] = total - size, held[stream] - size
                run = path.parent
                if run in runs[:-1] and all(
                    file.stream in ("clock", "settings") for file in files_of(run)
                ):
                    shutil.rmtree(run, ignore_errors=True)
                    total -= BLOCK_BYTES
