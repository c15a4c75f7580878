"""`python -m tests.benchmarks bench|evaluate [SUBJECT...]` runs those modules of this folder."""

import argparse
import pkgutil
import subprocess
import sys
from pathlib import Path

# Long ones.
ONLY_BY_NAME = ("acquisition", "days", "durability", "holter", "recorder", "review", "soak", "ward")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("bench", "evaluate"))
    parser.add_argument("subjects", nargs="*")
    args = parser.parse_args()
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name.split("_", 1)[1] for name in names if name.startswith(f"{args.kind}_")]
    if unknown := set(args.subjects) - set(known):
        parser.error(f"no subject {', '.join(unknown)}; there are {', '.join(known)}")
    usual = sorted(set(known) - set(ONLY_BY_NAME), reverse=True)  # Throughput first.
    failed = []
    for subject in args.subjects or usual:
        print(f"\n== {subject} ==", flush=True)
        # A process each, so that one's imports and caches cannot colour another's figures.
        if subprocess.call([sys.executable, "-m", f"{__package__}.{args.kind}_{subject}"]):
            failed.append(subject)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


main()
