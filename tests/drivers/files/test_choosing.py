import edfio
import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from device.analysis import analyze
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from tests.drivers.files import test_wfdb
from tests.drivers.files.layouts import LONG_ECG_MV as ECG_MV
from tests.drivers.files.layouts import other_columns
from tests.drivers.files.samples import assert_refused, assert_same, ecg_of
from tests.drivers.files.test_text import saved

RNG = np.random.default_rng(0)
ROWS = np.arange(len(ECG_MV))
EEG_UV = sosfilt(butter(2, (1, 12), "band", fs=250, output="sos"), RNG.normal(0, 50, len(ROWS)))
PULSE = np.exp(-(((ROWS % 200 - 60) / 25) ** 2)) + 0.4 * np.exp(-(((ROWS % 200 - 130) / 35) ** 2))
NO_ECGS = other_columns(len(ROWS), RNG) | {"eeg": EEG_UV.round(2), "pulse": PULSE.round(4)}


def table(folder, columns, above=()):
    return saved(folder, [*above, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def edf(folder, **signals_uv):
    signals = [
        edfio.EdfSignal(values, 250, label=label.replace("_", " "), physical_dimension="uV")
        for label, values in signals_uv.items()
    ]
    edfio.Edf(signals).write(folder / "a.edf")
    return folder / "a.edf"


def test_an_unnamed_ecg_is_found_behind_everything_else(tmp_path):
    path = table(tmp_path, [*NO_ECGS.values(), ECG_MV])
    assert_same(ecg_of(path, rate_hz=250), ECG_MV)
    (read,) = open_recording(path, rate_hz=250).read
    assert str(read) == "ECG from column 9 (guessed), 250 Hz, mV (guessed)"


@pytest.mark.parametrize("name", NO_ECGS)
def test_an_unnamed_column_with_no_heartbeats_is_refused(tmp_path, name):
    assert_refused(table(tmp_path, [NO_ECGS[name]]), "holds no ECG, only column 1", rate_hz=250)


def test_the_axes_of_a_runner_are_no_fibrillation_but_those_of_a_heart_are_leads(tmp_path):
    sway, bounce = (np.sin(2 * np.pi * hz * ROWS / 250).round(3) for hz in (1.7, 3.4))
    path = table(tmp_path, [sway, NO_ECGS["x"], 9.8 + bounce], ["x,y,z"])
    assert_refused(path, "holds no ECG", rate_hz=250)
    assert_same(ecg_of(table(tmp_path, [ECG_MV] * 3, ["x,y,z"]), rate_hz=250), ECG_MV)


def test_a_refusal_lists_what_the_file_holds(tmp_path):
    columns = [NO_ECGS[name] for name in ("nSeq", "status", "button", "x", "pulse")]
    path = table(tmp_path, columns, ["a,b,c,d,PPG"])
    held = r"a \(a counter\), b \(a constant\), c \(a flag\), d \(no heartbeats at 250 Hz\), PPG;"
    assert_refused(path, held, rate_hz=250)
    assert_refused(path, "--lead a is a counter", rate_hz=250, lead="a")
    assert len(ecg_of(path, rate_hz=250, lead="d")) == len(ROWS)


@pytest.mark.parametrize(
    "header",
    ["ECG index,ECG status,ECG", "ECG_packet,ECG_EMG_Status1,ECG_LL-RA", "n,Lead off,Lead II"],
)
def test_a_counter_or_a_flag_is_no_ecg_whatever_its_name(tmp_path, header):
    path = table(tmp_path, [ROWS % 256, NO_ECGS["button"], ECG_MV], [header])
    assert_same(ecg_of(path, rate_hz=250), ECG_MV)


@pytest.mark.parametrize("name", ["ECG", "EEG_EKG1-REF", "Chan_3"])
def test_an_electrode_of_the_head_does_not_win_over_the_ecg(tmp_path, name):
    path = edf(tmp_path, A1=EEG_UV, D1=-EEG_UV, **{name: 1000 * ECG_MV})
    assert_same(ecg_of(path), ECG_MV, atol=1e-4)
    assert_refused(edf(tmp_path, Fp1=EEG_UV, D1=EEG_UV, C3=EEG_UV), "no ECG, only Fp1, D1")


def test_a_lead_that_was_never_connected_is_passed_over(tmp_path):
    assert_same(ecg_of(table(tmp_path, [0 * ROWS, ECG_MV], ["I,II"]), rate_hz=250), ECG_MV)


def test_a_wfdb_signal_with_no_name_is_an_ecg_if_it_is_in_millivolts(tmp_path):
    flat = RNG.normal(0, 0.01, 1000).round(3)
    assert_same(ecg_of(test_wfdb.write(tmp_path, leads=("",), signal=flat)), flat)
    assert_refused(test_wfdb.write(tmp_path, leads=("",), signal=flat, unit="mmHg"), "no ECG")


@pytest.mark.parametrize(
    ("above", "options", "flat"),
    [
        (["ECG (mV)"], {}, RNG.normal(0, 0.005, len(ROWS)).round(4)),
        (["ECG"], {}, 512 + RNG.integers(-2, 3, len(ROWS))),
        (["ECG"], {}, RNG.integers(-12, 12, len(ROWS))),
        (["ECG of ward 3, taken by the night shift"], {}, 512 + RNG.integers(0, 6, len(ROWS))),
        ([], {"signal": "ecg"}, 512 + RNG.integers(-2, 3, len(ROWS))),
    ],
)
def test_what_is_said_to_be_an_ecg_and_is_flat_is_an_arrest(tmp_path, above, options, flat):
    recording = open_recording(table(tmp_path, [flat], above), rate_hz=250, **options)
    assert "asystole" in {alert.kind for alert in analyze(recording).alerts}


def test_an_ecg_that_never_moves_is_read_and_raises_an_alarm(tmp_path):
    recording = open_recording(table(tmp_path, [ROWS % 16, 0 * ROWS], ["n,ECG"]), rate_hz=250)
    assert [alert.kind for alert in analyze(recording).alerts] == ["lead_off"]


def test_unnamed_fibrillation_is_an_ecg(tmp_path):
    chunks = SimulatedPatient([Scene("VF", 14, "vf")]).chunks()
    waves = np.concatenate([chunk.ecg.samples for chunk in chunks]).round(3)
    assert_same(ecg_of(table(tmp_path, [ROWS % 16, waves]), rate_hz=250), waves)


@pytest.mark.parametrize("beat_size", [12, 45, 19_000, 300_000])
def test_counts_of_any_size_are_scaled_by_their_beats(tmp_path, caplog, beat_size):
    counts = np.rint(337 + beat_size * ECG_MV / np.ptp(ECG_MV)).astype(int)
    assert np.ptp(ecg_of(table(tmp_path, [counts]), rate_hz=250)) == pytest.approx(1, rel=0.3)
    assert "not calibrated" in caplog.text


def test_volts_behind_an_amplifier_are_not_taken_for_those_of_the_heart(tmp_path):
    path = table(tmp_path, [(1.65 + ECG_MV).round(3)], ["ECG (V)"])
    assert np.ptp(ecg_of(path, rate_hz=250)) == pytest.approx(1, rel=0.3)
