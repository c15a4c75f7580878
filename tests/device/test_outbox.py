import contextlib
import random
import shutil
import sqlite3
import stat
import tempfile
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device.messages import Audit, Visit
from device.outbox import disk, letters, outbox_file, outbox_writer
from device.outbox.letters import ROOMS, Room
from device.outbox.outbox import Outbox
from device.outbox.outbox_writer import OutboxWriter
from tests.support.messages import alert, finding, origin
from tests.support.waiting import wait_for

FORMAT_1 = Path(__file__).with_name("outbox-format-1.sql")
FORMAT_2 = Path(__file__).with_name("outbox-format-2.sql")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.sqlite"


@pytest.fixture(autouse=True)
def retry_at_once(monkeypatch):
    monkeypatch.setattr(disk, "RETRY_S", 0.0)


def ids(outbox):
    return [letter.id for letter in outbox.oldest(1000)]


def drained(outbox, at_once=7):
    """The ids in the order in which a broker would get them."""
    sent = []
    while batch := outbox.oldest(at_once):
        sent += [letter.id for letter in batch]
        outbox.remove(batch)
        outbox.disk.save()
    return sent


def is_finding(letter_id):
    return letter_id.startswith("murmur")


def set_read_only(outbox, read_only):
    outbox.disk._file._db.execute(f"PRAGMA query_only = {read_only}")


def filled(path, count):
    with contextlib.closing(Outbox(path)) as outbox:
        for number in range(count):
            outbox.put(finding(number))
    return [finding(number).id for number in range(count)]


STEPS = ["raise", "clear", "finding", "finding", "ack", "save", "save", "restart", "disk"]


@settings(max_examples=100)
@given(st.lists(st.sampled_from(STEPS), min_size=20))
def test_what_is_not_acknowledged_stays_in_order_through_restarts_and_a_failing_disk(steps):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for module in (letters, disk):
            patch.setattr(module, "PAGE", 2)
        path = Path(folder) / "outbox.sqlite"
        outbox, written, sent, in_force, read_only = Outbox(path), [], [], [], False
        for number, step in enumerate([*steps, "restart"]):
            message = None
            if step == "raise":
                message = alert(f"e{number}")
                in_force.append(message.episode)
            elif step == "clear" and in_force:
                message = alert(in_force.pop(0), "cleared")
            elif step == "finding":
                message = finding(number)
            elif step == "ack":
                outbox.remove(batch := outbox.oldest(2))
                sent += [letter.id for letter in batch]
            elif step == "save":
                outbox.disk.save()
            elif step == "disk":
                set_read_only(outbox, read_only := not read_only)
            elif step == "restart":
                set_read_only(outbox, read_only := False)
                outbox.close()
                outbox = Outbox(path)
                assert [each.episode for each in outbox.open_episodes()] == in_force
            if message:
                outbox.put(message)
                written.append(message.id)
        sent += drained(outbox)
        assert outbox.is_empty
        outbox.close()
    assert sorted(sent, key=is_finding) == sorted(written, key=is_finding)


def test_an_alert_overtakes_a_backlog_of_findings_and_its_room_is_given_back(path):
    written = filled(path, 4500)
    outbox, full_bytes = Outbox(path), path.stat().st_size
    outbox.put(alert("e"))
    assert drained(outbox, at_once=100) == ["e-raised", *written]
    assert path.stat().st_size < full_bytes / 2


def test_a_full_disk_is_reported_and_costs_no_alert(path):
    outbox = Outbox(path)
    outbox.disk._file._db.execute("PRAGMA max_page_count = 1")
    for number in range(40):
        outbox.put(alert(f"e{number}"))
        outbox.disk.save()
    assert "disk is full" in outbox.disk.check()
    assert len(ids(outbox)) == 40

    outbox.disk._file._db.execute("PRAGMA max_page_count = 10000")
    outbox.disk.save()
    assert outbox.disk.check() is None
    assert len(ids(Outbox(path))) == 40


def test_a_file_that_is_no_database_is_set_aside_unchanged(path):
    path.write_bytes(b"rubbish" * 1000)
    outbox = Outbox(path)
    outbox.put(alert("e"))
    outbox.disk.save()
    assert "set aside" in outbox.disk.check()
    assert outbox.disk.check() is None
    assert [aside.read_bytes() for aside in path.parent.glob("*damaged*")] == [b"rubbish" * 1000]
    assert ids(Outbox(path)) == ["e-raised"]


def test_the_letters_on_both_sides_of_a_broken_page_are_rescued(path):
    written = filled(path, 200)
    content = bytearray(path.read_bytes())
    page = content.index(b'"id":"murmur-100"') // 4096 * 4096
    content[page : page + 4096] = bytes(4096)
    path.write_bytes(content)
    outbox = Outbox(path)
    assert "set aside" in outbox.disk.check()
    rescued = ids(outbox)
    assert rescued == [each for each in written if each in rescued]
    assert 170 < len(rescued) < 200


@pytest.mark.parametrize("garbage", [b"\0\0\0\0", b"\xff\xfe\xff\xfe"])
def test_a_garbled_message_is_not_sent_and_blocks_no_other(path, garbage):
    written = filled(path, 3)
    path.write_bytes(path.read_bytes().replace(b'"id":"murmur-1"', garbage + b':"murmur-1"'))
    outbox = Outbox(path)
    assert ids(outbox) == [written[0], written[2]]
    assert "set aside" in outbox.disk.check()


def test_only_findings_give_way_when_the_outbox_is_at_its_limit(path, monkeypatch):
    monkeypatch.setitem(ROOMS, "finding", Room(3, 3))
    on_disk, in_memory = Outbox(path), Outbox(None)
    for message in [alert("e"), *map(finding, range(9))]:
        in_memory.put(message)
        on_disk.put(message)
        on_disk.disk.save()
    on_disk.close()
    for outbox in (Outbox(path), in_memory):
        assert ids(outbox) == ["e-raised", "murmur-6", "murmur-7", "murmur-8"]


def test_days_of_findings_push_out_no_unsent_referral(path, monkeypatch):
    monkeypatch.setitem(ROOMS, "finding", Room(3, 3))
    header = finding(0).model_dump(include={"device", "t", "time"})
    outbox = Outbox(path)
    outbox.put(Visit(**header, id="visit-1", verdict="refer", reason="", redo=[], spots=[]))
    for message in map(finding, range(9)):
        outbox.put(message)
        outbox.disk.save()
    outbox.close()
    assert ids(Outbox(path)) == ["visit-1", "murmur-6", "murmur-7", "murmur-8"]


def test_its_files_are_private(path):
    outbox = Outbox(path)
    outbox.put(alert("e"))
    outbox.disk.save()
    assert {stat.S_IMODE(file.stat().st_mode) for file in path.parent.iterdir()} == {0o600}


def test_format_1_opens_whole(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(FORMAT_1.read_text())
    outbox = Outbox(path)
    assert ids(outbox) == ["e-raised", "murmur-2"]
    assert outbox.open_episodes() == [alert("e")]
    assert outbox.disk.check() is None


def test_format_2_opens_whole(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(FORMAT_2.read_text())
    outbox = Outbox(path)
    assert ids(outbox) == ["e-raised", "e-cleared", "e-strip", "murmur-2"]
    assert outbox.latched() == [alert("e", "cleared")]
    assert outbox.disk.check() is None


def test_a_newer_format_is_set_aside_unchanged_and_stops_nothing(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 5")
    before = path.read_bytes()
    assert "newer cardiopi" in Outbox(path).disk.check()
    assert [aside.read_bytes() for aside in path.parent.glob("*damaged*")] == [before]


def left_by_a_kill(folder):
    """Every file of an outbox with two alerts waiting and one episode open."""
    outbox = Outbox(folder / "outbox.sqlite")
    for message in (alert("a"), finding(1), alert("a", "cleared"), alert("b")):
        outbox.put(message)
        outbox.disk.save()
    outbox.remove(outbox.oldest(1))
    outbox.disk.save()
    killed = {file.name: file.read_bytes() for file in folder.iterdir()}
    outbox.close()
    return killed, {file.name: file.read_bytes() for file in folder.iterdir()}


def spoiled(content, rng):
    used = [place for place, byte in enumerate(content) if byte]
    yield from (content[:size] for size in (0, *rng.choices(range(len(content)), k=10)))
    for place in (*range(16, 100, 3), *rng.choices(used, k=100)):
        changed = bytearray(content)
        changed[place] ^= 1 << rng.randrange(8)
        yield bytes(changed)


def test_no_flipped_bit_or_cut_in_one_file_costs_an_alert_or_an_episode(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    rng, folder = random.Random(0), tmp_path / "spoiled"
    for files in left_by_a_kill(tmp_path / "whole"):
        for name, damaged in (
            (n, d) for n, content in files.items() for d in spoiled(content, rng)
        ):
            folder.mkdir()
            for each, content in (files | {name: damaged}).items():
                (folder / each).write_bytes(content)
            with contextlib.closing(Outbox(folder / "outbox.sqlite")) as outbox:
                payloads = [letter.payload for letter in outbox.oldest(9) if letter.episode]
                wanted = [alert("a", "cleared"), alert("b")]
                assert payloads[-2:] == [each.model_dump_json() for each in wanted], name
                assert outbox.open_episodes() == wanted[1:], name
                outbox.disk.save()
                assert outbox.disk.fault is None, name
            shutil.rmtree(folder)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("outbox.sqlite", b"asystole", b"asystold"),
        ("outbox.sqlite", None, None),
        ("outbox.spare", b"format 1", b"format 3"),
        ("outbox.spare", None, None),
    ],
)
def test_damage_that_the_other_copy_mends_is_still_told(name, old, new, tmp_path):
    left_by_a_kill(tmp_path)
    file = tmp_path / name
    file.write_bytes(file.read_bytes().replace(old, new) if old else b"")
    assert "damaged" in Outbox(tmp_path / "outbox.sqlite").disk.check()


@pytest.mark.parametrize("bit", [0, 1, 2, 7])
def test_a_flipped_bit_in_the_version_of_format_1_costs_nothing(path, bit):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(FORMAT_1.read_text())
    content = bytearray(path.read_bytes())
    content[63] ^= 1 << bit
    path.write_bytes(content)
    outbox = Outbox(path)
    assert 0 < content[63] < outbox_file.FORMAT or "set aside" in outbox.disk.check()
    assert (ids(outbox), outbox.open_episodes()) == (["e-raised", "murmur-2"], [alert("e")])


@pytest.mark.parametrize(("has_broker", "kept"), [(False, ["a"]), (True, ["a", "b"])])
def test_erasing_keeps_only_the_clears_that_a_subscriber_may_wait_for(path, has_broker, kept):
    outbox = Outbox(path)
    outbox.disk.has_broker = has_broker
    outbox.put(alert("a"))
    outbox.remove(outbox.oldest(1))
    for message in (alert("b"), finding(1), alert("a", "cleared"), alert("b", "cleared")):
        outbox.put(message)
    outbox.disk.erase()
    outbox.close()
    outbox = Outbox(path)
    assert ids(outbox) == [f"{name}-cleared" for name in kept]
    assert outbox.disk.check() is None
    assert not any(b"murmur" in file.read_bytes() for file in path.parent.iterdir())


def test_with_no_broker_only_the_newest_alerts_are_kept(path, monkeypatch):
    monkeypatch.setattr(outbox_writer, "MOST_ALERTS_WITHOUT_BROKER", 2)
    with contextlib.closing(OutboxWriter(Outbox(path), False, patience_s=None)) as writer:
        for message in [*map(alert, "abc"), finding(1)]:
            writer.on_message(message)
    assert ids(Outbox(path)) == ["b-raised", "c-raised"]


def test_an_alert_is_on_disk_before_it_is_handed_out(path, monkeypatch):
    outbox, at_hand = Outbox(path), []
    update = outbox.disk._file.update

    def watched_update(new, *rest):
        at_hand.extend([ids(outbox)] if new else [])
        update(new, *rest)

    monkeypatch.setattr(outbox.disk._file, "update", watched_update)
    with contextlib.closing(OutboxWriter(outbox, True, patience_s=None)) as writer:
        writer.on_message(alert("e"))
        assert at_hand == [[]]
        assert ids(outbox) == ["e-raised"]


def test_a_stalled_disk_is_reported_and_holds_back_no_alert(path, monkeypatch):
    monkeypatch.setattr(disk, "STALLED_S", 0.2)
    outbox, answers = Outbox(path), threading.Event()
    update = outbox.disk._file.update
    monkeypatch.setattr(
        outbox.disk._file, "update", lambda *given: answers.wait() and update(*given)
    )
    with contextlib.closing(OutboxWriter(outbox, True, patience_s=0.01)) as writer:
        writer.on_message(alert("e"))
        writer.on_message(alert("e", "cleared"))
        assert ids(outbox) == ["e-raised", "e-cleared"]
        wait_for(lambda: "does not answer" in (writer.fault or ""), "the stall")
        answers.set()
        wait_for(lambda: writer.fault is None, "the disk")
    assert ids(Outbox(path)) == ["e-raised", "e-cleared"]


def test_a_flipped_bit_in_an_old_backlog_is_noticed_and_not_sent(path):
    written = filled(path, 600)
    content = path.read_bytes()
    at = content.index(b'"score":0.1', content.index(b'"id":"murmur-3"'))
    path.write_bytes(content[:at] + b'"score":0.9' + content[at + 11 :])
    outbox = Outbox(path)
    assert "set aside" in outbox.disk.check()
    assert ids(outbox)[:4] == [*written[:3], written[4]]


def test_a_worn_monitors_quiet_alarms_wait_behind_the_grave_and_give_way(path, monkeypatch):
    monkeypatch.setitem(ROOMS, "alert/quiet", Room(2, 2))
    quiet = {"priority": "low", "evidence": {"quiet": True}}
    outbox = Outbox(path)
    for message in [
        finding(0),
        *(alert(f"q{n}").model_copy(update=quiet) for n in range(5)),
        alert("e"),
    ]:
        outbox.put(message)
    outbox.close()
    outbox = Outbox(path)
    assert ids(outbox) == ["e-raised", "q3-raised", "q4-raised", "murmur-0"]
    assert {letter.address for letter in outbox.oldest(3)} == {"cardiopi/bed-1/alert"}
    assert outbox.backlog == 4


def test_what_a_person_did_outlasts_the_database_and_goes_out_once(path):
    deeds = [
        Audit(**origin().header(t), id=f"{t}", action="silence", via="page", by=None, detail="")
        for t in range(3)
    ]
    with contextlib.closing(Outbox(path)) as outbox:
        for message in (*deeds, alert("a")):
            outbox.put(message)
        outbox.disk.save()
        outbox.remove(outbox.oldest(2))
    path.write_bytes(b"")
    with contextlib.closing(Outbox(path)) as outbox:
        assert drained(outbox) == ["1", "2"]
    assert ids(Outbox(path)) == []
