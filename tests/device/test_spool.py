import statistics
import tempfile
from collections import Counter
from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.analysis import analyze
from device.cli.results import as_json
from device.storage.spool import PAGE_ITEMS, Spool
from drivers.simulator import Scene, SimulatedPatient
from dsp.counted import middle_values

ITEMS = list(range(2 * PAGE_ITEMS + 5))


@pytest.mark.parametrize("has_disk", [True, False])
def test_a_spool_reads_as_a_list_does(has_disk, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if has_disk else tmp_path / "absent"))
    spool = Spool(ITEMS[:-PAGE_ITEMS])
    assert spool[3] == 3
    spool.extend(ITEMS[-PAGE_ITEMS:])
    assert (list(spool), len(spool), spool[-1]) == (ITEMS, len(ITEMS), ITEMS[-1])
    assert spool[PAGE_ITEMS - 2 : -3] == ITEMS[PAGE_ITEMS - 2 : -3]
    assert not list(tmp_path.iterdir())


def test_spooling_changes_no_result(monkeypatch):
    monkeypatch.setattr("device.storage.spool.PAGE_ITEMS", 3)
    patient = SimulatedPatient([Scene("", 25, pvc_every=5)])
    plain, spooled = analyze(patient), analyze(patient, is_spooled=True)
    assert as_json(spooled) == as_json(plain)
    assert list(map(astuple, spooled.beats)) == list(map(astuple, plain.beats)) != []


@given(st.lists(st.integers(0, 9), min_size=1))
def test_counted_values_have_the_medians_of_the_list(values):
    expected = statistics.median_low(values), statistics.median_high(values)
    assert middle_values(Counter(values)) == expected
