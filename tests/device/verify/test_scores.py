import shutil

import numpy as np
import pytest
import wfdb
from wfdb.processing import compare_annotations

from drivers.files import open_recording
from tests.support.alarms import analysis_of
from tests.support.recordings import write_ecg

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@pytest.fixture
def excerpt(data, tmp_path):
    def write(name, duration_s):
        source, count = str(data / "mitdb" / name), 360 * duration_s
        write_ecg(tmp_path / name, wfdb.rdrecord(source, sampto=count).p_signal[:, 0], 360)
        notes = wfdb.rdann(source, "atr", sampto=count)
        given = {"symbol": notes.symbol, "aux_note": notes.aux_note, "write_dir": str(tmp_path)}
        wfdb.wrann(name, "atr", notes.sample, **given)
        return tmp_path / f"{name}.hea"

    return write


@pytest.mark.parametrize("name", ["108", "203"])
def test_the_beat_counts_are_those_of_wfdb(verify, data, name):
    header = data / "mitdb" / f"{name}.hea"
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    true = notes.sample[np.isin(notes.symbol, BEAT_SYMBOLS)]
    found = np.array([round(360 * beat.t) for beat in analysis_of(open_recording(header)).beats])
    peer = compare_annotations(true[true >= 300 * 360], found[found >= 300 * 360], 55)
    (line,) = verify(header, "--reference", "atr", "--json").lines
    assert peer.fn + peer.fp > 0
    assert line["record"] == name
    assert [line["beats"][key] for key in ("tp", "fn", "fp")] == [peer.tp, peer.fn, peer.fp]


def test_a_folder_is_its_records_and_a_missing_reference_spoils_only_its_own(verify, excerpt):
    header = excerpt("119", 40)
    excerpt("122", 40).with_suffix(".atr").unlink()
    result = verify(header.parent, "--reference", "atr", "--from-s", 10, "--json")
    assert result.status == 2
    assert result.lines[0]["v_beats"]["tp"] > 0
    assert "no annotation file 122.atr" in result.lines[1]["error"]
    assert "scoring starts at 300 s" in verify(header, "--reference", "atr").out


@pytest.mark.parametrize("chip", ["ads1292r", "max30003", "ad8232"])
def test_a_record_scores_the_same_through_each_chip(verify, excerpt, chip):
    arguments = excerpt("119", 60), "--reference", "atr", "--from-s", 10, "--json"
    (plain,), (through,) = verify(*arguments).lines, verify(*arguments, "--through", chip).lines
    assert plain["v_beats"]["tp"] > 5
    assert (through["beats"], through["v_beats"]) == (plain["beats"], plain["v_beats"])


def test_worse_labels_fail_the_least_score_and_the_baseline(verify, plan, excerpt, tmp_path):
    header, baseline = excerpt("119", 60), tmp_path / "then.json"
    source = plan('[[case]]\nrecord = "119.hea"\nscore_from_s = 10\nleast.beats.sensitivity = 0.99')
    assert verify(source, "--save-baseline", baseline).status == 0
    shutil.copy(excerpt("122", 60).with_suffix(".atr"), header.with_suffix(".atr"))
    result = verify(source, "--baseline", baseline)
    assert result.status == 1
    assert "beats.sensitivity at least 0.99: it is 0." in result.out
    assert "beats missed rose from 0" in result.out
