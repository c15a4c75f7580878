"""What reaches the rings is what the board played: in millivolts, and at the right time."""

import contextlib
import sys

import numpy as np
import pytest

from drivers.emulators.chip import ECG_HZ
from tests.hil.emulation.board import Board
from tests.hil.rig import FRONT_ENDS
from tests.hil.tap import TAP_S
from tests.support.command import Running

DURATION_S = 6
SETTLED_S = 2.5
ECG_TONE_HZ, SOUND_TONE_HZ, CHEST_TONE_HZ = 10, 70, 1
SETUPS = [f"{front_end} {loop}" for front_end in FRONT_ENDS for loop in ("C", "Python")]


@pytest.fixture(scope="module")
def tapped():
    t = np.arange(2 * ECG_HZ) / ECG_HZ
    tones = np.sin(2 * np.pi * ECG_TONE_HZ * t), 0.1 * np.sin(2 * np.pi * SOUND_TONE_HZ * t)
    with contextlib.ExitStack() as stack:
        taps = {}
        for name in SETUPS:
            front_end, loop = name.split()
            board = stack.enter_context(Board(front_end, *tones, loop=loop))
            breathes = "respiration = true" * (front_end == "ads1292r")
            if breathes:
                board.set(chest_ohm=np.sin(2 * np.pi * CHEST_TONE_HZ * t).tolist())
            if name == "max30003 Python":  # As some kernels of a Pi 5 have it.
                board.card.set(longest_period=512)
                board.set(zeros_past_the_end=False)
            arguments = (board.config(ecg=breathes), DURATION_S, board.folder / "rings.npz")
            command = (sys.executable, "-m", "tests.hil.tap")
            taps[name] = (
                board,
                stack.enter_context(Running(*arguments, env=board.env, command=command)),
            )
        rings = {}
        for name, (board, tap) in taps.items():
            assert tap.wait() == 0, tap.stderr
            with np.load(board.folder / "rings.npz") as saved:
                rings[name] = dict(saved) | {"start_t": saved["start_s"] - board.epoch_s}
    return rings


def _tone(rings, signal, rate_hz, tone_hz):
    """Fit the tone. Return its amplitude, its delay, the offset and what is left over."""
    samples = rings[signal]
    t = np.arange(len(samples)) / rate_hz
    used = (t > SETTLED_S) & ~np.isnan(samples)
    assert used.sum() > rate_hz
    angle = 2 * np.pi * tone_hz * (rings["start_t"] + t[used])
    basis = np.column_stack((np.sin(angle), np.cos(angle), np.ones(len(angle))))
    fit = np.linalg.lstsq(basis, samples[used], rcond=None)[0]
    delay_s = -np.arctan2(fit[1], fit[0]) / (2 * np.pi * tone_hz)
    return np.sqrt(2) * samples[used].std(), delay_s, fit[2], np.std(samples[used] - basis @ fit)


@pytest.mark.parametrize("setup", SETUPS)
def test_the_ecg_arrives_in_millivolts(tapped, setup):
    amplitude_mv, _, _, rest_mv = _tone(tapped[setup], "ecg", 250, ECG_TONE_HZ)
    assert amplitude_mv == pytest.approx(1, abs=0.02)
    assert rest_mv < 0.03


@pytest.mark.parametrize("setup", SETUPS)
def test_the_sound_comes_from_the_live_channel_without_its_offset(tapped, setup):
    amplitude, _, offset, _ = _tone(tapped[setup], "pcg", 2000, SOUND_TONE_HZ)
    assert amplitude == pytest.approx(0.1, rel=0.1)
    assert abs(offset) < 0.005


@pytest.mark.parametrize("setup", SETUPS)
def test_ecg_and_sound_are_within_2_ms_of_each_other(tapped, setup):
    ecg_delay_s = _tone(tapped[setup], "ecg", 250, ECG_TONE_HZ)[1]
    sound_delay_s = _tone(tapped[setup], "pcg", 2000, SOUND_TONE_HZ)[1]
    print(f"ECG {1000 * ecg_delay_s:+.2f} ms, sound {1000 * sound_delay_s:+.2f} ms")
    assert abs(ecg_delay_s - sound_delay_s) < 0.002


@pytest.mark.parametrize("setup", SETUPS)
def test_the_loop_is_in_c_where_that_is_built_and_otherwise_in_python(tapped, setup):
    assert tapped[setup]["loop"] == setup.split()[1]


@pytest.mark.parametrize("setup", SETUPS)
def test_the_first_samples_are_already_true(tapped, setup):
    samples_mv = tapped[setup]["ecg"]
    assert np.nanmax(samples_mv) - np.nanmin(samples_mv) < 2.2


@pytest.mark.parametrize("setup", ["ads1292r C", "ads1292r Python"])
def test_the_impedance_arrives_in_ohms_and_on_time(tapped, setup):
    amplitude_ohm, delay_s, _, rest_ohm = _tone(tapped[setup], "resp", 20, CHEST_TONE_HZ)
    assert amplitude_ohm == pytest.approx(1, abs=0.05)
    assert abs(delay_s) < 0.025
    assert rest_ohm < 0.05


@pytest.mark.parametrize("setup", SETUPS)
def test_a_tick_is_usually_whole_within_a_tenth_of_a_second_of_its_end(tapped, setup):
    """A batch that ended a sample short would hold every alarm up until the next one."""
    times_t, *lags_s = tapped[setup]["lags_s"].T
    reached_t = times_t - np.maximum(lags_s[0], lags_s[1])
    ends_t = np.arange(4, DURATION_S - 0.5, 0.2)
    waits_s = times_t[np.searchsorted(reached_t, ends_t - 1e-6)] - ends_t
    print(f"ticks are whole after {np.round(waits_s, 3)} s")
    assert np.median(waits_s) < 0.1 + TAP_S + (0.035 if "max30003" in setup else 0)
