"""The ambulatory profile beside the bedside one, with the shipped models.

python -m tests.benchmarks.evaluate_worn [wearers] [days] [motion] [made] [real]
"""

import sys
from collections import Counter
from functools import partial
from types import SimpleNamespace

import numpy as np

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.limits import Limits
from device.analysis import analyze
from device.config import Config
from device.messages import Alert
from device.origin import Origin
from device.pipeline import NEED_SAMPLES
from device.sink import Sink
from device.verify.played import in_force
from drivers.files import open_recording
from drivers.recording import BeatSeries
from dsp.scoring.annotations import FIBRILLATION_RHYTHMS
from models.training.datasets import data_folder, open_signals, read_index
from models.training.ecg.records import cudb_episodes, folds_of, read_annotations
from models.training.metrics import describe, measure
from models.training.parallel import in_parallel
from tests.support.alarms import spans
from tests.support.made_ecgs import ARRESTS, add_noise, generator_for, patient_of
from tests.support.made_emergencies import EMERGENCIES, fibrillation, person_of

WORN = Config(profile="ambulatory", screening={"methods": []})
LASTING_S, SHORTEST_S = 30.0, 10.0  # Of a VT, and of the others.
DECIDING_S = 2.0  # Beats are known late, so an alarm may come just after its episode.
EVERY_NTH_PATIENT = 4


class AtTheBedside(Sink):
    """The other profile's alarms on the same ticks."""

    def __init__(self, has_samples):
        self.alerts, self._board = [], AlarmBoard(Origin("bedside", "run", lambda t: None))
        rules = [r for r in signal_rules(Limits()) if has_samples or r.kind not in NEED_SAMPLES]
        self._engine = AlarmEngine(self._board, rules)

    def on_tick(self, tick):
        self._engine.push(tick)
        self.alerts += [news for news in self._board.take_news(tick.t) if isinstance(news, Alert)]


def alarms_of(recording):
    """Those of each profile, and the analysis."""
    bedside = AtTheBedside(not isinstance(recording, BeatSeries))
    analysis = analyze(recording, WORN, [bedside])
    return SimpleNamespace(bedside=spans(bedside), ambulatory=spans(analysis)), analysis


def counted(path):
    alarms, analysis = alarms_of(
        open_recording(path, signal="rr" if path.suffix == ".gz" else None)
    )
    kinds = {k: Counter((a.priority, a.kind) for a, _ in each) for k, each in vars(alarms).items()}
    return kinds, analysis.duration_s / 3600, analysis.summary["rhythm"].label


def rates(paths, priorities, per_h):
    results = in_parallel(counted, paths)
    hours = np.array([each[1] for each in results])
    print(f"{len(paths)} records, {hours.sum():.1f} h;", dict(Counter(each[2] for each in results)))
    for profile in ("bedside", "ambulatory"):
        kinds = [each[0][profile] for each in results]
        counts = np.array(
            [sum(n for key, n in own.items() if key[0] in priorities) for own in kinds]
        )
        name = f"{profile}: {' or '.join(priorities)} in {per_h:g} h"
        rate = partial(lambda own, rows: per_h * own[rows].sum() / hours[rows].sum(), counts)
        print(describe(measure(name, "", rate, range(len(paths)))), f"; the most {counts.max()}")
        print(" ", dict(sum(kinds, Counter())))
    print(" ", {path.name: int(count) for path, count in zip(paths, counts, strict=True) if count})


def wearers():
    rates(sorted((data_folder() / "ambulatory").glob("*.hea")), ("high", "medium"), 12)


def days():
    healthy = [row["file"] for row in read_index("rr") if row["group"] == "NSR"]
    rates([data_folder() / "rr" / name for name in healthy], ("high",), 24)


def motion():
    rates(sorted((data_folder() / "motion").glob("*.hea")), ("high", "medium"), 1.75)


def delays_s(alarms, start_t, end_t):
    """Until a high alarm is in force, in each profile."""
    times_s, found = np.arange(start_t, end_t, 0.2), []
    for own in (alarms.bedside, alarms.ambulatory):
        on = in_force([each for each in own if each[0].priority == "high"], times_s)
        found.append(0.2 * on.argmax() if on.any() else np.inf)
    return found


def show(name, delays):
    words = [
        f"{len(told)} alarmed, median {np.median(told):.1f} s, slowest {told.max(initial=0):.1f} s"
        for own in np.array(delays).T
        for told in [own[np.isfinite(own)]]
    ]
    print(f"{name}: {len(delays)}; bedside {words[0]}; ambulatory {words[1]}")


def in_exercise(person, rng, moves_on_s):
    """VF in artefact as large as the beats, which goes on for so long after its start."""
    still = fibrillation(person, rng)
    calm_mv, from_t = still.ecg_mv, still.stop_t - 20
    made = add_noise(still, person.height_mv, -3, rng, from_t)
    made.ecg_mv = np.where(made.times_s < made.stop_t + moves_on_s, made.ecg_mv, calm_mv)
    return made


MOVING = {f"VF in exercise, {s} s to the fall": partial(in_exercise, moves_on_s=s) for s in (5, 15)}


def made_of(record):
    makers = {name: (make, patient_of(record)) for name, make in ARRESTS.items()}
    makers |= {name: (make, person_of(record)) for name, (make, _) in EMERGENCIES.items()}
    makers |= {name: (make, person_of(record)) for name, make in MOVING.items()}
    delays = {}
    for name, (make, person) in makers.items():
        if person:
            emergency = make(person.varied(rng := generator_for(record.name, name)), rng)
            alarms, analysis = alarms_of(emergency)
            delays[name] = delays_s(alarms, emergency.stop_t, analysis.duration_s)
    return delays


def made():
    records = [*folds_of("mitdb"), *folds_of("svdb")][::EVERY_NTH_PATIENT]
    results = in_parallel(made_of, records)
    for name in (*EMERGENCIES, *MOVING):
        show(name, [each[name] for each in results if name in each])
    for group, names in (("ALL ARRESTS", ARRESTS), ("ALL OTHERS", EMERGENCIES)):
        show(group, [each[name] for each in results for name in names if name in each])


def real_of(record):
    alarms = alarms_of(open_signals(record))[0]
    is_cudb = record.parent.name == "cudb"
    return [
        (
            "VF" if is_vf else e.rhythm,
            f"{record.name}@{e.start_s:.0f}",
            delays_s(alarms, e.start_s, e.end_s + DECIDING_S),
        )
        for e in (cudb_episodes(record) if is_cudb else read_annotations(record).episodes)
        for is_vf in [is_cudb or e.rhythm in FIBRILLATION_RHYTHMS]
        if (is_vf or e.rhythm in ("VT", "ASYS"))
        and e.end_s - e.start_s >= (LASTING_S if not is_vf and e.rhythm == "VT" else SHORTEST_S)
    ]


def real():
    episodes = [
        e for own in in_parallel(real_of, [*folds_of("vfdb"), *folds_of("cudb")]) for e in own
    ]
    for rhythm in sorted({episode[0] for episode in episodes}):
        show(rhythm, [delays for own, _, delays in episodes if own == rhythm])
    print("late or missed:", [episode for episode in episodes if episode[2][1] > LASTING_S])


PARTS = {"wearers": wearers, "days": days, "motion": motion, "made": made, "real": real}


def main():
    for part in sys.argv[1:] or PARTS:
        print(f"== {part}", flush=True)
        PARTS[part]()


if __name__ == "__main__":
    main()
