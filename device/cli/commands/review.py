"""Serve a page on which a person corrects a recording's beats and events."""

import argparse
import contextlib
import logging
import signal
from pathlib import Path

from device.cli import options

log = logging.getLogger(__name__)

USUAL_PORT = 8082  # Beside the bedside page and the ward's.


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record", type=Path, metavar="RECORD", help="an ECG file, or a monitor's state directory"
    )
    options.add_reading_options(parser)
    parser.add_argument(
        "--labels", type=Path, metavar="FILE", help="keep the review here (default: beside it)"
    )
    parser.add_argument(
        "--http", metavar="HOST:PORT", help=f"serve it here (default: 127.0.0.1:{USUAL_PORT})"
    )
    parser.add_argument("--open", action="store_true", help="open the page in a browser")


def run(args: argparse.Namespace) -> int:
    from device.address import free_address
    from device.cli.subject import Subject
    from device.report.document import report_html
    from device.report.pdf import pdf_of
    from device.review import reading
    from device.review.corrections import Corrections
    from device.review.journal import Journal, signal_mark
    from device.review.page import LARGEST_ACTION_BYTES, ReviewPage
    from device.review.trace import Trace
    from device.web.browser import open_in_browser
    from device.web.server import PageServer
    from dsp.ecg.beat_table import BeatTable

    config = options.config_from(args)
    subject = Subject(args.record, args)
    recording = reading.with_ecg(subject.recording)
    web = config.web.model_copy(update={"http": args.http or str(free_address(USUAL_PORT))})
    path = args.labels or subject.review_path

    def report_of(corrections: Corrections) -> bytes:
        studied = subject.study(config, reading.labelling_of(corrections, path), is_drawn=True)
        return pdf_of(report_html([studied.chapter()]))

    with contextlib.ExitStack() as resources:
        journal = resources.enter_context(contextlib.closing(Journal(path)))
        if journal.is_empty:
            unscreened = config.screening.model_copy(update={"methods": ()})
            found = subject.study(config.model_copy(update={"screening": unscreened})).analysis
            beats = BeatTable.of(found.beats).rows()
            journal.begin(signal_mark(recording), recording.duration_s, beats, found.events)
        corrections = reading.corrections_in(path, recording)
        journal.mend_end()
        trace = resources.enter_context(contextlib.closing(Trace(recording)))
        page = ReviewPage(subject.title, corrections, journal, trace, subject.moments, report_of)
        server = PageServer(web, "review.html", None, page.routes, True, LARGEST_ACTION_BYTES)
        resources.callback(server.close)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt):
            log.info("corrections are saved in %s", path)
            log.info("the review page is at %s", server.url)
            if args.open:
                open_in_browser(server.url)
            while True:
                signal.pause()
    return 0
