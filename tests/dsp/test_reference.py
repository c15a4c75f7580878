import numpy as np
import pytest

from dsp.ecg.likeness import told_frames
from dsp.ecg.reference import REACH_AFTER, REACH_BEFORE, Reference
from dsp.ecg.window import FRAME_SAMPLES, WINDOW_SAMPLES

SAMPLES = np.arange(-REACH_BEFORE, REACH_AFTER)


def bell(spread, at=0):
    return np.exp(-0.5 * ((SAMPLES - at) / spread) ** 2)


OWN, TURNED, WIDE = bell(2.5) - 0.3 * bell(2.5, 7), -bell(2.5), bell(9) - 0.4 * bell(12, 40)


def taught(*lessons):
    reference = Reference()
    for beat_mv, count, ventricular in lessons:
        for _ in range(count):
            reference.learn(reference.match(beat_mv), ventricular, 0.0)
    return reference


@pytest.mark.parametrize(
    ("beat_mv", "kin"),
    [(0.6 * OWN, "own"), (0.2 * OWN, "faint"), (WIDE, "wide"), (TURNED, "other")],
)
def test_a_beat_is_known_by_its_shape_and_its_size(beat_mv, kin):
    assert taught((OWN, 10, 0.0)).match(beat_mv).kin == kin


def test_frequent_ventricular_beats_do_not_become_the_patients_own():
    assert taught((OWN, 30, 0.0), (WIDE, 100, 0.95)).match(WIDE).kin == "wide"


@pytest.mark.parametrize(("beat_mv", "takes_over"), [(TURNED, True), (WIDE, False)])
def test_only_a_narrow_shape_takes_over_within_seconds(beat_mv, takes_over):
    assert taught((OWN, 300, 0.0), (beat_mv, 15, 0.0)).match(beat_mv).is_dominant == takes_over


def test_what_is_remembered_judges_as_before():
    before = taught((OWN, 30, 0.0), (WIDE, 10, 0.95))
    after = Reference(before.remembered())
    assert [after.match(each).kin for each in (OWN, WIDE)] == ["own", "wide"]
    np.testing.assert_array_equal(after.own_mv, before.own_mv)


def test_the_network_is_told_where_the_own_beat_is_and_how_large_either_way_up():
    own_mv, window_mv = taught((OWN, 10, 0.0)).own_mv, np.zeros(WINDOW_SAMPLES)
    window_mv[300 + SAMPLES], window_mv[700 + SAMPLES] = 0.5 * OWN, WIDE
    starts = np.zeros(1, np.intp)
    (told,) = told_frames(window_mv, starts, own_mv)
    assert told[:, 0].argmax() == told[:, 2].argmax() == 300 // FRAME_SAMPLES
    assert np.exp(told[300 // FRAME_SAMPLES, 3] / 0.7) == pytest.approx(0.5, abs=0.03)
    np.testing.assert_array_equal(told_frames(-window_mv, starts, -own_mv)[0], told)
    assert not told_frames(window_mv, starts, None).any()
