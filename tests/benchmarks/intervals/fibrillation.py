"""The AF alarm through `analyze`, by time from onset to clear."""

from collections import Counter

import numpy as np

from device.analysis import Analysis, analyze
from device.config import Config
from device.screening.settings import ScreeningSettings
from device.verify.played import alarms_in
from drivers.recording import BeatSeries
from dsp.scoring.episodes import compare_episodes, overlap_s
from models.rhythm.atrial_fibrillation import NAME
from models.training.datasets import data_folder, open_signals
from models.training.folds import has_folds, held_out
from models.training.intervals.groups import FOLDS, read_patients
from models.training.intervals.rhythms import AF, Span, figures_by_time, read_rhythm_records
from models.training.metrics import describe
from models.training.recipes.atrial_fibrillation import (
    episodes_in,
    folds_of,
    train_folds,
)

ALARMS_ONLY = Config(screening=ScreeningSettings(methods=()))
RHYTHM_NAMES = {"N": "sinus", "B": "bigeminy", "T": "trigeminy", "P": "paced", "AFL": "flutter"}


def af_alarms(analysis: Analysis) -> list[tuple[float, float, float]]:
    """The onset, raise and clear of each."""
    alarms = alarms_in(analysis.alerts, {"atrial_fibrillation"})
    return [(alert.onset_t, alert.t, min(end_t, analysis.duration_s)) for alert, end_t in alarms]


def spans_of(analysis: Analysis) -> list[Span]:
    return [(onset_t, cleared_t) for onset_t, _, cleared_t in af_alarms(analysis)]


def train_missing_folds() -> None:
    if not has_folds(NAME, FOLDS):
        train_folds(read_rhythm_records("afdb", ".qrs"))


def on_healthy_people() -> None:
    """Every episode here is false. The shipped detector is given the beats directly."""
    train_missing_folds()
    for database in ("nsrdb", "nsr2db"):
        people, alarmed_s = read_patients(database), {}
        for person in people:
            with held_out(NAME, person.fold):
                if spans := episodes_in(person.times_s):
                    alarmed_s[person.name] = round(float(np.diff(spans).sum()))
        total_s = sum(person.times_s[-1] for person in people)
        share = sum(alarmed_s.values()) / total_s
        print(f"{database}: {share:.3%} of {total_s / 3600:.0f} h; of {len(people)}: {alarmed_s}")


def on_afdb() -> None:
    records = read_rhythm_records("afdb", ".qrs")
    folds = folds_of(records)
    train_missing_folds()
    episodes, caught, false_alarms, onset_errors_s, delays_s = [], [], 0, [], []
    for record, fold in zip(records, folds, strict=True):
        with held_out(NAME, fold):
            analysis = analyze(BeatSeries(record.name, record.times_s), ALARMS_ONLY)
        episodes.append(spans_of(analysis))
        is_af = record.rhythm_at(record.seconds) == AF
        true = np.flatnonzero(np.diff(is_af, prepend=False, append=False)).reshape(-1, 2).tolist()
        found = compare_episodes(true, episodes[-1], (0, analysis.duration_s))
        caught += [(start, end) not in found.missed for start, end in true if end - start >= 60]
        false_alarms += len(found.false)
        for onset_t, raised_t, cleared_t in af_alarms(analysis):
            for start_t, _ in [span for span in true if overlap_s(span, [(onset_t, cleared_t)])][
                :1
            ]:
                onset_errors_s.append(abs(onset_t - start_t))
                delays_s.append(raised_t - start_t)
        seconds = found.duration
        print(
            f"{record.name}: {seconds.tp + seconds.fn:.0f} s of AF, {seconds.fn:.0f} s missed, "
            f"{seconds.fp:.0f} s false"
        )
    print(*map(describe, figures_by_time(records, episodes, "afdb")), sep="\n")
    print(f"episodes of a minute or more that overlap an alarm: {sum(caught)} of {len(caught)}")
    print(f"alarms that overlap no AF: {false_alarms} of {sum(map(len, episodes))}")
    print(f"median error of onset_t {np.median(onset_errors_s):.1f} s")
    print(f"median time from the true onset to the alarm {np.median(delays_s):.0f} s")


def on_mitdb() -> None:
    """The shipped model, which trained on none of mitdb."""
    records = read_rhythm_records("mitdb", ".atr")
    sources = {
        "annotated beat times": lambda record: BeatSeries(record.name, record.times_s),
        "the ECG": lambda record: open_signals(data_folder() / "mitdb" / record.name),
    }
    for title, source_of in sources.items():
        episodes = [spans_of(analyze(source_of(record), ALARMS_ONLY)) for record in records]
        print(f"from {title}", *map(describe, figures_by_time(records, episodes, "")), sep="\n  ")
        total, alarmed, by_record = Counter(), Counter(), {}
        for record, spans in zip(records, episodes, strict=True):
            rhythms, found = record.rhythm_at(record.seconds), record.covered(spans)
            total.update(rhythms.tolist())
            alarmed.update(rhythms[found].tolist())
            if spans:
                by_record[record.name] = int(np.sum(found & (rhythms != AF)))
        for rhythm, name in RHYTHM_NAMES.items():
            print(f"  {name}: {alarmed[rhythm]} of {total[rhythm]} s under an AF alarm")
        print(f"  records with an alarm, and their false seconds: {by_record}")
