"""Samples lost in ten minutes of `cardiopi run` on the emulated board, with screening running.

    python -m tests.benchmarks.bench_acquisition [--minutes M] [--front-end NAME]

Everything shares one core, which a loop at idle priority keeps awake: a virtual machine wakes a
sleeping core too late for a 4 ms deadline. The peer is a bare loop on that core that only sleeps
from one 4 ms slot to the next, at real-time priority. What it misses, the machine itself withheld.
"""

import argparse
import multiprocessing
import os
import time

import numpy as np

from drivers.sensors.source import claim_priority
from tests.conftest import DATA
from tests.hil import signals
from tests.hil.emulation.board import HARDWARE_PRIORITY, Board
from tests.hil.rig import FRONT_ENDS, Rig
from tests.support.usage import cpu_s, memory_mb, use_one_core

RATE_HZ = 250
START_UP_S = 3


def keep_core_awake():
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while multiprocessing.parent_process().is_alive():
        sum(range(10**6))


def count_missed_slots(missed):
    claim_priority(HARDWARE_PRIORITY)
    start_s, slot = time.monotonic(), 0
    while slot % RATE_HZ or multiprocessing.parent_process().is_alive():
        time.sleep(max(0.0, start_s + slot / RATE_HZ - time.monotonic()))
        reached = max(slot, int((time.monotonic() - start_s) * RATE_HZ))
        missed.value += reached - slot
        slot = reached + 1


def unread_by_the_chip(board):
    """Only the ADS1292R's emulator knows which conversions were never fetched."""
    return board.get("frames_unread") if board.front_end == "ads1292r" else None


def while_calm(tallies):
    """The seconds, and the samples lost in them, well away from any slot that the peer missed."""
    spans_s, lost, withheld = np.diff(tallies, axis=0).T
    is_calm = np.convolve(withheld, np.ones(7), "same") == 0
    return spans_s[is_calm].sum(), lost[is_calm].sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--front-end", choices=FRONT_ENDS, default="ads1292r")
    args = parser.parse_args()
    duration_s = 60 * args.minutes
    played = signals.recorded(DATA) if DATA.is_dir() else signals.simulated()
    context = multiprocessing.get_context("spawn")
    use_one_core()
    context.Process(target=keep_core_awake, daemon=True).start()
    missed = context.RawValue("l", 0)
    context.Process(target=count_missed_slots, args=(missed,), daemon=True).start()

    with Board(args.front_end, *played, time_waits=False) as board, Rig(board) as rig:
        rig.wait_for("vitals", t=START_UP_S)
        first, unread_before, missed_before = rig.vitals, unread_by_the_chip(board), missed.value
        workers = rig.processes()
        acquisition = rig.worker("cardiopi-acq")
        is_real_time = os.sched_getscheduler(acquisition) == os.SCHED_FIFO
        used_s = {pid: cpu_s([pid]) for pid in workers}
        tallies = []
        while rig.vitals["t"] < first["t"] + duration_s:
            assert rig.process.poll() is None, rig.stderr
            tallies.append((rig.vitals["t"], rig.vitals["ecg_samples_lost"], missed.value))
            time.sleep(1)
        last, unread, withheld = rig.vitals, unread_by_the_chip(board), missed.value - missed_before
        used_s = {pid: cpu_s([pid]) - before_s for pid, before_s in used_s.items()}
        size_mb = memory_mb(workers)
        findings, faults = rig.on("finding"), rig.on("alert", kind="sensor_fault", state="raised")

    span_s = last["t"] - first["t"]
    print(f"{args.front_end}, {span_s:.0f} s, {'' if is_real_time else 'no '}real-time priority")
    print(f"findings {len(findings)}, sensor faults {len(faults)}")
    for name, rate_hz in (("ecg", RATE_HZ), ("pcg", 2000)):
        at_start, at_end = first[f"{name}_samples_lost"], last[f"{name}_samples_lost"]
        lost, total = at_end - at_start, round(span_s * rate_hz)
        print(f"{name} lost {lost} of {total} ({lost / total:.3%}), and {at_start} while starting")
    if unread is not None:
        print(f"conversions never fetched, by the chip's own count: {unread - unread_before}")
    print(f"slots missed by the bare loop: {withheld} ({withheld / span_s / RATE_HZ:.3%})")
    calm_s, calm_lost = while_calm(tallies)
    print(f"in the {calm_s:.0f} s in which it missed none: {calm_lost:.0f} ECG samples lost")
    for pid, name in workers.items():
        print(f"{name}: {used_s[pid] / span_s:.2%} of one core")
    print(f"all processes: {sum(used_s.values()) / span_s:.2%} of one core, {size_mb:.0f} MB (PSS)")


if __name__ == "__main__":
    main()
