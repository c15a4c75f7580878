"""The firmware."""

from models.moved import keep_importable

MOVED = {
    "device.session": "device.running.session",
    "device.monitor": "device.running.monitor",
    "device.vitals": "device.reporters.vitals",
    "device.hardware.doctor": "device.doctor",
    "device.storage.outbox_file": "device.outbox.outbox_file",
    "device.storage.outbox_writer": "device.outbox.outbox_writer",
    "device.storage.letters": "device.outbox.letters",
    "device.storage.outbox": "device.outbox.outbox",
}
keep_importable(MOVED)
