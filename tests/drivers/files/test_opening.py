import subprocess
import sys
import tracemalloc

import edfio
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import open_recording
from tests.drivers.files import test_text, test_wfdb
from tests.drivers.files.fuzzing import fuzz, read_or_refuse, write_samples
from tests.drivers.files.samples import ECG_MV, assert_refused
from tests.support.command import ROOT

NAMES = ["a.hea", "a.wav", "a.flac", "a.edf", "a.csv", "a.txt.gz", "a.atr", "a.dat", "a"]
CELLS = [
    "0",
    "1",
    "-0.5",
    "0,25",
    "800",
    "1e308",
    "inf",
    "nan",
    "",
    '"',
    "ecg",
    "time",
    "rr",
    "0:01",
]
OPTIONS = st.sampled_from(
    [{}, {"rate_hz": 250}, {"signal": "rr"}, {"signal": "pcg", "rate_hz": 2000}]
)


@pytest.mark.parametrize("name", NAMES)
def test_a_missing_empty_or_foreign_file_is_refused_by_cause(tmp_path, name):
    assert_refused(path := tmp_path / name, "no such file")
    path.touch()
    assert_refused(path, "empty")
    path.write_bytes(b"%PDF-1.7")
    assert_refused(path, "PDF")
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    assert_refused(path, "is not a|binary data|header a.hea is missing|neither")
    path.unlink()
    path.mkdir()
    assert_refused(path, "folder")


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    samples = write_samples(tmp_path)
    outcomes = list(fuzz(samples, range(900)))
    assert [each for each in outcomes if each[2] not in ("read", "refused")] == []
    assert {kind for _, kind, outcome in outcomes if outcome == "read"} >= set(samples)


@settings(max_examples=400)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=8),
    st.sampled_from(",; \t"),
    OPTIONS,
)
def test_any_table_is_read_or_refused_but_never_crashes(tmp_path, rows, delimiter, options):
    read_or_refuse(test_text.saved(tmp_path, map(delimiter.join, rows)), **options)


def write_long(folder, kind, repeats):
    signal = np.tile(ECG_MV, repeats)
    if kind == "wfdb":
        return test_wfdb.write(folder, signal=signal)
    if kind == "edf":
        edfio.Edf([edfio.EdfSignal(signal, 250, physical_dimension="mV")]).write(folder / "a.edf")
    elif kind == "wav":
        soundfile.write(folder / "a.wav", signal / 2, 2000)
    else:
        (folder / "a.csv").write_text("".join(f"{value:.20f}\n" for value in ECG_MV) * repeats)
    return folder / f"a.{kind}"


@pytest.mark.parametrize(
    ("kind", "repeats"), [("wfdb", 400), ("edf", 400), ("wav", 400), ("csv", 70)]
)
def test_a_longer_file_takes_no_more_memory(tmp_path, kind, repeats):
    peaks = []
    for times in (1, 3):
        path = write_long(tmp_path, kind, times * repeats)
        tracemalloc.start()
        chunks = open_recording(path, rate_hz=250).chunks()
        assert sum(len(c.ecg) + len(c.pcg) for c in chunks) == times * repeats * len(ECG_MV)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_reading_a_wfdb_record_imports_nothing_heavy(tmp_path):
    program = (
        "import sys, drivers.files as f; list(f.open_recording(sys.argv[1]).chunks());"
        "assert not {'wfdb', 'scipy', 'soundfile', 'pandas', 'av', 'h5py', 'pydicom', 'bioread',"
        "'sierraecg', 'fitdecode', 'python_calamine', 'charset_normalizer'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, test_wfdb.write(tmp_path)], cwd=ROOT, check=True)
