"""What users install works away from the checkout, with only the declared dependencies."""

import subprocess
import sys
import zipfile

import pytest

from drivers.sensors import native
from dsp.native import KERNEL_SOURCES, library_path
from tests.support.command import ROOT, Running


def run(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def install(environment, *arguments):
    pip = (sys.executable, "-m", "pip", "--python", environment)
    run(*pip, "install", "--no-compile", *arguments)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def environment(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    install(folder, wheel)
    return folder


def test_the_wheel_holds_every_trained_model_and_no_test(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    trained = {f"models/trained/{file.name}" for file in (ROOT / "models/trained").glob("*.*")}
    assert len(trained) > 10
    assert trained <= names
    sources = {str(path.relative_to(ROOT)) for path in (*native.SOURCES, *KERNEL_SOURCES)}
    kernels = f"dsp/kernels/{library_path(KERNEL_SOURCES).name}"
    assert {name for name in names if name.endswith((".c", ".h", ".so"))} == {*sources, kernels}
    assert not [name for name in names if name.startswith("tests/")]


def test_a_wheel_suits_any_machine_and_needs_no_compiler(wheel, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    assert wheel.name.endswith("-py3-none-any.whl")
    with zipfile.ZipFile(tmp_path / wheel.name) as archive:
        assert "dsp/kernels/beats.c" in archive.namelist()
        assert not [name for name in archive.namelist() if name.endswith(".so")]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_and_replay_work_where_it_is_installed(origin, environment, both, tmp_path):
    if origin == "git":
        install(environment, "--force-reinstall", "--no-deps", f"git+file://{ROOT}")
    installed = {
        "command": [environment / "bin/cardiopi"],
        "cwd": tmp_path,
        "env": {"PYTHONPATH": ""},
    }
    with Running("demo", "--json", "--speed", "10", **installed) as demo:
        demo.wait_for("alert", state="raised")
    with Running("replay", both, "--json", "--speed", "max", **installed) as replay:
        assert (replay.wait(), replay.stderr) == (0, "")
    assert replay.on("finding", method="impulse_response")[0]["score"] is not None
