"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal

Grade = Literal["ok", "warning", "failed", "skipped"]


@dataclass(frozen=True)
class Result:
    check: str
    grade: Grade
    detail: str  # What was measured and, unless all is well, how to mend it.


def graded(check: str, measured: str, grade: Grade, remedy: str | None) -> Result:
    """`grade` applies only if there is a `remedy`."""
    return (
        Result(check, grade, f"{measured}; {remedy}") if remedy else Result(check, "ok", measured)
    )
