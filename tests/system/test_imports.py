import subprocess
import sys

from tests.support.command import ROOT

SCRIPT = """
import sys
import device.cli.outputs, device.running.monitor
from device.analysis import analyze
from drivers.simulator import Scene, SimulatedPatient

summary = analyze(SimulatedPatient([Scene("At rest", 30)], impedance=True)).summary
print(summary["orbits"].label != "unknown", "scipy" in sys.modules)
"""


def test_monitoring_and_screening_do_without_scipy():
    """It would double the time to start, and add half to the memory."""
    said = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, text=True)
    assert said.split() == ["True", "False"]
