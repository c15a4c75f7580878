"""The breathing signal is stored, exported and analysed again, each time in its place."""

import csv

import numpy as np
import pytest

from device.analysis import analyze
from device.config import Config
from device.recorder.export.destination import Folder
from device.recorder.export.edf_file import write_edf
from device.recorder.export.excerpt import excerpts_of
from device.recorder.export.tables import write_tables
from device.recorder.export.wfdb_record import write_wfdb
from device.recorder.history import History
from device.recorder.stored_recording import StoredRecording
from device.recorder.timeline import Timeline
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Block, Flag
from tests.device.recorder.feeding import last_run, open_recorder

SCENES = [Scene("", 10), Scene("", 3, lead_off=True), Scene("", 22), Scene("", 27, apnea=True)]
PATIENT = SimulatedPatient(SCENES, impedance=True)
NO_SCREENING = Config(screening={"methods": []})


def impedance_of(recording):
    return Block.join(*(chunk.resp for chunk in recording.chunks()))


def apnea_t(analysis):
    return next(alert.t for alert in analysis.alerts if alert.kind == "apnea")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    recorder = open_recorder(folder := tmp_path_factory.mktemp("recordings"))
    analysis = analyze(PATIENT, NO_SCREENING, [recorder])
    recorder.close()
    return folder, analysis


def test_the_impedance_is_stored_at_its_own_time_with_the_cause_of_its_gaps(recorded):
    stored, played = last_run(recorded[0]).signal(5, 50).resp[:900], impedance_of(PATIENT)[100:1000]
    np.testing.assert_allclose(stored.samples, played.samples, atol=1e-4)
    assert stored.flags.tolist() == played.flags.tolist() and Flag.LEAD_OFF in stored.flags


@pytest.mark.parametrize("write", [write_wfdb, write_edf, None])
def test_an_export_or_the_state_replays_to_the_same_apnea(recorded, write, tmp_path):
    folder, live = recorded
    (excerpt,) = excerpts_of(run := last_run(folder), run.stretches())
    again = StoredRecording("", Timeline.of(History(folder).runs()))
    if write:
        again = open_recording(tmp_path / write(excerpt, Folder(tmp_path)))
    read, played = impedance_of(again)[: 60 * 250 : 25], impedance_of(PATIENT)[: 60 * 20 : 2]
    assert read.flags.tolist() == played.flags.tolist()
    scale = np.nanstd(played.samples) / np.nanstd(read.samples)  # A file's reader picks its own.
    np.testing.assert_allclose(scale * read.samples, played.samples, atol=1e-3)
    assert apnea_t(analyze(again, NO_SCREENING)) == pytest.approx(apnea_t(live), abs=1.1)


def test_the_breathing_rate_is_in_the_table_of_trends(recorded, tmp_path):
    (path,) = (
        tmp_path / n for n in write_tables(last_run(recorded[0]), Folder(tmp_path)) if "trends" in n
    )
    row = list(csv.DictReader(path.read_text().splitlines()))[33]
    assert row["respiration_source"] == "impedance"
    assert float(row["respiration_per_min"]) == pytest.approx(
        recorded[1].respiration_per_min, abs=2
    )
