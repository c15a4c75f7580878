import pytest

from device.hardware import power


@pytest.fixture
def report(monkeypatch, tmp_path):
    monkeypatch.setattr(power, "MONITORS", tmp_path / "hwmon")
    monkeypatch.setattr(power, "SUPPLIES", tmp_path / "power_supply")

    def write(device, **attributes):
        (tmp_path / device).mkdir(parents=True, exist_ok=True)
        for name, value in attributes.items():
            (tmp_path / device / name).write_text(f"{value}\n")
        return power.read_power()

    return write


def test_a_computer_that_reports_nothing_has_no_fault(report):
    assert power.read_power() == power.Power([], None)


def test_the_under_voltage_flag_is_found_by_name(report):
    assert not report("hwmon/hwmon0", name="cpu_thermal", in0_lcrit_alarm=1).watched
    assert report("hwmon/hwmon1", name="rpi_volt", in0_lcrit_alarm=0).fault is None
    assert report("hwmon/hwmon1", in0_lcrit_alarm=1).fault == power.UNDER_VOLTAGE


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"status": "Discharging", "capacity": 20}, "is low"),
        ({"status": "Unknown", "capacity": 0}, "is low"),
        ({"capacity_level": "Critical"}, "is low"),
        ({"status": "Charging", "capacity": 90, "health": "Overheat"}, "overheat"),
        ({"status": "Discharging", "capacity": 21, "health": "Good"}, None),
        ({"status": "Charging", "capacity": 3}, None),
        ({"capacity": "?"}, None),
        ({"capacity": 3, "scope": "Device"}, None),
        ({"capacity": 0, "present": 0}, None),
        ({"capacity": 0, "type": "Mains"}, None),
    ],
)
def test_only_the_computers_own_failing_battery_is_a_fault(report, attributes, words):
    fault = report("power_supply/BAT0", **{"type": "Battery"} | attributes).fault
    assert words in fault if words else fault is None
