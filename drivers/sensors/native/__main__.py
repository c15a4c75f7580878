"""`python -Im drivers.sensors.native` builds the C, which the next start then uses."""

import sys

from drivers.sensors.native import build, load
from dsp.errors import CardiopiError

if __name__ == "__main__":
    try:
        load(path := build())
    except (CardiopiError, OSError) as error:
        sys.exit(f"cardiopi: {error}")
    print(f"built {path}")
