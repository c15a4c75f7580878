import importlib
import re

import pytest

from tests.support.command import ROOT

NAMED = re.findall(
    r"`((?:device|drivers|dsp|models)\.[\w.]+)`", (ROOT / "docs/python.md").read_text()
)


@pytest.mark.parametrize("name", NAMED)
def test_what_the_manual_names_can_be_imported(name):
    module, _, member = name.rpartition(".")
    assert hasattr(importlib.import_module(module), member)
