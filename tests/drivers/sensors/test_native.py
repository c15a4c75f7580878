import numpy as np
import pytest

from drivers.sensors import native
from drivers.sensors.alignment import weighted_in_c, weighted_in_numpy
from dsp.errors import CardiopiError
from dsp.resample import sinc_kernels


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return native.build(tmp_path_factory.mktemp("native")).parent


@pytest.fixture
def library(folder, monkeypatch):
    monkeypatch.setenv(native.FOLDER_VARIABLE, str(folder))
    return native.library()


@pytest.mark.parametrize(("phases", "reach", "step"), [(1024, 8, 1.015), (43, 192, 24.0024)])
def test_the_c_resamples_as_numpy_does(library, phases, reach, step):
    samples = np.random.default_rng(0).normal(size=12_000)
    arguments = (samples, sinc_kernels(phases, reach, 0.85 / step), reach + 0.37, step, 400)
    np.testing.assert_allclose(
        weighted_in_c(library, *arguments), weighted_in_numpy(*arguments), atol=1e-12
    )


@pytest.mark.parametrize("start", [7.0, 90.0])
def test_the_c_reads_nothing_outside_the_samples(library, start):
    with pytest.raises(IndexError):
        weighted_in_c(library, np.zeros(100), sinc_kernels(4, 8, 1.0), start, 1.0, 5)


def test_a_build_of_other_sources_or_for_another_machine_is_not_used(
    library, monkeypatch, tmp_path
):
    assert library
    monkeypatch.setattr(native, "SOURCES", native.SOURCES[:1])
    assert native.library() is None
    monkeypatch.setenv(native.FOLDER_VARIABLE, str(tmp_path))
    native.library_path().write_bytes(b"\x7fELF")
    assert native.library() is None


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(CardiopiError, match="there is no no-such-cc; install gcc"):
        native.build(tmp_path)
