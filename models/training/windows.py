"""The windows that the shipped stage and schedule cut from a recording."""

from collections.abc import Iterable
from dataclasses import replace

from dsp.signals import PCG_RATE_HZ, Block, Chunk, FloatArray, Rates
from dsp.tick import Tick
from models.live.stage import LiveStage
from models.method import SignalWindow
from models.screening.signal_schedule import SignalSchedule
from models.training.datasets import data_folder, open_signals, ticks_of

STAGE_MODELS = ("ecg_rhythm", "pcg_segmenter")  # The `AFTER` of a recipe that learns from windows.


def windows_of(dataset: str, record: str, use_ecg: bool = True) -> list[SignalWindow]:
    """Those of a record in ecg-pcg, pcg-adult or pcg-child, with no spot set."""
    audio = data_folder() / dataset / f"{record}.flac"
    source = audio if audio.exists() else audio.with_suffix("")
    return windows_of_ticks(ticks_of(open_signals(source, signal=None if use_ecg else "pcg")))


def windows_of_ticks(ticks: Iterable[Tick]) -> list[SignalWindow]:
    """As a child's, since the screens are fitted at the threshold of the children's labels."""
    schedule = SignalSchedule()
    cut = (window for tick in ticks for window in schedule.push(tick))
    return [replace(window, age="child") for window in cut if isinstance(window, SignalWindow)]


def ticks_of_sound(sound: FloatArray) -> list[Tick]:
    return list(LiveStage(Rates(None, PCG_RATE_HZ)).play([Chunk(pcg=Block.of(sound))]))
