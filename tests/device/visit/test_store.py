import contextlib
import stat

import numpy as np
import pytest

from device.cli.terminal import Account
from device.recorder.cap import Cap
from device.visit.listens import as_wav
from device.visit.slip import slip_html
from device.visit.store import VisitStore, read_listens
from tests.device.visit.test_verdict import listens_of, visit
from tests.support.waiting import wait_for

WAV = as_wav(np.sin(np.arange(4000) / 3))
LISTENS = listens_of("MV+ AV- PV- TV- MV-", wav=WAV, age="adult", cycle_s=[0.1, 0.2, 0.4, 0.5, 0.9])


def stored(folder, keeps_sound=True):
    with contextlib.closing(VisitStore(folder, keeps_sound)) as store:
        store.on_message(visit(LISTENS))
        wait_for(lambda: store.stored, "the disk")
    return sorted((folder / "visit").iterdir())


def test_listens_come_back_whole_from_private_files(tmp_path):
    assert {stat.S_IMODE(path.stat().st_mode) for path in stored(tmp_path)} == {0o600}
    assert read_listens(tmp_path) == LISTENS


def test_the_size_cap_takes_the_oldest_sounds_and_no_verdict(tmp_path):
    patient = tmp_path / "patient-0001"
    patient.mkdir()
    stored(patient)
    Cap(tmp_path).make_room(25_000 + 4096, patient / "run-0001")
    listens = read_listens(patient)
    assert [listen.wav is not None for listen in listens] == [False, False, False, True, True]
    assert visit(listens).verdict == "refer"


def test_the_terminal_gives_the_verdict(capsys):
    Account().on_message(visit(LISTENS))
    assert "Visit: Refer for examination" in capsys.readouterr().out


def test_with_the_recorder_off_no_sound_is_stored(tmp_path):
    assert {path.suffix for path in stored(tmp_path, keeps_sound=False)} == {".json"}
    assert visit(read_listens(tmp_path)).verdict == "refer"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[:31],
        lambda content: b"\xff" + content,
        lambda content: content.replace(b"refer", b"clear"),
        lambda content: content.replace(b'"format":3', b'"format":4'),
        lambda content: content.replace(b"0.9]", b"9e9]").replace(b"fmt ", b"xxxx"),
    ],
)
def test_damage_hides_no_referral_and_stops_no_slip(tmp_path, spoil):
    for path in stored(tmp_path):
        path.write_bytes(spoil(path.read_bytes()))
    found = visit(read_listens(tmp_path))
    assert found.verdict == "refer"
    assert "<h1>Refer for examination" in slip_html(found)


def test_a_disk_that_takes_nothing_is_a_fault_until_it_does(tmp_path):
    (tmp_path / "visit").touch()
    with contextlib.closing(VisitStore(tmp_path, keeps_sound=True)) as store:
        store.on_message(visit(LISTENS))
        assert "will not outlast a restart" in wait_for(lambda: store.fault, "the fault")
        (tmp_path / "visit").unlink()
        wait_for(lambda: not store.fault, "the second try")
    assert read_listens(tmp_path) == LISTENS
