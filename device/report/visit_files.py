"""A visit whose spots are recordings: each is one listen, judged by its summary."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from device.analysis import Analysis
from device.messages import Listen, Visit
from device.origin import Header
from device.report.evidence import Evidence
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.visit.listens import listen_of
from device.visit.spots import spot_in
from device.visit.verdict import visit_of
from models.method import SignalWindow

NO_SOUND = "the recording holds no heart sound, or the murmur method is switched off"
UNREADABLE = "the file cannot be read"
REPEATED = "it is the same sound as another of the files"


def listen_to(number: int, analysis: Analysis, evidence: Evidence) -> Listen:
    """Its sound is the first window that got the recording's verdict."""
    murmur = analysis.summary.get("murmur")
    example = murmur and evidence.example("murmur", murmur.label)
    if not example or not isinstance(example.window, SignalWindow):
        return unheard(number, analysis.record, NO_SOUND)
    summaries = {
        finding.method: finding.model_copy(update=asdict(analysis.summary[finding.method]))
        for finding in analysis.findings
        if finding.method != RHYTHM
    }
    window = replace(example.window, age=analysis.age or "adult")
    return listen_of(number, spot_in(analysis.record) or analysis.record, None, window, summaries)


def unheard(number: int, name: str, reason: str) -> Listen:
    return Listen(number=number, spot=spot_in(name) or name, outcome="again", reason=reason)


def visit_of_files(device: str, listens: Sequence[Listen]) -> Visit:
    """One clear sound under two names is one spot."""
    spots: dict[bytes, str] = {}
    distinct = []
    for listen in listens:
        is_repeated = listen.wav and spots.setdefault(listen.wav, listen.spot) != listen.spot
        if is_repeated and listen.outcome == "clear":
            listen = listen.model_copy(update={"outcome": "again", "reason": REPEATED})
        distinct.append(listen)
    return visit_of(Header(device=device, t=0.0, time=None, patient=None), "visit", distinct)
