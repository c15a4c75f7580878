"""2,000 rounds of kills, damaged files, exceptions, floods and broken links: is any alert lost?

python -m tests.benchmarks.bench_durability [ROUNDS]
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support.chaos import run_chaos

CAMPAIGNS = 4  # Side by side, each with its own broker: most of a round is waiting.


def campaign(seed, rounds):
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_chaos(Path(folder), rounds, seed)
    ids = {alert["id"] for alert in outcome.received}
    failures = {
        **Counter(f"lost: {name.split('-')[1]}" for name in outcome.lost),
        "messages lost": len(outcome.lost),
        "failed starts": len(outcome.failed_starts),
        "duplicates that differ from their first copy": len(outcome.distinct) - len(ids),
        "episodes never cleared": len(outcome.never_cleared),
        "stale retained alarms": len(outcome.retained_active),
    }
    seen = {
        "messages reported": len(outcome.reported),
        "trends lost with a damaged database": len(outcome.missing - outcome.lost),
        "duplicates": len(outcome.received) - len(ids),
    }
    return outcome.faults, seen, failures


def main(rounds=2000):
    with ProcessPoolExecutor(CAMPAIGNS) as pool:
        results = pool.map(campaign, range(1, CAMPAIGNS + 1), [rounds // CAMPAIGNS] * CAMPAIGNS)
    totals = faults, seen, failures = Counter(), Counter(), Counter()
    for result in results:
        for total, part in zip(totals, result, strict=True):
            total.update(part)
    for name, count in (*sorted(faults.items()), *seen.items(), *failures.items()):
        print(f"{name}: {count}")
    sys.exit(any(failures.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
