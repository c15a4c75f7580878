"""Saves a run's results, and says what has got worse since."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from device.verify.trial import Outcome
from dsp.errors import InputError
from dsp.scoring.tally import Tally

LATER_S = 0.5  # Alarms fall on ticks of 0.2 s, and another runtime may round one over.


class Known(BaseModel):
    checks: dict[str, float | None]  # Those that passed, each with the time of its alarm.
    alarms: dict[str, int]
    high_alarms_t: list[tuple[str, float]]
    scores: dict[str, Tally]
    false_alarms: int

    @classmethod
    def of(cls, outcome: Outcome) -> "Known":
        return cls(
            checks={c.asked: c.t if c.is_timed else None for c in outcome.checks if c.passed},
            alarms=outcome.alarm_counts,
            high_alarms_t=[
                (kind, t)
                for kind, priority, t in outcome.alarms
                if priority == "high" and (kind, t) not in outcome.false_alarms
            ],
            scores=outcome.scores.tallies if outcome.scores else {},
            false_alarms=len(outcome.false_alarms),
        )


class Baseline(BaseModel):
    format: Literal[1]
    cases: dict[str, Known]

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Baseline":
        return cls(
            format=1, cases={each.name: Known.of(each) for each in outcomes if not each.error}
        )

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        try:
            return cls.model_validate_json(path.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot read the baseline {path}: {error.strerror}") from None
        except (ValidationError, UnicodeError):
            raise InputError(
                f"{path} is no baseline of format 1, as --save-baseline writes"
            ) from None

    def worse_in(self, outcome: Outcome) -> Iterator[str]:
        if outcome.error or (then := self.cases.get(outcome.name)) is None:
            return
        now = Known.of(outcome)
        for check in outcome.checks:
            then_t = then.checks.get(check.asked)
            if not check.passed and check.asked in then.checks:
                yield f"{check.asked} passed"
            elif check.is_timed and check.t and then_t and check.t > then_t + LATER_S:
                yield f"{check.asked} came at {then_t:g} s, and now at {check.t:g} s"
        for kind, then_t in then.high_alarms_t:  # Whether or not a check names it.
            times_t = [t for own, _, t in outcome.alarms if own == kind]
            is_fewer = len(times_t) < sum(own == kind for own, _ in then.high_alarms_t)
            if (t := min(times_t, key=lambda t: abs(t - then_t), default=None)) is None:
                yield f"{kind} came at {then_t:g} s, and now never"
            elif t > then_t + LATER_S or (is_fewer and t < then_t - LATER_S):
                yield f"{kind} came at {then_t:g} s, and the nearest now at {t:g} s"
        for kind, count in now.alarms.items():
            if count > then.alarms.get(kind, 0):
                yield f"{kind} alarms rose from {then.alarms.get(kind, 0)} to {count}"
        if now.false_alarms > then.false_alarms:
            yield f"false lethal alarms rose from {then.false_alarms} to {now.false_alarms}"
        for name, before in then.scores.items():
            if (after := now.scores.get(name)) is None:
                yield f"{name} is no longer scored"
                continue
            for what, old, new in (("missed", before.fn, after.fn), ("false", before.fp, after.fp)):
                if new > old + LATER_S * name.endswith("duration"):
                    yield f"{name} {what} rose from {old:g} to {new:g}"
