"""What a file states beside its numbers: the rate, the unit and the names of its columns."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from drivers.files import names
from drivers.files.units import seconds_per, voltage_unit

LONGEST_STATEMENT = 2000
LEAST_UNNAMED_RATE_HZ = 100  # Under it, a frequency of no known name is the mains or a filter.

_NUMBER = r"(\d{1,3}(?:,\d{3})+\.\d+|\d+(?:[.,]\d+)?(?:e[+-]?\d{1,2})?)"
_HERTZ = r"(k?)(?:hz|hertz|herz|herc|гц|герц|赫|ヘルツ|헤르츠|sps\b|samples? ?(?:/|per) ?s)"
_RATE_KEY = (
    r"sampl\w* ?(?:rate|freq)|samples per sec|sampled at|scan ?rate|abtast|messrate|chantillonnage"
    r"|muestreo|campionamento|amostragem|bemonstering|meetsnelheid|próbkowania|samplings"
    r"|дискретизац|采样|取樣|サンプ|샘플|\b(?:fs|s ?rate|s ?freq|sr)\b"
    r"|^\W*(?:[a-z]+ )*?(?:rate|frequency|freq|hz)(?: hz)?(?=\W*[:=,;\t])"
)
_RATE = re.compile(rf"(?:{_RATE_KEY})[^\d\n]{{0,40}}?{_NUMBER} ?(?:{_HERTZ})?")
_ANY_HERTZ = re.compile(rf"(?<![\d.]){_NUMBER} ?{_HERTZ}")
_TIME_UNIT = r"((?:[mμu]|milli|micro)?s(?:ec(?:ond)?s?)?)\b"
_STEPS = [
    re.compile(
        r"(?:sampl\w* ?(?:interval|period)|abtastintervall|^\W*(?:interval|period|dt|delta [xt])\b)"
        rf"[^\d]{{0,60}}?{_NUMBER} ?{_TIME_UNIT}"
    ),
    re.compile(rf"{_NUMBER} ?{_TIME_UNIT} ?(?:/|per) ?sample"),
]
_NOT_SAMPLING = re.compile(
    r"filt|notch|mains|power|netz|band|pass|cut|[lh]pf|heart|herzfreq|cardia|frame|baud|bit ?rate"
    r"|\d ?(?:-|to) ?\d+ ?hz"
)
_PAIR = re.compile(r"[\s#%/*\"'-]*([^:=,;\t]{1,60}?)[\"']?\s*(?::=|[:=,;\t])\s*(.*)")
_NAME_KEYS = re.compile(
    r"(column|channel|signal|lead|field|sensor)s?( (name|title|type)s?)?|labels?"
)
_MORE_NAME_KEYS = ("format", "header", "type", "name")  # Only if they name a kind of signal.
_UNIT_KEYS = re.compile(r"\b(units?|einheit|unité|unidade?|unità|eenheid)\b")


@dataclass(frozen=True)
class Statements:
    rate_hz: float | None = None
    some_hz: float | None = None  # A frequency that may be the rate.
    unit: str = ""  # Of whichever column has none of its own.
    mentions_ecg: bool = False


def statements_in(lines: Sequence[str]) -> Statements:
    lines = list(_unpacked(lines))
    lines += _under_their_keys(lines)
    texts = [re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", line).casefold() for line in lines]
    # A file of several sensors states the rate of each.
    parts = [part for text in texts for part in re.split(r"[,;|] (?=[^\W\d]{2})", text)]
    parts = [part for part in sorted(parts, key=_is_not_of_the_heart) if _may_hold_rate(part)]
    rates = [*map(_keyed_rate, parts), *map(_rate_of_step, parts)]
    hertz = {_hertz(*found) for part in parts for found in _ANY_HERTZ.findall(part)}
    some = [hz for hz in hertz if hz >= LEAST_UNNAMED_RATE_HZ]
    units = [
        values[0]
        for key, values in _pairs(lines)
        if len(set(values)) == 1
        and not names.is_other(key)
        and not names.is_time(key)
        and (_UNIT_KEYS.search(key) or (voltage_unit(values[0]) and values[0] not in "Vv"))
    ]
    return Statements(
        next(filter(None, rates), None),
        some[0] if len(some) == 1 else None,
        next(iter(sorted(units, key=lambda unit: not voltage_unit(unit))), ""),
        any(names.mentions_ecg(line) for line in lines),
    )


def stated_labels(
    lines: Sequence[str], width: int, is_timed: bool = False
) -> list[tuple[str, str]] | None:
    """Names and units from lines such as "Labels:= ECG", or from a header in JSON or YAML."""
    lists: dict[str, list[str]] = {}
    for key, values in _pairs(_unpacked(lines)):
        if _NAME_KEYS.fullmatch(last := key.rpartition(" ")[2]) or _NAME_KEYS.fullmatch(key):
            lists.setdefault(last, []).extend(values)
        elif key in _MORE_NAME_KEYS and any(map(names.is_known, values)):
            lists.setdefault(key, []).extend(values)
        elif _UNIT_KEYS.search(key):
            lists.setdefault("unit", []).extend(values)
        elif width == len(values) == 1 and names.is_ecg(values[0]) and len(values[0]) < 16:
            lists.setdefault("other", values)
    units = lists.pop("unit", [])
    fitting = [
        found
        for size in (width, width - is_timed)  # A first column of times often goes unnamed.
        for found in lists.values()
        if len(found) == size > 0 and not any(name.isdigit() for name in found)
    ]
    if not fitting:
        return None
    found = max(fitting, key=lambda each: (len(each), any(map(names.is_known, each))))
    kinds = lists.get("sensor", []) if found is not lists.get("sensor") else []
    sensors = dict(zip(lists.get("label") or found[-len(kinds) :], kinds, strict=False))
    labels = [names.name_and_unit(f"{sensors.get(name, '')} {name}".strip()) for name in found]
    if len(units) == len(labels):
        labels = [(name, own or unit) for (name, own), unit in zip(labels, units, strict=True)]
    return [("", "")] * (width - len(labels)) + labels


def lines_of(node: Any, key: str = "") -> Iterator[str]:
    """The plain values in nested dictionaries, each as "key: value"."""
    if isinstance(node, dict):
        for name, child in node.items():
            yield from lines_of(child, f"{key if names.is_known(key) else ''} {name}".strip())
    elif isinstance(node, str | int | float):
        yield f"{re.sub('[:=,;]', ' ', key)}: {node}"[:LONGEST_STATEMENT]
    elif isinstance(node, list) and all(isinstance(item, str) for item in node):
        yield f"{key}: {', '.join(node)}"[:LONGEST_STATEMENT]


def is_statement(line: str) -> bool:
    """Whether it gives a rate or a unit, and so cannot be the name of a column."""
    stated = statements_in([line])
    return bool(stated.rate_hz or stated.some_hz or stated.unit)


def _unpacked(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        try:
            is_json = (text := line.lstrip("#%/ ")).startswith("{")
            yield from list(lines_of(json.loads(text))) if is_json else [line[:LONGEST_STATEMENT]]
        except (ValueError, RecursionError):
            yield line[:LONGEST_STATEMENT]


def _under_their_keys(lines: Sequence[str]) -> list[str]:
    """A row of keys, and below it a row of their values."""
    rows = [[cell.strip("'\" #") for cell in re.split(r"[,;\t]", line)] for line in lines]
    return [
        f"{key}: {value}"
        for keys, values in pairwise(rows)
        if len(keys) == len(values) > 1
        for key, value in zip(keys, values, strict=True)
        if key[:1].isalpha() and value[:1].isdigit() and not keys[1][:1].isdigit()
    ]


def _pairs(lines: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
    for line in lines:
        if pair := _PAIR.match(line):
            values = [value.strip(" \"'[]") for value in re.split(r"[,;\t|]", pair[2])]
            if values := list(filter(None, values)):
                yield names.words_of(pair[1]), values


def _is_not_of_the_heart(text: str) -> bool:
    return not (names.mentions_ecg(text) or names.is_sound(text))


def _may_hold_rate(text: str) -> bool:
    key = re.sub(r"rate", " ", re.split(r"\d{2}", text)[0])
    return not _NOT_SAMPLING.search(key if re.search(_RATE_KEY, key) else text) and not (
        names.is_other(key) and _is_not_of_the_heart(text)
    )


def _keyed_rate(text: str) -> float | None:
    if not (found := _RATE.search(text)):
        return None
    kilo = found[2] or ("k" if "khz" in found[0] else "")
    return _hertz(found[1], kilo)


def _hertz(number: str, kilo: str) -> float:
    """Nothing is sampled at 1.024 Hz, so there the mark groups thousands."""
    is_grouped = not kilo and re.fullmatch(r"[1-9]\d?[.,]\d{3}", number)
    return _value(number) * (1000 if kilo or is_grouped else 1)


def _value(number: str) -> float:
    return float(number.replace(",", "" if "." in number else "."))


def _rate_of_step(text: str) -> float | None:
    found = next(filter(None, (pattern.search(text) for pattern in _STEPS)), None)
    if not found or not 1e-7 < (step_s := _value(found[1]) * (seconds_per(found[2]) or 0)) < 0.1:
        return None
    decimals = len(re.split("[.,]", found[1] + ".")[1])
    whole_hz = round(1 / step_s)
    is_rounded = round(_value(found[1]) / step_s / whole_hz, decimals) == _value(found[1])
    return float(whole_hz) if is_rounded and decimals else 1 / step_s
