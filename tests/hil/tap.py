"""Saves what the sensors put in the rings: python -m tests.hil.tap CONFIG SECONDS FILE.npz"""

import contextlib
import sys
import time
from pathlib import Path

import numpy as np

from device.config import load_config
from device.hardware.sensors import sensors_for
from drivers.acquisition import Acquisition
from dsp.signals import Block

TAP_S = 0.023


def main(config, duration_s, output):
    chunks, lags_s = [], []
    sensors = sensors_for(load_config(Path(config)))
    with contextlib.closing(Acquisition(sensors)) as acquisition:
        feed = acquisition.feed
        while (t := time.monotonic() - feed.start_s) < float(duration_s):
            lags_s.append([t, *(t - ring.written / ring.rate_hz for ring in feed.rings)])
            chunks.append(acquisition.read())
            time.sleep(TAP_S)
    ecg, pcg, resp = map(Block.join, *[(c.ecg, c.pcg, c.resp) for c in chunks])
    signals = {"ecg": ecg.samples, "pcg": pcg.samples, "resp": resp.samples}
    loop = sensors.ecg_bulletin.read().loop
    np.savez(output, start_s=feed.start_s, lags_s=lags_s, loop=loop, **signals)


if __name__ == "__main__":
    main(*sys.argv[1:])
