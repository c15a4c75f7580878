import base64
import json
import re

import numpy as np
import soundfile

from drivers.simulator import Scene
from models.training.intervals.generated import KINDS, generated_intervals
from tests.support.command import cardiopi
from tests.support.simulated import ecg_and_sound


def series(path, kind, count=1100, seed=0):
    rr_s = generated_intervals(KINDS[kind][-1], count, np.random.default_rng(seed))
    np.savetxt(path, 1000 * rr_s, "%.0f", header="RR (ms)", comments="")
    return path


def compared(*arguments):
    done = cardiopi("compare", "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_a_series_that_turns_nonlinear_is_found_and_another_draw_is_no_change(tmp_path):
    first, again = (series(tmp_path / f"{n}.txt", "linear", seed=n) for n in (1, 2))
    turned = series(tmp_path / "$3$.txt", "noisy Hénon", 700)
    _, second, _, last = compared(first, again, turned, "--report", tmp_path / "a.html")
    assert set(second["changes"].values()) == {"unchanged"}
    assert last["changes"]["dvv"] == "higher" and last["window_intervals"] == 700
    assert compared(turned, first)[-1]["changes"]["dvv"] == "lower"
    (plot,) = re.findall(r"base64,([^\"]+)", (tmp_path / "a.html").read_text())
    assert all(f"<!-- {name} -->".encode() in base64.b64decode(plot) for name in ("1", "2", "$3$"))


def test_what_a_recording_cannot_give_is_unknown_and_never_unchanged(tmp_path):
    whole, brief = series(tmp_path / "a.txt", "linear"), series(tmp_path / "b.txt", "linear", 100)
    last = compared(whole, brief)[-1]
    assert last["changes"] == {} and "dvv" in last["unknown"]
    assert "need 500 intervals" in cardiopi("compare", whole, brief).stdout


def test_a_new_murmur_is_a_higher_score(tmp_path):
    for name, has_murmur in (("before", False), ("after", True)):
        sound = ecg_and_sound(Scene("", 14, murmur=has_murmur))[1]
        soundfile.write(tmp_path / f"{name}.wav", sound, 2000)
    last = compared(tmp_path / "before.wav", tmp_path / "after.wav")[-1]
    assert last["changes"] == {"murmur_score": "higher"}
