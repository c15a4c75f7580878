"""The one file that a builder attaches to a bug report.

It names the computer, its software and its wiring, but no patient, device, broker or password.
"""

import json
import os
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from device.config import Config
from device.doctor.capture import Capture
from device.doctor.result import Result
from dsp.errors import InputError
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, RESP_RATE_HZ

FORMAT_VERSION = 1
TABLES = {"ecg", "microphone", "local_alarm", "gpio", "recorder"}
PACKAGES = ("cardiopi", "numpy", "scipy", "ai-edge-litert", "spidev", "gpiod", "pyaudio")
BOOT_CONFIGS = ("/boot/firmware/config.txt", "/boot/config.txt")


@contextmanager
def new_report(path: Path, with_signal: bool) -> Iterator[TextIO]:
    """Is opened before anything is measured, replaces no file, and leaves no half of one."""
    try:
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        file = os.fdopen(os.open(path, flags, 0o600 if with_signal else 0o644), "w")
    except OSError as error:
        raise InputError(f"cannot create the report {path}: {error.strerror}") from None
    try:
        with file:
            yield file
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def write_report(
    file: TextIO, config: Config, results: Sequence[Result], heard: Capture | None, signal: bool
) -> None:
    report = {
        "format": FORMAT_VERSION,
        "checks": [_without_addresses(result) for result in results],
        "computer": _computer(),
        "versions": {"python": platform.python_version()} | _versions(),
        "configuration": config.model_dump(mode="json", include=TABLES),
        "sensors": heard and {"ecg": vars(heard.ecg.status), "sound": vars(heard.sound.status)},
        "signal": _signals(heard) if heard and signal else None,
    }
    json.dump(report, file, indent=1, allow_nan=False)


def _without_addresses(result: Result) -> dict[str, str]:
    """What these checks say can name a host, a user or a certificate."""
    return asdict(result) | ({"detail": "(left out)"} if result.check in ("broker", "page") else {})


def _computer() -> dict[str, Any]:
    boot_config = "\n".join(map(_text, BOOT_CONFIGS))
    return {
        "model": _text("/sys/firmware/devicetree/base/model"),
        "system": re.findall(r'(?m)^PRETTY_NAME="?([^"\n]*)', _text("/etc/os-release")),
        "kernel": f"{platform.release()} {platform.machine()}",
        "cores": os.cpu_count(),
        "load": os.getloadavg(),
        "memory": re.findall(r"(?m)^Mem(?:Total|Available).*", _text("/proc/meminfo")),
        "boot": re.findall(r"(?m)^(?:\[|dtparam|dtoverlay|core_freq).*", boot_config),
        "devices": sorted(p.name for n in ("spidev*", "gpiochip*") for p in Path("/dev").glob(n)),
        "sound_cards": _text("/proc/asound/cards").splitlines(),
    }


def _versions() -> dict[str, str]:
    versions = {}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _signals(heard: Capture) -> dict[str, Any]:
    return {
        name: {
            "rate_hz": rate_hz,
            "samples": [None if np.isnan(each) else float(f"{each:.7g}") for each in block.samples],
        }
        for name, block, rate_hz in (
            ("ecg_mv", heard.ecg.block, ECG_RATE_HZ),
            ("sound", heard.sound.block, PCG_RATE_HZ),
            ("impedance_ohm", heard.impedance, RESP_RATE_HZ),
        )
        if len(block)
    }


def _text(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace").strip("\0\n")
    except OSError:
        return ""
