"""`python -m models.training [NAME...]` rebuilds the named models, or all, with their cards."""

import argparse
import importlib
import os
import pkgutil
import sys
import time
from graphlib import TopologicalSorter
from types import ModuleType

from dsp import kernels
from dsp.errors import CardiopiError
from models.training import recipes


def main() -> None:
    known = [module.name for module in pkgutil.iter_modules(recipes.__path__)]
    parser = argparse.ArgumentParser(prog="python -m models.training", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no recipe named {', '.join(unknown)}")

    # They round differently, and a model must not depend on whether there was a compiler.
    os.environ[kernels.SWITCH_VARIABLE] = "off"
    # A model that learns from the live stage's output comes after the live stage's models.
    after = {name: getattr(_recipe(name), "AFTER", ()) for name in names}
    for name in TopologicalSorter(after).static_order():
        if name in names:
            started_s = time.monotonic()
            _recipe(name).train()
            print(f"trained {name} in {time.monotonic() - started_s:.0f} s", flush=True)


def _recipe(name: str) -> ModuleType:
    return importlib.import_module(f"{recipes.__name__}.{name}")


if __name__ == "__main__":
    try:
        main()
    except CardiopiError as error:
        sys.exit(f"training: {error}")
