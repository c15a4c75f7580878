import pytest

from device.config import Config
from device.running import identity
from device.storage.state_dir import StateDir


@pytest.fixture
def id_on(tmp_path, monkeypatch):
    def id_of(host, serial, **config):
        (tmp_path / "serial").write_text(serial)
        monkeypatch.setattr(identity, "SERIAL_FILES", (tmp_path / "missing", tmp_path / "serial"))
        monkeypatch.setattr("socket.gethostname", lambda: host)
        return identity.device_id_of(Config(**config))

    return id_of


def test_stock_boards_get_different_ids_that_last(id_on, tmp_path):
    state = tmp_path / "state"
    first = id_on("raspberrypi", "10000000aaaa", state_dir=state)
    with StateDir(state).locked():
        assert id_on("raspberrypi", "10000000aaaa", state_dir=state) == first
        assert id_on("raspberrypi", "10000000bbbb", state_dir=state) != first  # A cloned card.
    assert Config(device_id=first).device_id.startswith("raspberrypi-")


def test_an_id_that_is_in_use_stays(id_on, tmp_path):
    assert id_on("bed-4", "1") == "bed-4"
    assert id_on("raspberrypi", "1", device_id="raspberrypi") == "raspberrypi"
    assert id_on("raspberrypi", "1", mqtt={"username": "raspberrypi"}) == "raspberrypi"
    (tmp_path / "lock").touch()  # As every earlier release leaves it.
    with StateDir(tmp_path).locked():
        assert id_on("raspberrypi", "1", state_dir=tmp_path) == "raspberrypi"
