"""The bench tests after IEC 60601-2-27, and the table that a monitor's manual discloses."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from device.verify.plan import Case
from device.verify.trial import Outcome
from device.verify.waveforms import FIRST_BEAT_S, Train, Waveform, heart

SETTLED_S, LENGTH_S = 12.0, 20.0  # The rate is read between these.
CHANGE_S = FIRST_BEAT_S + 21  # On a beat, at 80 bpm.
MOST_DELAY_S = 10.0
LETHAL = ["asystole", "ventricular_fibrillation", "ventricular_tachycardia", "rhythm_lost"]
STEP_LIMITS = {
    "limits.extreme_bradycardia_bpm": 30,
    "limits.bradycardia_bpm": 60,
    "limits.tachycardia_bpm": 100,
}
PULSES = list(
    product((2, -2, 20, -20, 200, -200, 700, -700), (0.0001, 0.0005, 0.002))
)  # In mV and s.

Test = tuple[Case, Waveform]


class Row(NamedTuple):
    title: str
    asked: str
    tests: list[Test]
    measure: Callable[[Sequence[Outcome]], str]


def rows() -> list[Row]:
    steady = "within 10 % or 5 bpm"
    in_time = f"within {MOST_DELAY_S:g} s"
    paced = "pulses of ±2 to 700 mV and 0.1 to 2 ms"
    return [
        Row(
            "Rate: 30 to 200 bpm, ±0.5 to 5 mV, 40 to 120 ms",
            steady,
            [*_rates((30, 60, 120, 200), (0.04, 0.07, 0.12), "adult")],
            _worst_error,
        ),
        Row(
            "A child's rate: 250 bpm, 40 and 70 ms",
            steady,
            [*_rates((250,), (0.04, 0.07), "child")],
            _worst_error,
        ),
        Row(
            "T waves of 0 to 1.2 mV, after a complex of 1 mV",
            steady,
            [*_tall_t_waves()],
            _worst_error,
        ),
        Row(f"Pacing with capture: {paced}", steady, [*_captured()], _worst_error),
        Row("Pacing at 80 a minute over a heart at 30", steady, [*_uncaptured()], _worst_error),
        Row("Pacing with no heartbeat: asystole", in_time, [*_unanswered()], _delays),
        *(
            Row(
                f"The rate shows a step from 80 to {bpm} bpm",
                in_time,
                [_shown_step(bpm)],
                _response,
            )
            for bpm in (120, 40)
        ),
        Row("Alarm for asystole", in_time, [_alarm("standstill", [], "asystole")], _delays),
        Row(
            "Alarm for 40 bpm, with the limit at 60",
            in_time,
            [_alarm("40 bpm", heart(40, CHANGE_S), "bradycardia", STEP_LIMITS)],
            _delays,
        ),
        Row(
            "Alarm for 120 bpm, with the limit at 100",
            in_time,
            [_alarm("120 bpm", heart(120, CHANGE_S), "tachycardia", STEP_LIMITS)],
            _delays,
        ),
        Row(
            "Alarm for VT at 206 bpm, 0.5 to 2 mV",
            in_time,
            [*_tachycardias(206, (0.5, 1, 2))],
            _delays,
        ),
        Row(
            "Alarm for VT at 195 bpm, 1 to 4 mV", in_time, [*_tachycardias(195, (1, 2, 4))], _delays
        ),
    ]


def table_of(outcomes: Sequence[Outcome]) -> list[list[str]]:
    by_name, table = (
        {outcome.name: outcome for outcome in outcomes},
        [["test", "asked", "measured", "passed"]],
    )
    for row in rows():
        if own := [by_name[case.name] for case, _ in row.tests if case.name in by_name]:
            passed = f"{sum(outcome.passed for outcome in own)} of {len(own)}"
            table.append([row.title, row.asked, row.measure(own), passed])
    return table


def _test(name: str, duration_s: float, trains: Sequence[Train], **checks: Any) -> Test:
    return Case(name=name, **checks), Waveform(name, duration_s, trains)


def _reading(bpm: float, from_s: float = SETTLED_S) -> dict[str, float]:
    return {"bpm": bpm, "within_bpm": max(0.1 * bpm, 5), "from_s": from_s}


def _steady(name: str, bpm: float, trains: Sequence[Train], **more: Any) -> Test:
    return _test(
        f"{name} at {bpm} bpm", LENGTH_S, trains, rate=_reading(bpm), forbid=LETHAL, **more
    )


def _rates(rates_bpm: Sequence[int], widths_s: Sequence[float], age: str) -> Iterator[Test]:
    for size_mv, width_s, bpm in product((0.5, -0.5, 1, 5, -5), widths_s, rates_bpm):
        name, complexes = (
            f"{size_mv:g} mV, {1000 * width_s:g} ms",
            Train("qrs", size_mv, width_s, bpm),
        )
        yield _steady(name, bpm, [complexes], config={"limits.preset": age})


def _tall_t_waves() -> Iterator[Test]:
    for tenths in range(0, 13, 2):
        yield _steady(f"T wave of {tenths / 10:g} mV", 80, heart(80, t_mv=tenths / 10))


def _pulses(bpm: float, from_s: float) -> Iterator[tuple[str, Train]]:
    for size_mv, width_s in PULSES:
        yield (
            f"pulses of {size_mv} mV, {1000 * width_s:g} ms",
            Train("pulse", size_mv, width_s, bpm, from_s),
        )


def _captured() -> Iterator[Test]:
    for name, pulses in _pulses(60, FIRST_BEAT_S - 0.04):
        yield _steady(f"ventricular {name}", 60, [pulses, *heart(60)])
        atrial = pulses._replace(from_s=pulses.from_s - 0.15)
        yield _steady(f"atrial and ventricular {name}", 60, [atrial, pulses, *heart(60)])


def _uncaptured() -> Iterator[Test]:
    for name, pulses in _pulses(80, 0.3):
        yield _steady(f"{name}, with no capture, over a heart", 30, [pulses, *heart(30)])


def _unanswered() -> Iterator[Test]:
    for name, pulses in _pulses(80, FIRST_BEAT_S - 0.04):
        yield _alarm(f"{name}, and then no capture", [pulses], "asystole")


def _alarm(
    name: str,
    later: Sequence[Train],
    kinds: str | list[str],
    config: Mapping[str, Any] | None = None,
) -> Test:
    """Its delay counts from the last complex at the old rate."""
    end_s = CHANGE_S + 2 * MOST_DELAY_S
    expect = {
        "kind": kinds,
        "after_s": CHANGE_S,
        "by_s": CHANGE_S + MOST_DELAY_S,
        "held_until_s": end_s,
    }
    before = {"kind": ["high", "medium"], "until_s": CHANGE_S}
    trains = [*heart(80, until_s=CHANGE_S + 0.01 * (not _has_a_beat_at_the_change(later))), *later]
    return _test(name, end_s, trains, expect=expect, forbid=before, config=config)


def _has_a_beat_at_the_change(trains: Sequence[Train]) -> bool:
    return any(train.shape == "qrs" and train.from_s == CHANGE_S for train in trains)


def _shown_step(bpm: int) -> Test:
    trains = [*heart(80, until_s=CHANGE_S), *heart(bpm, CHANGE_S)]
    return _test(
        f"a step to {bpm} bpm",
        CHANGE_S + 2 * MOST_DELAY_S,
        trains,
        rate=_reading(bpm, CHANGE_S + MOST_DELAY_S),
    )


def _tachycardias(bpm: int, sizes_mv: Sequence[float]) -> Iterator[Test]:
    for size_mv in sizes_mv:
        waves = Train("wide", size_mv, 60 / bpm, bpm, CHANGE_S + 0.3)
        yield _alarm(f"VT at {bpm} bpm, {size_mv:g} mV", [waves], LETHAL[1:])


def _errors_bpm(outcome: Outcome) -> list[tuple[float, float]]:
    """A case's name ends with its true rate."""
    true_bpm = float(outcome.name.split()[-2])
    return [(t, abs((bpm or 0.0) - true_bpm)) for t, bpm in outcome.rates_bpm]


def _worst_error(outcomes: Sequence[Outcome]) -> str:
    errors_bpm = [error for each in outcomes for t, error in _errors_bpm(each) if t >= SETTLED_S]
    return f"within {max(errors_bpm, default=0):.1f} bpm"


def _response(outcomes: Sequence[Outcome]) -> str:
    band_bpm = _reading(float(outcomes[0].name.split()[-2]))["within_bpm"]
    outside_t = [t for t, error in _errors_bpm(outcomes[0]) if error > band_bpm]
    return f"{max(outside_t, default=CHANGE_S) + 1 - CHANGE_S:.1f} s"


def _delays(outcomes: Sequence[Outcome]) -> str:
    delays_s = [c.t - CHANGE_S for each in outcomes for c in each.checks if c.is_timed and c.t]
    if not delays_s:
        return "none in time"
    shortest, longest = (f"{each(delays_s):.1f}" for each in (min, max))
    return f"{shortest} s" if shortest == longest else f"{shortest} to {longest} s"
