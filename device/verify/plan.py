"""A plan: records, what is done to each, and what the monitor must and must not say."""

import difflib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from device.alarms import faults
from device.alarms.engine import signal_rules
from device.alarms.limits import Limits
from device.commands import Command
from device.config import read_toml
from device.messages import PRIORITIES, Alert
from device.section import Section
from device.verify.scores import FIGURES, LEARNING_S
from drivers.sensors import front_ends
from drivers.simulator import Scene
from dsp.errors import InputError

ANY = "any"

Seconds = Annotated[float, Field(ge=0, strict=True)]


@cache
def _kinds() -> list[str]:
    rules = [*signal_rules(Limits()), *vars(faults).values()]
    kinds = {kind for rule in rules if isinstance(kind := getattr(rule, "kind", None), str)}
    return sorted({*kinds, "screening", *PRIORITIES, ANY})


def _one_of(name: str, known: list[str], what: str) -> str:
    """A misspelt name would make a check that cannot fail."""
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"there is no {what} {name!r}; {hint}")
    return name


def _flat(table: Any, prefix: str = "") -> Any:
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _scene(given: Any) -> Any:
    if isinstance(given, dict):
        for key in given:
            _one_of(key, list(Scene.__dataclass_fields__), "key")
    return {"title": "scene"} | given if isinstance(given, dict) else given


Kind = Annotated[str, AfterValidator(lambda name: _one_of(name, _kinds(), "alarm or priority"))]
Kinds = Annotated[tuple[Kind, ...], BeforeValidator(_listed), Field(min_length=1)]
Figure = Annotated[str, AfterValidator(lambda name: _one_of(name, FIGURES, "score"))]
Chip = Annotated[str, AfterValidator(lambda name: _one_of(name, list(front_ends.NAMES), "chip"))]


class _OfAlarms(Section):
    kind: Kinds

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_kind(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given

    @property
    def title(self) -> str:
        return " or ".join(
            f"a {kind} alarm" if kind in PRIORITIES else "an alarm" if kind == ANY else kind
            for kind in self.kind
        )

    def covers(self, alert: Alert) -> bool:
        return bool({ANY, alert.kind, alert.priority} & set(self.kind))


def _check_order(table: Section, *keys: str) -> None:
    given = [(key, value) for key in keys if (value := getattr(table, key)) is not None]
    if [value for _, value in given] != sorted(value for _, value in given):
        raise ValueError(f"{', '.join(key for key, _ in given)} must come in this order")


class Expected(_OfAlarms):
    after_s: Seconds = 0.0
    by_s: Seconds | None = None
    held_until_s: Seconds | None = None
    cleared_by_s: Seconds | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        _check_order(self, "after_s", "by_s", "held_until_s", "cleared_by_s")
        return self


class _Span(Section):
    from_s: Seconds = 0.0
    until_s: Seconds | None = None

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("until_s must be after from_s")
        return self


class Forbidden(_OfAlarms, _Span):
    pass


class Rate(_Span):
    bpm: Annotated[float, Field(gt=0)] | Literal["unknown"]
    within_bpm: float = Field(default=5.0, ge=0)


class Sound(_Span):
    priority: Literal["high", "medium", "low", "none"]


class Step(Section):
    t_s: Seconds
    fault: Literal["lead_off", "lost_samples", "sensor_fault", "noise", "restart"] | None = None
    for_s: Seconds = 0.0
    size_mv: float = Field(default=1.0, gt=0, description="Of noise: its root mean square.")
    command: Annotated[
        Command | None, BeforeValidator(lambda c: {"action": c} if isinstance(c, str) else c)
    ] = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.fault is None) == (self.command is None):
            raise ValueError("give either a fault or a command")
        if self.fault not in (None, "restart") and not self.for_s:
            raise ValueError(f"say how long {self.fault} lasts, with for_s")
        return self


Settings = Path | Annotated[dict[str, Any], BeforeValidator(_flat)] | None


class Case(Section):
    name: str = ""
    record: Path | None = None
    simulated: tuple[Annotated[Scene, BeforeValidator(_scene)], ...] = ()
    seed: int = Field(default=0, ge=0, description="Of the simulated patient and of noise.")
    signal: Literal["ecg", "pcg", "rr"] | None = None
    rate_hz: float | None = Field(default=None, gt=0)
    lead: str | None = None
    through: Chip | None = None
    config: Settings = None
    reference: str | None = Field(default=None, description="The suffix of the annotations.")
    score_from_s: Seconds = LEARNING_S
    at: Annotated[tuple[Step, ...], BeforeValidator(_listed)] = ()
    expect: Annotated[tuple[Expected, ...], BeforeValidator(_listed)] = ()
    forbid: Annotated[tuple[Forbidden, ...], BeforeValidator(_listed)] = ()
    rate: Annotated[tuple[Rate, ...], BeforeValidator(_listed)] = ()
    sound: Annotated[tuple[Sound, ...], BeforeValidator(_listed)] = ()
    least: Annotated[dict[Figure, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(_flat)] = {}  # noqa: RUF012

    @property
    def may_ask_for_screening(self) -> bool:
        kinds = {kind for check in (*self.expect, *self.forbid) for kind in check.kind}
        return bool(self.sound or kinds & {"screening", "low", ANY})


class Plan(Section):
    format: Literal[1] = 1
    config: Settings = None
    case: tuple[Case, ...] = ()


def read_plan(path: Path) -> Plan:
    """Its paths then start at its folder, and each case has a name of its own."""
    try:
        plan = Plan.model_validate(read_toml(path, "plan"))
    except ValidationError as error:
        raise InputError(f"{path}: {'; '.join(_problems(error))}") from None
    if not plan.case:
        raise InputError(f"{path} has no [[case]]")
    cases: dict[str, Case] = {}
    for number, case in enumerate(plan.case, 1):
        where = f"{path}: case {number}"
        if (case.record is None) == (not case.simulated):
            raise InputError(f"{where}: give either record or simulated")
        if not (
            case.expect or case.forbid or case.rate or case.sound or case.least or case.reference
        ):
            raise InputError(f"{where} checks nothing: give expect, forbid, rate, sound or least")
        if case.name in cases:
            raise InputError(f"{where}: another case is named {case.name!r}")
        name = case.name or str(case.record or f"case {number}")
        name += f" (case {number})" * (name in cases)
        paths = {key: _from(path, getattr(case, key)) for key in ("record", "config")}
        cases[name] = case.model_copy(update=paths | {"name": name})
    return Plan.model_construct(config=_from(path, plan.config), case=tuple(cases.values()))


def _from(plan: Path, value: Any) -> Any:
    return plan.parent / value.expanduser() if isinstance(value, Path) else value


def _problems(error: ValidationError) -> Iterator[str]:
    for problem in error.errors()[:5]:
        parts = (
            f" {part + 1}" if isinstance(part, int) else f", {part}" for part in problem["loc"]
        )
        cause = "no such key" if problem["type"] == "extra_forbidden" else problem["msg"]
        yield f"{''.join(parts).removeprefix(', ')}: {cause.removeprefix('Value error, ')}"
