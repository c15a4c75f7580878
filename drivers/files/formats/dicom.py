"""DICOM waveforms, through pydicom."""

from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.formats.leads import Lead, Leads, moment
from dsp.errors import InputError

DICOM_MAGIC, MAGIC_AT = b"DICM", 128
LEAST_SHARE = 0.9  # Of the longest group. Shorter ones are median beats, or a printout's columns.


def dicom_leads(path: Path) -> Leads:
    import pydicom

    document = pydicom.dcmread(path, force=True)
    if not (groups := document.get("WaveformSequence")):
        raise InputError("it is a DICOM file with no waveform, such as a picture of an ECG")
    lengths_s = [group.NumberOfWaveformSamples / float(group.SamplingFrequency) for group in groups]
    leads = [
        lead
        for number, length_s in enumerate(lengths_s)
        if length_s >= LEAST_SHARE * max(lengths_s)
        for lead in _leads_of(document, number)
    ]
    return leads, moment(str(document.get("AcquisitionDateTime", ""))[:14], "%Y%m%d%H%M%S")


def _leads_of(document: Any, number: int) -> list[Lead]:
    from pydicom.waveforms import multiplex_array

    group, counts = document.WaveformSequence[number], multiplex_array(document, number, True)
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise InputError("its samples are companded, as for audio, which is not read")
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", counts.dtype)[:1]
    leads = []
    for channel, own in zip(group.ChannelDefinitionSequence, counts.T, strict=True):
        step = float(channel.get("ChannelSensitivity") or 1)
        step *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        samples = own * step + float(channel.get("ChannelBaseline") or 0)
        samples[np.isin(own, padding[padding != 0])] = np.nan  # A nought is also a sample.
        name = _coded(channel, "ChannelSourceSequence", "CodeMeaning")
        unit = _coded(channel, "ChannelSensitivityUnitsSequence", "CodeValue")
        name = name or str(channel.get("ChannelLabel") or "")
        leads.append(Lead(name, unit, float(group.SamplingFrequency), samples))
    return leads


def _coded(channel: Any, sequence: str, field: str) -> str:
    return next((str(item.get(field) or "") for item in channel.get(sequence) or ()), "")
