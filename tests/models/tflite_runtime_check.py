"""Shows that the real tflite-runtime runs every shipped network as LiteRT's own kernels do.

    python -m tests.models.tflite_runtime_check

Installs tflite-runtime 2.14 and numpy 1 into a temporary environment, so it needs a package index
and Python 3.11, the last version for which that runtime was built. The two must agree to the bit.
By default LiteRT hands its work to XNNPACK, which rounds differently; that difference is printed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from models.artefacts.cards import SHIPPED_FOLDER
from models.artefacts.tflite import Int8Network

REQUIREMENTS = ("tflite-runtime==2.14.0", "numpy<2", "pydantic>=2.7,<3")
ROOT = Path(__file__).parents[2]
ROWS = 64


def outputs_of(networks):
    """The output of each network for the same made-up rows, by file name."""
    results = {}
    for path in networks:
        network = Int8Network(path.read_bytes())
        random = np.random.RandomState(0)  # This generator is the same in every numpy.
        rows = [gain * random.randn(*network.row_shape) for gain in np.geomspace(0.1, 3, ROWS)]
        results[path.name] = network(rows).ravel().tolist()
    return results


def outputs_without_xnnpack(networks):
    from ai_edge_litert import interpreter  # Not in the temporary environment.

    kernels = interpreter.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
    plain = partial(interpreter.Interpreter, experimental_op_resolver_type=kernels)
    with mock.patch.object(interpreter, "Interpreter", plain):
        return outputs_of(networks)


def outputs_under_tflite_runtime(python, folder):
    with tempfile.TemporaryDirectory() as environment:
        subprocess.run([python, "-m", "venv", environment], check=True)
        inside = Path(environment) / "bin" / "python"
        install = [inside, "-m", "pip", "install", "--quiet", "--no-compile", *REQUIREMENTS]
        subprocess.run(install, check=True)
        command = [inside, "-m", __spec__.name, "--print-outputs", "--folder", folder]
        return json.loads(subprocess.check_output(command, cwd=ROOT))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="a Python 3.11")
    parser.add_argument("--folder", type=Path, default=SHIPPED_FOLDER, help="of .tflite files")
    parser.add_argument("--print-outputs", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    networks = sorted(options.folder.glob("*.tflite"))
    if not networks:
        sys.exit(f"{options.folder} holds no .tflite file")
    here = outputs_of(networks)
    if options.print_outputs:
        print(json.dumps(here))
        return
    there = outputs_under_tflite_runtime(options.python, options.folder.resolve())
    differing = []
    for name, expected in outputs_without_xnnpack(networks).items():
        plain, xnnpack = (
            np.abs(np.subtract(ours, there[name])).max() / np.ptp(expected)
            for ours in (expected, here[name])
        )
        print(f"{name:24} differs by {plain:.1%} of its range at most; from XNNPACK, {xnnpack:.1%}")
        if plain != 0:
            differing.append(name)
    if differing:
        sys.exit(f"tflite-runtime and LiteRT disagree on {', '.join(differing)}")


if __name__ == "__main__":
    main()
