"""A real Mosquitto on loopback, and the real mosquitto_sub listening to it."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading

from device.address import free_address
from tests.support.waiting import wait_for


def find_mosquitto():
    path = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    assert path, "mosquitto is not installed: `make test` installs it"
    return path


class Mosquitto:
    """It keeps its port, its sessions and its retained messages across stop() and start()."""

    def __init__(self, folder, settings="allow_anonymous true"):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_address(0).port
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "mosquitto.log"
        self.process = None
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 1000000\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self._listeners = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for listener in self._listeners:
            listener.close()
        self.stop()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([find_mosquitto(), "-c", self._config], stderr=log)
        wait_for(self._is_listening, "Mosquitto to listen")

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def save(self):
        self.process.send_signal(signal.SIGUSR1)
        wait_for(self.log.with_name("mosquitto.db").exists, "Mosquitto to save")

    def crash(self):
        """It comes back with what it last saved."""
        self.process.kill()
        self.process.wait()

    def listen(self, *options, topic="cardiopi/#"):
        """Start a mosquitto_sub, and return once it has subscribed."""
        listener = Listener(self.port, topic, options)
        self._listeners.append(listener)
        return listener

    def publish(self, topic, payload, *options):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self.port), "-q", "1"]
        subprocess.run([*command, "-t", topic, "-m", text, *options], check=True)

    def _is_listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Heard:
    """Messages as (topic, payload), in order of arrival."""

    def __init__(self):
        self.messages = []

    def on(self, name, **fields):
        """The payloads on one topic, such as "alert", that have the given fields."""
        return [
            payload
            for topic, payload in list(self.messages)
            if topic.endswith(f"/{name}") and all(payload.get(k) == v for k, v in fields.items())
        ]

    def wait_for(self, name, timeout_s=90, **fields):
        return wait_for(lambda: self.on(name, **fields), f"{name} {fields}", timeout_s)[0]


class Listener(Heard):
    def __init__(self, port, topic, options):
        super().__init__()
        self._subscribed = threading.Event()
        command = ["stdbuf", "-oL", "mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-q", "1"]
        self._process = subprocess.Popen(
            [*command, "-d", "-t", topic, "-F", "> %t %p", *map(str, options)],
            stdout=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        assert self._subscribed.wait(30), "mosquitto_sub did not subscribe"

    def close(self):
        self._process.kill()
        self._process.wait()
        self._reader.join()
        self._process.stdout.close()

    def _read(self):
        for line in self._process.stdout:
            if line.startswith("Subscribed"):
                self._subscribed.set()
            elif line.startswith("> ") and line.endswith("}\n"):
                _, topic, payload = line.split(" ", 2)
                self.messages.append((topic, json.loads(payload)))
