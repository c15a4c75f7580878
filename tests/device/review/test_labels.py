"""`analyze --labels`, and the review's file."""

import numpy as np
import pytest
import wfdb

from device.review.actions import Relabel
from device.review.journal import Journal, signal_mark
from device.review.reading import corrections_in, read_labelling
from drivers.files import open_recording
from drivers.simulator import Scene
from dsp.ecg.beat_table import new_rows
from dsp.errors import InputError
from tests.device.review.reviewing import EVENTFUL, analysed, record_of
from tests.support.command import cardiopi


def annotate(folder, beats, labels, **more):
    samples = np.rint([250 * beat["t"] for beat in beats]).astype(int)
    wfdb.wrann("holter", "atr", samples, labels, write_dir=str(folder), **more)
    return folder / "holter.atr"


def test_annotations_replace_the_beats_in_counts_events_and_alarms(tmp_path):
    record = record_of(tmp_path / "holter", *EVENTFUL)
    beats = analysed(record)["beats"]
    labels = ["N"] * (len(beats) - 12) + ["A"] * 4 + ["N"] * 8
    after = analysed(record, "--labels", annotate(tmp_path, beats, labels))
    assert "".join(beat["label"] for beat in after["beats"]) == "".join(labels).replace("A", "S")
    assert after["statistics"]["supraventricular_beats"] == 4
    assert [event["kind"] for event in after["events"]] == ["supraventricular_run"]
    assert not any("ventricular" in alert["kind"] for alert in after["alerts"])


def test_where_annotations_end_the_detected_beats_and_arrests_stand(tmp_path):
    scenes = Scene("", 40), Scene("", 10, "vf"), Scene("", 10, "asystole")
    record = record_of(tmp_path / "holter", *scenes)
    found = analysed(record)
    after = analysed(record, "--labels", annotate(tmp_path, found["beats"][:20], ["N"] * 20))
    assert len(after["beats"]) == len(found["beats"]) and after["events"] == found["events"]
    assert {a["kind"] for a in after["alerts"]} == {a["kind"] for a in found["alerts"]}
    assert after["labels"]["end_t"] < 20


def test_labels_that_cannot_be_this_recordings_are_refused(tmp_path):
    record = record_of(tmp_path / "holter", Scene("", 12))
    notes = annotate(tmp_path, [{"t": 1}, {"t": 99}], ["N", "N"])
    (tmp_path / "words.txt").write_text("no labels")
    for arguments, cause in (
        ((record, "--labels", notes), "go on to 99 s"),
        ((record, "--labels", tmp_path / "absent.atr"), "absent.atr"),
        ((record, "--labels", tmp_path / "words.txt"), "words.txt"),
        ((record, record, "--labels", notes), "one recording"),
        ((notes, "--labels", notes), "holds no ECG"),
    ):
        done = cardiopi("analyze", *arguments)
        assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("name", ["201", "207", "209"])
def test_real_annotations_give_their_own_counts(data, name):
    record = data / "mitdb" / name
    symbols = wfdb.rdann(str(record), "atr").symbol
    tally = analysed(record, "--labels", f"{record}.atr")["statistics"]
    assert tally["ventricular_beats"] == sum(map(symbols.count, "VE"))
    assert tally["supraventricular_beats"] == sum(map(symbols.count, "AaJS"))


@pytest.fixture
def begun(tmp_path):
    recording = open_recording(record_of(tmp_path / "holter", Scene("", 12)))
    journal = Journal(tmp_path / "holter.review.jsonl")
    journal.begin(signal_mark(recording), 12.0, new_rows(np.arange(1.0, 12)), [])
    journal.add(Relabel(beats_ms=[2000], label="V"))
    yield recording, journal
    journal.close()


def test_a_write_that_was_cut_short_costs_only_itself(begun):
    recording, journal = begun
    with journal.path.open("a") as file:
        file.write('{"action":"relabel","beats_ms":[30')
    assert corrections_in(journal.path, recording).letters.tobytes()[:4] == b"NVNN"
    journal.mend_end()
    journal.add(Relabel(beats_ms=[4000], label="S"))
    assert corrections_in(journal.path, recording).letters.tobytes()[:4] == b"NVNS"


def test_a_review_is_one_recordings_and_one_reviewers(begun, tmp_path):
    recording, journal = begun
    with pytest.raises(InputError, match="open in another"):
        Journal(journal.path)
    other = open_recording(record_of(tmp_path / "other", Scene("", 12, rate_bpm=90)))
    with pytest.raises(InputError, match="another recording"):
        read_labelling(journal.path, other)
    journal.path.write_text(journal.path.read_text().replace("[2000]", "[2000"))
    with pytest.raises(InputError, match="line 2 is damaged"):
        read_labelling(journal.path, recording)
