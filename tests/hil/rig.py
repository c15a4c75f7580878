"""The unmodified `cardiopi run`, on an emulated board."""

import contextlib
import os
import signal

from drivers.sensors.front_ends import NAMES as FRONT_ENDS
from tests.hil.emulation.board import Board
from tests.support.command import CARDIOPI, Running
from tests.support.waiting import wait_for

PATIENCE_S = 240  # The board's time stands still while the machine is busy.


class Rig(Running):
    def __init__(self, board, *options, config="", ecg="", env=None, command=CARDIOPI):
        self.board = board
        arguments = (
            "--config",
            board.config(config, ecg),
            "--device-id",
            board.front_end,
            "--json",
        )
        super().__init__("run", *arguments, *options, env=board.env | (env or {}), command=command)

    @property
    def vitals(self):
        return self.on("vitals")[-1]

    def in_force(self, kind):
        return [alert for alert in self.on("active")[-1]["alerts"] if alert["kind"] == kind]

    def until(self, condition, what):
        def check():
            assert self.process.poll() is None, self.stderr
            assert self.board.is_alive(), "the emulator has crashed"
            return condition()

        try:
            return wait_for(check, f"{what} on the {self.board.front_end}", PATIENCE_S)
        except AssertionError:
            print(self.stderr, self.on("active")[-1:], self.on("vitals")[-1:], sep="\n")
            raise

    def until_fault(self, sensor, words):
        """Wait for the alarm, and for the log to name the cause. Return the alarm."""

        def raised():
            return [a for a in self.in_force("sensor_fault") if a["evidence"]["sensor"] == sensor]

        alert = self.until(raised, f"a fault of the {sensor}")[0]
        self.until(lambda: words in self.stderr, repr(words))
        return alert

    def until_well(self):
        def is_well():
            if not self.on("vitals") or self.in_force("sensor_fault") or self.in_force("lead_off"):
                return False
            return (
                self.vitals["heart_rate_source"] == "ecg" and self.vitals["pcg_quality"] != "absent"
            )

        self.until(is_well, "both signals")
        self.stderr = ""


def sleep_on(board, duration_s):
    until_s = board.clock.now_s() + duration_s
    wait_for(lambda: board.clock.now_s() > until_s, "the board's time")


def hold_up(rig, duration_s):
    """Stop the acquisition process as a busy computer would. Return for how long it was."""
    worker, clock = rig.worker("cardiopi-acq"), rig.board.clock
    os.kill(worker, signal.SIGSTOP)
    start_s = clock.now_s()
    sleep_on(rig.board, duration_s)
    os.kill(worker, signal.SIGCONT)
    return clock.now_s() - start_s


@contextlib.contextmanager
def boards(ecg_mv, sound):
    """One of each front end. They run side by side, since all of this takes real time."""
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(Board(name, ecg_mv, sound)) for name in FRONT_ENDS}
