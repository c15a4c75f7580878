"""The XML of ECG carts: GE MUSE, HL7 aECG and Philips. No entity is ever expanded."""

import base64
import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from drivers.encoding import text_of
from drivers.files.formats.leads import Lead, Leads, moment, times
from drivers.files.units import MILLIVOLTS_PER, seconds_per, voltage_unit
from dsp.errors import InputError

STANDARD_LEADS = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"


def is_xml(opening: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|RestingECG|restingecg|(\w+:)?Annot)", opening))


def xml_leads(path: Path) -> Leads:
    from defusedxml import DefusedXmlException, ElementTree

    text = text_of(path.read_bytes()).lstrip()  # Whatever its first line claims.
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError("its XML declares entities, which are not read") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag == "RestingECG":
        return _muse(root)
    if root.tag == "AnnotatedECG":
        return _annotated(root)
    if root.tag == "restingecgdata":
        return _philips(root, text)
    raise InputError(
        f"it is XML of the kind {root.tag[:40]!r}, and only GE MUSE, HL7 aECG and Philips are read"
    )


def _muse(root: Element) -> Leads:
    strips = root.iter("Waveform")
    strips = (each for each in strips if "median" not in each.findtext("WaveformType", "").lower())
    if (strip := next(strips, None)) is None:
        raise InputError("it holds no rhythm waveform")
    rate_hz = _number(strip, "SampleBase") * 10 ** float(strip.findtext("SampleExponent") or 0)
    leads = []
    for lead in strip.iter("LeadData"):
        content = base64.b64decode(_part(lead, "WaveFormData").text or "")
        counts = np.frombuffer(content, f"<i{int(lead.findtext('LeadSampleSize') or 2)}")
        _check_length(len(counts), int(lead.findtext("LeadSampleCountTotal") or 0))
        samples = times(counts, _number(lead, "LeadAmplitudeUnitsPerBit"))
        unit = lead.findtext("LeadAmplitudeUnits", "uV").strip().lower()
        leads.append(Lead(lead.findtext("LeadID", "").strip(), unit, rate_hz, samples))
    stamp = " ".join(root.findtext(f".//Acquisition{part}", "") for part in ("Date", "Time"))
    return leads, moment(stamp, "%m-%d-%Y %H:%M:%S")


def _annotated(root: Element) -> Leads:
    """Its longest set of sequences. The others are representative beats, or shorter strips."""
    derived = {each for part in root.iter("derivation") for each in part.iter("sequenceSet")}
    found = [_sequences(each) for each in root.iter("sequenceSet") if each not in derived]
    if not (found := [each for each in found if each[0]]):
        raise InputError("it holds no rhythm waveform")
    return max(found, key=lambda each: len(each[0][0].samples) / each[0][0].rate_hz)


def _sequences(group: Element) -> Leads:
    step = _part(group, "increment")
    rate_hz = round(1 / float(step.attrib["value"]) / (seconds_per(step.get("unit", "s")) or 0), 6)
    leads = []
    for sequence in group.iter("sequence"):
        if (digits := sequence.findtext(".//digits")) is not None:
            code, scale = _part(sequence, "code").get("code", ""), _part(sequence, "scale")
            unit = voltage_unit(scale.get("unit", ""))
            counts = np.array(digits.replace(",", " ").split(), float)
            samples = times(
                counts, float(scale.attrib["value"]) * MILLIVOLTS_PER.get(unit or "", 1)
            )
            name = code.removeprefix("MDC_ECG_LEAD_")
            leads.append(Lead(name, "mV" if unit else "", rate_hz, samples))
    head = group.find(".//head")
    return leads, None if head is None else moment(head.get("value", "")[:14], "%Y%m%d%H%M%S")


def _philips(root: Element, text: str) -> Leads:
    waves = _part(root, "parsedwaveforms")
    rate_hz = float(waves.get("samplespersecond") or _number(root, "samplingrate"))
    names = (waves.get("leadlabels") or STANDARD_LEADS).split()
    names = names[: int(waves.get("numberofleads") or len(names))]
    length = round(float(waves.attrib["durationperchannel"]) * rate_hz / 1000)
    is_packed = "XLI" in (waves.get("compression"), waves.get("compressmethod"))
    if is_packed and waves.get("compressflag", "True") == "True":
        import sierraecg

        rows = [lead.samples for lead in sierraecg.read_file(io.StringIO(text)).leads]
    else:
        if waves.get("dataencoding") == "Base64":
            counts = np.frombuffer(base64.b64decode(waves.text or ""), "<i2")
        else:
            counts = np.array((waves.text or "").split(), np.int16)
        rows = [counts[k * length :][:length] for k in range(len(names))]
    _check_length(min(map(len, rows)), length)
    stated = root.findtext(".//signalcharacteristics/resolution")
    step_uv = float(waves.get("resolution") or stated or _number(root, "signalresolution"))
    taken = _part(root, "dataacquisition")
    start = moment(f"{taken.get('date')} {taken.get('time')}", "%Y-%m-%d %H:%M:%S")
    pairs = zip(names, rows, strict=False)
    return [Lead(name, "µV", rate_hz, times(row[:length], step_uv)) for name, row in pairs], start


def _part(parent: Element, tag: str) -> Element:
    if (found := parent.find(f".//{tag}")) is None:
        raise InputError(f"its XML lacks <{tag}>")
    return found


def _number(parent: Element, tag: str) -> float:
    return float((_part(parent, tag).text or "").replace(",", "."))


def _check_length(found: int, promised: int) -> None:
    if found < promised:
        raise InputError(f"it is cut short: a lead holds {found} of its {promised} samples")
