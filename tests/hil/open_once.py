"""Prints what each front end's driver makes of this board: python -m tests.hil.open_once"""

import json
from contextlib import ExitStack

from device.config import load_config
from device.hardware.sensors import ecg_opener
from drivers.sensors.front_ends import NAMES
from drivers.sensors.sensor import SensorError


def outcome(front_end):
    try:
        with ExitStack() as resources:
            return ecg_opener(load_config(None, {"ecg.front_end": front_end}))(resources).describe()
    except SensorError as error:
        return str(error)


if __name__ == "__main__":
    print(json.dumps({name: outcome(name) for name in NAMES}))
