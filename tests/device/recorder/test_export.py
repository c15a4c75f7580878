import csv
import stat
import subprocess
from dataclasses import replace
from datetime import time, timedelta

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb

from device.analysis import analyze
from device.clock import recorded_clock
from device.config import Config
from device.recorder.export.destination import Folder
from device.recorder.export.edf_file import write_edf
from device.recorder.export.excerpt import excerpts_of
from device.recorder.export.tables import write_tables
from device.recorder.export.wfdb_record import write_wfdb
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from dsp.ecg.beats import Beat
from dsp.signals import Block, Flag
from dsp.tick import Tick
from tests.device.recorder.feeding import (
    CLOCK,
    START,
    alert,
    ecg_mv,
    feed,
    last_run,
    open_recorder,
    record,
    sound,
    tick,
)
from tests.support.bedside import text_of
from tests.support.command import CARDIOPI, ROOT, cardiopi

WRITERS = pytest.mark.parametrize("write", [write_wfdb, write_edf])
ALARMS = [alert(4.0), alert(4.0, "acknowledged"), alert(128.2, "cleared", "pause-4.0")]
NOTES = ["pause acknowledged", "pause raised", "pause cleared"]


def export(run, write, folder):
    return [
        folder / write(excerpt, Folder(folder)) for excerpt in excerpts_of(run, run.stretches())
    ]


def samples_in(path):
    chunks = list(open_recording(path).chunks())
    return Block.join(*(c.ecg for c in chunks)), Block.join(*(c.pcg for c in chunks))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("state") / "recordings", 130, ALARMS, sound=True)


def test_wfdb_reads_the_signals_times_beats_and_alarms(run, tmp_path):
    (header,) = export(run, write_wfdb, tmp_path)
    name = str(header.with_suffix(""))
    read = wfdb.rdrecord(name, smooth_frames=False)
    assert (read.sig_name, read.units) == (["ECG", "PCG"], ["mV", "FS"])
    assert read.base_datetime == START.replace(tzinfo=None)
    np.testing.assert_allclose(read.e_p_signal[0], ecg_mv(0, 130), atol=1e-9)
    np.testing.assert_allclose(read.e_p_signal[1], sound(0, 130), atol=1e-9)
    counts = wfdb.rdrecord(name, smooth_frames=False, physical=False)
    assert not (np.subtract(read.checksum, counts.calc_checksum(expanded=True)) % 65536).any()
    marks = wfdb.rdann(name, "atr")
    beats = [(n, s) for n, s in zip(marks.sample, marks.symbol, strict=True) if s != '"']
    assert beats == [(250 * n + 175, "NV"[n % 2]) for n in range(130)]
    notes = [(n, text) for n, text in zip(marks.sample, marks.aux_note, strict=True) if text]
    assert notes == list(zip([1000, 1000, 32050], NOTES, strict=True))


def test_two_edf_libraries_read_the_signals_times_and_alarms(run, tmp_path):
    (path,) = export(run, write_edf, tmp_path)
    with pyedflib.EdfReader(str(path)) as read:
        assert read.filetype == pyedflib.FILETYPE_EDFPLUS
        assert list(read.getSampleFrequencies()) == [250, 2000]
        np.testing.assert_allclose(read.readSignal(0), ecg_mv(0, 130), atol=1e-9)
        np.testing.assert_allclose(read.readSignal(1), sound(0, 130), atol=2e-6)
        onsets, _, texts = read.readAnnotations()
    assert list(texts) == NOTES
    np.testing.assert_allclose(onsets, [4, 4, 128.2])
    assert edfio.read_edf(path).startdatetime == START.replace(tzinfo=None)


def test_the_tables_carry_absolute_times(run, tmp_path):
    alerts, trends = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in write_tables(run, Folder(tmp_path))
    )
    assert [(row["time"], row["message"]) for row in alerts] == [
        (a.time, a.message) for a in ALARMS
    ]
    assert (len(trends), trends[9]["time"], trends[9]["heart_rate_bpm"]) == (130, CLOCK(10), "63.1")


@WRITERS
def test_gaps_and_their_causes_survive(tmp_path, write):
    recorder = open_recorder(tmp_path / "recordings")
    feed(recorder, 0, 1)
    feed(recorder, 1, 2, flag=Flag.LEAD_OFF)
    feed(recorder, 9, 10)
    recorder.close()
    run = last_run(tmp_path / "recordings")
    ecg, _ = samples_in(*export(run, write, tmp_path))
    np.testing.assert_array_equal(ecg.flags, run.signal(0, 10).ecg.flags)
    np.testing.assert_allclose(ecg.samples, run.signal(0, 10).ecg.samples, atol=1e-9)


@WRITERS
@pytest.mark.parametrize(("offset_mv", "rail_mv"), [(300, 301), (-300, 400), (0, 1e5)])
def test_an_electrode_offset_or_a_rail_is_not_clipped(tmp_path, write, offset_mv, rail_mv):
    values = np.append(ecg_mv(0, 0.196) + offset_mv, rail_mv)
    recorder = open_recorder(tmp_path / "recordings")
    recorder.on_tick(Tick(0.2, None, None, Block.of(values)))
    recorder.close()
    (path,) = export(last_run(tmp_path / "recordings"), write, tmp_path)
    step_mv = 1e-9 if write is write_wfdb else np.ptp(values) / 65_000
    np.testing.assert_allclose(samples_in(path)[0].samples, values, atol=step_mv, rtol=0)


@WRITERS
def test_strips_that_outlast_the_signal_become_dated_records(tmp_path, write):
    run = record(tmp_path / "recordings", 240, [alert(60.0), alert(210.0)])
    next(run.path.glob("signal-*")).unlink()
    paths = export(run, write, tmp_path)
    assert [open_recording(path).start_time for path in paths] == [
        START + timedelta(seconds=start_s) for start_s in (30, 180)
    ]
    np.testing.assert_allclose(samples_in(paths[1])[0].samples, ecg_mv(180, 240), atol=1e-9)


@WRITERS
def test_an_unknown_date_stays_unknown(tmp_path, write):
    run = record(tmp_path / "recordings", 2, clock=recorded_clock(None))
    assert open_recording(*export(run, write, tmp_path)).start_time is None


def test_an_export_replays_to_the_same_alarms(tmp_path):
    script = [
        Scene("Normal", 12),
        Scene("Asystole", 7, "asystole"),
        Scene("Normal", 9),
        Scene("Loose lead", 6, lead_off=True),
        Scene("Fast", 16.1, rate_bpm=165),
    ]
    config = Config(screening={"methods": []})
    recorder = open_recorder(tmp_path / "recordings", sound=True)
    original = analyze(SimulatedPatient(script), config, [recorder]).alerts
    recorder.close()
    assert {"asystole", "lead_off", "extreme_tachycardia"} <= {a.kind for a in original}
    for write in (write_wfdb, write_edf):
        (path,) = export(last_run(tmp_path / "recordings"), write, tmp_path)
        again = analyze(open_recording(path), config).alerts
        assert [(a.t, a.kind, a.state) for a in again] == [(a.t, a.kind, a.state) for a in original]


def test_the_command_lists_exports_a_strip_and_overwrites_nothing(run, tmp_path):
    command = ("export", "--state-dir", run.path.parents[2], "--output", tmp_path / "out")
    assert "pause-4.0" in cardiopi(*command, "--list").stdout
    strip = (*command, "--format", "edf", "--episode", "pause-4.0")
    assert cardiopi(*strip).returncode == 0
    (path,) = (tmp_path / "out").iterdir()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert open_recording(path).duration_s == 34
    for arguments, cause in (
        (strip, "exists already"),
        ((*command, "--run", 7), "nothing is stored"),
    ):
        refused = cardiopi(*arguments)
        assert (refused.returncode, len(refused.stderr.splitlines())) == (2, 1)
        assert cause in refused.stderr


def test_edf_is_in_local_time_and_comes_back_as_the_same_moment(run, tmp_path):
    command = ("export", "--state-dir", run.path.parents[2], "--format", "edf")
    cardiopi(*command, "--output", tmp_path, env={"TZ": "IST-5:30"})
    (path,) = tmp_path.glob("*.edf")
    local = (START + timedelta(hours=5.5)).replace(tzinfo=None)
    assert edfio.read_edf(path).startdatetime == local
    assert open_recording(path).start_time == START


def test_a_start_time_with_no_zone_is_given_none(tmp_path):
    signal = edfio.EdfSignal(ecg_mv(0, 20), 250, label="ECG", physical_dimension="mV")
    made = edfio.Recording(startdate=START.date())
    edfio.Edf([signal], recording=made, starttime=time(9, 30)).write(path := tmp_path / "a.edf")
    cardiopi("analyze", path, "--report", report := tmp_path / "r.html", env={"TZ": "IST-5:30"})
    assert "09:30:00" in report.read_text() and "UTC" not in text_of(report.read_text())


def test_a_paced_beat_is_exported_as_paced(tmp_path):
    recorder, paced = open_recorder(tmp_path / "recordings"), tick(4)
    paced.ecg = replace(paced.ecg, beats=(Beat(0.9, "N", 1.0, True),))
    recorder.on_tick(paced)
    recorder.close()
    (header,) = export(last_run(tmp_path / "recordings"), write_wfdb, tmp_path)
    assert wfdb.rdann(str(header.with_suffix("")), "atr").symbol == ["/"]


@pytest.mark.parametrize("kind", ["wfdb", "edf"])
def test_an_export_that_runs_out_of_room_leaves_nothing_in_the_way(run, kind, tmp_path):
    command = ("export", "--state-dir", run.path.parents[2], "--format", kind, "--output", tmp_path)
    cramped = ["prlimit", "--fsize=100000", *CARDIOPI, *command]
    failed = subprocess.run(cramped, cwd=ROOT, capture_output=True, text=True)
    assert failed.returncode == 1 and "nothing was exported" in failed.stderr
    assert list(tmp_path.iterdir()) == []
    assert cardiopi(*command).returncode == 0
