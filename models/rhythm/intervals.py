"""Measures PR, QRS, QT and ST on the median of a stretch's normal beats."""

from dataclasses import dataclass

import numpy as np

from dsp.ecg.measurements import ST_AFTER_J_MS, Marks, MeasuredBeat, Measurements
from dsp.ecg.median_beat import MedianBeat, median_beat
from models.rhythm.marks import OFFSETS_MS, Mark, Marker, Placed
from models.rhythm.recent_ecg import Stretch

# A mark that the network spreads wider than this is not shown, nor what depends on it.
WIDEST_MS = {Mark.P_ONSET: 50.0, Mark.QRS_ONSET: 30.0, Mark.QRS_END: 40.0, Mark.T_END: 70.0}
LEAST_PRESENCE = 0.5
LEVEL_MS = np.array([-16.0, -12.0, -8.0, -4.0])  # From the onset of the complex.
MOST_PACED = 0.5


@dataclass(frozen=True)
class MarkedMedian:
    median: MedianBeat
    placed: list[Placed]
    rr_s: float  # The mean interval, which is what the QT follows.

    def mv_at(self, offsets_ms: np.ndarray | float) -> float:
        return float(np.mean(np.interp(offsets_ms, OFFSETS_MS, self.median.samples_mv)))

    @property
    def level_mv(self) -> float:
        return self.mv_at(self.placed[Mark.QRS_ONSET].at_ms + LEVEL_MS)


def marked_median(stretch: Stretch, marker: Marker) -> MarkedMedian | None:
    beats = stretch.beats
    rr_s, labels = beats["rr_s"][~np.isnan(beats["rr_s"])], beats["label"]
    if not len(rr_s) or beats["paced"].sum() > MOST_PACED * len(beats):
        return None
    is_own = ~beats["paced"] & stretch.whole
    # In a supraventricular rhythm, its beats are the normal complexes.
    for is_normal in (labels == b"N", (labels == b"N") | (labels == b"S")):
        if median := median_beat(stretch.rows_mv[is_normal & is_own]):
            return MarkedMedian(median, marker.place(median.samples_mv), float(rr_s.mean()))
    return None


def measure(marked: MarkedMedian, has_p_waves: bool) -> MeasuredBeat:
    p_ms, onset_ms, end_ms, t_ms = (
        round(each.at_ms, 1)
        if each.presence >= LEAST_PRESENCE and each.spread_ms <= WIDEST_MS[mark]
        else None
        for mark, each in zip(Mark, marked.placed, strict=True)
    )
    marks = Marks(p_ms if has_p_waves else None, onset_ms, end_ms, t_ms)
    qrs_ms, qt_ms = _between(onset_ms, end_ms), _between(onset_ms, t_ms)
    st_mv = None
    if qrs_ms and end_ms:
        st_mv = round(marked.mv_at(end_ms + ST_AFTER_J_MS) - marked.level_mv, 2) + 0.0
    qtc_ms = round(qt_ms / marked.rr_s ** (1 / 3)) if qt_ms else None
    measurements = Measurements(_between(marks.p_onset_ms, onset_ms), qrs_ms, qt_ms, qtc_ms, st_mv)
    return MeasuredBeat(marked.median, marked.level_mv, marks, measurements)


def _between(start_ms: float | None, end_ms: float | None) -> int | None:
    if start_ms is None or end_ms is None or end_ms <= start_ms:
        return None
    return round(end_ms - start_ms)
