"""What acquisition costs and loses in `cardiopi run` on the emulated board, in C and in Python.

    python -m tests.benchmarks.bench_acquisition [cost] [real-time] [ordinary] [--minutes M]

The board's clock waits for nobody. While losses are counted, a process for each core keeps them all
busy. The peer is a bare loop on each core that only sleeps from one 4 ms slot to the next, at
real-time priority. What it misses, the machine itself withheld.
"""

import argparse
import contextlib
import multiprocessing
import os
import time
from datetime import datetime

import numpy as np

from drivers.sensors.priority import claim_priority
from drivers.simulator import Scene
from tests.hil import signals
from tests.hil.emulation.board import HARDWARE_PRIORITY, Board
from tests.hil.rig import FRONT_ENDS, Rig
from tests.support.command import CARDIOPI
from tests.support.usage import cpu_s, memory_mb

RATE_HZ = 250
START_UP_S, COST_S = 5, 30
STALL_S, TENTHS = 0.002, 864_000
LOOPS = ("C", "Python")
SCENES = (
    Scene("Normal rhythm", 40),
    Scene("Fibrillation", 12, "vf"),
    Scene("Normal rhythm", 36),
    Scene("Arrest", 12, "asystole"),
    Scene("Normal rhythm", 20),
)
DUE_T = {"ventricular_fibrillation": 40, "asystole": 88}
SCRIPT_S = sum(scene.duration_s for scene in SCENES)
WITHOUT_PRIORITY = (
    "prlimit",
    "--rtprio=0",
    *["setpriv", "--bounding-set=-sys_nice"] * (not os.geteuid()),
)


def keep_busy():
    memory = np.ones(1 << 22)  # 32 MB, so that it empties the caches too.
    while multiprocessing.parent_process().is_alive():
        memory.sum()


def tenth_of(wall_s):
    return int(10 * wall_s) % TENTHS


def count_missed_slots(core, missed, stalled):
    os.sched_setaffinity(0, {core})
    claim_priority(HARDWARE_PRIORITY)
    start_s, slot = time.monotonic(), 0
    while slot % RATE_HZ or multiprocessing.parent_process().is_alive():
        time.sleep(max(0.0, start_s + slot / RATE_HZ - time.monotonic()))
        if time.monotonic() - start_s - slot / RATE_HZ > STALL_S:
            stalled[tenth_of(time.time())] = True
        reached = max(slot, int((time.monotonic() - start_s) * RATE_HZ))
        missed.value += reached - slot
        slot = reached + 1


def print_cost_of_waking():
    """What any loop pays this machine before it does anything."""
    start_s, used_s = time.monotonic(), time.thread_time()
    while time.monotonic() < start_s + 10:
        time.sleep(1 / RATE_HZ)
    print(f"only waking every 4 ms: {(time.thread_time() - used_s) / 10:.2%} of a core")
    print(f"load average {os.getloadavg()[0]:.1f}")


def print_cost(front_end, loop):
    board = Board(front_end, *signals.simulated(), time_waits=False, loop=loop)
    with board, Rig(board) as rig:
        rig.wait_for("vitals", t=START_UP_S)
        pid, everyone = rig.worker("cardiopi-acq"), rig.processes()

        def used_s():
            return np.array([cpu_s([pid]), board.clock.emulation_s(), cpu_s(everyone)])

        before_s = used_s()
        time.sleep(COST_S)
        acquisition, emulation, whole = (used_s() - before_s) / COST_S
        print(
            f"{front_end} in {loop}: acquisition {acquisition - emulation:.2%} of a core, "
            f"all processes {whole - emulation:.2%}, {memory_mb(everyone):.0f} MB (PSS); "
            f"the emulation took {emulation:.2%} more"
        )


def print_alarms(rig, zero_t, end_t):
    high = rig.on("alert", state="raised", priority="high")
    for kind, due_t in DUE_T.items():
        times_t = np.array([alert["t"] - zero_t for alert in high if alert["kind"] == kind])
        events_t = np.arange(due_t, end_t - zero_t - 12, SCRIPT_S)
        delays_s = [times_t[(t < times_t) & (times_t < t + 12)][:1] - t for t in events_t]
        found_s = np.concatenate([[], *delays_s])
        print(f"  {kind}: {len(found_s)} of {len(events_t)}, after {found_s.round(1).tolist()} s")
    false = [
        alert["kind"]
        for alert in high
        if not any(0 < (alert["t"] - zero_t - t) % SCRIPT_S < 14 for t in DUE_T.values())
    ]
    faults = [alert["message"] for alert in rig.on("alert", kind="sensor_fault", state="raised")]
    print(f"  high alarms outside them: {false}; {len(faults)} sensor faults: {set(faults)}")


def print_losses_without_a_stall(seconds, stalled):
    """`seconds` are vitals. A sample is counted up to half a second after it was lost."""
    lost = np.diff([each["ecg_samples_lost"] for each in seconds])
    ends = [tenth_of(datetime.fromisoformat(each["time"]).timestamp()) for each in seconds[1:]]
    is_calm = np.array([not any(stalled[end + n] for n in range(-15, 1)) for end in ends])
    print(f"  ecg lost {lost[is_calm].sum()} in the {is_calm.sum()} s in which no peer was late")


def print_losses(front_end, duration_s, prefix, peers, stalled):
    """Both loops run side by side, so that they meet the same load."""
    with contextlib.ExitStack() as stack:
        rigs, zero_t = {}, {}
        for loop in LOOPS:
            board = Board(front_end, *signals.simulated(SCENES), time_waits=False, loop=loop)
            rigs[loop] = stack.enter_context(
                Rig(stack.enter_context(board), command=(*prefix, *CARDIOPI))
            )
        for loop, rig in rigs.items():
            rig.wait_for("vitals", t=START_UP_S)
            zero_t[loop] = rig.wait_for("vitals", t=rig.vitals["t"] + 1)["t"]
            rig.board.rewind()
        missed_before = [peer.value for peer in peers]
        for loop, rig in rigs.items():
            time.sleep(max(0.0, zero_t[loop] + duration_s - rig.vitals["t"]))
        print(f"load average {os.getloadavg()[1]:.1f} on {len(peers)} cores; slots that the peer")
        print(f"missed: {[p.value - n for p, n in zip(peers, missed_before, strict=True)]}")
        for loop, rig in rigs.items():
            first, last = (
                rig.wait_for("vitals", t=zero_t[loop] + offset_s) for offset_s in (0, duration_s)
            )
            is_real_time = os.sched_getscheduler(rig.worker("cardiopi-acq")) == os.SCHED_FIFO
            print(f"{front_end} in {loop}, {'' if is_real_time else 'no '}real-time priority:")
            for name, rate_hz in (("ecg", RATE_HZ), ("pcg", 2000)):
                lost = last[f"{name}_samples_lost"] - first[f"{name}_samples_lost"]
                print(f"  {name} lost {lost} of {duration_s * rate_hz}")
            seconds = [each for each in rig.on("vitals") if first["t"] <= each["t"] <= last["t"]]
            print_losses_without_a_stall(seconds, stalled)
            print_alarms(rig, zero_t[loop], last["t"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cost", "real-time", "ordinary"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--front-end", choices=FRONT_ENDS, default="ads1292r", help="for losses")
    args = parser.parse_args()
    context, cores = multiprocessing.get_context("spawn"), sorted(os.sched_getaffinity(0))
    peers = [context.RawValue("l", 0) for _ in cores]
    stalled = context.RawArray("b", TENTHS)
    if "cost" in args.parts:
        print_cost_of_waking()
        for front_end in FRONT_ENDS:
            for loop in LOOPS:
                print_cost(front_end, loop)
    for _ in cores:
        context.Process(target=keep_busy, daemon=True).start()
    for work in zip(cores, peers, strict=True):
        context.Process(target=count_missed_slots, args=(*work, stalled), daemon=True).start()
    for part, prefix in (("real-time", ()), ("ordinary", WITHOUT_PRIORITY)):
        if part in args.parts:
            print_losses(args.front_end, round(60 * args.minutes), prefix, peers, stalled)


if __name__ == "__main__":
    main()
