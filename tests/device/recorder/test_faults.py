import errno
import os
import random
import shutil
import subprocess
import sys
import threading
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.recorder.frames import FILE_HEADER, MARKER, Frame, read_frames
from device.recorder.history import History
from tests.device.recorder.feeding import (
    alert,
    assert_holds_ecg,
    feed,
    last_run,
    open_recorder,
    record,
)
from tests.support.command import ROOT
from tests.support.mounts import OWN_MOUNTS, can_mount
from tests.support.waiting import wait_for

# Feeds a tick whenever it is told to, as fast as a live monitor's disk would keep up.
VICTIM = """
import sys
from pathlib import Path
from tests.device.recorder.feeding import alert, feed, open_recorder
recorder = open_recorder(Path(sys.argv[1]), lossless=False, sound=True)
for number, _ in enumerate(sys.stdin):
    feed(recorder, number / 5, (number + 1) / 5, [alert(2.0)])
    print(recorder.fault, flush=True)
"""

FRAMES = st.lists(
    st.builds(Frame, st.floats(0, 1e6), st.binary(max_size=20) | st.just(MARKER * 5)),
    min_size=2,
    max_size=6,
)


def give_ticks(victim, count):
    print("\n" * count, end="", file=victim.stdin, flush=True)
    assert {victim.stdout.readline() for _ in range(count)} == {"None\n"}


def has_written(folder, run, until_t):
    stored = len(History(folder).runs()) == run and last_run(folder).signal(0, 99)
    return stored and stored.end_t > until_t


def test_a_kill_costs_under_five_seconds_and_the_next_start_finds_no_fault(tmp_path):
    for run, ticks in enumerate(random.Random(1).sample(range(30, 200), 3), 1):
        with subprocess.Popen(
            [sys.executable, "-c", VICTIM, tmp_path],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as victim:
            give_ticks(victim, ticks - 10)
            # In real time the recorder has the 2 s of the last ticks for this.
            wait_for(partial(has_written, tmp_path, run, ticks / 5 - 5), "the writing")
            give_ticks(victim, 10)
            victim.kill()
        stored = last_run(tmp_path).signal(0, 99)
        assert stored.end_t > ticks / 5 - 5
        assert_holds_ecg(stored, 0, stored.end_t)
        assert last_run(tmp_path).alerts() == [alert(2.0)]


@given(FRAMES, st.data(), st.integers(0, 50))
def test_a_file_torn_anywhere_keeps_its_whole_frames(tmp_path, frames, data, zeros):
    content = FILE_HEADER + b"".join(frame.packed() for frame in frames)
    kept = content[: data.draw(st.integers(0, len(content)))]
    kept += bytes(zeros if len(kept) > len(FILE_HEADER) else 0)  # As a power cut may leave.
    (path := tmp_path / "torn").write_bytes(kept)
    contents = read_frames(path)
    assert not contents.damaged
    whole = len(contents.frames)
    assert contents.frames == frames[:whole]
    if whole < len(frames):
        assert not kept.startswith(FILE_HEADER + b"".join(f.packed() for f in frames[: whole + 1]))


@given(FRAMES, st.data())
def test_a_flipped_byte_costs_only_its_own_frame(tmp_path, frames, data):
    packed = [bytearray(frame.packed()) for frame in frames]
    hit = data.draw(st.integers(0, len(frames) - 2))
    packed[hit][data.draw(st.integers(0, len(packed[hit]) - 1))] ^= data.draw(st.integers(1, 255))
    (path := tmp_path / "flipped").write_bytes(FILE_HEADER + b"".join(packed))
    contents = read_frames(path)
    assert contents.damaged
    assert contents.frames == frames[:hit] + frames[hit + 1 :]


def test_a_damaged_file_is_set_aside_and_reported_for_a_minute(tmp_path):
    first = record(tmp_path, 12)
    (path,) = first.path.glob("signal-*")
    with path.open("r+b") as file:
        file.write(b"garbage" * 20)
    recorder = open_recorder(tmp_path)
    feed(recorder, 0, 3)
    wait_for(lambda: recorder.fault, "the fault")
    assert path.with_suffix(".damaged").name in recorder.fault
    feed(recorder, 3, 70)
    recorder.close()
    assert recorder.fault is None
    assert not path.exists()
    assert_holds_ecg(first.signal(0, 12), 3, 12)
    assert_holds_ecg(last_run(tmp_path).signal(0, 70), 0, 70)


@pytest.mark.parametrize(
    "harm",
    [
        lambda run: shutil.rmtree(run.parents[1]),
        lambda run: os.truncate(next(run.glob("signal-*")), 9),
    ],
)
def test_recording_goes_on_when_its_files_are_removed_or_cut(tmp_path, harm):
    recorder = open_recorder(folder := tmp_path / "recordings")
    feed(recorder, 0, 3)
    wait_for(
        lambda: any(path.stat().st_size for path in folder.rglob("trends-*")), "the first batch"
    )
    harm(last_run(folder).path)
    feed(recorder, 3, 9)
    recorder.close()
    assert recorder.fault
    assert_holds_ecg(last_run(folder).signal(0, 9), 3, 9)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EIO])
def test_a_failing_disk_is_reported_and_nothing_is_lost_once_it_mends(tmp_path, monkeypatch, code):
    def fail(_):
        raise OSError(code, os.strerror(code))

    recorder = open_recorder(tmp_path, lossless=False)
    feed(recorder, 0, 3)
    wait_for(
        lambda: any(path.stat().st_size for path in tmp_path.rglob("trends-*")), "the first batch"
    )
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        feed(recorder, 3, 30, [alert(10.0)])
        wait_for(lambda: recorder.fault, "the fault")
        assert os.strerror(code) in recorder.fault
    feed(recorder, 30, 36)
    recorder.close()
    assert recorder.fault is None
    assert_holds_ecg(last_run(tmp_path).signal(0, 36), 0, 36)
    assert last_run(tmp_path).alerts() == [alert(10.0)]


def test_a_folder_that_cannot_be_made_is_a_fault_and_not_an_error(tmp_path):
    (folder := tmp_path / "recordings").write_text("in the way")
    recorder = open_recorder(folder)
    feed(recorder, 0, 6)
    wait_for(lambda: recorder.fault, "the fault")
    folder.unlink()
    recorder.close()
    assert_holds_ecg(last_run(folder).signal(0, 6), 0, 6)


def test_a_stalled_disk_drops_signal_but_never_holds_up_or_loses_an_alarm(tmp_path, monkeypatch):
    disk_stalls, disk_answers = threading.Event(), threading.Event()

    def stall(_):
        disk_stalls.set()
        disk_answers.wait(60)

    monkeypatch.setattr(os, "fsync", stall)
    recorder = open_recorder(tmp_path, lossless=False)
    feed(recorder, 0, 3)
    wait_for(disk_stalls.is_set, "the stall")  # A writer that woke later would empty the queue.
    feed(recorder, 3, 300, [alert(290.0)])
    assert "too slow" in recorder.fault
    disk_answers.set()
    recorder.close()
    assert [episode.raised for episode in History(tmp_path).episodes()] == [alert(290.0)]
    assert_holds_ecg(last_run(tmp_path).signal(0, 100), 0, 100)
    assert last_run(tmp_path).signal(260, 280) is None


def test_a_disk_that_really_refuses_is_reported_and_then_caught_up_with(tmp_path):
    troubles = [([], "file size limit", errno.EFBIG)]
    if can_mount(tmp_path):
        troubles += [(OWN_MOUNTS, "full", errno.ENOSPC), (OWN_MOUNTS, "read-only", errno.EROFS)]
    for prefix, trouble, code in troubles:
        program = [sys.executable, "-m", "tests.device.recorder.real_disk", tmp_path, trouble]
        done = subprocess.run([*prefix, *program], cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert os.strerror(code) in done.stdout
