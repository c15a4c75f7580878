"""Turns a window of sound and its findings into one listen: refer, clear or again."""

import io
import wave
from collections.abc import Mapping

import numpy as np

from device.messages import Finding, Listen, ListenOutcome, MethodSaid
from dsp.pcg.cycles import cycle_quality, whole_cycles
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.method import Age, SignalWindow
from models.screening.auscultation import MASKED

DECIDING = ("murmur", "heart_screen")
REFERRING_LABELS = ("present", "abnormal")
NO_ANSWER = "the screening gave no answer: check that the murmur method is switched on"
NOT_VALIDATED = "the murmur model in use is not validated: check CARDIOPI_MODELS"
BURIED = "A loud rush keeps time like a heart, and hides its sounds. That may be a severe murmur."
UNDECIDED = "There may be a faint murmur here. Alone it does not refer: the spots count together."
HERE = " at this spot. That does not rule out heart disease."
FULL_SCALE = 32767


def conclude(findings: Mapping[str, Finding]) -> tuple[ListenOutcome, str]:
    """Only a validated method refers or clears, and nothing is clear unless it was judged."""
    deciding = [findings[name] for name in DECIDING if name in findings]
    trusted = [finding for finding in deciding if finding.validated]
    if referring := [finding for finding in trusted if finding.label in REFERRING_LABELS]:
        return "refer", _why(referring[0])
    if deciding and deciding[0].label == "unknown":
        return "again", deciding[0].reason or "the sound could not be judged"
    if not trusted or trusted[0].method != "murmur":
        return "again", NOT_VALIDATED if "murmur" in findings else NO_ANSWER
    return "clear", f"No murmur was heard{HERE}"


def listen_of(
    number: int, spot: str, time: str | None, window: SignalWindow, findings: Mapping[str, Finding]
) -> Listen:
    outcome, reason = conclude(findings)
    if window.pcg is None and window.pcg_problem:
        outcome, reason = "again", window.pcg_problem
    murmur = findings.get("murmur")
    margin = murmur.features.get("margin") if murmur and outcome != "again" else None
    if margin is not None and murmur and murmur.features.get("faint") and outcome == "refer":
        outcome, reason = "clear", UNDECIDED
    return Listen(
        number=number,
        spot=spot,
        time=time,
        age=window.age,
        outcome=outcome,
        reason=reason,
        score=murmur and murmur.score,
        timing=murmur.features.get("timing") if murmur else None,
        faint=murmur.features.get("as_other_age") if murmur else None,
        margin=margin,
        methods=[
            MethodSaid(method=name, label=found.label, validated=found.validated)
            for name, found in sorted(findings.items(), key=lambda each: not each[1].validated)
        ],
        cycle_s=None if outcome == "again" else _typical_cycle_s(window),
        wav=None if window.pcg is None else as_wav(window.pcg),
    )


def judged_as(listen: Listen, age: Age) -> Listen:
    """Only a faint murmur means one thing in an adult and another in a child."""
    faint = listen.faint
    if listen.age == age or faint is None:
        return listen.model_copy(update={"age": age})
    if age == "adult" and listen.margin is not None:
        label, outcome, reason = "present", "clear", UNDECIDED
    elif age == "adult":  # Stored when each spot decided alone.
        label, outcome, reason = "present", "refer", why_faint(faint.timing)
    elif faint.masked:
        label, outcome, reason = "unknown", "again", MASKED
    else:
        label, outcome, reason = "absent", "clear", f"No murmur was heard{HERE}"
    methods = [  # What `heart_screen` said rested on the other age.
        said.model_copy(update={"label": label}) if said.method == "murmur" else said
        for said in listen.methods
        if said.method != "heart_screen"
    ]
    timing = faint.timing if age == "adult" else None
    judged = {"outcome": outcome, "reason": reason, "timing": timing, "methods": methods}
    return listen.model_copy(update=judged | {"age": age})


def as_wav(sound: FloatArray) -> bytes:
    """At full scale, so that a quiet microphone loses nothing to 16 bits. A gap is silence."""
    samples = np.nan_to_num(sound)
    samples = samples * FULL_SCALE / (np.abs(samples).max(initial=0) or 1)
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, PCG_RATE_HZ, 0, "NONE", ""))
        file.writeframes(samples.round().astype("<i2").tobytes())
    return content.getvalue()


def sound_of(wav: bytes) -> FloatArray:
    """Empty if the file is damaged."""
    try:
        with wave.open(io.BytesIO(wav)) as file:
            return np.frombuffer(file.readframes(file.getnframes()), "<i2") / FULL_SCALE
    except (wave.Error, EOFError, ValueError, RuntimeError):
        return np.empty(0)


def _why(finding: Finding) -> str:
    if finding.method != "murmur":
        return "The recording resembles those of people with heart disease."
    if finding.features.get("buried"):
        return BURIED
    timing = finding.features.get("timing")
    return why_faint(timing) if finding.features.get("faint") else f"A {_kind(timing)} was heard."


def why_faint(timing: str | None) -> str:
    return f"There may be a faint {_kind(timing)}, which in an adult is worth a look."


def _kind(timing: str | None) -> str:
    return f"{timing} murmur" if timing else "murmur"


def _typical_cycle_s(window: SignalWindow) -> list[float] | None:
    cycles = whole_cycles(window.sounds, window.start_t)
    if window.pcg is None or not cycles:
        return None
    best = cycles[int(cycle_quality(window.pcg, PCG_RATE_HZ, cycles).argmax())]
    return [round(edge_s, 3) for edge_s in best]
