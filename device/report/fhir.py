"""An analysis as FHIR R4: a DiagnosticReport with its PDF, its Observations and their Patient."""

import base64
import json
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from device.analysis import Analysis
from device.report.content import Chapter
from device.report.document import report_html
from device.report.pdf import pdf_of

Resource = dict[str, Any]

LOINC, UCUM = "http://loinc.org", "http://unitsofmeasure.org"
OURS = "urn:cardiopi:measure"  # For what has no LOINC code that we have checked.
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}
HOLTER = "18754-2", "Ambulatory cardiac rhythm monitor (Holter) study"
VITAL_SIGNS = ("heart_rate_bpm", "respiration_per_min")
# By their names in `analyze --json`: the LOINC code, its words, and the unit.
MEASURES = {
    "heart_rate_bpm": ("8867-4", "Heart rate", "/min"),
    "mean_bpm": ("103205-1", "Mean heart rate", "/min"),
    "min_bpm": ("103222-6", "Heart rate.minimum", "/min"),
    "max_bpm": ("101692-2", "Maximum heart rate", "/min"),
    "pr_ms": ("8625-6", "P-R Interval", "ms"),
    "qrs_ms": ("8633-0", "QRS duration", "ms"),
    "qt_ms": ("8634-8", "Q-T interval", "ms"),
    "qtc_ms": ("76634-5", "Q-T interval corrected based on Fridericia formula", "ms"),
    "sdnn_ms": ("80404-7", "R-R interval.standard deviation (Heart rate variability)", "ms"),
    "ventricular_beats": ("76126-2", "Premature ventricular contractions [#]", "{count}"),
    "respiration_per_min": ("9279-1", "Respiratory rate", "/min"),
    "readable_s": (None, "Time for which the ECG was readable", "s"),
    "beats": (None, "Beats", "{count}"),
    "ventricular_runs": (None, "Ventricular runs", "{count}"),
    "supraventricular_beats": (None, "Supraventricular beats", "{count}"),
    "supraventricular_runs": (None, "Supraventricular runs", "{count}"),
    "pauses": (None, "Pauses of 2 s or more", "{count}"),
    "longest_beatless_s": (None, "Longest time with no beat", "s"),
    "af_burden": (None, "Share of the readable time in atrial fibrillation", "1"),
    "rmssd_ms": (None, "RMSSD of normal-to-normal intervals", "ms"),
}


def resources_of(analysis: Analysis, chapter: Chapter) -> list[Resource]:
    details = analysis.labelling and analysis.labelling.details
    patient = _patient(analysis)
    common = {
        "status": "final" if details and details.reviewer else "preliminary",
        "subject": _reference(patient),
        **_when(analysis),
    }
    observations = [_new("Observation", **common, **each) for each in _observed(analysis, chapter)]
    pdf = base64.b64encode(pdf_of(report_html([chapter]))).decode()
    report = _new(
        "DiagnosticReport",
        **common,
        code=_concept(LOINC, *HOLTER)
        if chapter.has_ecg
        else _concept(OURS, "analysis", "Analysis"),
        issued=_now(),
        resultsInterpreter=[{"display": details.reviewer}] if details and details.reviewer else [],
        result=list(map(_reference, observations)),
        conclusion=(details and details.conclusion) or _automatic_conclusion(chapter),
        presentedForm=[{"contentType": "application/pdf", "data": pdf, "title": "Report"}],
    )
    is_simulated = analysis.patient and analysis.patient.is_simulated
    meta = {"meta": {"security": [TEST_DATA]}} if is_simulated else {}
    return [each | meta for each in (report, patient, *observations)]


def bundle_json(resources: list[Resource]) -> str:
    entries = [{"fullUrl": _reference(each)["reference"], "resource": each} for each in resources]
    bundle = _new("Bundle", type="collection", timestamp=_now(), entry=entries)
    return json.dumps(bundle, indent=1) + "\n"


def _observed(analysis: Analysis, chapter: Chapter) -> Iterator[Resource]:
    """What was not measured is left out, and nothing is counted in a signal that was not read."""
    tally = analysis.statistics
    sources = analysis.measurements, analysis, tally if tally and tally.mean_bpm else None
    for name, (code, words, unit) in MEASURES.items():
        values = (getattr(source, name, None) for source in sources)
        if (value := next((v for v in values if isinstance(v, int | float)), None)) is not None:
            category = "vital-signs" if name in VITAL_SIGNS else "procedure"
            yield {
                "category": [{"coding": [{"system": CATEGORIES, "code": category}]}],
                "code": _concept(LOINC, code, words) if code else _concept(OURS, name, words),
                "valueQuantity": {"value": value, "unit": unit, "system": UCUM, "code": unit},
            }
    for row in chapter.screening:
        yield {"code": _concept(OURS, row.method, row.title), "valueString": row.result}


def _automatic_conclusion(chapter: Chapter) -> str:
    rhythm = chapter.facts.get("Rhythm, in brief")
    parts = [
        *(chapter.stored.cautions if chapter.stored else ()),
        chapter.labelled or "An automatic analysis, which no clinician has reviewed",
        *chapter.urgent,
        chapter.referral and f"Refer for examination. {chapter.referral}",
        rhythm and f"Rhythm: {rhythm}",
    ]
    return " ".join(f"{part.removesuffix('.')}." for part in parts if part)


def _patient(analysis: Analysis) -> Resource:
    person = analysis.person
    return _new(
        "Patient",
        identifier=[{"value": person.record_number}] if person.record_number else [],
        name=[{"text": person.name}] if person.name else [],
        birthDate=str(person.birth_date or ""),
    )


def _when(analysis: Analysis) -> Resource:
    """FHIR has no time of day without a zone, so a clock that names none gives only its days."""
    start, end = (analysis.moments.clock(t) for t in (0, analysis.duration_s))
    if not (start and end) or end - start < timedelta(0):
        return {}
    edges = [t.isoformat(timespec="seconds") if t.tzinfo else str(t.date()) for t in (start, end)]
    return {"effectivePeriod": dict(zip(("start", "end"), edges, strict=True))}


def _new(kind: str, **fields: Any) -> Resource:
    """FHIR allows no empty value."""
    return {"resourceType": kind, "id": str(uuid.uuid4())} | {k: v for k, v in fields.items() if v}


def _reference(resource: Resource) -> Resource:
    return {"reference": f"urn:uuid:{resource['id']}"}


def _concept(system: str, code: str, words: str) -> Resource:
    return {"coding": [{"system": system, "code": code, "display": words}], "text": words}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
