"""What can be checked of deploy/ without root. tests/hil/check_installer.sh does the rest."""

import re
import subprocess

from device.config import Config, load_config
from device.hardware.watchdog import FEED_EVERY_S
from drivers.sensors.priority import LOOP_PRIORITY
from tests.support.command import ROOT

DEPLOY = ROOT / "deploy"


def set_boot_block(file, *lines):
    script = 'set -euo pipefail; . "$0"; set_boot_block "$@"; echo $boot_changed'
    command = ["bash", "-c", script, DEPLOY / "common.sh", file, *lines]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_example_configuration_loads_and_its_comments_show_real_keys(tmp_path):
    example = DEPLOY / "cardiopi.toml"
    assert load_config(example).mqtt.broker is None
    everything = tmp_path / "cardiopi.toml"
    everything.write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", example.read_text()))
    config = load_config(everything)
    assert (config.ecg, config.microphone) == (Config().ecg, Config().microphone)
    assert config.local_alarm.buzzer_pin and config.mqtt.username == config.device_id


def test_the_unit_allows_what_the_monitor_asks_for():
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", (DEPLOY / "cardiopi.service").read_text()))
    assert int(unit["LimitRTPRIO"]) >= LOOP_PRIORITY
    assert int(unit["WatchdogSec"]) > 2 * FEED_EVERY_S


def test_the_doctor_gets_the_limits_of_the_service():
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", (DEPLOY / "cardiopi.service").read_text()))
    text = (DEPLOY / "cardiopi-limits.conf").read_text()
    limits = dict(re.findall(r"(?m)^cardiopi - (\w+) (\d+)", text))
    assert limits["rtprio"] == unit["LimitRTPRIO"]
    assert f"{int(limits['memlock']) // 1024}M" == unit["LimitMEMLOCK"]


def test_the_kernels_watchdog_is_asked_for_no_more_than_a_pi_can_count():
    text = (DEPLOY / "60-cardiopi-watchdog.conf").read_text()
    assert 0 < int(re.search(r"(?m)^RuntimeWatchdogSec=(\d+)$", text)[1]) <= 15


def test_the_boot_settings_are_added_once_and_removed_without_trace(tmp_path):
    file = tmp_path / "config.txt"
    file.write_text("[pi4]\narm_boost=1")
    assert set_boot_block(file, "dtparam=spi=on").stdout == "true\n"
    assert set_boot_block(file, "dtparam=spi=on").stdout == "false\n"
    assert "arm_boost=1\n# cardiopi: begin\n[all]\ndtparam=spi=on\n" in file.read_text()
    set_boot_block(file)
    assert file.read_text() == "[pi4]\narm_boost=1\n"
    assert list(tmp_path.iterdir()) == [file]


def test_a_block_that_lost_its_end_takes_none_of_the_users_lines_with_it(tmp_path):
    file, text = tmp_path / "config.txt", "# cardiopi: begin\ndtparam=spi=on\ngpu_mem=16\n"
    file.write_text(text)
    assert set_boot_block(file).returncode == 1
    assert file.read_text() == text
