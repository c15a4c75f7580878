"""The facts of a recording, for the report's first page and the terminal."""

from device.analysis import Analysis
from device.wording.findings import describe_measurements, describe_timing, describe_verdict
from device.wording.holter import describe_tally
from device.wording.text import counted
from device.wording.times import duration


def describe_afresh(analysis: Analysis) -> str:
    """Empty for a file, of which all is worked out now."""
    if not (analysis.patient and analysis.analysed_s):
        return ""
    return (
        f"The figures are analysed afresh from {duration(analysis.analysed_s)} of stored signal. "
        f"Alarms, {'' if analysis.labelling else 'events, '}marks and settings are as they were "
        "recorded."
    )


def describe_labelling(analysis: Analysis) -> str:
    """Empty if all is automatic."""
    if (labelling := analysis.labelling) is None:
        return ""
    if labelling.corrections is None:
        words = f"The beats and their labels are those of {labelling.file_name}"
    elif labelling.is_reviewed:
        by = f" by {labelling.details.reviewer}" if labelling.details.reviewer else ""
        words = f"Reviewed{by}, with {counted(labelling.corrections, 'correction')}"
    else:
        return ""
    labels, at = labelling.labels, analysis.moments.at
    if labels.start_t or labels.end_t < analysis.duration_s - 1:
        words += f", from {at(labels.start_t)} to {at(labels.end_t)}; the rest is automatic"
    return words


def describe_analysis(analysis: Analysis) -> dict[str, str]:
    """What the heart and the breathing did, as far as that is known."""
    lines = {}
    if rhythm := analysis.summary.get("rhythm"):
        lines["Rhythm, in brief"] = describe_verdict(rhythm, validated=True)
    if analysis.statistics and analysis.duration_s:
        lines |= describe_tally(analysis.statistics, analysis.moments, analysis.analysed_s)
    if measured := describe_measurements(analysis.measurements):
        lines["Median intervals"] = measured
    if timings_ms := analysis.sound_timings_ms:
        lines["Sound timings"] = ", ".join(describe_timing(*each) for each in timings_ms.items())
    if (per_min := analysis.respiration_per_min) is not None:
        source = "ECG" if analysis.respiration_source == "ecg" else analysis.respiration_source
        lines["Breathing"] = f"{per_min:.0f} a minute, from the {source}"
    return lines
