"""What users install works away from the checkout, with only the declared dependencies."""

import subprocess
import sys
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from drivers.sensors import native
from dsp.native import KERNELS, library_path
from tests.support.command import ROOT, Running


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(environment, *arguments):
    run(sys.executable, "-m", "pip", "--python", environment, "install", *arguments)


def distributions_for(requirements, extras=()):
    for wanted in map(Requirement, requirements or ()):
        if not wanted.marker or any(wanted.marker.evaluate({"extra": x}) for x in ("", *extras)):
            yield (found := metadata.distribution(wanted.name))
            yield from distributions_for(found.requires, wanted.extras)


def link_dependencies(wheel, environment):
    """From this environment, since unpacking and compiling them again takes half a minute."""
    with zipfile.ZipFile(wheel) as archive:
        (info,) = (each for each in zipfile.Path(archive).iterdir() if "dist-info" in each.name)
        declared = metadata.PathDistribution(info).requires
    packages = next(environment.glob("lib/python*/site-packages"))
    names = {
        file.parts[0]: found.locate_file(file.parts[0])
        for found in distributions_for(declared)
        for file in found.files
    }
    for name in names.keys() - {"..", "__pycache__"}:
        (packages / name).symlink_to(names[name])


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def environment(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    link_dependencies(wheel, folder)
    install(folder, "--no-index", wheel)
    return folder


def test_the_wheel_holds_every_trained_model_and_no_test(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    trained = {f"models/trained/{file.name}" for file in (ROOT / "models/trained").glob("*.*")}
    assert len(trained) > 10
    assert wheel.name.endswith("-py3-none-any.whl")  # One from a laptop installs on a Pi.
    assert trained <= names
    sources = {
        str(path.relative_to(ROOT))
        for folder in (native.SOURCES, KERNELS)
        for path in folder.glob("*.[ch]")
    }
    kernels = f"dsp/kernels/{library_path(KERNELS).name}"
    assert {name for name in names if name.endswith((".c", ".h", ".so"))} == {*sources, kernels}
    assert not [name for name in names if name.startswith("tests/")]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_and_replay_work_where_it_is_installed(
    origin, environment, both, tmp_path, monkeypatch
):
    if origin == "git":
        monkeypatch.setenv("CC", "no-such-cc")
        install(environment, "--force-reinstall", "--no-deps", f"git+file://{ROOT}")
    script = "from dsp import kernels; print(bool(kernels.library()))"
    assert run(environment / "bin/python", "-Ic", script).strip() == str(origin == "wheel")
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
