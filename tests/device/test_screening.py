import contextlib
import os
import signal

import numpy as np
import pytest

from device.alarms.board import AlarmBoard
from device.messages import Alert
from device.screening import worker
from device.screening.panel import Judgement, Panel
from device.screening.referrals import Referrals
from device.screening.worker import WorkerScreener
from models.artefacts.cards import OVERRIDE_VARIABLE, load_card
from models.method import BeatWindow, Verdict
from tests.support.messages import origin
from tests.support.waiting import wait_for

VERDICTS = {
    "+": Verdict("present", 0.9),
    "-": Verdict("absent", 0.1),
    "?": Verdict.unknown("noise"),
}


def alarm_changes(pattern, validated=True, switches=None, method="murmur"):
    board = AlarmBoard(origin())
    referrals = Referrals(origin(), board, switches or {})
    for t, mark in enumerate(pattern):
        referrals.push(Judgement(method, VERDICTS[mark], t, None, validated, mark == "+"))
    return [(news.state, news.t) for news in board.take_news(99) if isinstance(news, Alert)]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("+-+-+", []),
        ("+?+", []),
        ("-+++", [("raised", 2)]),
        ("++??-?-+", [("raised", 1)]),
        ("++--", [("raised", 1), ("cleared", 3)]),
    ],
)
def test_two_windows_in_a_row_raise_or_clear(pattern, expected):
    assert alarm_changes(pattern) == expected


def test_the_card_decides_who_may_alert_unless_the_configuration_does():
    assert not alarm_changes("++", validated=False)
    assert alarm_changes("++", validated=False, switches={"murmur": True})
    assert not alarm_changes("++", validated=True, switches={"murmur": False})


def test_hrv_alerts_only_when_asked_to():
    validated = load_card("hrv").validated
    assert not alarm_changes("++", validated, method="hrv")
    assert alarm_changes("++", validated, method="hrv", switches={"hrv": True})


def window(end_t, kind="hrv"):
    return BeatWindow(kind, end_t, np.arange(50_000.0), np.ones(50_000))  # Overfills the pipe.


def test_a_damaged_model_gives_unknown_and_says_why(tmp_path, monkeypatch):
    (tmp_path / "hrv.json").write_text("{")
    monkeypatch.setenv(OVERRIDE_VARIABLE, str(tmp_path))
    (judgement,) = Panel(["hrv"]).judge(window(1))
    assert judgement.verdict.label == "unknown"
    assert "hrv.json is not a model card" in judgement.verdict.reason


class EchoPanel:
    def judge(self, window):
        if window.kind == "fatal":
            os._exit(70)
        return [window.end_t]


def drain(screener):
    results = []
    wait_for(lambda: results.extend(screener.collect()) or not screener.backlog, "the worker")
    return results


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_hangs_is_replaced_and_no_window_is_lost(blow, monkeypatch):
    monkeypatch.setattr(worker, "HUNG_AFTER_S", 2.0)
    with contextlib.closing(WorkerScreener(EchoPanel())) as screener:
        os.kill(screener._child.pid, blow)
        for end_t in range(3):
            screener.submit(window(end_t))
        assert drain(screener) == [0, 1, 2]
        assert screener.restarts >= 1


def test_a_window_that_keeps_killing_the_worker_is_given_up(monkeypatch):
    monkeypatch.setattr(worker, "RESTART_WAIT_S", 0.0)
    with contextlib.closing(WorkerScreener(EchoPanel())) as screener:
        screener.submit(window(0, "fatal"))
        screener.submit(window(1))
        assert drain(screener) == [1]
        assert screener.restarts == 2
