import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from models.artefacts.cards import ModelError, read_artefact
from models.artefacts.tflite import Int8Network
from tests.support.command import ROOT


class Reverser:
    """A stand-in interpreter, whose output is its input backwards."""

    def __init__(self, model_content, num_threads):
        self.tensors = {}

    def details(self, index):
        shape = np.array([1, 3])
        return [{"index": index, "dtype": np.int8, "shape": shape, "quantization": (0.5, 10)}]

    def get_input_details(self):
        return self.details(0)

    def get_output_details(self):
        return self.details(1)

    def allocate_tensors(self):
        pass

    def set_tensor(self, index, value):
        assert (value.dtype, value.shape) == (np.int8, (1, 3))
        self.tensors[index] = value

    def invoke(self):
        self.tensors[1] = self.tensors[0][:, ::-1]

    def get_tensor(self, index):
        return self.tensors[index]


@pytest.fixture
def only_tflite_runtime(monkeypatch):
    stand_in = SimpleNamespace(Interpreter=Reverser)
    monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", stand_in)


@pytest.fixture
def network():
    return Int8Network(read_artefact("rqa", "rqa.tflite"))


def test_tflite_runtime_serves_where_litert_is_missing(only_tflite_runtime):
    result = Int8Network(b"")([[1.0, 2.1, -3.0], [0, 1, 2]])
    assert result.tolist() == [[-3.0, 2.0, 1.0], [2.0, 1.0, 0.0]]


def test_huge_values_saturate_and_nan_counts_as_zero(only_tflite_runtime):
    result = Int8Network(b"")([[np.nan, -np.inf, 1e308]])
    assert result.tolist() == [[58.5, -69.0, 0.0]]


def test_having_no_interpreter_says_what_to_install(only_tflite_runtime, monkeypatch):
    monkeypatch.setitem(sys.modules, "tflite_runtime.interpreter", None)
    with pytest.raises(ModelError, match="pip install ai-edge-litert"):
        Int8Network(b"")


def test_a_rows_result_does_not_depend_on_its_batch(network):
    rows = np.random.default_rng(0).normal(size=(20, 10))
    together = network(rows)
    assert np.ptp(together) > 0.5
    assert np.array_equal(together, np.vstack([network(row[None]) for row in rows]))
    assert network(rows[:0]).shape == (0, 1)


def test_a_wrong_shape_is_named_and_spoils_nothing(network):
    with pytest.raises(ValueError, match=r"\(10,\).*\(9,\)"):
        network(np.zeros((1, 9)))
    assert network(np.zeros((1, 10))).shape == (1, 1)


@pytest.mark.parametrize("content", [b"", b"not a network at all"])
def test_a_damaged_network_is_a_model_error(content):
    with pytest.raises(ModelError, match="cannot load"):
        Int8Network(content)


def test_loading_a_network_is_silent_and_leaves_standard_error_working():
    script = (
        "import sys; from models.live.pcg_segmenter import Segmenter;"
        "Segmenter(); sys.stderr.write('ours')"
    )
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True)
    assert result.stderr == b"ours"


def test_loading_a_network_beside_running_threads_swallows_none_of_their_log():
    script = """
import os
from ai_edge_litert.interpreter import Interpreter
from dsp.signals import Rates
from models.rhythm.marks import Marker
from models.live.stage import LiveStage
LiveStage(Rates(250, 2000))  # A monitor starts its threads after this.
allocate = Interpreter.allocate_tensors
Interpreter.allocate_tensors = lambda self: (os.write(2, b"a warning"), allocate(self))
Marker()"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert (result.returncode, result.stderr) == (0, "a warning")
