"""Kills and spoils a monitor, its files, its broker and its network, then counts what lasts."""

import contextlib
import http.client
import json
import multiprocessing
import os
import random
import signal
import subprocess
import time
from collections import Counter
from dataclasses import dataclass

from device.address import free_address
from device.cli.main import main
from tests.support.injection import TARGETS, inject
from tests.support.made_ecgs import generator_for, knock
from tests.support.mosquitto import Mosquitto
from tests.support.proxy import Proxy
from tests.support.recordings import write_both
from tests.support.simulated import FILE_RATE_HZ, ecg_record, simulated_ecg
from tests.support.waiting import wait_for

LASTING = ("alert", "mark", "trend", "audit")
SPEED = 100  # About twenty alerts a second, so that a kill often lands on one in flight.


@dataclass
class Outcome:
    faults: Counter
    reported: dict  # Each lasting message that the device printed, by id.
    received: list  # As the lasting subscriber got them.
    retained_active: list
    failed_starts: list  # The rounds in which the monitor ended by itself, or gave no vitals.

    @property
    def missing(self):
        return self.reported.keys() - {alert["id"] for alert in self.received}

    @property
    def lost(self):
        """Trends have no spare copy, so damage to the database may take those that wait."""
        is_damaged = any(name.startswith("damage in outbox.sqlite") for name in self.faults)
        return {name for name in self.missing if not (is_damaged and "-trend-" in name)}

    @property
    def distinct(self):
        """The first copy of each alert; a later one that differs from it is counted apart."""
        return list({json.dumps(alert): alert for alert in self.received}.values())

    @property
    def never_cleared(self):
        alerts = [message for message in self.received if "state" in message]
        cleared = {alert["episode"] for alert in alerts if alert["state"] == "cleared"}
        return {alert["episode"] for alert in alerts} - cleared


def run_chaos(folder, rounds, seed):
    rng, faults = random.Random(seed), Counter()
    spans_s = [(start_s, start_s + 7) for start_s in range(8, 880, 18)]
    sound = knock(10, generator_for(seed))
    stormy = write_both(folder / "stormy", simulated_ecg(900, spans_s), FILE_RATE_HZ, sound)
    calm = ecg_record(folder / "calm", 120)  # Outlasts the storage_fault of the last damage.
    page, config = free_address(0), folder / "cardiopi.toml"
    config.write_text(
        "state_dir = 'state'\nmqtt.keepalive_s = 1\nscreening.methods = []\n"
        f"recorder.max_size_mb = 10\nweb.http = '{page}'\n"
    )
    # Each monitor is forked from a server that has done the imports, which are most of a start.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["device.running.monitor", "device.web.bedside", __name__])

    with Mosquitto(folder / "mosquitto") as broker, Proxy(broker.port) as network:
        more = [word for name in LASTING[1:] for word in ("-t", f"cardiopi/+/{name}")]
        subscriber = broker.listen("-c", "-i", "lasting", *more, topic="cardiopi/+/alert")

        def start(number, record, failing=None):
            arguments = ["replay", record, "--config", config, "--broker", network.url]
            arguments = [*map(str, arguments), "--speed", str(SPEED), "--json"]
            output = folder / f"round-{number}.jsonl"
            output.touch()
            process = context.Process(target=_monitor, args=(arguments, output, failing))
            process.start()
            return process, output

        failed_starts = []
        for number in range(rounds):
            failing = (rng.choice(TARGETS), rng.randint(2, 30)) if rng.random() < 0.5 else None
            faults.update([f"exception in {failing[0]}"] if failing else [])
            process, output = start(number, stormy, failing)
            is_awaited = rng.random() < 0.85  # The other rounds are killed while starting.
            if is_awaited and not _gives_vitals(process, output):
                failed_starts.append(number)
            for _ in range(rng.randint(0, 2)):
                time.sleep(rng.uniform(0, 0.5))
                faults[_disturb(rng, broker, network)] += 1
            for action in rng.choices(("mark", "acknowledge", "silence"), k=2):
                _ask(page, action)
            time.sleep(rng.uniform(0, 0.7))
            process.kill()
            process.join()
            faults["kill -9"] += 1
            if process.exitcode not in (0, -signal.SIGKILL):
                failed_starts.append(number)
            # Only one file between two whole starts: nothing survives the loss of both copies.
            if is_awaited and rng.random() < 0.7:
                faults[_damage(rng, folder / "state")] += 1

        network.silent = False
        process, _ = start(rounds, calm)
        process.join()
        assert process.exitcode == 0
        broker.publish("cardiopi/end/alert", {"id": "end"})
        subscriber.wait_for("alert", id="end")
        active = broker.listen().wait_for("active")["alerts"]
        received = [m for name in LASTING for m in subscriber.on(name, device="replay")]
        return Outcome(faults, _reported(folder), received, active, failed_starts)


def _ask(page, action):
    link = http.client.HTTPConnection(*page, timeout=1)
    with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(link):
        body = json.dumps({"action": action})
        link.request("POST", "/api/command", body, {"Content-Type": "application/json"})
        link.getresponse()


def _gives_vitals(process, output):
    wait_for(lambda: '/vitals"' in output.read_text() or not process.is_alive(), "vitals")
    return '/vitals"' in output.read_text()


def _damage(rng, state):
    """Each kind of file is as likely as the others, and of the recordings the newest."""
    files = sorted((f for f in state.rglob("*") if f.is_file()), key=lambda f: f.stat().st_mtime)
    kinds = {f.name.partition("-")[0] if f.suffix == ".rec" else f.name: f for f in files}
    kind = rng.choice(sorted(name for name in kinds if "damaged" not in name))
    content = bytearray(kinds[kind].read_bytes() or b"\0")
    if rng.random() < 0.4:
        del content[rng.choice([0, rng.randrange(len(content))]) :]
    else:  # Most of a database is empty, and a flip there shows nothing.
        used = [place for place, byte in enumerate(content) if byte] or [0]
        for place in rng.choices(rng.choice([used, used[:100]]), k=rng.randint(1, 3)):
            content[place] ^= 1 << rng.randrange(8)
    kinds[kind].write_bytes(content)
    return f"damage in {kind}"


def _disturb(rng, broker, network):
    if network.silent:
        network.silent = False
        return "partition healed"
    if rng.random() < 0.3:
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-l"]
        flood = '{"id": "flood"}\n' * 1000
        subprocess.run([*command, "-t", "cardiopi/neighbour/alert"], input=flood.encode())
        return "flood"
    if rng.random() < 0.5:
        network.silent = True
        return "silent partition"
    broker.stop()
    time.sleep(rng.uniform(0, 0.3))
    broker.start()
    return "broker restart"


def _monitor(arguments, output, failing):
    if failing:
        inject(*failing)
    os.dup2(os.open(output, os.O_WRONLY), 1)
    os.dup2(os.open(output.with_suffix(".log"), os.O_WRONLY | os.O_CREAT), 2)
    main(arguments)


def _reported(folder):
    lines = [
        line for file in folder.glob("round-*.jsonl") for line in file.read_text().split("\n")[:-1]
    ]
    said = [each for each in map(json.loads, lines) if each["topic"].endswith(LASTING)]
    return {each["payload"]["id"]: each["payload"] for each in said}
