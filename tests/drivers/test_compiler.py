import shutil
import subprocess
import sys

import pytest

from drivers.compiler import build
from drivers.sensors import native
from drivers.sensors.loop.job import RECORD
from dsp.errors import CardiopiError
from dsp.native import library_path, load
from tests.support.command import ROOT


def test_the_command_builds_a_loop_whose_records_are_pythons(monkeypatch, tmp_path):
    monkeypatch.setenv(native.FOLDER_VARIABLE, str(tmp_path))
    subprocess.run([sys.executable, "-m", "drivers.sensors.native"], cwd=ROOT, check=True)
    ffi = native.library().ffi
    assert ffi.sizeof("struct record") == RECORD.itemsize
    for name, (_, offset) in RECORD.fields.items():
        assert ffi.offsetof("struct record", name) == offset


def test_a_build_of_other_sources_or_for_another_machine_is_not_used(tmp_path):
    sources = shutil.copytree(native.SOURCES, tmp_path / "native")
    assert load(build(sources))
    with (sources / "loop.c").open("a") as file:
        file.write("\n")
    assert load(library_path(sources)) is None
    (foreign := build(sources, tmp_path)).write_bytes(b"\x7fELF")
    assert load(foreign) is None


def test_a_missing_compiler_is_named_and_leaves_nothing_behind(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(CardiopiError, match="there is no no-such-cc; install gcc"):
        build(native.SOURCES, tmp_path)
    assert not list(tmp_path.iterdir())
