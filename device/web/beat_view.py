"""The median beat and its marks, as the page and the report draw them."""

from dataclasses import asdict
from typing import Any

from device.wording.findings import ST_NOTE
from dsp.ecg.measurements import ST_AFTER_J_MS, MeasuredBeat
from dsp.ecg.median_beat import BEFORE_SAMPLES
from dsp.signals import ECG_RATE_HZ


def shown_beat(beat: MeasuredBeat) -> dict[str, Any]:
    """Times are from the R wave, and millivolts from the level before the complex."""
    marks, measured = beat.marks, beat.measurements
    spans = (
        ("PR", marks.p_onset_ms, marks.qrs_onset_ms, measured.pr_ms),
        ("QRS", marks.qrs_onset_ms, marks.qrs_end_ms, measured.qrs_ms),
        ("QT", marks.qrs_onset_ms, marks.t_end_ms, measured.qt_ms),
    )
    has_st = measured.st_mv is not None and marks.qrs_end_ms is not None
    return {
        "start_ms": -1000 * BEFORE_SAMPLES / ECG_RATE_HZ,
        "step_ms": 1000 / ECG_RATE_HZ,
        "samples_mv": (beat.median.samples_mv - beat.level_mv).round(3).tolist(),
        "beats": beat.median.beats,
        "spans": [
            {"name": name, "from_ms": from_ms, "to_ms": to_ms, "length_ms": length_ms}
            for name, from_ms, to_ms, length_ms in spans
            if length_ms is not None
        ],
        "st_at_ms": (marks.qrs_end_ms or 0) + ST_AFTER_J_MS if has_st else None,
        "st_note": ST_NOTE,
        **asdict(measured),
    }
