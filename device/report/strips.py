"""Chooses the report's strips, and cuts those of the events from the recording."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from device.analysis import Analysis
from device.messages import Alert
from device.recorder.payloads import Stretch
from device.recorder.timeline import Timeline
from device.report import figures
from device.report.evidence import SAMPLE, Evidence, StripChooser
from device.report.figures import Exhibit
from device.report.traces import ROW_S, Bar, strip_image
from device.web.strips import Strip
from device.wording.alarms import alarm_title
from device.wording.holter import EVENT_TITLES, by_kind, length_of
from device.wording.text import counted
from device.wording.times import Moments
from drivers.recording import Recording
from dsp.ecg.beats import Beat
from dsp.ecg.heart import FEWEST_RUN_BEATS
from dsp.ecg.rhythm import Event
from dsp.resample import Resampler
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, Block

BEFORE_EVENT_S, AFTER_ALARM_S = 2.5, 4.0
SETTLING_S = 5.0  # For the filter, before a strip.
MOST_MARKS = 12
NOT_STORED = "Not drawn: its signal is not stored."


class _Wanted(NamedTuple):
    title: str
    caption: str
    start_t: float
    rows: int
    t: float  # The moment that it is about.
    bar: Bar | None = None

    @property
    def end_t(self) -> float:
        return max(0.0, self.start_t) + self.rows * ROW_S


def of_events(source: Recording | Timeline, analysis: Analysis) -> list[Exhibit]:
    """The longest event of each kind, the lowest and highest rates, and the first marks."""
    wanted = list(_wanted(analysis))
    if isinstance(source, Timeline):
        stretches = [_stored(source, each.t, each.start_t, each.end_t) for each in wanted]
    else:
        stretches = list(cut(source, [(w.start_t, w.end_t) for w in wanted], analysis.beats))
    exhibits = []
    for each, stretch in zip(wanted, stretches, strict=True):
        if stretch is None:
            exhibits.append(Exhibit(each.title, f"{each.caption} {NOT_STORED}".strip()))
            continue
        strip = Strip.of_stretch(stretch)
        image, scale = strip_image(strip, each.end_t, each.bar, analysis.moments, each.rows)
        exhibits.append(Exhibit(each.title, each.caption, [image], scale))
    return exhibits


def of_alarms(
    raised: list[Alert], evidence: Evidence, moments: Moments, timeline: Timeline | None
) -> list[Exhibit]:
    """`raised` come in order within each priority."""
    exhibits, chooser = [], StripChooser()
    for alert in filter(chooser.takes, raised):
        title = f"{alarm_title(alert.kind)} alarm at {moments.at(alert.t)}"
        end_t, strip = alert.t + AFTER_ALARM_S, evidence.cutter.strip(alert.episode)
        if timeline:
            stored = _stored(timeline, alert.t, end_t - 2 * ROW_S, end_t)
            strip = Strip.of_stretch(stored) if stored else None
        if strip:
            bar = Bar(alert.onset_t, alert.t, figures.PRIORITY_INKS[alert.priority], "alarm")
            image, scale = strip_image(strip, end_t, bar, moments, rows=2)
            exhibits.append(Exhibit(title, f"{alert.message}.", [image], scale, alert.priority))
        elif alert.priority == "high":
            exhibits.append(Exhibit(title, NOT_STORED))
    if chooser.left_out:
        title = f"{counted(chooser.left_out, 'more arrest alarm')} left out"
        exhibits.append(Exhibit(title, "There is no room for their strips."))
    if evidence.sample_t and (strip := evidence.cutter.strip(SAMPLE)):
        image, scale = strip_image(strip, evidence.sample_t, moments=moments)
        exhibits.append(Exhibit("A sample of the signal", "", [image], scale))
    return exhibits


def _stored(timeline: Timeline, t: float, start_t: float, end_t: float) -> Stretch | None:
    """None unless the moment itself is there."""
    stretch = timeline.signal(t, start_t - SETTLING_S - ROW_S, end_t)
    return stretch if stretch and stretch.start_t - 1 <= t <= stretch.end_t + 1 else None


def _wanted(analysis: Analysis) -> Iterator[_Wanted]:
    at, tally = analysis.moments.at, analysis.statistics
    for kind, (longest, *others) in by_kind(analysis.events).items():
        if kind == "relearn":  # A doctor must be able to see what was accepted.
            for start_t in [event.start_t for event in (longest, *others)][:MOST_MARKS]:
                title, bar = (
                    f"{EVENT_TITLES[kind]} at {at(start_t)}",
                    Bar(start_t, start_t, flag=kind),
                )
                yield _Wanted(title, "", start_t - BEFORE_EVENT_S, 1, start_t, bar)
        elif kind != "unreadable":
            caption = f"The longest of {1 + len(others):,}." if others else "The only one."
            yield _of_event(longest, caption, analysis)
        if kind == "ventricular_run":  # The longest may be a slow escape rhythm.
            fastest = max((longest, *others), key=lambda run: _pace(run, analysis)[1])
            if fastest is not longest:
                yield _of_event(fastest, "The fastest.", analysis)
    if tally and analysis.duration_s > 4 * ROW_S:
        for name, bpm, t in (
            ("Lowest", tally.min_bpm, tally.min_t),
            ("Highest", tally.max_bpm, tally.max_t),
        ):
            if bpm and t:
                yield _Wanted(f"{name} rate: {bpm:.0f} bpm at {at(t)}", "", t - ROW_S / 2, 1, t)
    for mark in analysis.symptoms[:MOST_MARKS]:
        bar = Bar(mark.t, mark.t, flag="mark")
        title = f"Mark at {at(mark.t)}" + (f": {mark.text}" if mark.text else "")
        yield _Wanted(title, f"Rhythm: {mark.rhythm}.", mark.t - 1.5 * ROW_S, 2, mark.t, bar)


def _of_event(event: Event, caption: str, analysis: Analysis) -> _Wanted:
    is_run = event.kind in ("ventricular_run", "supraventricular_run")
    if is_run and (pace := _pace(event, analysis))[0] >= FEWEST_RUN_BEATS:
        caption += " {} beats at {:.0f} bpm.".format(*pace)
    title = (
        f"{EVENT_TITLES[event.kind]}: {length_of(event)} at {analysis.moments.at(event.start_t)}"
    )
    rows = 1 if event.end_t - event.start_t < ROW_S - BEFORE_EVENT_S - 1 else 2
    bar = Bar(event.start_t, event.end_t)
    return _Wanted(title, caption, event.start_t - BEFORE_EVENT_S, rows, event.start_t, bar)


def _pace(run: Event, analysis: Analysis) -> tuple[int, float]:
    count = len(_beats_between(run.start_t - 0.05, run.end_t + 0.05, analysis.beats))
    return count, 60 * (count - 1) / (run.end_t - run.start_t)


def _beats_between(start_t: float, end_t: float, beats: Sequence[Beat]) -> tuple[Beat, ...]:
    first, last = (bisect_left(beats, t, key=lambda beat: beat.t) for t in (start_t, end_t))
    return tuple(beats[first:last])


def cut(
    recording: Recording, wanted: Sequence[tuple[float, float]], beats: Sequence[Beat]
) -> Iterator[Stretch | None]:
    """Read the recording once more, and keep only these spans."""
    rate_hz = recording.rates.ecg_hz
    assert rate_hz
    spans = [
        (round(max(0.0, start_t - SETTLING_S - ROW_S) * rate_hz), round(end_t * rate_hz))
        for start_t, end_t in wanted
    ]
    pieces: list[list[Block]] = [[] for _ in spans]
    at = 0
    for chunk in recording.chunks() if spans else ():
        for (first, last), kept in zip(spans, pieces, strict=True):
            if first < at + len(chunk.ecg) and last > at:
                kept.append(chunk.ecg[max(0, first - at) : last - at])
        at += len(chunk.ecg)
    for (first, _), kept, (_, end_t) in zip(spans, pieces, wanted, strict=True):
        resampler, start_t = Resampler(rate_hz, ECG_RATE_HZ), first / rate_hz
        block = Block.join(*map(resampler.push, kept), resampler.finish())
        yield Stretch(start_t, block, NO_SAMPLES, _beats_between(start_t, end_t, beats))
