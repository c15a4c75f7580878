from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from device.cli.commands.verify import EXAMPLE
from tests.support.command import cardiopi

ARREST = """[[case]]
simulated = [{ duration_s = 12 }, { duration_s = 12, rhythm = "asystole" }, { duration_s = 10 }]
"""
HEALTHY = "[[case]]\nsimulated = [{ duration_s = 30, rate_bpm = 70 }]\n"


def test_the_example_passes_and_gives_the_same_on_any_number_of_cores(tmp_path):
    (tmp_path / "plan.toml").write_text(cardiopi("verify", "--example").stdout)
    one, two = (cardiopi("verify", tmp_path / "plan.toml", "--json", "--jobs", n) for n in (1, 2))
    assert (one.returncode, two.returncode) == (0, 0), one.stdout + one.stderr
    assert one.stdout == two.stdout
    assert len(one.stdout.splitlines()) == EXAMPLE.read_text().count("[[case]]")


def test_a_broken_threshold_is_caught_by_the_plan_and_by_the_baseline(verify, plan, tmp_path):
    baseline, config = tmp_path / "then.json", tmp_path / "broken.toml"
    config.write_text("[limits]\nasystole_s = 8\n")
    caught = verify(EXAMPLE, "--case", "asystole", "--config", config)
    assert caught.status == 1
    assert "instead came" in caught.out
    lenient = plan(ARREST + 'expect = "asystole"')
    assert verify(lenient, "--save-baseline", baseline).status == 0
    assert verify(lenient, "--baseline", baseline).status == 0
    assert verify(lenient, "--config", config).status == 0
    caught = verify(lenient, "--config", config, "--baseline", baseline)
    assert caught.status == 1
    assert "worse than the baseline: asystole came at" in caught.out


def test_a_case_that_has_left_the_plan_fails_its_baseline(verify, plan, tmp_path):
    case, baseline = HEALTHY + 'forbid = "any"\n', tmp_path / "then.json"
    assert verify(plan(case + case), "--save-baseline", baseline).status == 0
    assert "the case is gone" in verify(plan(case), "--baseline", baseline).out


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ('expect = "ventricular_fibrillation"', "came pause at 14.8 s, asystole at 16 s"),
        ('expect = { kind = "asystole", by_s = 13 }', "came pause at 14.8 s, asystole at 16 s"),
        ('expect = { kind = "asystole", held_until_s = 34 }', "but ended at 2"),
        ('expect = { kind = "asystole", cleared_by_s = 20 }', "cleared only at 2"),
        ('forbid = "high"', "there was asystole at 1"),
        ('forbid = { kind = "apnea", until_s = 500 }', "the record ends at 34 s"),
        ("rate = { bpm = 72, from_s = 20 }", "it was unknown at 20 s"),
        ('sound = { priority = "none" }', "the medium tone sounded at 14.8 s"),
        ("score_from_s = 0\nleast.v_beats.sensitivity = 0.1", "nothing to work it out from"),
        ('forbid = "apnea"\nat = { t_s = 99, command = "acknowledge" }', "ends before the command"),
    ],
)
def test_each_check_can_fail_and_says_what_came(verify, plan, check, words):
    result = verify(plan(ARREST + check))
    assert result.status == 1
    assert words in result.out


@pytest.mark.parametrize("through", [None, "ads1292r", "max30003", "ad8232"])
def test_faults_reach_the_monitor_and_are_no_arrest(verify, plan, through):
    text = "".join(
        f"""{HEALTHY}at = {{ t_s = 10, fault = "{fault}", for_s = {for_s} }}
        expect = [{expected}]
        forbid = "high"
        rate = {{ bpm = 70, from_s = 28 }}
        """
        for fault, for_s, expected in (
            ("lead_off", 6, '{ kind = "lead_off", after_s = 10, by_s = 14, cleared_by_s = 22 }'),
            ("lost_samples", 0.6, ""),
            ("restart", 2, ""),
        )
    )
    result = verify(plan(text), *(["--through", through] if through else []))
    assert result.status == 0, result.out + result.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEALTHY + 'forbid = "asystoly"', "did you mean asystole?"),
        (HEALTHY + 'forbids = "asystole"', "case 1, forbids: no such key"),
        (HEALTHY, "checks nothing"),
        (HEALTHY + 'expect = { kind = "any", after_s = 9, by_s = 5 }', "in this order"),
        (HEALTHY + 'forbid = "any"\nconfig.limits.tachy = 3', "tachy"),
        (HEALTHY + 'forbid = "any"\nat = { t_s = 1, fault = "noise" }', "with for_s"),
        (HEALTHY + "least.beats.sensitivity = 99", "less than or equal to 1"),
        ("", "has no [[case]]"),
        ("[[case]\n", "line 1"),
    ],
)
def test_a_mistake_in_a_plan_is_named(verify, plan, text, words):
    result = verify(plan(text))
    assert result.status == 2
    assert words in result.err


def test_junit_and_the_report_hold_every_case_as_text(verify, plan, tmp_path):
    text = f"""{ARREST}name = "<b>missed</b>"\nforbid = "asystole"
    {HEALTHY}forbid = "high"
    [[case]]\nrecord = "gone.hea"\nforbid = "high"
    """
    junit, report = tmp_path / "out.xml", tmp_path / "out.html"
    assert verify(plan(text), "--junit", junit, "--report", report).status == 2
    cases = ElementTree.parse(junit).findall(".//testcase")
    assert [[part.tag for part in case] for case in cases] == [["failure"], [], ["error"]]
    assert cases[0].get("name") == "<b>missed</b>"
    assert "<b>missed" not in report.read_text()
    assert report.read_text().count("<img") >= 1


@pytest.mark.parametrize("option", ["--junit", "--report", "--save-baseline"])
def test_an_output_whose_name_was_left_out_costs_no_recording(verify, tmp_path, option):
    (record := tmp_path / "100.hea").write_text("kept")
    assert verify(option, record, EXAMPLE).status == 2
    assert record.read_text() == "kept"


def test_a_written_signal_is_the_same_as_wav_and_csv_and_still_an_arrest(verify, plan, tmp_path):
    source = plan(ARREST + 'expect = "asystole"')
    said = [verify(source, "--write-signal", tmp_path / name).out for name in ("a.wav", "a.csv")]
    assert "full scale at 10 mV" in said[0]
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert 10 * soundfile.read(tmp_path / "a.wav")[0][::8] == pytest.approx(table[:, 1], abs=0.01)
    again = '[[case]]\nrecord = "a.csv"\nexpect = { kind = "asystole", after_s = 12, by_s = 17 }'
    assert verify(plan(again)).status == 0


def test_the_standard_waveforms_pass(verify):
    result = verify("--standard")
    assert result.status == 0, result.out
    assert "Alarm for asystole" in result.out


def test_the_standard_fails_a_monitor_that_is_slow(verify, tmp_path):
    (tmp_path / "slow.toml").write_text("[limits]\nsustained_s = 20\n")
    result = verify("--standard", "--case", "40 bpm", "--config", tmp_path / "slow.toml")
    assert result.status == 1
    assert "none in time" in result.out
