import gc
import os
import secrets
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from device.cli.main import OBJECTS_PER_COLLECTION

gc.set_threshold(OBJECTS_PER_COLLECTION)

pytest_plugins = ["tests.scheduling"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(os.environ.get("CARDIOPI_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"no recordings in {DATA}: set CARDIOPI_DATA (see docs/training.md)")
    return DATA


@pytest.fixture(autouse=True)
def own_memory(tmp_path_factory, monkeypatch):
    """Or a ward would remember the beds of another test."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / secrets.token_hex(8)))


@pytest.fixture
def broker(tmp_path):
    """A running Mosquitto on loopback."""
    from tests.support.mosquitto import Mosquitto

    with Mosquitto(tmp_path / "mosquitto") as mosquitto:
        yield mosquitto


def pytest_collection_finish():
    """Or each search for cycles would walk through every library again."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where CI has the recordings, nothing has a reason to skip."""
    report = yield
    if (
        report.skipped
        and not hasattr(report, "wasxfail")
        and os.environ.get("CI")
        and DATA.is_dir()
    ):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
