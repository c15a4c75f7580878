import importlib
import re

import pytest

import device
import models
from tests.support.command import ROOT

NAMED = re.findall(
    r"`((?:device|drivers|dsp|models)\.[\w.]+)`", (ROOT / "docs/python.md").read_text()
)


@pytest.mark.parametrize("name", NAMED)
def test_what_the_manual_names_can_be_imported(name):
    module, _, member = name.rpartition(".")
    assert hasattr(importlib.import_module(module), member)


@pytest.mark.parametrize(("old", "new"), (device.MOVED | models.MOVED).items())
def test_a_module_that_moved_answers_to_its_released_name(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)


def test_released_imports_give_the_same_classes():
    from device.hardware.doctor import sensor_checks
    from device.hardware.doctor.capture import __name__ as capture
    from device.session import Session
    from models import tflite

    assert Session.__module__ == "device.running.session"
    assert tflite.Int8Network.__module__ == "models.artefacts.tflite"
    assert (sensor_checks.__package__, capture) == ("device.doctor", "device.doctor.capture")
