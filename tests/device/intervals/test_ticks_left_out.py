"""With no sink to see them, a beat series' ticks that bring no news are left out."""

import numpy as np
import pytest

from device.analysis import analyze
from device.config import load_config
from device.sink import Sink
from drivers.recording import BeatSeries
from models.live.beat_series import ticks_of_beats


class Audience(Sink):
    def __init__(self):
        self.rates_bpm = []

    def on_message(self, message):
        if rate_bpm := getattr(message, "heart_rate_bpm", None):
            self.rates_bpm.append(rate_bpm)


def eventful_times_s(seed):
    rng = np.random.default_rng(seed)
    stretches = []
    for rr_s, spread in rng.permutation([(0.8, 0.02), (1.4, 0.03), (0.4, 0.01), (0.7, 0.2)] * 5):
        stretches += [rr_s * np.exp(rng.normal(0, spread, rng.integers(5, 700)))]
        stretches += [[rng.choice([0.9, 1.7, 2.4, 9, 200])]]
    return np.concatenate(stretches).cumsum()


@pytest.mark.parametrize(("seed", "profile"), [(0, "bedside"), (1, "ambulatory")])
def test_no_alarm_finding_or_figure_changes(seed, profile):
    series, audience = BeatSeries("beats", eventful_times_s(seed)), Audience()
    config = load_config(None, {"profile": profile})
    alone, seen = analyze(series, config), analyze(series, config, [audience])
    said = [
        [
            [(alert.t, alert.kind, alert.state) for alert in analysis.alerts],
            [(found.t, found.method, found.label, found.score) for found in analysis.findings],
            analysis.events,
            repr(analysis.statistics),
        ]
        for analysis in (alone, seen)
    ]
    assert all(said[0]) and said[0] == said[1]
    assert alone.heart_rate_bpm == pytest.approx(np.median(audience.rates_bpm), abs=0.051)


def test_a_calm_heart_takes_a_tick_for_each_beat():
    ticks = list(ticks_of_beats(np.arange(1.0, 101), awaits_time=lambda: False))
    assert [len(tick.ecg.beats) for tick in ticks if tick.t >= 1] == [1] * 100
