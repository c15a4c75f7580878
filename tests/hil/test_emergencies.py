"""A flickering lead, VF, an arrest and an apnea, from the chips' inputs to an MQTT subscriber."""

import contextlib

import numpy as np
import pytest

from device.recorder.history import History
from drivers.simulator import Scene
from tests.hil import signals
from tests.hil.emulation.board import Board
from tests.hil.rig import FRONT_ENDS, Rig
from tests.support.mosquitto import Mosquitto

FLICKER_T, STEADY_T, VF_T, ARREST_T, END_T = 8, 14, 26, 35, 50
SCENES = (
    Scene("Normal rhythm", VF_T),
    Scene("Fibrillation", ARREST_T - VF_T, "vf"),
    Scene("Arrest", END_T - ARREST_T + 10, "asystole"),
)
BREATHING = (Scene("Breathing", VF_T), Scene("Apnea", END_T - VF_T + 10, apnea=True))
ALARM_WITHIN_S = 10


def flicker():
    """Breaks of 10 to 110 ms, which are over before a chip would flag them."""
    rng = np.random.default_rng(0)
    return [(t, t + rng.uniform(0.01, 0.11)) for t in np.arange(FLICKER_T, STEADY_T, 0.4)]


@pytest.fixture(scope="module")
def state_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="module")
def raised(tmp_path_factory, state_dir):
    """For each front end, every alarm that reached the subscriber, with its time in the script."""
    (ecg_mv, sound), chest_ohm = signals.simulated(SCENES), signals.chest_ohm(BREATHING)
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path_factory.mktemp("mosquitto")))
        listener, rigs, zero_t = broker.listen(), {}, {}
        for name in FRONT_ENDS:
            board = stack.enter_context(Board(name, ecg_mv, sound))
            options, ecg = ["--broker", broker.url], ""
            if name == "ads1292r":
                board.set(chest_ohm=chest_ohm.tolist())
                options, ecg = [*options, "--state-dir", state_dir], "respiration = true"
            rigs[name] = stack.enter_context(Rig(board, *options, ecg=ecg))
        for name, rig in rigs.items():
            count = len(rig.on("vitals"))
            rig.until(lambda: len(rig.on("vitals")) > count, "vitals")  # noqa: B023
            zero_t[name] = rig.vitals["t"]
            rig.board.rewind()
            rig.board.set(breaks_t=flicker())
        for name, rig in rigs.items():
            end_t = zero_t[name] + END_T
            rig.until(lambda: listener.on("vitals", device=name, t=end_t), "the end")  # noqa: B023
            assert rig.board.get("refusals") == []
            rig.process.terminate()
        assert [rig.wait() for rig in rigs.values()] == [0, 0, 0]
        return {
            name: [
                (alert["t"] - zero_t[name], alert["kind"], alert["priority"])
                for alert in listener.on("alert", device=name, state="raised")
            ]
            for name in rigs
        }


def first_t(alarms, kind):
    print(alarms)
    return next(t for t, own, _ in alarms if own == kind)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_flickering_lead_is_lead_off_and_nothing_else(raised, front_end):
    assert FLICKER_T < first_t(raised[front_end], "lead_off") < FLICKER_T + 3
    before_vf = {kind for t, kind, priority in raised[front_end] if t < VF_T and priority != "low"}
    assert before_vf == {"lead_off"}


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_fibrillation_and_the_arrest_after_it_are_raised_within_10_s(raised, front_end):
    assert 0 < first_t(raised[front_end], "ventricular_fibrillation") - VF_T < ALARM_WITHIN_S
    assert 0 < first_t(raised[front_end], "asystole") - ARREST_T < ALARM_WITHIN_S


def test_apnea_is_raised_by_the_chip_that_measures_it_and_its_signal_is_recorded(raised, state_dir):
    assert first_t(raised["ads1292r"], "apnea") - VF_T == pytest.approx(20, abs=4)
    assert "apnea" not in [kind for _, kind, _ in raised["max30003"] + raised["ad8232"]]
    (apnea,) = (e for e in History(state_dir / "recordings").episodes() if e.raised.kind == "apnea")
    stored_ohm = apnea.strip().resp.samples
    assert np.ptp(stored_ohm[: 6 * 20]) == pytest.approx(1, abs=0.3)
    assert np.ptp(stored_ohm[18 * 20 : 28 * 20]) < 0.25
