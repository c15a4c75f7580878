from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.config import Config, load_config
from dsp.errors import InputError

TEXT = '# Salle de réveil\ndevice_id = "bed-1"\n[mqtt]\nbroker = "mqtt://127.0.0.1:1884" # ±\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "cardiopi.toml"

    def load(content, **overrides):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, overrides)

    load.folder = path.parent
    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_like_the_clean_one(load, encoding):
    config = load(TEXT.replace("\n", "\r\n").encode(encoding))
    assert (config.device_id, config.mqtt.address) == ("bed-1", ("127.0.0.1", 1884))


def test_a_value_saved_in_the_western_code_page_keeps_its_letters(load):
    assert load('format = 1\nstate_dir = "/a#é"'.encode("cp1252")).state_dir.name == "a#é"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[mqtt]\nbrokre = 'x'", r"mqtt\.brokre: no such key \(did you mean broker\?\)"),
        ("[mqtt]\nkeepalive_s = 0", r"mqtt\.keepalive_s: .*greater than or equal to 1"),
        ("[mqtt]\nbroker = 'http://127.0.0.1'", r"mqtt\.broker: expected mqtt://"),
        ("[mqtt]\nbroker = 'mqtt://127.0.0.1:99999'", r"mqtt\.broker: .*port"),
        ("[mqtt]\nbroker = 'mqtt://127.0.0.1'\nca_file = 'a'", "mqtt: .*mqtts://"),
        ("mqtt = 3", r"mqtt: expected a table"),
        ("[screening]\ninterval_s = nan", r"screening\.interval_s"),
        ("[screening.alerts]\nmagic = true", r"screening\.alerts: no method 'magic'"),
        ("[limits]\nasystole_s = -1", r"limits\.asystole_s"),
        ("format = 2", "format: "),
        ("device_id = “bed”", "line 1.*straight quotes"),
    ],
)
def test_an_error_names_the_key(load, text, expected):
    with pytest.raises(InputError, match=expected):
        load(text)


@pytest.mark.parametrize("device_id", ["a/b", "+", "#", "", "$SYS", "..", "a b", "a\n", "x" * 65])
def test_a_device_id_cannot_leave_its_topic(device_id):
    with pytest.raises(InputError, match="device_id"):
        load_config(None, {"device_id": device_id})


@pytest.mark.parametrize(
    "text", ["[mqtt]\npassword = 'hunter2'", "[mqtt]\nbroker = 'mqtt://me:hunter2@127.0.0.1'"]
)
def test_a_misplaced_password_is_refused_and_not_repeated(load, text):
    with pytest.raises(InputError, match="password_file") as refusal:
        load(text)
    assert "hunter2" not in str(refusal.value)


def test_an_option_wins_and_a_relative_path_starts_at_the_files_folder(load):
    assert load("state_dir = 'state'").state_dir == load.folder / "state"
    assert load("state_dir = 'state'", state_dir=Path("/here")).state_dir == Path("/here")


@given(st.binary(max_size=60) | st.text("[]=.\"'\n mqttbrokerlimits_10", max_size=60))
def test_any_content_is_a_configuration_or_a_one_line_error(load, content):
    try:
        assert isinstance(load(content), Config)
    except InputError as error:
        assert "\n" not in str(error)
