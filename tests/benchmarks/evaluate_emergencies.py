"""Emergencies that put something in the heartbeat's place, each patient by unseen models.

python -m tests.benchmarks.evaluate_emergencies [made] [harmless] [further] [unfamiliar]
[cudb] [resuscitation]
"""

import sys
from collections import Counter
from functools import partial

import numpy as np

from device.verify.played import in_force
from models.training.datasets import data_folder, open_signals, read_index
from models.training.ecg.records import cudb_episodes
from models.training.metrics import describe, measure
from tests.benchmarks.unseen import on_each, run_parts
from tests.support.alarms import VF, analysis_of, share_of, spans, vitals_of
from tests.support.further_emergencies import FURTHER_ARTEFACTS, FURTHER_EMERGENCIES
from tests.support.made_ecgs import generator_for
from tests.support.made_emergencies import EMERGENCIES, HARMLESS, person_of
from tests.support.unfamiliar import UNFAMILIAR_ARTEFACTS, UNFAMILIAR_EMERGENCIES

ENOUGH, FROM_S = 0.98, 14.0


def made_for(record, name, make):
    rng = generator_for(record.name, name)
    return make(person_of(record).varied(rng), rng)


def shares_of(kinds, record):
    """Of each kind, the time under a high alarm, and under the right one."""
    if person_of(record) is None:
        return None
    shares = []
    for name, (make, right) in kinds.items():
        made = made_for(record, name, make)
        analysis, from_t = analysis_of(made), made.stop_t + FROM_S
        shares.append((share_of(analysis, from_t), share_of(analysis, from_t, right)))
    return shares


def emergencies(kinds):
    results = on_each(partial(shares_of, kinds), "mitdb", "svdb")
    names, shares = np.array([each.name for each in results]), np.array(list(results.values()))
    held = shares[:, :, 0] >= ENOUGH
    for index, kind in enumerate(kinds):
        own, right = held[:, index], shares[:, index, 1].mean()
        print(f"{kind}: {own.sum()} of {len(own)}; rightly named {right:.2f}", *names[~own])
    share = measure("all", "", lambda rows: held[rows].mean(), range(len(held)))
    print(f"{held.sum()} of {held.size};", describe(share))


def high_alarms_of(kinds, record):
    if person_of(record) is None:
        return None
    analyses = (analysis_of(made_for(record, name, make)) for name, make in kinds.items())
    return [{alert.kind for alert, _ in spans(a) if alert.priority == "high"} for a in analyses]


def harmless(kinds):
    results = on_each(partial(high_alarms_of, kinds), "mitdb", "svdb")
    for index, kind in enumerate(kinds):
        false = {record.name: each[index] for record, each in results.items() if each[index]}
        print(f"{kind}: a high alarm in {len(false)} of {len(results)}", false or "")


def episodes_of(record):
    """Of each episode of 10 s or more: the delay, its length, and its seconds under each alarm."""
    alarms = [
        each for each in spans(analysis_of(open_signals(record))) if each[0].priority == "high"
    ]
    rows = []
    for episode in cudb_episodes(record):
        if episode.end_s - episode.start_s >= 10:
            times_s = np.arange(episode.start_s, episode.end_s, 0.2)
            on = in_force(alarms, times_s)
            named = in_force([each for each in alarms if each[0].kind == VF], times_s)
            delay_s = 0.2 * on.argmax() if on.any() else np.inf
            rows.append((delay_s, len(on[70:]), on[70:].sum(), named[70:].sum()))
    return rows


def cudb():
    results = on_each(episodes_of, "cudb")
    delays_s, counts, alarmed, named = np.array([row for r in results.values() for row in r]).T
    print(
        f"{np.sum(delays_s <= 10)} of {len(delays_s)} episodes alarmed within 10 s, the slowest in "
        f"{delays_s.max():.1f} s. From 14 s on, of {counts.sum() / 5:.0f} s: a high alarm "
        f"{alarmed.sum() / counts.sum():.3f}, the VF alarm {named.sum() / counts.sum():.3f}"
    )


def resuscitation():
    """No model trains on it, so the shipped ones read it."""
    analysis, seconds = vitals_of(open_signals(data_folder() / "resuscitation" / "vitabel"))
    times_s, pressed = np.array([each.t for each in seconds]), np.zeros(len(seconds), bool)
    for row in read_index("resuscitation"):
        if row["kind"] == "compressions":
            pressed |= (times_s > float(row["start_s"])) & (times_s < float(row["end_s"]))
    words = Counter(each.rhythm_words for each, kept in zip(seconds, pressed, strict=True) if kept)
    print(f"of {pressed.sum()} s under compressions:", dict(words.most_common(8)))
    for kind in sorted({alert.kind for alert, _ in spans(analysis)}):
        print(f"  {kind}: {in_force(spans(analysis, {kind}), times_s)[pressed].mean():.1%}")
    high = [each for each in spans(analysis) if each[0].priority == "high"]
    print(f"  any high alarm: {in_force(high, times_s)[pressed].mean():.1%}")


def further():
    emergencies(FURTHER_EMERGENCIES)
    harmless(FURTHER_ARTEFACTS)


def unfamiliar():
    emergencies(UNFAMILIAR_EMERGENCIES)
    harmless(UNFAMILIAR_ARTEFACTS)


PARTS = {
    "made": partial(emergencies, EMERGENCIES),
    "harmless": partial(harmless, HARMLESS),
    "further": further,
    "unfamiliar": unfamiliar,
    "cudb": cudb,
    "resuscitation": resuscitation,
}


def main():
    run_parts(PARTS, sys.argv[1:])


if __name__ == "__main__":
    main()
