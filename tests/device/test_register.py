"""The stored patient, through damage and a disk that refuses."""

import errno
import os
import shutil

import pytest

from device.commands import NewPatient
from device.patient import Patient
from device.running.handover import next_roll
from device.storage import register
from device.storage.patient_file import PatientFile
from device.storage.register import FILE_NAME, SPARE_NAME, Roll
from device.storage.state_dir import StateDir

ADULT = Patient(number=1, age="adult", label="Bed 1", off=("asystole",))
CHILD = NewPatient(preset="child", label="Cot 2", name="A child")


@pytest.fixture
def state(tmp_path):
    """A child with an alarm off, who followed an adult."""
    StateDir(tmp_path).register.write(first := Roll(present=ADULT))
    roll = next_roll(first, CHILD)
    StateDir(tmp_path).register.write(roll.with_present(roll.present.replaced(off=("pause",))))
    return tmp_path


def refuse(*_):
    raise OSError(errno.EROFS, os.strerror(errno.EROFS))


@pytest.mark.parametrize("name", [FILE_NAME, SPARE_NAME])
def test_no_flipped_bit_or_loss_of_one_copy_changes_the_patient(state, name):
    whole, content = StateDir(state).patient(), (state / name).read_bytes()
    for place in range(len(content.rstrip(b"\0"))):
        (state / name).write_bytes(
            bytes([*content[:place], content[place] ^ 4]) + content[place + 1 :]
        )
        assert StateDir(state).patient() == whole
    (state / name).unlink()
    assert StateDir(state).register.read() == (Roll(present=whole), register.MENDED)


def test_with_both_copies_gone_the_child_is_still_a_child_with_every_alarm_on_and_a_fault(state):
    for name in (FILE_NAME, SPARE_NAME):
        (state / name).unlink()
    stored = StateDir(state).register
    file = PatientFile(stored, *stored.read(), None)
    file.close()
    assert (file.patient.number, file.patient.age, file.patient.off) == (2, "child", ())
    assert "check who this is" in file.fault


@pytest.mark.parametrize("gone", [(), (FILE_NAME, SPARE_NAME), ("patient-number-2",)])
def test_a_number_is_not_used_again_when_the_recordings_are_moved_away(state, gone):
    shutil.rmtree(state / "recordings")
    for name in gone:
        (state / name).unlink()
    assert next_roll(StateDir(state).register.read()[0], NewPatient()).present.number == 3


def test_copies_that_took_no_admission_never_bring_the_last_patient_back(state, monkeypatch):
    stored = StateDir(state).register
    file = PatientFile(stored, *stored.read(), None)
    monkeypatch.setattr(register, "_overwrite", refuse)
    assert file.admit(next_roll(file.roll, NewPatient(label="Third")))
    file.close()
    after = StateDir(state).patient()
    assert (after.number, after.label, after.off, after.person.name) == (3, "", (), "")
    assert after.doubt


def test_an_admission_that_leaves_no_trace_on_the_disk_is_refused(state, monkeypatch):
    stored = StateDir(state).register
    file = PatientFile(stored, *stored.read(), None)
    monkeypatch.setattr(register, "_overwrite", refuse)
    monkeypatch.setattr(stored, "_mark", refuse)
    assert not file.admit(next_roll(file.roll, NewPatient()))
    file.close()
    assert file.patient.number == StateDir(state).patient().number == 2
