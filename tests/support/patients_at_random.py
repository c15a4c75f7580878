"""Admits, changes, kills, fills the disk and damages files at random: FOLDER SEED ROUNDS.

Run it in a mount namespace of its own (`unshare -rm`). It prints what it did, as JSON.
"""

import contextlib
import http.client
import itertools
import json
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from device.address import free_address
from device.cli.main import main
from device.config import Config
from device.recorder.missing import OF_ALARMS
from device.report.record import record_of
from device.screening.panel import Panel
from device.stay import Stay
from device.storage.state_dir import StateDir
from tests.support.mosquitto import Mosquitto
from tests.support.simulated import ecg_record
from tests.support.waiting import wait_for

SPEED = 60
PRESETS = {"adult": 50, "child": 70}  # With the bradycardia limit of each.


class Ward:
    """One bed, and what each of its patients may be showing."""

    def __init__(self, folder, seed, broker):
        self.folder, self.rng, self.done = folder, random.Random(seed), Counter()
        self.state, self.address = folder / "disk" / "state", free_address(0)
        self.record = ecg_record(folder / "stormy", 900, [(t, t + 7) for t in range(8, 880, 18)])
        (folder / "bed.toml").write_text(
            f"state_dir = '{self.state}'\nscreening.methods = []\nweb.http = '{self.address}'\n"
            f"mqtt.broker = '{broker.url}'"
        )
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(["device.running.monitor", "device.web.bedside"])
        self.outputs, self.serial = [], itertools.count(1)
        self.number = 1
        # For each patient, the confirmed value and then any that was asked for since.
        self.possible = {1: [{"label": "", "age": "adult", "off": [], "apnea_s": 20}]}

    def launch(self, *arguments, fatal_step=0):
        self.outputs.append(output := self.folder / f"{len(self.outputs)}.jsonl")
        output.touch()
        arguments = [*map(str, arguments), "--config", str(self.folder / "bed.toml")]
        process = self.context.Process(target=_run, args=(arguments, output, fatal_step))
        process.start()
        return process

    def printed(self, name, outputs):
        lines = (line for file in outputs for line in file.read_text().split("\n")[:-1])
        messages = (json.loads(line) for line in lines if line.startswith("{"))
        return [each["payload"] for each in messages if each["topic"].endswith(f"/{name}")]

    def is_up(self, process):
        """Wait for the present patient's session, and check what it shows."""

        def shown():
            settings = self.printed("settings", self.outputs[-1:])
            return [each for each in settings if each["patient"] >= self.number]

        wait_for(lambda: shown() or not process.is_alive(), "the settings")
        for settings in shown()[-1:]:
            self.number, limits = settings["patient"], settings["limits"]
            value = {key: settings[key] for key in ("label", "off")}
            value |= {"age": limits["preset"], "apnea_s": limits["apnea_s"]}
            assert value in self.possible[self.number], (value, self.possible[self.number])
            assert limits["bradycardia_bpm"] == PRESETS[value["age"]]
            self.possible = {n: v for n, v in self.possible.items() if n < self.number}
            self.possible[self.number] = [value]
        return process.is_alive()

    def command(self, **fields):
        """Return whether it was confirmed."""
        with contextlib.suppress(OSError, http.client.HTTPException):
            with contextlib.closing(http.client.HTTPConnection(*self.address)) as link:
                body = json.dumps(fields | {"patient": self.number})
                link.request("POST", "/api/command", body, {"Content-Type": "application/json"})
                answer = link.getresponse()
                assert answer.status == 202, answer.read()
            return True
        return False

    def newcomer(self):
        age, label = self.rng.choice(list(PRESETS)), f"bed {next(self.serial)}"
        value = {"label": label, "age": age, "off": [], "apnea_s": 20}
        self.possible.setdefault(self.number + 1, []).append(value)
        return {"name": f"in {label}", "label": label, "preset": age}

    def act(self, process):
        kind = self.rng.choice(["admission", "change", "change", "mark", "acknowledgement"])
        self.done[kind] += 1
        if kind == "admission":
            if not self.command(action="new_patient", **self.newcomer()):
                return False
            self.number += 1
            return self.is_up(process)
        if kind == "change":
            off, apnea_s = self.rng.choice([[], ["apnea"], ["pause"]]), self.rng.randint(21, 60)
            values = self.possible[self.number]
            values.append(values[-1] | {"off": off, "apnea_s": apnea_s})
            if self.command(
                action="set_limits", off=off, limits={"apnea_s": apnea_s}, confirm=True
            ):
                del values[:-1]
                return True
            return False
        if kind == "mark":
            return self.command(action="mark", text=str(self.number))
        return self.command(action="acknowledge")

    def round(self, has_run):
        rng, ballast = self.rng, self.folder / "disk" / "ballast"
        fatal_step = rng.choice([0, 0, rng.randint(1, 30), rng.randint(30, 250)])
        process = self.launch(
            "replay", self.record, "--speed", SPEED, "--json", fatal_step=fatal_step
        )
        has_started = is_well = self.is_up(process)
        for _ in range(rng.randint(1, 4) * is_well):
            if has_run and rng.random() < 0.25:
                self.done["full disk"] += 1
                subprocess.run(
                    ["dd", "if=/dev/zero", f"of={ballast}", "bs=4k"], capture_output=True
                )
            time.sleep(rng.uniform(0, 0.4))
            if not (is_well := self.act(process)):
                break
        time.sleep(rng.choice([0, 0.3]))
        ending = "kill at a step" if not is_well else rng.choice(["kill", "kill", "stop"])
        self.done[ending] += 1
        (process.terminate if ending == "stop" else process.kill)()
        process.join()
        assert process.exitcode in (-signal.SIGKILL, 128 + signal.SIGTERM), process.exitcode
        if rng.random() < 0.6:
            ballast.unlink(missing_ok=True)
        if is_well and ending == "stop" or (is_well and rng.random() < 0.5):  # noqa: RUF021
            self.damage()
        elif is_well and not ballast.exists():
            self.admit_while_stopped()
        return has_started

    def admit_while_stopped(self):
        self.done["admission while stopped"] += 1
        options = [word for key, value in self.newcomer().items() for word in (f"--{key}", value)]
        process = self.launch("new-patient", *options, fatal_step=self.rng.randint(0, 25))
        process.join()
        self.number += process.exitcode == 0

    def damage(self):
        """Of one file: nothing outlasts the loss of every copy."""
        runs = sorted(self.state.glob("recordings/*/run-*"))
        fresh = [] if runs[-1] in self.done else list(runs[-1].iterdir())
        files = self.rng.choice(
            [list(self.state.glob("patient*")), list(self.state.glob("outbox*")), fresh]
        )
        if not files:
            return
        path, how = self.rng.choice(sorted(files)), self.rng.choice(["flip", "cut", "delete"])
        self.done.update([f"damage: {how}", *[runs[-1]] * (path in fresh)])
        used = len(path.read_bytes().rstrip(b"\0"))
        if how == "delete" or not used:
            return path.unlink()
        with path.open("r+b") as file:
            file.seek(place := self.rng.randrange(used))
            flipped = file.read(1)[0] ^ 1 << self.rng.randrange(8)
            file.seek(place)
            file.truncate() if how == "cut" else file.write(bytes([flipped]))

    def check_record(self, received):
        published = [*self.printed("alert", self.outputs), *received]
        state = StateDir(self.state)
        assert list(state.register.patients()) == list(self.possible)
        for number, (value, *_) in self.possible.items():
            stay = Stay(state, number)
            assert stay.patient.label == value["label"]
            assert stay.patient.person.name == (value["label"] and f"in {value['label']}")
            assert {each.patient for each in (*stay.alerts, *stay.settings)} <= {number}
            assert {each.label for each in stay.settings} <= {value["label"]}
            own = {a["episode"] for a in published if a["patient"] == number}
            if not stay.timeline.spells:
                assert not own
                continue
            analysis = stay.analyze(stay.open_recording(), Config(), [], Panel([]))
            assert {mark.text for mark in analysis.symptoms} <= {str(number)}
            reported = {alert.episode for alert in analysis.alerts if alert.state == "raised"}
            assert len(record_of(stay, analysis).alarms.rows) == len(reported)
            assert reported <= own, (number, reported - own)
            if lacking := own - reported:
                runs = [run.path for run in state.history(stay.patient).runs().values()]
                assert any(run in self.done for run in runs), (number, lacking)
                assert any(each.cause in OF_ALARMS for each in analysis.missing), (number, lacking)
            self.done.update({"alarms reported": len(reported), "said to be lost": len(lacking)})


def _run(arguments, output, fatal_step):
    """With a `fatal_step`, it is killed just before so many changes of the disk."""
    steps, pid = itertools.count(1), os.getpid()

    def fatal(function):
        def step(*given, **named):
            if next(steps) == fatal_step:
                os.kill(pid, signal.SIGKILL)
            return function(*given, **named)

        return step

    for name in ("fsync", "mkdir", "open", "rename", "replace", "unlink"):
        setattr(os, name, fatal(getattr(os, name)))
    os.dup2(os.open(output, os.O_WRONLY), 1)
    os.dup2(os.open(output.with_suffix(".log"), os.O_WRONLY | os.O_CREAT), 2)
    main(arguments)


def run(folder, seed, rounds):
    (disk := folder / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], check=True)
    with Mosquitto(folder / "broker") as broker:
        heard, ward, has_run = (
            broker.listen(topic="cardiopi/+/alert"),
            Ward(folder, seed, broker),
            False,
        )
        for _ in range(rounds):
            has_run |= ward.round(has_run)
        (disk / "ballast").unlink(missing_ok=True)
        last = ward.launch("replay", ecg_record(folder / "calm", 9), "--speed", "max", "--json")
        last.join()
        ward.is_up(last)
        broker.publish("cardiopi/end/alert", {"id": "end"})
        heard.wait_for("alert", id="end")
        ward.check_record(heard.on("alert", device="replay"))
    print(json.dumps({key: count for key, count in ward.done.items() if isinstance(key, str)}))


if __name__ == "__main__":
    run(Path(sys.argv[1]), *map(int, sys.argv[2:]))
