"""The emulated chips refuse what the real ones would, or passing on them would prove little."""

import numpy as np
import pytest

from drivers.emulators.ad8232 import Ad8232
from drivers.emulators.ads1292r import Ads1292r
from drivers.emulators.max30003 import Max30003

FLAT = np.zeros(2000)
READ_ID = "200000"


def send(chip, *transfers, now_s=1.0, mode=None, speed_hz=1_000_000, hold_us=10):
    mode = chip.spi_modes[0] if mode is None else mode
    answers = [chip.transfer(bytes.fromhex(t), now_s, mode, speed_hz, hold_us) for t in transfers]
    return answers[-1].hex()


def test_the_ads1292r_is_deaf_to_register_commands_until_streaming_is_stopped():
    chip = Ads1292r(FLAT)
    assert send(chip, READ_ID) == "000000"
    assert send(chip, "11", READ_ID) == "000073"
    assert chip.refusals == ["a register command while streaming"]


@pytest.mark.parametrize("wrong", [{"mode": 0}, {"speed_hz": 4_000_000}, {"hold_us": 0}])
def test_the_ads1292r_refuses_a_wrong_mode_or_timing(wrong):
    chip = Ads1292r(FLAT)
    assert send(chip, "11", READ_ID, **wrong) == "000000"
    assert len(chip.refusals) == 1


def test_the_ads1292r_refuses_reserved_bits_and_haste_after_a_reset():
    chip = Ads1292r(FLAT)
    send(chip, "11", "420020", "06", "11")
    assert chip.refusals == ["reserved bits of register 2", "a transfer during reset"]


def test_the_max30003_gives_no_id_as_its_first_answer_or_in_the_wrong_mode():
    chip = Max30003(FLAT)
    assert send(chip, "1f000000") == "00000000"
    assert send(chip, "1f000000", mode=1) == "00000000"
    assert send(chip, "1f000000")[2] == "5"


def test_the_max30003_stays_overflowed_until_its_fifo_is_reset():
    chip = Max30003(FLAT)
    send(chip, "20080000")
    assert send(chip, "43000000", "43000000", now_s=2.0) == "00000038"
    assert send(chip, "14000000", "43000000", now_s=2.0) == "00000030"


def test_the_mcp3008_answers_mid_scale_in_its_own_modes_only():
    chip = Ad8232(FLAT)
    assert send(chip, "018000") == "fffa00"
    assert send(chip, "018000", mode=1) == "000000"


def started_ads1292r():
    chip = Ads1292r(FLAT)
    send(chip, "11", "410001", "4200e0", "47000c", "4b0000", "08", "10")
    return chip


def frames_of(chip, from_s, to_s):
    frames = [int(send(chip, "00" * 9, now_s=s), 16) for s in np.arange(from_s, to_s, 0.004)]
    is_flagged = np.array([bool(frame >> 63 & 0b1100) for frame in frames])
    return is_flagged, np.array([(frame & 0xFFFFFF) * 2420 / 6 / 2**23 for frame in frames])


def test_the_ads1292r_ramps_unflagged_then_flickers_at_its_rail_and_recovers():
    chip = started_ads1292r()
    chip.breaks_t = [(2.0, 3.0)]
    is_flagged, samples_mv = frames_of(chip, 2.0, 2.28)
    assert not is_flagged.any() and samples_mv[-1] > 350
    assert 0.5 < frames_of(chip, 2.3, 3.0)[0].mean() < 0.9
    assert frames_of(chip, 3.2, 3.3)[1] == pytest.approx(40, abs=0.01)


def test_the_ads1292r_needs_time_after_power_and_its_spare_pins_tied():
    assert frames_of(started_ads1292r(), 1.1, 1.2)[1].min() > 44
    chip = Ads1292r(FLAT)
    chip.drive(27, False, 0.97)
    chip.drive(27, True, 0.97)
    send(chip, "11")
    send(chip, "11", "08", now_s=1.03)
    assert chip.refusals == ["a transfer during reset", "a start with the GPIO pins floating"]


def test_the_max30003_flags_a_loose_lead_late_and_sends_zeros_past_the_end_of_a_burst():
    chip = Max30003(FLAT)
    chip.breaks_t = [(1.0, 2.0)]
    send(chip, "20081217", "2a002000", "28000000")
    assert send(chip, "41" + "00" * 12, now_s=1.003) == "00000010" + "00" * 9
    assert not int(send(chip, "03000000", now_s=1.1), 16) & 1 << 20
    assert int(send(chip, "03000000", now_s=1.2), 16) & 1 << 20
