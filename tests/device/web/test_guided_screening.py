import pytest

from device.web.guided_screening import GIVE_UP_S, GuidedScreening, conclude
from tests.device.web.bed import finding

NOISY = finding("murmur", "unknown", reason="too noisy")
ABSENT, PRESENT = finding("murmur", "absent"), finding("murmur", "present")


@pytest.mark.parametrize(
    ("findings", "outcome", "words"),
    [
        ([ABSENT, finding("rqa", "mvp")], "clear", "does not rule out"),
        ([ABSENT, finding("heart_screen", "unknown")], "clear", "No murmur"),
        ([ABSENT, finding("heart_screen", "abnormal", validated=False)], "clear", "No murmur"),
        ([ABSENT, finding("heart_screen", "abnormal")], "refer", "heart disease"),
        ([PRESENT, finding("heart_screen", "normal")], "refer", "A murmur was heard"),
        ([finding("murmur", "present", features={"timing": "systolic"})], "refer", "systolic"),
        ([finding("murmur", "present", validated=False)], "again", "not validated"),
        ([finding("murmur", "absent", validated=False)], "again", "not validated"),
        ([NOISY, finding("heart_screen", "abnormal", validated=False)], "again", "too noisy"),
        ([finding("heart_screen", "normal", validated=False)], "again", "switched on"),
        ([NOISY], "again", "too noisy"),
        ([NOISY, finding("heart_screen", "normal")], "again", "too noisy"),
    ],
)
def test_findings_become_one_answer_with_its_reason(findings, outcome, words):
    answer, reason = conclude({each.method: each for each in findings})
    assert answer == outcome and words in reason


def test_a_window_from_before_the_request_is_not_its_answer():
    screening = GuidedScreening("MV", t=20.0)
    screening.add(finding("murmur", "absent", t=19.8))
    screening.advance(21)
    assert "outcome" not in screening.shown
    screening.add(finding("murmur", "present", t=32))
    screening.advance(32.2)
    screening.add(finding("murmur", "absent", t=47))
    screening.advance(47.2)
    assert screening.shown["outcome"] == "refer"


def test_no_answer_is_never_shown_as_nothing_found():
    screening = GuidedScreening("MV", t=0.0)
    screening.add(finding("orbits", "normal"))
    screening.advance(GIVE_UP_S + 1)
    assert screening.shown["outcome"] == "again"
