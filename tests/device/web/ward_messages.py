"""What devices on a ward say."""

from device.messages import Active, Status, Strip, Vitals
from tests.support.messages import alert


def _header(device):
    return {"device": device, "t": 1.0, "time": None}


def status(device, state="online"):
    return Status(**_header(device), state=state)


def vitals(device, rate_bpm=70.0):
    qualities = {"ecg_quality": "good", "pcg_quality": "absent"}
    return Vitals(**_header(device), **qualities, heart_rate_bpm=rate_bpm, heart_rate_source="ecg")


def alarm(device, kind="asystole", priority="high", state="raised"):
    changes = {"device": device, "kind": kind, "priority": priority, "message": kind}
    return alert(f"{device}-{kind}", state).model_copy(update=changes)


def active(device, *alerts, **fields):
    return Active(**_header(device), alerts=list(alerts), **fields)


def strip(alarm):
    samples = [float(n % 250 < 5) for n in range(2500)]
    fields = {"id": "strip", "episode": alarm.episode, "rate_hz": 250, "start_t": 0}
    return Strip(**_header(alarm.device), **fields, samples=samples)
