"""How long the review page takes on a day of 100,000 beats: mitdb 201, 51 times over."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from selenium.webdriver import Keys

from device.labelling import review_path
from device.review.journal import Journal, signal_mark
from drivers.files import open_recording
from dsp.ecg.beat_table import BeatTable
from models.training.datasets import data_folder
from tests.device.web.test_review_in_browser import press, reviewing
from tests.support.alarms import analysis_of
from tests.support.browser import Browser, page_url
from tests.support.recordings import write_ecg

COPIES = 51


def analysed_day(folder):
    part = open_recording(data_folder() / "mitdb/201")
    ecg_mv, found = np.concatenate([c.ecg.samples for c in part.chunks()]), analysis_of(part)
    record = write_ecg(folder / "day", np.tile(ecg_mv, COPIES), 360)
    starts_t = [copy * part.duration_s for copy in range(COPIES)]
    beats = BeatTable.of(replace(beat, t=t + beat.t) for t in starts_t for beat in found.beats)
    events = [
        replace(e, start_t=t + e.start_t, end_t=t + e.end_t) for t in starts_t for e in found.events
    ]
    day, journal = open_recording(record), Journal(review_path(Path(record)))
    journal.begin(signal_mark(day), day.duration_s, beats.rows(), events)
    journal.close()
    return record


def timed(name, action):
    started_s = time.perf_counter()
    action()
    print(f"{name}: {time.perf_counter() - started_s:.2f} s", flush=True)


def main():
    browser = Browser()
    browser.resize(1440, 900)

    def pressing(keys, selector, words):
        return lambda: (press(browser, *keys), browser.sees(selector, words))

    with tempfile.TemporaryDirectory() as folder, reviewing(analysed_day(Path(folder))) as running:
        timed("reading the signal and grouping", lambda: page_url(running))
        timed("opening", lambda: (browser.open(page_url(running)), browser.sees("#counts", "V")))
        print(browser.text("#counts"))
        timed("choosing the largest group", pressing([Keys.DOWN], "#selected", "in the group"))
        timed("relabelling it", pressing("s", "#saved", "saved: 1"))
        timed("undoing that", pressing("u", "#saved", "No corrections"))
        timed("stepping to a beat", pressing([Keys.RIGHT], "#selected", "alone"))
        timed("relabelling it", pressing("v", "#saved", "saved: 1"))
    browser.close()


if __name__ == "__main__":
    main()
