"""`python -Im dsp.kernels` builds the kernels, which the next start then uses."""

import sys

from dsp.errors import CardiopiError
from dsp.kernels import load
from dsp.native import KERNEL_SOURCES, build

if __name__ == "__main__":
    try:
        load(path := build(KERNEL_SOURCES))
    except (CardiopiError, OSError) as error:
        sys.exit(f"cardiopi: {error}")
    print(f"built {path}")
