"""One step of signal time: what the live stage hands to alarms, screening and outputs."""

from dataclasses import dataclass

from dsp.breathing.breaths import UNKNOWN_BREATHING, Breathing
from dsp.ecg.beats import EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.pcg.sounds import PcgTick
from dsp.signals import NO_SAMPLES, Block


@dataclass(slots=True)  # Not frozen: that takes five times as long to build.
class Tick:
    t: float  # The end of the tick.
    ecg: EcgTick | None  # None when the source has no such signal.
    pcg: PcgTick | None
    raw_ecg: Block = NO_SAMPLES  # Unfiltered, for the recorder. Short or empty in the last tick.
    raw_pcg: Block = NO_SAMPLES
    last: bool = False  # The signal ends here.
    rhythm: Rhythm | None = None  # The pipeline adds it, wherever there is an ECG.
    resp: Block | None = None  # The impedance of RESP_LAG_TICKS ago, if the source has one.
    breathing: Breathing = UNKNOWN_BREATHING  # The pipeline adds it.
    skipped_s: float = 0.0  # Of a long gap in a recording: so much before this tick had no ticks.
