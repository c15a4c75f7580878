import pytest

from models.training.sounds import corpus
from tests.models.sounds import signals
from tests.models.sounds.arrests import alarms_after_silence, background_of
from tests.support.made_ecgs import generator_for, knock

OTHER_SOUNDS = (signals.silence, signals.rumble, signals.thumping, signals.babble)


@pytest.fixture(scope="module")
def records(data):
    healthy = [r for r in corpus.records("ecg-pcg") if r.row["usable"] == "1" and not r.abnormal]
    return healthy[:8]


def test_a_silent_ecg_over_a_beating_heart_is_a_loose_lead_unless_in_doubt(records):
    alarms = [alarms_after_silence(record) for record in records]
    assert all(min(a.get("lead_off", 99), a.get("asystole", 99)) <= 6 for a in alarms)
    assert sum("asystole" not in a for a in alarms) >= 5


def test_asystole_stands_when_another_sound_takes_over(records):
    for record, kind in zip(records, OTHER_SOUNDS * 2, strict=True):
        assert alarms_after_silence(record, signals.not_a_heart(kind))["asystole"] <= 6


@pytest.mark.parametrize("bpm", [55, 72, 95])
def test_asystole_stands_when_a_machine_knocks_like_a_heart(records, bpm):
    for record in records:
        sound = knock(10, generator_for(record.name), bpm)
        assert alarms_after_silence(record, sound)["asystole"] <= 6


def test_asystole_stands_when_only_the_chest_is_still_heard(records):
    for record in records:
        assert alarms_after_silence(record, background_of(record))["asystole"] <= 6
