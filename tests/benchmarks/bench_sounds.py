"""CPU time of the heart-sound stage and screens, beside scipy's spectrogram of the same sound."""

import time
from dataclasses import replace

from scipy.signal import spectrogram

from device.screening.panel import Panel
from drivers.simulator.patient import SimulatedPatient
from drivers.simulator.script import Scene
from dsp.signals import PCG_RATE_HZ, PCG_TICK_SAMPLES, Block
from models.live.pcg import PcgStage
from models.training.datasets import ticks_of
from models.training.windows import windows_of_ticks

DURATION_S = 60
ROUNDS = 5
PAPER_METHODS = ("impulse_response", "phase_space", "rqa", "orbits")
REPAIRED = tuple(f"{name}_by_state" for name in PAPER_METHODS)


def cpu_ms(work):
    def once():
        started_s = time.process_time()
        work()
        return 1000 * (time.process_time() - started_s)

    return min(once() for _ in range(ROUNDS))


def main():
    ticks = list(ticks_of(SimulatedPatient([Scene("benchmark", DURATION_S)])))[:-1]
    block, ecg = Block.join(*(tick.raw_pcg for tick in ticks)), [tick.ecg for tick in ticks]
    window = windows_of_ticks(ticks)[0]

    def judging(*methods):
        panel = Panel(methods)
        return lambda: panel.judge(replace(window))  # A copy has no cycles worked out.

    def tick_by_tick():
        live = PcgStage()
        for tick in ticks:
            live.push(tick.raw_pcg, [tick.ecg])

    def spectra(samples):
        return spectrogram(samples, PCG_RATE_HZ, nperseg=128, noverlap=88)

    pieces = block.samples.reshape(-1, PCG_TICK_SAMPLES)
    for name, work, peer, per in (
        (
            "stage, long blocks, per second",
            lambda: PcgStage().push(block, ecg),
            [block.samples],
            DURATION_S,
        ),
        ("stage, tick by tick, per second", tick_by_tick, pieces, DURATION_S),
        ("both screens, per window", judging("murmur", "heart_screen"), [window.pcg], 1),
        ("the four paper methods, per window", judging(*PAPER_METHODS), [window.pcg], 1),
        ("the four repaired ones, per window", judging(*REPAIRED), [window.pcg], 1),
    ):
        ours_ms, peer_ms = cpu_ms(work), cpu_ms(lambda peer=peer: [spectra(p) for p in peer])
        print(f"{name}: {ours_ms / per:.2f} ms, {ours_ms / peer_ms:.1f} times a spectrogram")


if __name__ == "__main__":
    main()
