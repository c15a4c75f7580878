"""CPU time of the ECG stage and the alarm rules, beside SleepECG's offline beat detector."""

import time
from unittest import mock

from device.alarms.engine import signal_rules
from device.alarms.limits import Limits
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, TICK_S, Block
from dsp.tick import Tick
from models.live.breathing import BreathingFollower
from models.live.ecg import EcgStage
from models.rhythm.describer import Describer
from models.rhythm.follower import RhythmFollower
from models.training.datasets import data_folder, load_signals, open_signals, ticks_of

SECONDS = 600


def stage_ms_per_s(block, ticks_at_once):
    stage, count = EcgStage(), 0
    rules, follower = signal_rules(Limits()), RhythmFollower()
    size = ticks_at_once * ECG_TICK_SAMPLES
    started_s = time.process_time()
    for start in range(0, len(block), size):
        for ecg in stage.push(block[start : start + size]):
            count += 1
            raw = block[(count - 1) * ECG_TICK_SAMPLES : count * ECG_TICK_SAMPLES]
            tick = Tick(count * TICK_S, ecg, None, raw)
            tick.rhythm = follower.push(tick)
            for rule in rules:
                rule.update(tick)
    return 1000 * (time.process_time() - started_s) / SECONDS


def main():
    from sleepecg import detect_heartbeats

    samples_mv = load_signals(data_folder() / "mitdb" / "208")[0][: SECONDS * ECG_RATE_HZ]
    started_s = time.process_time()
    detect_heartbeats(samples_mv, ECG_RATE_HZ)
    peer_ms = 1000 * (time.process_time() - started_s) / SECONDS
    print(f"SleepECG, beats alone, whole record: {peer_ms:.3f} ms per second of signal")
    for name, ticks in (("a minute", 300), ("a tick", 1)):
        ours_ms = stage_ms_per_s(Block.of(samples_mv), ticks)
        print(f"cardiopi, {name} at a time: {ours_ms:.2f} ms ({ours_ms / peer_ms:.0f} times that)")
        with mock.patch.object(Describer, "push", lambda *_: None):
            plain_ms = stage_ms_per_s(Block.of(samples_mv), ticks)
        print(f"  of which naming and measuring: {ours_ms - plain_ms:.2f} ms")
    ticks = list(ticks_of(open_signals(data_folder() / "breathing" / "bidmc_01")))
    follower, started_s = BreathingFollower(), time.process_time()
    for tick in ticks:
        follower.push(tick)
    print(f"impedance: {1000 * (time.process_time() - started_s) / ticks[-1].t:.2f} ms")


if __name__ == "__main__":
    main()
