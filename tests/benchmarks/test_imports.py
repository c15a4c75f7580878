import importlib
import pkgutil
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

PEERS = ("neurokit2", "pyunicorn", "pyunicorn.timeseries")  # Only `make bench` installs them.
NAMES = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]


@pytest.mark.parametrize("name", [n for n in NAMES if n.startswith(("bench_", "evaluate_"))])
def test_it_still_fits_the_code_that_it_measures(name, monkeypatch):
    for peer in PEERS:
        monkeypatch.setitem(sys.modules, peer, Mock())
    assert callable(importlib.import_module(f"{__package__}.{name}").main)
