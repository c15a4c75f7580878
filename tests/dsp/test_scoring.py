import numpy as np
import pytest

from dsp.scoring.annotations import Annotations, Episode
from dsp.scoring.beats import compare
from dsp.scoring.episodes import compare_episodes
from dsp.scoring.runs import compare_runs
from dsp.scoring.tally import Tally, average, gross


def notes(classes, *episodes):
    """A beat a second."""
    return Annotations(
        np.arange(len(classes), dtype=float),
        np.array(list(classes)),
        np.zeros(len(classes), bool),
        [Episode(*episode) for episode in episodes],
    )


def test_a_beat_matches_within_150_ms_and_only_once():
    found = compare(np.array([0.149, 1.151, 1.95, 2.04]), notes("NNN"))
    assert found.beat_counts() == (2, 2, 1)
    assert found.missed_s.tolist() == [1]


def test_nothing_counts_while_learning_or_in_fibrillation():
    reference = notes("NNNNNNNN", ("VF", 4.5, 6.5))
    assert compare(np.array([0.5, 2, 3, 4, 5.5, 7]), reference, 1.5).beat_counts() == (4, 0, 0)


def test_a_fusion_beat_may_be_called_ventricular_and_need_not():
    found = compare(np.arange(6.0), notes("VVFFNQ"))
    assert found.label_counts(np.array(list("VNVNVV")), "V") == (1, 1, 1)


@pytest.mark.parametrize(
    ("true", "said", "size", "tally"),
    [
        ("NVVNNN", "NVVNNN", "couplets", Tally(1, 0, 0, 1)),
        ("NVVNNN", "NVNNVV", "couplets", Tally(0, 1, 1, 0)),
        ("NVFVNN", "NVVVNN", "short_runs", Tally(1, 0, 0, 1)),
        ("VVVVVVVN", "VVVNVVVN", "long_runs", Tally(0, 1, 0, 0)),
        ("VVVVVVVN", "VVVNVVVN", "short_runs", Tally(0, 0, 0, 2)),
    ],
)
def test_runs_are_matched_by_their_length(true, said, size, tally):
    assert compare_runs(notes(true), notes(said), "V", 0)[size][0] == tally


def test_fibrillation_counts_as_a_long_run():
    said = notes("NNNNNNNNN", ("VF", 0.5, 7.5))
    assert compare_runs(notes("NVVVVVVVN"), said, "V", 0)["long_runs"][0] == Tally(1, 0, 0, 1)


def test_episodes_are_scored_by_overlap_and_by_duration():
    found = compare_episodes(
        [(0, 30), (50, 60)], [(20, 25), (27, 40), (70, 90)], (10, 100), [(70, 80)]
    )
    assert found.episodes == Tally(tp=1, fn=1, fp=1, ptp=2)
    assert found.duration == Tally(tp=8, fn=22, fp=20, ptp=8)


def test_gross_totals_weigh_beats_and_averages_weigh_records():
    tallies = [Tally(90, 10, 0, 90), Tally(1, 1, 0, 1), Tally(0, 0, 0, 0)]
    assert gross(tallies).sensitivity == pytest.approx(91 / 102)
    assert average(tally.sensitivity for tally in tallies) == pytest.approx(0.7)
