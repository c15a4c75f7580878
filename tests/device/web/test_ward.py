from argparse import Namespace

import pytest

from device.cli.commands import ward as command
from device.fleet import roster
from device.fleet.ledger import Ledger
from device.fleet.settings import NotifySettings
from device.web.ward import STALE_AFTER_S, Ward
from dsp.errors import InputError
from tests.device.web.ward_messages import active, alarm, status, vitals


class Station:
    def __init__(self, path=None):
        self.now_s, self.ledger = 0.0, Ledger(path)
        self.ward = Ward(self.ledger, NotifySettings(), lambda: self.now_s)
        self.ward.on_trouble(None)
        self._frames = self.ward.frames()
        self.first = next(self._frames)

    def after(self, *messages):
        for message in messages:
            self.ward.on_message(message)
        return next(self._frames)


@pytest.fixture
def station():
    yield (opened := Station())
    opened.ledger.close()


def test_a_frame_holds_only_the_tiles_that_changed(station):
    assert len(station.after(vitals("a"), vitals("b"))["tiles"]) == 2
    assert [t["device"] for t in station.after(vitals("a"), vitals("b", 90.0))["tiles"]] == ["b"]
    assert len(next(station.ward.frames())["tiles"]) == 2


def test_a_device_that_falls_silent_loses_its_numbers_and_keeps_its_alarm(station):
    station.after(status("a"), vitals("a"), active("a", alarm("a")))
    station.now_s += STALE_AFTER_S
    (tile,) = station.after()["tiles"]
    assert (tile["state"], tile["vitals"], len(tile["alerts"])) == ("silent", None, 1)
    assert station.after(vitals("a"))["tiles"][0]["state"] == "live"
    (tile,) = station.after(status("a", "offline"))["tiles"]
    assert (tile["state"], tile["vitals"], len(tile["alerts"])) == ("offline", None, 1)


def test_without_the_broker_nothing_is_live(station):
    station.after(status("a"), vitals("a"))
    station.now_s += 10
    station.after(vitals("a"))
    station.ward.on_trouble("it is away")
    frame = station.after()
    assert "it is away" in frame["troubles"][0] and frame["tiles"][0]["vitals"] is None


def test_an_alarm_that_is_already_over_is_listed_but_not_in_force(station):
    frame = station.after(active("a"), alarm("a"))
    assert frame["tiles"][0]["alerts"] == []
    assert [event["state"] for event in frame["events"]] == ["raised"]
    assert [e["state"] for e in station.after(alarm("a", state="cleared"))["events"]] == ["cleared"]


def test_too_many_devices_are_reported_and_their_alarms_still_listed(station, monkeypatch):
    monkeypatch.setattr(roster, "MOST_DEVICES", 2)
    frame = station.after(vitals("a"), vitals("b"), alarm("c"))
    assert (
        "Too many" in frame["troubles"][0]
        and len(frame["tiles"]) == 2
        and frame["events"][0]["device"] == "c"
    )


def test_the_command_needs_a_broker():
    with pytest.raises(InputError, match="--broker"):
        command.run(Namespace(config=None))


EARLY, LATE = "2026-03-01T09:00:00.000Z", "2026-03-01T09:05:00.000Z"


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ({"run": "x", "t": 5}, {"run": "x", "t": 9}),
        ({"run": "x", "t": 500, "time": EARLY}, {"run": "y", "t": 9, "time": LATE}),
        ({"run": "x", "t": 500, "patient": 1}, {"run": "y", "t": 9, "patient": 2}),
    ],
)
@pytest.mark.parametrize("ends_calm", [False, True])
def test_what_a_broker_retains_replaces_only_what_is_older(station, older, newer, ends_calm):
    calm, grave = active("a"), active("a", alarm("a"))
    old, new = (grave, calm) if ends_calm else (calm, grave)
    for message in (old.model_copy(update=older), new.model_copy(update=newer)) * 2:
        station.ward.on_retained(message)
    station.ward.on_retained(old.model_copy(update=older))
    assert bool(station.after()["tiles"][0]["alerts"]) != ends_calm


def test_where_nothing_tells_which_is_newer_the_graver_stays(station):
    station.after(active("a", alarm("a")))
    station.ward.on_retained(active("a").model_copy(update={"t": 900}))
    assert station.after()["tiles"] == []


def test_lesser_alarms_push_no_high_one_off_the_list(station):
    station.after(alarm("a"), *(alarm("b", f"kind{n}", "low") for n in range(300)))
    events = next(station.ward.frames())["events"]
    assert len(events) == 200 and events[0]["priority"] == "high"


def test_a_damaged_memory_is_said_and_replaced_and_a_second_ward_is_refused(tmp_path):
    (path := tmp_path / "ward.sqlite").write_bytes(b"no database" * 100)
    damaged = Station(path)
    assert "may be missing" in damaged.first["damage"]
    damaged.after(active("a", alarm("a")))
    damaged.ledger.save()
    with pytest.raises(InputError, match="in use"):
        Ledger(path)
    damaged.ledger.close()
    again = Station(path)
    again.ledger.close()
    assert (again.first["damage"], len(again.first["tiles"][0]["alerts"])) == (None, 1)
