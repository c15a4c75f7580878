"""Every count, event, measure and alarm follows a correction, and nothing else moves."""

import pytest

from device.review.actions import AddBeat, Rule, Undo
from drivers.simulator import Scene
from dsp.errors import InputError
from tests.device.review.reviewing import EVENTFUL, Reviewing, kinds
from tests.support.alarms import raised

ARRESTS = (
    Scene("", 20),
    Scene("", 12, "vf"),
    Scene("", 25),
    Scene("", 8, "asystole"),
    Scene("", 20),
)


@pytest.mark.parametrize("scenes", [EVENTFUL, ARRESTS, (Scene("", 20), Scene("", 90, "af"))])
def test_a_review_with_no_correction_changes_nothing(scenes):
    review = Reviewing(*scenes)
    found, again = review.found, review.analysis()
    assert again.events == found.events and raised(again) == raised(found)
    assert again.summary["rhythm"].label == found.summary["rhythm"].label
    assert again.statistics.beats == found.statistics.beats
    assert again.statistics.supraventricular_beats == found.statistics.supraventricular_beats


def test_relabelled_beats_take_their_run_and_its_alarm_with_them_until_undone():
    review = Reviewing(*EVENTFUL)
    assert "ventricular_tachycardia" in raised(review.found)
    review.relabel("N", was="V")
    after = review.analysis()
    assert after.statistics.ventricular_beats == after.statistics.ventricular_runs == 0
    assert not any("ventricular_" in kind for kind in raised(after) | kinds(after))
    review.do(Undo())
    assert review.analysis().events == review.found.events
    with pytest.raises(InputError, match="nothing to undo"):
        review.do(Undo())


def test_beats_made_ventricular_become_a_run_and_leave_the_variability():
    review = Reviewing(Scene("", 60, rate_bpm=125))
    review.relabel("V", 20, 26)
    after = review.analysis()
    (run,) = after.events
    assert (run.kind, run.start_t) == ("ventricular_run", pytest.approx(20, abs=0.5))
    assert after.statistics.ventricular_beats in (12, 13)
    assert "ventricular_tachycardia" in raised(after)
    assert after.statistics.sdnn_ms != review.found.statistics.sdnn_ms


def test_removed_beats_leave_a_pause_and_artefact_leaves_it_unknown():
    review = Reviewing(Scene("", 60))
    review.relabel("-", 20, 26)
    after = review.analysis()
    assert kinds(after) == {"pause"} and "asystole" in raised(after)
    assert after.statistics.longest_rr_s == pytest.approx(6.8, abs=0.9)
    review.relabel("X", 20, 26)
    after = review.analysis()
    assert kinds(after) == {"unreadable"} and "asystole" not in raised(after)
    assert after.statistics.longest_rr_s < 1.2


def test_added_beats_end_a_pause():
    review = Reviewing(Scene("", 20), Scene("", 2.4, "asystole"), Scene("", 20))
    (pause,) = review.found.events
    for share in (1 / 3, 2 / 3):
        review.do(
            AddBeat(t_ms=round(1000 * (pause.start_t + share * (pause.end_t - pause.start_t))))
        )
    after = review.analysis()
    assert not after.events and after.statistics.beats == review.found.statistics.beats + 2
    with pytest.raises(InputError, match="already"):
        review.do(AddBeat(t_ms=round(1000 * pause.start_t) + 20))


def test_no_relabelling_of_beats_hides_an_arrest():
    review = Reviewing(*ARRESTS)
    review.relabel("S")
    after = review.analysis()
    assert {"asystole", "ventricular_fibrillation"} <= raised(after)
    assert {"pause", "ventricular_fibrillation"} <= kinds(after)


def test_a_rejected_event_goes_with_its_alarm_and_the_other_stays():
    review = Reviewing(*ARRESTS)
    review.rule("ventricular_fibrillation", "unreadable")
    after = review.analysis()
    assert "ventricular_fibrillation" not in raised(after) | kinds(after)
    assert "fibrillation" not in after.summary["rhythm"].features["words"]
    assert [a.t > 55 for a in after.alerts if a.kind == "asystole"] == [True, True]
    review.rule("pause", None)
    assert "asystole" not in raised(after := review.analysis()) and after.statistics.pauses == 0


def test_atrial_fibrillation_is_the_reviewers():
    review = Reviewing(Scene("", 20), Scene("", 120, "af"))
    assert review.found.summary["rhythm"].label == "af"
    review.rule("atrial_fibrillation", None)
    after = review.analysis()
    assert after.statistics.af_burden == 0 and after.summary["rhythm"].label != "af"
    assert "atrial_fibrillation" not in raised(after)
    review.do(Rule(kind=None, start_t=70, end_t=140, becomes="atrial_fibrillation"))
    after = review.analysis()
    assert after.statistics.af_burden == pytest.approx(0.5, abs=0.02)
    assert after.summary["rhythm"].label == "af"


def test_a_renamed_run_renames_its_beats():
    review = Reviewing(*EVENTFUL[1:])
    count = review.found.statistics.ventricular_beats
    review.rule("ventricular_run", "supraventricular_run")
    tally = review.analysis().statistics
    assert (tally.ventricular_runs, tally.supraventricular_runs) == (0, 1)
    assert tally.ventricular_beats == 0 and tally.supraventricular_beats >= count
