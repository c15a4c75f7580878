import shutil
import subprocess

from device.address import free_address
from device.config import load_config
from device.doctor.system_checks import check_system
from models.artefacts.cards import OVERRIDE_VARIABLE, SHIPPED_FOLDER
from tests.support.mosquitto import Mosquitto


def checked(name, settings):
    return next(r for r in check_system(load_config(None, settings)) if r.check == name)


def test_a_damaged_model_fails(tmp_path, monkeypatch):
    assert checked("models", {}).grade == "ok"
    shutil.copy(SHIPPED_FOLDER / "pcg_segmenter.json", tmp_path)
    (tmp_path / "pcg_segmenter.tflite").write_bytes(b"cut short")
    monkeypatch.setenv(OVERRIDE_VARIABLE, str(tmp_path))
    result = checked("models", {})
    assert (result.grade, "checksum" in result.detail) == ("failed", True)


def test_storage_is_tried_without_leaving_anything(tmp_path):
    settings = {"state_dir": tmp_path / "new" / "state", "recorder.max_size_mb": 1}
    assert checked("storage", settings).grade == "ok"
    assert checked("storage", settings | {"recorder.max_size_mb": 1e12}).grade == "warning"
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "new").touch()
    assert checked("storage", settings).grade == "failed"


def test_a_clock_that_is_not_set_is_a_warning(monkeypatch):
    monkeypatch.setattr("device.clock.EARLIEST_TRUE_TIME_S", float("inf"))
    assert checked("clock", {}).grade == "warning"


def test_a_broker_that_is_not_there_fails():
    result = checked("broker", {"mqtt.broker": f"mqtt://{free_address(0)}"})
    assert (result.grade, "refused" in result.detail) == ("failed", True)


def test_the_broker_is_asked_with_the_password(tmp_path):
    users, password = tmp_path / "users", tmp_path / "password"
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "bed-1", "right"], check=True)
    with Mosquitto(tmp_path / "mosquitto", f"password_file {users}") as broker:
        settings = {"mqtt.broker": broker.url, "mqtt.username": "bed-1"}
        password.write_text("right")
        assert checked("broker", settings | {"mqtt.password_file": password}).grade == "ok"
        password.write_text("wrong")
        result = checked("broker", settings | {"mqtt.password_file": password})
    assert (result.grade, "user name or password" in result.detail) == ("failed", True)


def test_a_watchdog_that_nobody_feeds_is_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr("device.doctor.system_checks.WATCHDOG", tmp_path)
    assert checked("watchdog", {}).grade == "skipped"
    (tmp_path / "state").write_text("inactive\n")
    assert checked("watchdog", {}).grade == "warning"
    (tmp_path / "state").write_text("active\n")
    assert checked("watchdog", {}).grade == "ok"
