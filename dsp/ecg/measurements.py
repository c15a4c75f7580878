"""The intervals and the ST level of a beat, and the beat that they were taken from."""

from dataclasses import dataclass

from dsp.ecg.median_beat import MedianBeat

ST_AFTER_J_MS = 60.0


@dataclass(frozen=True, slots=True)
class Measurements:
    """None where it cannot be measured."""

    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None  # By Fridericia.
    st_mv: float | None = None  # ST_AFTER_J_MS after the complex, over the level just before it.


UNMEASURED = Measurements()


@dataclass(frozen=True, slots=True)
class Marks:
    """Milliseconds from the R wave."""

    p_onset_ms: float | None
    qrs_onset_ms: float | None
    qrs_end_ms: float | None
    t_end_ms: float | None


@dataclass(frozen=True, slots=True)
class MeasuredBeat:
    median: MedianBeat
    level_mv: float  # Just before the complex.
    marks: Marks
    measurements: Measurements
