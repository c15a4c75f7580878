"""Whether a change that should only tune has kept the results. It exits with 1 if not.

Each file is the output of `cardiopi analyze --json` for the same records.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

# Of each kind of result: the fields that must be equal, its time, and how far that may move in s.
EVENTS = {
    "beats": (("label",), "t", 0.004),
    "sounds": (("kind",), "start_t", 0.02),
    "alerts": (("kind", "state"), "t", 1.0),
}
# Alarms get the most room: in a borderline rhythm, one beat's label starts or ends several.
MOST_CHANGED = {"beats": 0.002, "sounds": 0.005, "alerts": 0.05, "summary": 0.005}


def count_unmatched(events, others, fields, time_key, tolerance_s):
    times_t = {}
    for other in others:
        times_t.setdefault(tuple(map(other.get, fields)), []).append(other[time_key])
    times_t = {kind: np.array(times) for kind, times in times_t.items()}
    return sum(
        np.abs(times_t.get(tuple(map(event.get, fields)), np.inf) - event[time_key]).min()
        > tolerance_s + 1e-6
        for event in events
    )


def changed_and_total(name, old, new):
    """Both count the two results together."""
    if name == "summary":
        labels = [{(key, v["label"]) for key, v in each[name].items()} for each in (old, new)]
        changed = len(labels[0] ^ labels[1])
    else:
        changed = sum(
            count_unmatched(a[name], b[name], *EVENTS[name]) for a, b in ((old, new), (new, old))
        )
    return changed, len(old[name]) + len(new[name])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs=2, type=Path, metavar="FILE")
    results = [map(json.loads, file.read_text().splitlines()) for file in parser.parse_args().files]
    pairs = list(zip(*results, strict=True))
    is_kept = True
    for name, most in MOST_CHANGED.items():
        changed, total = np.sum([changed_and_total(name, *pair) for pair in pairs], axis=0)
        share = changed / max(1, total)
        print(f"{name}: {share:.2%} of {total // 2} changed; {most:.1%} may")
        is_kept &= share <= most
    sys.exit(0 if is_kept else 1)


if __name__ == "__main__":
    main()
