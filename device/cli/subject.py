"""A file or a stored patient, as `analyze`, `review` and `compare` open and study one."""

import argparse
import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from device.analysis import Analysis, analyze
from device.cli import options
from device.cli.terminal import Progress
from device.config import Config
from device.labelling import Labelling, review_path
from device.recorder.stored_recording import StoredRecording
from device.screening.panel import Panel
from device.sink import Sink
from device.stay import Stay
from device.storage.state_dir import StateDir
from device.wording.times import Moments
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.report.content import Chapter
    from device.report.evidence import Evidence

log = logging.getLogger(__name__)

panel_of = cache(Panel)


class Subject:
    def __init__(self, path: Path, args: argparse.Namespace) -> None:
        """Raises InputError."""
        self.path, self._args = path, args
        self.stay: Stay | None = None
        self.recording: Recording | BeatSeries
        if options.is_state(path):
            with _reading(path):
                self.stay = Stay(StateDir(path), args.patient, args.preset)
                self.recording = self.stay.open_recording()
        elif args.patient:
            raise InputError("--patient needs a monitor's state directory")
        else:
            self.recording = options.recording_from(path, args)

    @property
    def title(self) -> str:
        return self.stay.title if self.stay else self.recording.name

    @property
    def duration_s(self) -> float:
        recording = self.recording
        return recording.times_s[-1] if isinstance(recording, BeatSeries) else recording.duration_s

    @property
    def moments(self) -> Moments:
        start_time = getattr(self.recording, "start_time", None)
        return Moments(start_time, self.duration_s, self.stay.clocks if self.stay else ())

    @property
    def review_path(self) -> Path:
        return review_path(self.stay.folder / "holter" if self.stay else self.path)

    def study(
        self,
        config: Config,
        labelling: Labelling | None = None,
        is_drawn: bool = False,
        sinks: Sequence[Sink] = (),
        tell: Callable[[float], None] | None = None,
    ) -> "Study":
        """`tell` is given the share that is done, in place of a bar."""
        recording, duration_s, evidence = self.recording, self.duration_s, None
        if labelling:
            from device.review.reading import aged

            config = aged(config, labelling)
        if is_drawn:
            from device.report.evidence import Evidence

            evidence = Evidence(duration_s)
        panel = panel_of(config.screening.methods)
        sinks = [*sinks, *filter(None, [evidence])]
        with _progress(recording.name, duration_s, tell) as show:
            if self.stay and isinstance(recording, StoredRecording):
                analysis = self.stay.analyze(recording, config, sinks, panel, labelling, show)
            else:
                analysis = analyze(recording, config, sinks, (), True, panel, labelling, show)
        if not self.stay and analysis.heart_rate_bpm is None:
            self._advise(analysis)
        return Study(self, config, analysis, evidence)

    def _advise(self, analysis: Analysis) -> None:
        from device.cli.advice import other_signal

        tried = {"rr", *(read.signal for read in analysis.read)}
        if advice := other_signal(self.path, tried, self._args.rate, self._args.lead):
            log.warning("%s: no heart was found, but %s", self.path, advice)


@dataclass(frozen=True)
class Study:
    subject: Subject
    config: Config
    analysis: Analysis
    evidence: "Evidence | None"

    def chapter(self) -> "Chapter":
        from device.report.content import chapter_of

        assert self.evidence
        recording, stay = self.subject.recording, self.subject.stay
        return chapter_of(recording, self.analysis, self.evidence, self.config, stay)


@contextlib.contextmanager
def _progress(
    name: str, duration_s: float, tell: Callable[[float], None] | None
) -> Iterator[Callable[[float], None]]:
    if tell:
        yield lambda t: tell(t / max(1.0, duration_s))
    else:
        with contextlib.closing(Progress(name, duration_s)) as bar:
            yield bar.show


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
