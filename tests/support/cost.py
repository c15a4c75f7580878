"""What a command costs, from its start to its end."""

import subprocess
import sys
from typing import NamedTuple

from tests.support.command import ROOT

# From a small parent, because a child's peak starts at the size of the one that forks it.
_SCRIPT = """
import resource, subprocess, sys, time
started_s = time.monotonic()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, time.monotonic() - started_s, used.ru_maxrss * 1024 / 1e6)
"""


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def cost_of(*command):
    said = subprocess.check_output([sys.executable, "-c", _SCRIPT, *command], cwd=ROOT)
    return Cost(*map(float, said.split()))
