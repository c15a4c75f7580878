"""PortAudio's list of sound inputs, renewed no more often than it has to be.

Only a fresh start of PortAudio sees what has been plugged in. But each start costs 30 ms, and
leaks 13 kB where ALSA's PulseAudio plugin finds no server: 800 MB in three days of retrying.
"""

import contextlib
import ctypes
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from drivers.libc import libc
from drivers.sensors.sensor import SensorError

ALSA_CARDS = Path("/proc/asound")
# For devices that the kernel does not know: the list may be this share of the fault's age old.
STALE_SHARE = 0.1
NEW_FAULT_AFTER_S = 600.0


class SoundSystem:
    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic = monotonic
        self._audio: Any = None
        self._cards: list[str] | None = None
        self._listed_s = self._asked_s = self._fault_since_s = 0.0

    def find_input(self, name: str) -> tuple[Any, dict[str, Any]]:
        """Return PyAudio, and the input with the shortest name that holds `name`."""
        self._renew_if_stale()
        devices = map(self._audio.get_device_info_by_index, range(self._audio.get_device_count()))
        inputs = [device for device in devices if device["maxInputChannels"]]
        if matches := [device for device in inputs if name.casefold() in device["name"].casefold()]:
            return self._audio, min(matches, key=lambda device: len(device["name"]))
        raise SensorError(
            f"no free sound input is named {name!r}; for I2S put "
            "dtoverlay=googlevoicehat-soundcard in /boot/firmware/config.txt and reboot, "
            "for USB plug it in and set microphone.name "
            f"(found: {', '.join(device['name'] for device in inputs) or 'none'})"
        )

    def _renew_if_stale(self) -> None:
        import pyaudio

        now_s, cards = self._monotonic(), _free_inputs()
        if cards != self._cards or now_s - self._asked_s > NEW_FAULT_AFTER_S:
            self._cards, self._fault_since_s = cards, now_s
        self._asked_s = now_s
        if self._audio and now_s - self._listed_s < STALE_SHARE * (now_s - self._fault_since_s):
            return
        if self._audio:
            self._audio.terminate()
        self._audio, self._listed_s = None, now_s  # None stays if the next lines raise.
        _silence_library_messages()
        self._audio = pyaudio.PyAudio()


def _free_inputs() -> list[str]:
    free = []
    for status in sorted(ALSA_CARDS.glob("card*/pcm*c/sub0/status")):
        with contextlib.suppress(OSError):  # It is being unplugged.
            if status.read_text().startswith("closed"):
                free.append(f"{status} {(status.parents[2] / 'id').read_text()}")
    return free


def _silence_library_messages() -> None:
    """PortAudio tries every back end each time it starts, and those that are absent complain."""
    does_nothing = libc().getpid  # In C, so it needs no interpreter lock.
    with contextlib.suppress(OSError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(does_nothing)
    with contextlib.suppress(OSError):
        ctypes.CDLL("libjack.so.0").jack_set_error_function(does_nothing)
