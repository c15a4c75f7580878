"""How soon an alarm on one of 200 devices is on the ward page, and what a device sends.

Each device is the monitor's own alarm board, outbox and publisher on a connection of its own, with
the vitals of the demo's patient played into it. The broker is Mosquitto and the browser Chromium.
"""

import argparse
import contextlib
import os
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from device.alarms.board import AlarmBoard
from device.alarms.rule import Condition
from device.analysis import analyze
from device.clock import wall_clock
from device.messages import PRIORITIES, Active, Vitals
from device.mqtt.publisher import Publisher
from device.mqtt.settings import MqttSettings
from device.mqtt.subscriber import Subscriber
from device.origin import Origin
from device.outbox.outbox import Outbox
from device.outbox.outbox_writer import OutboxWriter
from device.sink import Sink
from drivers.simulator import DEMO_SCRIPT, SimulatedPatient
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import Heart
from dsp.signals import Flag
from dsp.tick import Tick
from tests.support.browser import Browser, page_url
from tests.support.command import Running
from tests.support.mosquitto import Mosquitto
from tests.support.usage import cpu_s, memory_mb

ALARMS_PER_S = 10
ALARM_S = 3.0
KINDS = dict(zip(PRIORITIES, ("asystole", "tachycardia", "frequent_pvcs"), strict=True))
FLEET = 10_000
SECOND_OF_ECG_MV = next(SimulatedPatient(DEMO_SCRIPT).chunks()).ecg.samples[:250].reshape(5, -1)

# An alarm counts as shown once the frame in which its tile names it has been drawn.
WATCH_PAGE = """
window.shown = {}; window.listed = new Set();
new MutationObserver((changes) => {
  const names = changes.flatMap(({ target }) => target.title.match(/alarm \\d+/g) ?? []);
  requestAnimationFrame(() => setTimeout(() => names.forEach((n) => (shown[n] ??= Date.now()))));
}).observe(document.getElementById("tiles"), { subtree: true, attributeFilter: ["title"] });
new MutationObserver((changes) => {
  for (const { addedNodes } of changes) addedNodes.forEach((n) => listed.add(n.dataset.episode));
}).observe(document.getElementById("events"), { childList: true });
"""


class Traffic(Sink):
    """What the whole pipeline publishes for the demo's patient, who alarms unusually often."""

    def __init__(self):
        self.counts, self.sizes, self.vitals = Counter(), Counter(), []
        self.duration_s = analyze(SimulatedPatient(DEMO_SCRIPT), sinks=[self]).duration_s

    def on_message(self, message):
        sent = message.model_copy(update={"device": "bed-0001", "time": "2026-01-01T00:00:00.000Z"})
        framing = 6 + 2 * message.qos  # Of a PUBLISH packet in MQTT 5.
        self.counts[message.topic_name] += 1
        self.sizes[message.topic_name] += framing + len(sent.topic) + len(sent.model_dump_json())
        if isinstance(message, Vitals):
            self.vitals.append(message)

    def print(self):
        print(f"\n{'topic':<9}{'bytes each':>12}{'a second':>10}{f'kB/s for {FLEET:,}':>18}")
        for topic, count in self.counts.items():
            size, rate = self.sizes[topic] / count, count / self.duration_s
            print(f"{topic:<9}{size:12.0f}{rate:10.3f}{size * rate * FLEET / 1000:18.0f}")


class Device:
    def __init__(self, number, settings):
        self._began_s = time.monotonic()
        self._origin = Origin(f"bed-{number}", f"run{number}", wall_clock(self._began_s))
        self._board = AlarmBoard(self._origin)
        outbox = Outbox(None)
        self.publisher = Publisher(settings, self._origin, outbox, print)
        self._sinks = OutboxWriter(outbox, has_broker=True, patience_s=None), self.publisher
        self.publisher.connect(wait_s=5)

    def report(self, vitals):
        self._send(vitals.model_copy(update=self._origin.header(self._t())))

    def draw(self, ecg_mv):
        ecg = EcgTick(ecg_mv, Flag.OK, "good", (), None, Heart())
        self.publisher.on_tick(Tick(self._t(), ecg, None))

    def alarm(self, name, priority):
        self._board.hold(name, KINDS[priority], priority, Condition(0, name), self._t())
        self._send()

    def clear(self, name):
        self._board.clear(name, self._t())
        self._send()

    def _t(self):
        return time.monotonic() - self._began_s

    def _send(self, *messages):
        for message in (*self._board.take_news(self._t()), *messages):
            for sink in self._sinks:
                sink.on_message(message)


def play(devices, traffic, alarms, duration_s):
    """`alarms` holds (second, device, name). Return when each was decided, by the wall clock."""
    rng, decided = random.Random(0), {}

    def decide(device, name):
        decided[name] = time.time()
        device.alarm(name, rng.choice(PRIORITIES))

    plan = [(at_s, decide, (device, name)) for at_s, device, name in alarms]
    plan += [(at_s + ALARM_S, device.clear, (name,)) for at_s, device, name in alarms]
    for k, device in enumerate(devices):
        for second in range(round(duration_s)):
            vitals = traffic.vitals[(7 * k + second) % len(traffic.vitals)]
            plan.append((second + k / len(devices), device.report, (vitals,)))
            for tick, ecg_mv in enumerate(SECOND_OF_ECG_MV):
                plan.append((second + (tick + k / len(devices)) / 5, device.draw, (ecg_mv,)))
    began_s = time.monotonic()
    for at_s, act, arguments in sorted(plan, key=lambda step: step[0]):
        time.sleep(max(0, began_s + at_s - time.monotonic()))
        act(*arguments)
    return decided


def print_delays(title, decided, arrived):
    delays_ms = [1000 * (arrived[name] - at) for name, at in decided.items() if name in arrived]
    median, p99, worst = np.percentile(delays_ms, (50, 99, 100))
    lost = len(decided) - len(delays_ms)
    print(f"{title:<34}{len(decided):6}{lost:6}{median:8.0f}{p99:8.0f}{worst:8.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=100)
    parser.add_argument("--waveforms", action="store_true", help="every bed sends its ECG")
    args = parser.parse_args()
    traffic, rng, heard = Traffic(), random.Random(0), {}

    def hear(message):
        for alert in message.alerts if isinstance(message, Active) else ():
            heard.setdefault(alert.message, time.time())

    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        settings = MqttSettings(broker=broker.url, waveform=args.waveforms)
        options = "--broker", broker.url, "--http", "127.0.0.1:0", "--state-dir", folder / "ward"
        ward = stack.enter_context(Running("ward", *options))
        browser = stack.enter_context(contextlib.closing(Browser()))
        browser.resize(1920, 1080)
        browser.open(page_url(ward))
        browser.sees("#trouble", "No bed is being watched")
        browser.js(WATCH_PAGE)
        stack.callback(Subscriber(settings, hear).close)
        pids = {"Mosquitto": [broker.process.pid], "cardiopi ward": [ward.process.pid]}
        empty_mb = memory_mb(pids["Mosquitto"])
        devices = [Device(number + 1, settings) for number in range(args.devices)]
        for device in devices:
            stack.callback(device.publisher.close)
        play(devices, traffic, [], 3)

        count, span_s = ALARMS_PER_S * args.seconds, args.seconds + ALARM_S + 2
        spread = [
            (rng.uniform(0, args.seconds), rng.choice(devices), f"alarm {k}") for k in range(count)
        ]
        before_s = {name: cpu_s(pids[name]) for name in pids}
        steady = play(devices, traffic, spread, span_s)
        shares = {name: (cpu_s(pids[name]) - before_s[name]) / span_s for name in pids}
        together = [(1, device, f"alarm {count + k}") for k, device in enumerate(devices)]
        burst = play(devices, traffic, together, ALARM_S + 5)

        shown = {name: at_ms / 1000 for name, at_ms in browser.js("return shown").items()}
        print(f"{args.devices} devices; {os.cpu_count()} cores; load {os.getloadavg()[0]:.1f}")
        print(f"{'ms from the decision':<34}{'n':>6}{'lost':>6}{'median':>8}{'p99':>8}{'worst':>8}")
        for title, decided in ((f"{ALARMS_PER_S} alarms a second", steady), ("all at once", burst)):
            print_delays(f"{title}, page", decided, shown)
            print_delays(f"{title}, subscriber", decided, heard)
        print(f"in the list of alarms: {browser.js('return listed.size')} of {len(steady | burst)}")
        for name in pids:
            print(f"{name}: {shares[name]:.1%} of a core, {memory_mb(pids[name]):.1f} MB")
        per_device_kb = 1000 * (memory_mb(pids["Mosquitto"]) - empty_mb) / args.devices
        print(f"Mosquitto grew by {per_device_kb:.1f} kB a device")
    traffic.print()


if __name__ == "__main__":
    main()
