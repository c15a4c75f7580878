"""No misread is an arrest, and no arrest is taken for a misread."""

import csv

import edfio
import numpy as np
import pytest
import soundfile

from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from dsp.errors import InputError
from tests.drivers.files.samples import assert_refused
from tests.models.sounds.signals import heart
from tests.support.alarms import LETHAL, analysis_of, raised
from tests.support.command import cardiopi


def made(*scenes):
    return np.concatenate([chunk.ecg.samples for chunk in SimulatedPatient(scenes).chunks()])


WELL = made(Scene("", 20, rate_bpm=70))
STOPS = made(Scene("", 12), Scene("", 40, "asystole"))
FIBRILLATES = made(Scene("", 20, "vf"))


def edf(folder, unit, full_scale, **signals):
    limits = {"physical_dimension": unit, "physical_range": (-full_scale, full_scale)}
    edfio.Edf([edfio.EdfSignal(v, 250, label=k, **limits) for k, v in signals.items()]).write(
        folder / "a.edf"
    )
    return folder / "a.edf"


def table(folder, head, values):
    np.savetxt(folder / "a.csv", values, "%.10g", header=f"Fs: 250\n{head}", comments="")
    return folder / "a.csv"


MISREADS = {
    "µV holds mV": lambda folder, mv: edf(folder, "uV", 5, ECG=mv),
    "µV holds mV, in a wide range": lambda folder, mv: edf(folder, "uV", 200, ECG=mv),
    "mV holds µV": lambda folder, mv: edf(folder, "mV", 5000, ECG=1000 * mv),
    "mV holds V": lambda folder, mv: table(folder, "ECG (mV)", mv / 1000),
    "V holds mV": lambda folder, mv: table(folder, "ECG (V)", mv),
    "no sign, 16 bits": lambda folder, mv: table(folder, "ECG", np.rint(900 * mv) % 2**16),
    "no sign, 32 bits": lambda folder, mv: table(folder, "ECG (uV)", np.rint(900 * mv) % 2**32),
    "no sign, scaled": lambda folder, mv: table(
        folder, "ECG (mV)", np.rint(400 * mv) % 2**16 / 400
    ),
    "a sign too many": lambda folder, mv: table(folder, "ECG", np.rint(900 * mv) % 2**16 - 2**15),
}


@pytest.mark.parametrize("kind", MISREADS)
def test_a_wrong_unit_or_sign_is_put_right_and_an_arrest_still_alarms(tmp_path, kind):
    well = analysis_of(open_recording(MISREADS[kind](tmp_path, WELL)))
    assert well.heart_rate_bpm == pytest.approx(70, abs=3) and not well.alerts
    for ecg_mv, alarm in ((STOPS, "asystole"), (FIBRILLATES, "ventricular_fibrillation")):
        assert alarm in raised(analysis_of(open_recording(MISREADS[kind](tmp_path, ecg_mv))))


@pytest.mark.parametrize("noise_mv", [0.0005, 0.003, 0.02])
def test_a_plain_ecg_that_is_flat_throughout_is_not_magnified(tmp_path, noise_mv):
    flat_mv = np.random.default_rng(0).normal(0, noise_mv, 5000)
    assert "asystole" in raised(analysis_of(open_recording(edf(tmp_path, "mV", 5, ECG=flat_mv))))


@pytest.mark.parametrize("labels", [["C3"], ["F4", "C3", "A1"], ["EEG Fpz-Cz", "X1"]])
def test_a_wave_among_scalp_electrodes_is_no_fibrillation(tmp_path, labels):
    path = edf(tmp_path, "uV", 5000, **dict.fromkeys(labels, 1000 * FIBRILLATES))
    assert_refused(path, "holds no ECG")
    assert raised(analysis_of(open_recording(path, lead=labels[-1]))) & LETHAL


def test_a_signal_in_another_kind_of_unit_is_no_ecg(tmp_path):
    assert_refused(edf(tmp_path, "mmHg", 5, Ch1=FIBRILLATES), "holds no ECG")


def test_a_column_rsp_is_the_breathing(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.c_[WELL, WELL], delimiter=",", header="ECG,RSP", comments="")
    assert open_recording(tmp_path / "a.csv", rate_hz=250).rates.resp_hz == 250


def test_another_signal_is_advised_only_if_it_finds_a_heart(tmp_path):
    soundfile.write(tmp_path / "ecg.wav", np.repeat(WELL, 4) / 3, 1000)
    soundfile.write(tmp_path / "heart.wav", heart(20), 2000)
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.1, 40_000), 2000)
    rr_ms = np.rint(900 + 60 * np.sin(np.arange(90) / 2))
    np.savetxt(tmp_path / "beats.csv", np.c_[np.arange(90) * 0.9 + rr_ms / 1e4, rr_ms], "%.4f")
    said = cardiopi("analyze", *(tmp_path / n for n in ("ecg.wav", "hiss.wav", "beats.csv"))).stderr
    assert "ecg.wav: no heart was found, but --signal ecg" in said and "hiss" not in said
    assert "--signal rr" in said
    assert "--signal pcg" in cardiopi("analyze", tmp_path / "heart.wav", "--signal", "ecg").stderr


def test_every_shared_case_gives_its_rate_and_length_or_is_refused(data):
    folder, wrong = data.parent / "cases/files", []
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        flags = row["flags"].split()
        options = {key[2:]: value for key, value in zip(flags[::2], flags[1::2], strict=True)}
        options["rate_hz"] = float(options.pop("rate", 0)) or None
        options["signal"] = next(
            (each for each in ("ecg", "rr") if f"--signal {each}," in row["also"]),
            options.get("signal"),
        )
        try:
            found = analysis_of(open_recording(folder / row["file"], **options))
        except InputError:
            wrong += [row["file"]] * bool(row["heart_rate_bpm"])
            continue
        if (
            abs(found.heart_rate_bpm - float(row["heart_rate_bpm"])) > 2
            or abs(found.duration_s - float(row["duration_s"] or found.duration_s)) > 2
            or (raised(found) & LETHAL and "may stand" not in row["also"])
        ):
            wrong.append(row["file"])
    assert wrong == []
