import pytest

from tests.support.simulated import ecg_record, record_of_both


@pytest.fixture(scope="session")
def arrest(tmp_path_factory):
    """A minute of ECG with no heartbeat from 20 s to 35 s."""
    return ecg_record(tmp_path_factory.mktemp("records") / "arrest", 60, [(20, 35)])


@pytest.fixture(scope="session")
def lasting_arrest(tmp_path_factory):
    """The heart stops at 12 s, and never starts again."""
    return ecg_record(tmp_path_factory.mktemp("records") / "lasting", 600, [(12, 600)])


@pytest.fixture(scope="session")
def both(tmp_path_factory):
    """20 s of a normal ECG with its heart sounds."""
    return record_of_both(tmp_path_factory.mktemp("records") / "both", 20)


@pytest.fixture(scope="session")
def calm(tmp_path_factory):
    return ecg_record(tmp_path_factory.mktemp("records") / "calm", 9)
