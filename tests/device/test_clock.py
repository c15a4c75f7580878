import time
from datetime import UTC, datetime

import pytest

from device import clock

NOON_S = datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()


@pytest.fixture(autouse=True)
def unsynchronised_pc(monkeypatch, tmp_path):
    monkeypatch.setattr(clock, "DEVICE_TREE", tmp_path / "absent")
    monkeypatch.setattr(clock, "_kernel_is_synchronised", lambda: False)
    monkeypatch.setattr(clock, "_has_been_synchronised", False)


def test_a_jump_of_the_wall_clock_moves_the_name_of_a_moment_but_no_interval(monkeypatch, tmp_path):
    monkeypatch.setattr(clock, "TIMESYNC_FOLDER", tmp_path / "absent")
    monkeypatch.setattr(time, "monotonic", lambda: 110.0)
    name = clock.wall_clock(start_monotonic_s=100.0)
    monkeypatch.setattr(time, "time", lambda: 5000.0)
    assert name(10) is None
    monkeypatch.setattr(time, "time", lambda: NOON_S)
    assert (name(10), name(11.5)) == ("2026-06-01T12:00:00.000Z", "2026-06-01T12:00:01.500Z")


def test_a_board_without_a_clock_battery_has_no_time_until_it_is_synchronised(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(time, "time", lambda: NOON_S)
    monkeypatch.setattr(clock, "TIMESYNC_FOLDER", tmp_path)
    monkeypatch.setattr(clock, "HARDWARE_CLOCK", tmp_path / "since_epoch")
    (tmp_path / "since_epoch").write_text("42\n")
    assert not clock.clock_is_set()
    (tmp_path / "synchronized").touch()
    assert clock.clock_is_set()


@pytest.fixture
def board_without_timesyncd(monkeypatch, tmp_path):
    monkeypatch.setattr(time, "time", lambda: NOON_S)
    monkeypatch.setattr(clock, "TIMESYNC_FOLDER", tmp_path / "absent")
    monkeypatch.setattr(clock, "DEVICE_TREE", tmp_path)
    monkeypatch.setattr(clock, "HARDWARE_CLOCK", tmp_path / "since_epoch")


def test_a_stale_boot_time_is_no_set_clock(board_without_timesyncd):
    assert not clock.clock_is_set()
    clock.HARDWARE_CLOCK.write_text(f"{NOON_S + 86_400:.0f}\n")
    assert not clock.clock_is_set()
    clock.HARDWARE_CLOCK.write_text(f"{NOON_S + 1:.0f}\n")
    assert clock.clock_is_set()


def test_any_time_daemon_sets_the_clock_for_good(board_without_timesyncd, monkeypatch):
    monkeypatch.setattr(clock, "_kernel_is_synchronised", iter([False, True, False]).__next__)
    assert [clock.clock_is_set() for _ in range(3)] == [False, True, True]
