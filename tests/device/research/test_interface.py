"""`import cardiopi`, and `analyze --features`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import soundfile
from sklearn.linear_model import LogisticRegression

import cardiopi
from device.screening.settings import METHOD_NAMES
from drivers.simulator import Scene
from tests.support import command
from tests.support.recordings import write_both
from tests.support.simulated import ecg_and_sound

ECG_MV, SOUND = ecg_and_sound(Scene("", 25, rate_bpm=72))
RR_MS = 850 + 40 * np.sin(np.arange(1200) / 4) + np.random.default_rng(0).normal(0, 15, 1200)


def test_arrays_of_each_kind_give_their_rate():
    for given in (
        {"ecg": ECG_MV, "rate_hz": 250},
        {"ecg": pd.Series(np.rint(1000 * ECG_MV)), "rate_hz": 250},
        {"pcg": np.int16(20_000 * SOUND)[:, None], "rate_hz": 2000},
        {"ecg": list(ECG_MV), "pcg": SOUND, "rate_hz": 250, "pcg_rate_hz": 2000},
        {"rr_ms": [*RR_MS[:50], None, *RR_MS[50:99]]},
    ):
        found = cardiopi.analyze(**given, methods=[])
        assert found.heart_rate_bpm == pytest.approx(71.5, abs=2) and not found.alerts


def test_pandas_takes_each_list():
    ecg_mv, _ = ecg_and_sound(Scene("", 20), Scene("", 8, "asystole"))
    found = cardiopi.analyze(ecg=ecg_mv, rate_hz=250)
    assert set(pd.DataFrame(found.beats).label) == {"N"}
    assert list(pd.DataFrame(found.events).kind) == ["pause"]
    assert "asystole" in set(pd.DataFrame(found.alerts).kind)
    assert "rhythm" in set(pd.DataFrame(found.findings).method)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cardiopi.analyze(), "give a path"),
        (lambda: cardiopi.analyze(ECG_MV), "name an array"),
        (lambda: cardiopi.analyze(ecg=ECG_MV), "rate_hz"),
        (lambda: cardiopi.analyze(ecg=ECG_MV, rate_hz=-1), "rate"),
        (lambda: cardiopi.analyze(ecg=np.ones((9, 2)), rate_hz=250), "one row"),
        (lambda: cardiopi.analyze(ecg=["a"], rate_hz=250), "numbers"),
        (lambda: cardiopi.analyze(rr_ms=RR_MS / 1000), "milliseconds"),
        (lambda: cardiopi.analyze(rr_ms=RR_MS, methods=["nope"]), "no method"),
        (lambda: cardiopi.hrv(RR_MS[:20]), "needs 180 s"),
        (lambda: cardiopi.dvv(RR_MS[:20]), "too few"),
        (lambda: cardiopi.rqa(np.zeros(800)), "flat"),
        (lambda: cardiopi.orbits(SOUND, 2000, [(24, 26)]), "within the sound"),
    ],
)
def test_bad_input_is_refused_by_name(call, cause):
    with pytest.raises(cardiopi.InputError, match=cause):
        call()


def test_each_paper_is_called_on_an_array_and_obeys_its_parameters():
    assert cardiopi.hrv(RR_MS)["sdnn_ms"] == pytest.approx(RR_MS.std(), rel=0.02)
    test = cardiopi.dvv(RR_MS, dimension=2, lag=3, surrogates=5)
    assert test.embedding == (2, 3) and len(test.surrogates) == 5

    cycle = SOUND[:1600:2]
    standard = (cycle - cycle.mean()) / cycle.std()
    vectors = np.column_stack((standard[:-7], standard[7:]))
    near = np.linalg.norm(vectors[:, None] - vectors, axis=2) < 0.3
    assert cardiopi.rqa(cycle, 2, 7, 0.3)["recurrence_rate"] == pytest.approx(near.mean(), abs=1e-3)

    spans = [(1, 1.8), (2, 3.6)]
    once, twice = cardiopi.orbits(SOUND, 2000, spans).counts
    assert twice > once >= 1
    assert not np.allclose(*(cardiopi.orbits(SOUND, 2000, dimension=d).envelogram for d in (3, 5)))

    beat, other = ECG_MV[1000:1208], ECG_MV[1100:1308]
    assert cardiopi.phase_space(3 * beat, beat).mse_db < cardiopi.phase_space(other, beat).mse_db
    delayed = cardiopi.impulse_response(beat, np.roll(beat, 52), order=6)
    assert delayed.response.argmax() == 60 and len(delayed.lpc) == 6


def test_features_of_a_folder_name_every_method_and_agree_with_the_interface(tmp_path):
    record = write_both(tmp_path / "both", ECG_MV, 250, SOUND)
    np.savetxt(tmp_path / "=beats.txt", RR_MS, "%.0f", header="RR (ms)", comments="")
    (tmp_path / "README.md").write_text("Two records.")
    for _ in range(2):  # Its own table is no record.
        done = command.cardiopi("analyze", tmp_path, "--features", tmp_path / "features.csv")
        assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "features.csv", index_col="record")
    assert len(table) == 2 and {name.split(".")[0] for name in table} == set(METHOD_NAMES)
    assert len(table.filter(like="hrv.").columns) == 17
    assert table.iloc[1].dropna().to_dict() == pytest.approx(cardiopi.analyze(record).features)


def test_the_worked_example_ends_in_a_method_that_the_monitor_runs(tmp_path):
    example = [sys.executable, command.ROOT / "docs/example.py", tmp_path / "models"]
    subprocess.run(example, check=True, cwd=tmp_path)
    for has_murmur, label in ((False, "healthy"), (True, "murmur")):
        soundfile.write(
            tmp_path / "a.wav", ecg_and_sound(Scene("", 14, murmur=has_murmur))[1], 2000
        )
        replay = ("replay", tmp_path / "a.wav", "--speed", "max", "--json")
        done = command.cardiopi(*replay, env={"CARDIOPI_MODELS": str(tmp_path / "models")})
        said = [
            m for _, m in command.heard_in(done.stdout).messages if m.get("method") == "my_murmur"
        ]
        assert (said[0]["label"], said[0]["validated"]) == (label, False)


@pytest.mark.parametrize(
    ("name", "features", "normal", "cause"),
    [
        ("murmur", ["rqa.a", "rqa.b"], 0, "shipped"),
        ("../up", ["rqa.a", "rqa.b"], 0, "small letters"),
        ("mine", ["rqa.a", "hrv.b"], 0, "one kind"),
        ("mine", ["rqa.a"], 0, "reads 2"),
        ("mine", ["rqa.a", "rqa.b"], "well", "one of its classes"),
    ],
)
def test_a_classifier_that_could_not_run_is_not_exported(tmp_path, name, features, normal, cause):
    fitted = LogisticRegression().fit(np.eye(2), [0, 1])
    with pytest.raises(cardiopi.InputError, match=cause):
        cardiopi.export_method(fitted, name, features, normal, tmp_path)
    assert not any(tmp_path.iterdir())
