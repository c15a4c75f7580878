"""An emulated Pi with a front end and a microphone, for any program started in its `env`."""

import contextlib
import functools
import multiprocessing
import os
import subprocess
import tempfile
from pathlib import Path

from drivers.compiler import build
from drivers.emulators import chip_of
from drivers.emulators.chip import ECG_HZ
from drivers.sensors import native
from tests.hil.emulation.clock import Clock
from tests.hil.emulation.kernel import Kernel
from tests.hil.emulation.sound_card import INMP441, SPH0645, USB_STETHOSCOPE, SoundCard

MICROPHONES = {"ads1292r": SPH0645, "max30003": INMP441}
HARDWARE_PRIORITY = 50  # A chip does not wait for the processor, so neither should its stand-in.


class Board:
    def __init__(self, front_end, ecg_mv, sound, time_waits=True, loop="C"):
        """Both signals are at 2 kHz and of one length, and loop. See clock.py for `time_waits`."""
        self.front_end = front_end
        self.duration_s = len(ecg_mv) / ECG_HZ
        self._card_model = MICROPHONES.get(front_end, USB_STETHOSCOPE)
        self._temporary = tempfile.TemporaryDirectory(prefix="board")  # A socket's path is short.
        self.folder = Path(self._temporary.name)
        self.clock = Clock(self.folder)
        built = Path(_build().name)
        self.card = SoundCard(self.folder, built / "sound_card.so", self._card_model, sound, ECG_HZ)
        self.env = {
            "LD_PRELOAD": str(built / "kernel_shim.so"),
            "EMULATED_BOARD": str(self.folder),
            native.FOLDER_VARIABLE: str(built if loop == "C" else self.folder),
            "HOME": str(self.folder),
            "PULSE_SERVER": f"unix:{self.folder}/no-sound-server",
        }
        if time_waits:
            self.env["PYTHONPATH"] = str(Path(__file__).with_name("startup"))
        context = multiprocessing.get_context("spawn")
        self._control, theirs = context.Pipe()
        work = (self.folder, chip_of(front_end, ecg_mv), time_waits, theirs)
        self._process = context.Process(target=_serve, args=work, daemon=True)
        self._process.start()
        theirs.close()
        self.rewind()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._control.close()
        self._temporary.cleanup()

    def is_alive(self):
        return self._process.is_alive()

    def config(self, more="", ecg=""):
        """Write a configuration for this board. `more` is TOML that goes first, `ecg` in [ecg]."""
        path = self.folder / "cardiopi.toml"
        name = 'name = "stethoscope"' if self._card_model is USB_STETHOSCOPE else ""
        ecg = f'[ecg]\nfront_end = "{self.front_end}"\n{ecg}'
        path.write_text(f"{more}\n{ecg}\n[microphone]\n{name}\n")
        return path

    def rewind(self):
        """Play both signals from their start."""
        self.epoch_s = self.clock.now_s()
        self.card.set(epoch_s=self.epoch_s)
        self.set(epoch_s=self.epoch_s)

    def set(self, **attributes):
        self._ask("set", attributes)

    def get(self, attribute):
        return self._ask("get", attribute)

    def report(self, device, **attributes):
        """Write what the kernel tells of a device under /sys/class, such as "hwmon/hwmon0"."""
        (folder := self.folder / "class" / device).mkdir(parents=True, exist_ok=True)
        for name, value in attributes.items():
            (folder / "new").write_text(f"{value}\n")
            (folder / "new").replace(folder / name)

    def press(self, pin, held_s=0.1):
        self._ask("press", (pin, held_s))

    def changes(self, pin):
        """The times at which an output line changed, each with its new level."""
        return [(time_s, level) for time_s, own, level in self._ask("changes", None) if own == pin]

    def _ask(self, *question):
        self._control.send(question)
        return self._control.recv()


def _serve(folder, chip, time_waits, control):
    kernel = Kernel(folder, chip, Clock(folder), time_waits)
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(HARDWARE_PRIORITY))
    with contextlib.suppress(EOFError):
        while True:
            kernel.serve_until_readable(control)
            control.send(_obey(kernel, *control.recv()))


def _obey(kernel, verb, argument):
    match verb:
        case "set":
            kernel.chip.now_s = kernel.clock.now_s()
            for name, value in argument.items():
                getattr(kernel.chip, name)  # A misspelt fault must not pass unnoticed.
                setattr(kernel.chip, name, value)
        case "get":
            return getattr(kernel.chip, argument)
        case "press":
            pin, held_s = argument
            kernel.held_until_s[pin] = kernel.clock.now_s() + held_s
            kernel.fall(pin, kernel.clock.now_s())
        case "changes":
            return kernel.changes
    return None


@functools.cache
def _build():
    built = tempfile.TemporaryDirectory(prefix="emulation")
    for name, libraries in (("kernel_shim", ["-ldl"]), ("sound_card", ["-lasound", "-lm"])):
        source, library = Path(__file__).with_name(f"{name}.c"), Path(built.name) / f"{name}.so"
        options = ["-O2", "-Wall", "-U_FORTIFY_SOURCE", "-shared", "-fPIC", "-DPIC"]
        subprocess.run(["cc", *options, "-o", library, source, *libraries], check=True)
    build(native.SOURCES, Path(built.name))
    return built
