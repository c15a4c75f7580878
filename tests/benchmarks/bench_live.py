"""A monitor at speed 1: both signals, screening, a broker, the recorder and an unopened page."""

import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from device.messages import Alert, Finding
from device.mqtt.settings import MqttSettings
from device.mqtt.subscriber import ALARMS, FINDINGS, Subscriber
from dsp.signals import TICK_S
from models.training.datasets import data_folder, load_signals
from tests.support import usage
from tests.support.command import ROOT, Running
from tests.support.mosquitto import Mosquitto
from tests.support.recordings import both_signals, ecg_with_arrests, write_both
from tests.support.waiting import wait_for

STEADY_S = 120
STORMY_S = 480


def start(record, broker, state):
    options = ("--broker", broker.url, "--state-dir", state, "--http", "127.0.0.1:0", "--json")
    return Running("replay", record, *options)


def memory_alone_mb(pids):
    """PSS, but with the whole of each library: this benchmark maps most of them too."""
    resident_kb, mapping = {}, None
    for pid in pids:
        for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
            first, *rest = line.split()
            if not first.endswith(":"):
                is_library = len(rest) == 5 and rest[4].startswith("/")
                mapping = (rest[1], rest[4]) if is_library else None
            elif mapping and first == "Rss:":
                rss_kb = int(rest[0])
            elif mapping and first == "Anonymous:":
                resident_kb[mapping] = max(resident_kb.get(mapping, 0), rss_kb - int(rest[0]))
    private_mb = usage.memory_mb(pids, "Pss_Anon") + usage.memory_mb(pids, "Pss_Shmem")
    return private_mb + sum(resident_kb.values()) * 1024 / 1e6


def steady_cost(data, broker, folder):
    record = both_signals(data, folder / "steady", STEADY_S + 60)
    started_s = time.monotonic()
    with start(record, broker, folder / "steady-state") as monitor:
        wait_for(lambda: any(v["heart_rate_bpm"] for v in monitor.on("vitals")), "a heart rate")
        first_s = time.monotonic() - started_s
        print(f"from start to the first heart rate: {first_s:.1f} s (target 8)")
        monitor.wait_for("vitals", heart_rate_source="ecg")
        print(f"  to the first from the ECG: {time.monotonic() - started_s:.1f} s")
        monitor.wait_for("vitals", t=30)  # Every method has been loaded by then.
        pids = list(monitor.processes())
        before_s, began_s = usage.cpu_s(pids), time.monotonic()
        memory_mb = []
        for _ in range(STEADY_S):
            time.sleep(1)
            memory_mb.append(memory_alone_mb(pids))
        share = (usage.cpu_s(pids) - before_s) / (time.monotonic() - began_s)
    print(f"live monitoring, {len(pids)} processes: {100 * share:.2f} % of one core (target 1.5)")
    return max(memory_mb)


def alarm_delay(data, broker, folder):
    """Real heart sounds keep screening busy while the ECG stops and starts."""
    spans_s = [(start_s, start_s + 7) for start_s in range(10, STORMY_S - 10, 14)]
    ecg_mv = ecg_with_arrests(data, spans_s, STORMY_S)
    pcg = load_signals(both_signals(data, folder / "sound", STORMY_S))[1]
    for start_s, end_s in spans_s[::2]:
        pcg[start_s * 2000 : end_s * 2000] = 0
    delays_ms, findings = [], []

    def note(message):
        if isinstance(message, Alert) and message.kind != "screening":
            delays_ms.append(
                1000 * (time.time() - datetime.fromisoformat(message.time).timestamp())
            )
        elif isinstance(message, Finding):
            findings.append(message)

    subscriber = Subscriber(MqttSettings(broker=broker.url), note, topics=ALARMS | FINDINGS)
    with start(
        write_both(folder / "stormy", ecg_mv, 360, pcg), broker, folder / "state"
    ) as monitor:
        monitor.wait(STORMY_S + 60)
    subscriber.close()
    median_ms, p99_ms = np.percentile(delays_ms, [50, 99])
    print(
        f"from an alarm's t to a subscriber: median {median_ms:.0f} ms, 99th percentile"
        f" {p99_ms:.0f} ms (n = {len(delays_ms)}, beside {len(findings)} findings);"
        f" from the first sample of its tick {p99_ms + 1000 * TICK_S:.0f} ms (target 300)"
    )


def peer_memory_mb():
    script = "import neurokit2, tests.support.usage as u; print(u.memory_mb(['self'], 'Rss'))"
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))


def main():
    usage.use_one_core()
    data = data_folder()
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "mosquitto") as broker:
        ours_mb, peer_mb = steady_cost(data, broker, Path(name)), peer_memory_mb()
        print(
            f"peak memory (PSS): {ours_mb:.0f} MB (target 150); importing NeuroKit2"
            f" {peer_mb:.0f} MB; ratio {ours_mb / peer_mb:.2f}",
            flush=True,
        )
        alarm_delay(data, broker, Path(name))


if __name__ == "__main__":
    main()
