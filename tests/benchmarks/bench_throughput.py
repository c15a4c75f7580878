"""How fast recordings go through, in processor time and start-up aside."""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import neurokit2
import numpy as np
import wfdb

from device.analysis import analyze
from device.config import load_config
from drivers.files import open_recording
from models.training.datasets import data_folder
from tests.support.command import cardiopi
from tests.support.recordings import both_signals, write_ecg
from tests.support.usage import use_one_core

ROUNDS = 5


def best_s(*works):
    """In turns, so that a slow spell of the machine meets them all."""
    times_s = np.empty((ROUNDS, len(works)))
    for turn, which in np.ndindex(times_s.shape):
        started_s = time.process_time()
        works[which]()
        times_s[turn, which] = time.process_time() - started_s
    return times_s.min(axis=0)


def replay_s(record):
    """Of the command and its workers together."""
    times_s = []
    for _ in range(ROUNDS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        cardiopi("replay", record, "--speed", "max", "--json").check_returncode()
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times_s)


def main():
    use_one_core()
    warnings.simplefilter("ignore")
    data = data_folder()
    half_hour = data / "mitdb/101"
    ecg_mv = wfdb.rdrecord(str(half_hour)).p_signal[:, 0]
    duration_s = len(ecg_mv) / 360
    no_screening = load_config(None, {"screening.methods": []})
    rhythm_s, ours_s, peer_s = best_s(
        lambda: analyze(open_recording(half_hour), no_screening),
        lambda: analyze(open_recording(half_hour)),
        lambda: neurokit2.ecg_process(ecg_mv, sampling_rate=360),
    )
    print(f"NeuroKit2 ecg_process, half-hour ECG: {duration_s / peer_s:.0f} × real time")
    for what, time_s in (("beats, labels, alarms", rhythm_s), ("with screening too", ours_s)):
        print(
            f"analyze, {what}: {duration_s / time_s:.0f} × real time,"
            f" {peer_s / time_s:.1f} × NeuroKit2 (target 15 with screening)"
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        longer = write_ecg(folder / "longer", np.tile(ecg_mv, 10), 360)
        (longer_s,) = best_s(lambda: analyze(open_recording(longer)))
        print(f"a recording ten times longer: {longer_s / ours_s:.1f} × the time (target 11)")

        short, long = (both_signals(data, folder / f"both{s}", s) for s in (30, 1830))
        speed = 1800 / (replay_s(long) - replay_s(short))
        print(f"replay, both signals, every method: {speed:.0f} × real time (target 200)")


if __name__ == "__main__":
    main()
