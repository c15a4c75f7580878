"""The beat intervals of a FIT activity, through fitdecode."""

from pathlib import Path

import numpy as np

from dsp.errors import InputError
from dsp.signals import FloatArray

FIT_MAGIC, MAGIC_AT = b".FIT", 8


def fit_intervals(path: Path) -> dict[str, FloatArray]:
    """With the time of each, in which a stop of the timer shows as a gap."""
    import fitdecode

    rr_s: list[float] = []
    stops_s: dict[int, float] = {}
    stopped = None
    with fitdecode.FitReader(str(path)) as frames:
        for frame in frames:
            name = frame.name if frame.frame_type == fitdecode.FIT_FRAME_DATA else None
            if name == "hrv":
                values = frame.get_value("time", fallback=None)
                rr_s += filter(None, values if isinstance(values, tuple) else [values])
            elif name == "event" and frame.get_value("event", fallback=None) == "timer":
                now = frame.get_raw_value("timestamp", fallback=0)
                if frame.get_value("event_type", fallback=None) != "start":
                    stopped = stopped or now
                elif stopped:
                    stops_s[len(rr_s)], stopped = stops_s.get(len(rr_s), 0) + now - stopped, None
    if not rr_s:
        raise InputError("it is a FIT file with no beat intervals; switch on the watch's Log HRV")
    waits_s = [max(0, stops_s.get(place, 0)) for place in range(len(rr_s))]
    return {"time (s)": np.cumsum(np.add(rr_s, waits_s)), "RR (s)": np.array(rr_s)}
