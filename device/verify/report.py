"""The page of a run: each case's checks, the scores, and the strip of each miss."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from device.report import figures
from device.report.figures import Exhibit
from device.report.strips import cut
from device.report.traces import ROW_S, Bar, strip_image
from device.templates import template
from device.verify.output import score_tables, summary
from device.verify.trial import Outcome
from device.web.strips import Strip
from device.wording.times import Moments
from drivers.recording import BeatSeries, Recording
from dsp.ecg.beats import Beat

MOST_OF_A_KIND = 3  # Of one record's missed or false beats, runs or episodes.


class _Wanted(NamedTuple):
    title: str
    caption: str
    bar: Bar
    rows: int

    @property
    def end_t(self) -> float:
        return max(self.bar.start_t + ROW_S / 2, self.rows * ROW_S)


def exhibits_of(
    outcome: Outcome, recording: Recording | BeatSeries, beats: Sequence[Beat]
) -> list[Exhibit]:
    wanted = [
        _Wanted(check.asked, check.seen, Bar(check.t, check.t, flag="here"), 2)
        for check in outcome.checks
        if not check.passed and check.t is not None
    ]
    wanted += [
        _Wanted(f"A false {kind} alarm at {t:g} s", "", Bar(t, t, flag="alarm"), 2)
        for kind, t in outcome.false_alarms
    ]
    misses = sorted(outcome.scores.misses) if outcome.scores else []
    for (name, is_false), group in groupby(misses, key=lambda miss: miss[:2]):
        own, what = list(group), "false" if is_false else "missed"
        for place, miss in enumerate(own[:MOST_OF_A_KIND], 1):
            title, bar = (
                f"{name}: {what} at {miss.start_t:.1f} s",
                Bar(miss.start_t, miss.end_t, flag=what),
            )
            wanted.append(_Wanted(title, f"Number {place} of {len(own)}.", bar, 1))
    if isinstance(recording, BeatSeries) or not recording.rates.ecg_hz:
        return [Exhibit(each.title, f"{each.caption} There is no ECG to draw.") for each in wanted]
    exhibits, moments = [], Moments(None, recording.duration_s)
    stretches = cut(recording, [(w.end_t - w.rows * ROW_S, w.end_t) for w in wanted], beats)
    with figures.styled():
        for each, stretch in zip(wanted, stretches, strict=True):
            if stretch is None or not len(stretch.ecg):
                exhibits.append(
                    Exhibit(each.title, f"{each.caption} The record has ended by then.")
                )
                continue
            image, scale = strip_image(
                Strip.of_stretch(stretch), each.end_t, each.bar, moments, each.rows
            )
            exhibits.append(Exhibit(each.title, each.caption, [image], scale))
    return exhibits


def report_html(
    title: str, outcomes: Sequence[Outcome], tables: Sequence[Sequence[Sequence[str]]]
) -> str:
    return template("verify/verify.html").render(
        title=title,
        summary=summary(outcomes),
        tables=[*tables, *score_tables(outcomes)],
        outcomes=sorted(outcomes, key=lambda outcome: outcome.passed),
    )
