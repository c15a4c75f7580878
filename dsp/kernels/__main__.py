"""`python -Im dsp.kernels` builds the kernels, which the next start then uses."""

from drivers.compiler import build_as_command
from dsp.native import KERNELS

if __name__ == "__main__":
    build_as_command(KERNELS)
