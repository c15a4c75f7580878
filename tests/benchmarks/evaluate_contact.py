"""The worst flicker: breaks that keep step with the beats, through each chip's driver."""

from collections import Counter
from itertools import product

import numpy as np

from models.training.parallel import in_parallel
from tests.hil import signals
from tests.hil.rig import FRONT_ENDS
from tests.support.alarms import analysis_of, raised

EVERY_S = 30 / signals.NORMAL[0].rate_bpm  # Twice a beat.
FROM_T, FLICKER_S, PHASES = 8, 6, 40


def alarms_at(front_end, phase):
    rng = np.random.default_rng(phase)
    starts_t = FROM_T + 2 * EVERY_S * phase / PHASES + np.arange(0, FLICKER_S, EVERY_S)
    breaks_t = [(t, t + rng.uniform(0.01, 0.11)) for t in starts_t]
    return raised(analysis_of(signals.through(front_end, signals.simulated()[0], 20, breaks_t)))


def main():
    results = in_parallel(alarms_at, *zip(*product(FRONT_ENDS, range(PHASES)), strict=True))
    counts = Counter(kind for kinds in results for kind in kinds)
    print(f"of {len(results)} flickers of {FLICKER_S} s, these raised each kind: {dict(counts)}")
    print(f"with no lead_off: {sum('lead_off' not in kinds for kinds in results)}")


if __name__ == "__main__":
    main()
