"""Turns a window of sound and its findings into one listen: refer, clear or again."""

import io
import wave
from collections.abc import Mapping

import numpy as np

from device.messages import Finding, Listen, ListenOutcome, MethodSaid
from dsp.pcg.cycles import cycle_quality, whole_cycles
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.method import SignalWindow

DECIDING = ("murmur", "heart_screen")
REFERRING_LABELS = ("present", "abnormal")
NO_ANSWER = "the screening gave no answer: check that the murmur method is switched on"
NO_AGE = "No age was given: an adult would be referred for a faint sound here."
FULL_SCALE = 32767


def conclude(findings: Mapping[str, Finding]) -> tuple[ListenOutcome, str]:
    """Validated methods outrank the others. Nothing is clear unless the sound was judged."""
    deciding = [findings[name] for name in DECIDING if name in findings]
    if not deciding:
        return "again", NO_ANSWER
    known = [finding for finding in deciding if finding.label != "unknown"]
    trusted = [finding for finding in known if finding.validated] or known
    caution = "" if all(f.validated for f in trusted) else " This method is not validated."
    if referring := [finding for finding in trusted if finding.label in REFERRING_LABELS]:
        return "refer", _why(referring[0]) + caution
    if deciding[0].label == "unknown":
        return "again", deciding[0].reason or "the sound could not be judged"
    heard = "No murmur was heard" if trusted[0].method == "murmur" else "Nothing unusual was heard"
    if deciding[0].features.get("faint") and deciding[0].features.get("age") is None:
        caution += f" {NO_AGE}"
    return "clear", f"{heard} at this spot. That does not rule out heart disease.{caution}"


def listen_of(
    number: int, spot: str, time: str | None, window: SignalWindow, findings: Mapping[str, Finding]
) -> Listen:
    outcome, reason = conclude(findings)
    if window.pcg is None and window.pcg_problem:
        outcome, reason = "again", window.pcg_problem
    murmur = findings.get("murmur")
    return Listen(
        number=number,
        spot=spot,
        time=time,
        age=window.age,
        outcome=outcome,
        reason=reason,
        score=murmur and murmur.score,
        timing=murmur.features.get("timing") if murmur else None,
        methods=[
            MethodSaid(method=name, label=found.label, validated=found.validated)
            for name, found in sorted(findings.items(), key=lambda each: not each[1].validated)
        ],
        cycle_s=None if outcome == "again" else _typical_cycle_s(window),
        wav=None if window.pcg is None else as_wav(window.pcg),
    )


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
    kind = " ".join(filter(None, (finding.features.get("timing"), "murmur")))
    if finding.features.get("faint"):
        return f"There may be a faint {kind}, which in an adult is worth a look."
    return f"A {kind} was heard."


def _typical_cycle_s(window: SignalWindow) -> list[float] | None:
    cycles = whole_cycles(window.sounds, window.start_t)
    if window.pcg is None or not cycles:
        return None
    best = cycles[int(cycle_quality(window.pcg, PCG_RATE_HZ, cycles).argmax())]
    return [round(edge_s, 3) for edge_s in best]
