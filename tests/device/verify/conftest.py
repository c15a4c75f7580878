import json
from types import SimpleNamespace

import pytest

from device.cli.main import main


@pytest.fixture
def verify(capsys, caplog):
    def run(*arguments):
        caplog.clear()
        with pytest.raises(SystemExit) as stop:
            main(["verify", "--jobs", "1", *map(str, arguments)])
        out, err = capsys.readouterr()
        lines = [json.loads(line) for line in out.splitlines() if "--json" in arguments]
        return SimpleNamespace(status=stop.value.code, out=out, err=err + caplog.text, lines=lines)

    return run


@pytest.fixture
def plan(tmp_path):
    def write(text):
        (tmp_path / "plan.toml").write_text(text)
        return tmp_path / "plan.toml"

    return write
