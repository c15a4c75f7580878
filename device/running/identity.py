"""The id of a device that has been given none."""

import hashlib
import re
import socket
import uuid
from contextlib import suppress
from pathlib import Path

from device.config import DEVICE_ID, Config
from device.storage.state_dir import StateDir

STOCK_NAMES = ("raspberrypi", "localhost", "debian", "ubuntu", "dietpi", "cardiopi")
# The board's own number comes first, since cloned cards share a machine id.
SERIAL_FILES = (Path("/proc/device-tree/serial-number"), Path("/etc/machine-id"))


def device_id_of(config: Config) -> str:
    """The host name. One that many boards share is made unique, unless it is in use as the id."""
    if config.device_id:
        return config.device_id
    found = re.search(DEVICE_ID, socket.gethostname())
    host = found[0] if found else "cardiopi"
    is_in_use = config.mqtt.username == host or (
        config.state_dir is not None and StateDir(config.state_dir).keeps_host_name
    )
    if is_in_use or host.lower().partition(".")[0] not in STOCK_NAMES:
        return host
    return f"{host[:55]}-{hashlib.sha256(b'cardiopi' + _serial()).hexdigest()[:8]}"


def _serial() -> bytes:
    for file in SERIAL_FILES:
        with suppress(OSError):
            if serial := file.read_bytes().strip(b"\0\n0"):
                return serial
    return str(uuid.getnode()).encode()
