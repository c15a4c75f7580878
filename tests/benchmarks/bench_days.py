"""Two simulated days of a worn monitor, with a real broker, a subscriber and `cardiopi notify`."""

import tempfile
from pathlib import Path

from tests.support.days_worn import wear


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(wear(Path(folder), day_s=86_400, speed=250))


if __name__ == "__main__":
    main()
