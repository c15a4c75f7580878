"""Measures how much a healthy person's day varies, which `cardiopi compare` must exceed."""

from itertools import combinations

import numpy as np

from dsp.ecg.beat_table import BeatRows, new_rows
from models.artefacts.cards import Card, Figure, save_model
from models.screening import change
from models.training.datasets import SEED
from models.training.intervals.generated import KINDS, generated_intervals
from models.training.intervals.groups import CREDIT, FOLDS, Patient, read_patients
from models.training.intervals.monitoring import followed
from models.training.parallel import in_parallel
from models.training.verdicts import share_figure

AFTER = ("atrial_fibrillation",)
BLOCKS, SHORT_WINDOWS, SERIES = 3, 12, 20
# Of one healthy person's pairs, the share beyond each limit. Together they stay under a tenth.
BEYOND = dict.fromkeys(change.OF_INTERVALS, 0.01) | {"dvv": 0.04}

Values = dict[str, float]
Day = dict[str, list[Values]]  # For each size, the measures of stretches that do not overlap.


def train() -> None:
    healthy = [patient for patient in read_patients() if patient.group == "nsr"]
    days = in_parallel(_day_of, healthy)
    limits = {key: _limits([day[key] for day in days]) for key in days[0]}
    figures = [figure for key in limits for figure in _false_changes(healthy, days, key)]
    card = Card(
        name=change.CARD,
        purpose="Says whether a measure differs between two recordings of one patient by more "
        "than it does within a healthy person's day.",
        inputs="Windows of 500 to 1,000 beat intervals from each recording.",
        training_data=f"The 50 healthy people among {CREDIT}",
        patient_wise_auc=None,
        figures=[*figures, *_found(healthy, days, limits)],
        limits=[
            "Each person has one day, so the variation from month to month is not measured.",
            "The limits of PR, QRS, QTc and the murmur score are set, not measured.",
            "A change supports no diagnosis: ectopy and activity change DVV too.",
        ],
        parameters={"limits": limits},
    )
    save_model(card, {})


def _day_of(patient: Patient) -> Day:
    beats = followed(patient.times_s).beats
    most, intervals = change.SIZES[-1]
    starts = np.linspace(0, len(beats) - 1.1 * most * intervals, BLOCKS).astype(int)
    blocks = (beats[start : start + round(1.1 * most * intervals)] for start in starts)
    long = [list(map(change.measured, change.windows_of(b, intervals)[:most])) for b in blocks]
    short = change.windows_of(beats, change.SIZES[0][1])[:: change.MOST_WINDOWS // SHORT_WINDOWS]
    day = {change.size_key(*change.SIZES[0]): [_values(window) for window in short]}
    for count, _ in change.SIZES[1:]:
        stretches = (b[at : at + count] for b in long for at in range(0, len(b) - count + 1, count))
        day[change.size_key(count, intervals)] = list(map(change.typical, stretches))
    return day


def _values(window: BeatRows) -> Values:
    return change.typical([change.measured(window)])


def _limits(days: list[list[Values]]) -> Values:
    pairs = [pair for day in days for pair in combinations(day, 2)]
    limits = {}
    for name, share in BEYOND.items():
        steps = [abs(change.step(name, a[name], b[name])) for a, b in pairs if name in a.keys() & b]
        limits[name] = round(float(np.quantile(steps, 1 - share)), 4)
    return limits


def _false_changes(healthy: list[Patient], days: list[Day], key: str) -> list[Figure]:
    owners, said = [], []
    for fold in range(FOLDS):
        limits = _limits([d[key] for p, d in zip(healthy, days, strict=True) if p.fold != fold])
        for patient, day in zip(healthy, days, strict=True):
            for before, after in combinations(day[key], 2) if patient.fold == fold else ():
                owners.append(patient)
                said.append(change.changes(before, after, limits))
    protocol = f"rr, {FOLDS} folds by person; n counts pairs of stretches of one healthy day"
    in_dvv = [each.get("dvv", "unchanged") != "unchanged" for each in said]
    in_any = [bool(set(each.values()) - {"unchanged"}) for each in said]
    return [
        share_figure(f"{key}: DVV called changed", protocol, owners, in_dvv),
        share_figure(f"{key}: any measure called changed", protocol, owners, in_any),
    ]


def _found(healthy: list[Patient], days: list[Day], limits: dict[str, Values]) -> list[Figure]:
    rng, key, figures = np.random.default_rng(SEED), change.size_key(*change.SIZES[1]), []
    protocol = "a generated series after each window of a healthy day; n counts pairs"
    for kind in ("Hénon", "noisy Hénon"):
        made = (generated_intervals(KINDS[kind][0], 1001, rng) for _ in range(SERIES))
        afters = [_values(new_rows(np.cumsum(rr_s))) for rr_s in made]
        pairs = [(p, before) for p, day in zip(healthy, days, strict=True) for before in day[key]]
        is_found = [
            change.changes(before, afters[place % SERIES], limits[key]).get("dvv") == "higher"
            for place, (_, before) in enumerate(pairs)
        ]
        owners = [patient for patient, _ in pairs]
        figures.append(share_figure(f"{kind} found", protocol, owners, is_found))
    return figures
