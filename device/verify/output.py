"""Outcomes as lines for people, JSON for programs, and JUnit for CI."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from xml.etree import ElementTree

from device.user_text import printable
from device.verify.scores import NAMES
from device.verify.trial import Outcome
from device.wording.text import counted
from dsp.scoring.tally import Tally, average, gross

TITLES = {
    "beats": "beats",
    "v_beats": "V",
    "s_beats": "S",
    "af_duration": "AF",
    "vf_duration": "VF",
}


def as_json(outcome: Outcome, record: str) -> str:
    if outcome.error:
        return json.dumps(
            {"record": record, "case": outcome.name, "passed": False, "error": outcome.error}
        )
    tallies = outcome.scores.tallies if outcome.scores else {}
    scores = {name: _figures(tallies[name]) if name in tallies else None for name in NAMES}
    more = {"unreadable_s": outcome.scores.unreadable_s} if outcome.scores else {}
    return json.dumps(
        {"record": record}
        | (scores | more | {"false_lethal_alarms": outcome.false_alarms} if outcome.scores else {})
        | {
            "case": outcome.name,
            "passed": outcome.passed,
            "failures": outcome.failures,
            "checks": [
                {key: getattr(c, key) for key in ("asked", "passed", "seen", "t")}
                for c in outcome.checks
            ],
            "alarms": [
                dict(zip(("kind", "priority", "t"), a, strict=True)) for a in outcome.alarms
            ],
        }
    )


def as_lines(outcome: Outcome) -> list[str]:
    verdict = "ERROR" if outcome.error else "ok" if outcome.passed else "FAILED"
    reasons = [outcome.error] if outcome.error else outcome.failures
    return [
        printable(f"{verdict:7}{outcome.name}"),
        *(printable(f"{'':9}{why}") for why in reasons),
    ]


def summary(outcomes: Sequence[Outcome]) -> str:
    errors = sum(bool(outcome.error) for outcome in outcomes)
    failed = sum(not outcome.passed for outcome in outcomes) - errors
    passed = len(outcomes) - failed - errors
    words = f"{counted(len(outcomes), 'case')}: {passed} passed, {failed} failed"
    return words + f", {errors} could not be played" * bool(errors)


def score_tables(outcomes: Sequence[Outcome]) -> list[list[list[str]]]:
    """One by record, and one of the totals. Each has its heads first."""
    scored = {each.name: each.scores.tallies for each in outcomes if each.scores}
    if not scored:
        return []
    heads = ["record", *(f"{title} {what}" for title in TITLES.values() for what in ("Se", "+P"))]
    by_record = [[printable(name), *_shares(tallies)] for name, tallies in scored.items()]
    totals = [["total", "found", "missed", "false", "gross Se", "+P", "average Se", "+P"]]
    for name in NAMES:
        if own := [tallies[name] for tallies in scored.values() if name in tallies]:
            whole = gross(own)
            means = average(t.sensitivity for t in own), average(t.predictivity for t in own)
            counts = (f"{count:.0f}" for count in (whole.tp, whole.fn, whole.fp))
            shares = map(_percent, (whole.sensitivity, whole.predictivity, *means))
            totals.append([name + ", s" * name.endswith("duration"), *counts, *shares])
    return [[heads, *by_record], totals]


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> Iterator[str]:
    """The first `left` columns hold words, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(widths[k]) if k < left else cell.rjust(widths[k])
            for k, cell in enumerate(row)
        )
        yield "  ".join(cells).rstrip()


def as_junit(title: str, outcomes: Sequence[Outcome]) -> bytes:
    """With no times, so that the same plan gives the same file."""
    errors = sum(bool(outcome.error) for outcome in outcomes)
    failures = sum(not outcome.passed for outcome in outcomes) - errors
    counts = {"tests": str(len(outcomes)), "failures": str(failures), "errors": str(errors)}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=printable(title))
    for outcome in outcomes:
        names = {"name": printable(outcome.name), "classname": printable(title)}
        case = ElementTree.SubElement(suite, "testcase", names)
        if reasons := [
            printable(why) for why in ([outcome.error] if outcome.error else outcome.failures)
        ]:
            tag = "error" if outcome.error else "failure"
            ElementTree.SubElement(case, tag, message=reasons[0]).text = "\n".join(reasons)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _figures(tally: Tally) -> dict[str, float | None]:
    shares = {"sensitivity": tally.sensitivity, "predictivity": tally.predictivity}
    return asdict(tally) | {key: value and round(value, 5) for key, value in shares.items()}


def _shares(tallies: Mapping[str, Tally]) -> Iterator[str]:
    for name in TITLES:
        tally = tallies.get(name, gross([]))
        yield from map(_percent, (tally.sensitivity, tally.predictivity))


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.2f}"
