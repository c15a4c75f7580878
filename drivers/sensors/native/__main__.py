"""`python -Im drivers.sensors.native` builds the sample loop, which the next start then uses."""

from drivers.compiler import build_as_command
from drivers.sensors.native import SOURCES, built_folder

if __name__ == "__main__":
    build_as_command(SOURCES, built_folder())
