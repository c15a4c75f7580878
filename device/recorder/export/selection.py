"""Chooses what of a patient's recordings is exported, and writes it."""

import logging
from collections.abc import Iterator
from typing import Literal

from device.recorder.export.destination import Destination
from device.recorder.export.edf_file import write_edf
from device.recorder.export.excerpt import Excerpt, excerpts_of
from device.recorder.export.tables import write_tables
from device.recorder.export.wfdb_record import write_wfdb
from device.recorder.history import History, Run

log = logging.getLogger(__name__)


def export(
    history: History,
    destination: Destination,
    kind: Literal["wfdb", "edf"],
    run_number: int | None = None,
    episode_id: str | None = None,
) -> list[str]:
    """Return the name of each record and table."""
    write, names = write_edf if kind == "edf" else write_wfdb, []
    for run, excerpts in _selection(history, run_number, episode_id):
        if not excerpts:
            log.warning("%s holds no signal: %s", run.path.name, _why_no_signal(run))
        names += [write(excerpt, destination) for excerpt in excerpts]
        names += [] if episode_id else write_tables(run, destination)
    return names


def _why_no_signal(run: Run) -> str:
    qualities = {row.ecg_quality for row in run.trends()}
    if qualities == {"absent"}:
        return "it had no ECG, and sound is stored only with recorder.sound = true"
    return "the size cap has taken it, or the disk never did"


def _selection(
    history: History, run_number: int | None, episode_id: str | None
) -> Iterator[tuple[Run, list[Excerpt]]]:
    if not episode_id:
        for number, run in history.runs().items():
            if run_number in (None, number):
                yield run, excerpts_of(run, run.stretches())
    elif (episode := history.episode(episode_id)) and (strip := episode.strip()):
        yield episode.run, excerpts_of(episode.run, [strip])
