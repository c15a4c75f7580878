"""One ECG, and one series of beats, written as text in random layouts."""

import json
import random
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from drivers.simulator import Scene, SimulatedPatient

RATE_HZ = 250
_CHUNKS = SimulatedPatient([Scene("Normal", 14)]).chunks()
LONG_ECG_MV = np.round(np.concatenate([chunk.ecg.samples for chunk in _CHUNKS]), 3) + 0.0
START = datetime(2025, 6, 1, 23, 59, 52)

ECG_NAMES = ["ECG", "ekg", "Lead II", "MLII", "ecgRaw", "ЭКГ", "value", "ch1", "A0"]
UNITS = [("mV", 1, 3), ("µV", 1000, 0), ("V", 0.001, 6)]
SPELLINGS = {
    "time (s)": lambda t: f"{t:.3f}",
    "millis": lambda t: f"{1000 * t + 81_204:.0f}",
    "Zeit": lambda t: f"{1000 * t:.0f}",
    "timestamp": lambda t: f"{1_748_822_392 + t:.6f}",
    "sensor time [ns]": lambda t: str(599_616_000_000_000_000 + round(1e9 * t)),
    "when": lambda t: (START + timedelta(seconds=t)).isoformat(timespec="milliseconds"),
    "tiempo": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}"[:-3],
}
RATE_LINES = ["Sample rate: 250 Hz", "# fs = 250", "Abtastrate,250 Hertz", "% 4 msec/sample"]
DAMAGES = ["words", "extra words", "cut first", "cut last", "merged", "no time", "noise"]


def stamps_s(style, true_s, rng):
    """What a computer writes beside samples that were taken at these times."""
    if style == "jitter":
        return np.maximum.accumulate(true_s + rng.exponential(0.003, len(true_s)))
    if style in ("bursts", "spread bursts"):
        size = rng.choice([5, 10, 25, 50, 125])
        burst = np.arange(len(true_s)) // size
        ends_s = true_s[np.minimum((burst + 1) * size, len(true_s)) - 1]
        spread_s = (style == "spread bursts") * 1e-4 * (np.arange(len(true_s)) % size)
        return ends_s + rng.uniform(0, 0.008, burst[-1] + 1)[burst] + spread_s
    if style == "whole seconds":
        return np.floor(true_s + 1e-9)
    if style == "stalls":
        return np.where((true_s > 2) & (true_s < 2.6), 2.6, true_s)
    if style == "steps back":
        return true_s - 0.03 * (true_s > 1.1) - 0.4 * (true_s > 11.5) + 0.03 * (true_s > 2)
    return true_s


CLOCKS = ["exact", "sparse", "jitter", "bursts", "spread bursts", "whole seconds", "stalls"]
CLOCKS += ["steps back", "exact", "none", "none"]


def other_columns(count, rng):
    rows = np.arange(count)
    return {
        "nSeq": rows % rng.choice([16, 256]),
        "status": np.full(count, 192),
        "button": rows // 300 % 2,
        "hr": 70 + rows // 250 % 7,
        "x": np.rint(rng.normal(0, 40, count)).astype(int),
        "belt": np.rint(500 + 300 * np.sin(rows / 160)).astype(int),
    }


@dataclass
class Written:
    content: bytes
    options: dict
    expected: np.ndarray  # Millivolts with NaN in the gap, or the times of beats.
    damaged: int
    about: dict


def random_ecg_file(seed):
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    clock, time_name = pick.choice(CLOCKS), pick.choice(list(SPELLINGS))
    unit, per_mv, digits = pick.choice(UNITS)
    kept = np.ones(len(LONG_ECG_MV), bool)
    if clock != "none" and pick.random() < 0.4:
        kept[1250 : 1250 + 250 * pick.randint(1, 3)] = False
    rows = np.flatnonzero(kept)
    ecg_name = pick.choice(ECG_NAMES) + (f" ({unit})" if pick.random() < 0.5 else "")
    others = other_columns(len(kept), rng)
    columns = {name: others[name][rows] for name in pick.sample(list(others), pick.randint(0, 3))}
    columns[ecg_name] = [f"{value * per_mv:.{digits}f}" for value in LONG_ECG_MV[rows]]
    columns = dict(pick.sample(list(columns.items()), len(columns)))
    delimiter, mark = pick.choice([",.", ",.", ";.", ";,", "\t.", "\t,", " .", "|."])
    header = pick.choice(["row", "row", "comment", "json", "none"])
    if clock == "sparse" and delimiter == " ":
        delimiter = "\t"
    if clock != "none":
        times = list(map(SPELLINGS[time_name], stamps_s(clock, rows / RATE_HZ, rng)))
        if clock == "sparse":
            times = [time if row % 25 == 0 else "" for time, row in zip(times, rows, strict=True)]
        is_first = header == "none" or pick.random() < 0.7
        columns = {time_name: times} | columns if is_first else columns | {time_name: times}

    above, options = pick.choice([[], [], ["Export of ward 3", ""], ["Patient;12"]]), {}
    if clock == "none" or pick.random() < 0.2:
        if pick.random() < 0.5:
            options["rate_hz"] = RATE_HZ
        else:
            above = [*above, pick.choice(RATE_LINES)]
    titles = [re_spaced(name, delimiter) for name in columns]
    above += {
        "row": [delimiter.join(titles)],
        "comment": ["# " + delimiter.join(titles)],
        "json": ["# " + json.dumps({"device": {"column": list(columns)}})],
        "none": [],
    }[header]
    closing = delimiter if pick.random() < 0.15 else ""
    lines = [
        delimiter.join(str(cell).replace(".", mark) for cell in row) + closing
        for row in zip(*columns.values(), strict=True)
    ]
    damages = pick.sample(DAMAGES, pick.choice([0, 0, 1, 2]))
    for damage in damages:
        spoil(lines, damage, pick, delimiter, time_name == next(iter(columns)))
    text = pick.choice(["\n", "\r\n", "\r"]).join([*above, *lines])
    content = text.encode(pick.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    about = {"clock": clock, "damages": damages, "begins": [*above, *lines[:3]]}
    return Written(content, options, np.where(kept, LONG_ECG_MV, np.nan), len(damages), about)


def re_spaced(name, delimiter):
    return (
        name.replace(" ", "_").replace("_(", "(").replace("_[", "[") if delimiter == " " else name
    )


def spoil(lines, damage, pick, delimiter, begins_with_time):
    at = pick.randrange(5, len(lines) - 5)
    if damage == "words":
        lines[at] = pick.choice(["!", "Leads off", "ERROR"])
    elif damage == "extra words":
        lines.insert(at, "reconnected")
    elif damage == "noise":
        lines[at] = "\x03ÿ" + lines[at][:3] + '~"' + lines[at][3:]
    elif damage == "cut first":
        lines[0] = lines[0][pick.randint(1, max(1, len(lines[0]) - 1)) :]
    elif damage == "cut last":
        lines[-1] = lines[-1][: pick.randint(1, len(lines[-1]))]
    elif damage == "merged":
        lines[at : at + 2] = [lines[at] + lines[at + 1]]
    elif begins_with_time:
        lines[at] = delimiter + lines[at].partition(delimiter)[2]


def random_beat_file(seed):
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    rr_ms = np.rint(pick.choice([450, 700, 1100]) * rng.normal(1, 0.05, 120)).astype(int)
    beats_s = np.append(0, np.cumsum(rr_ms)) / 1000
    delimiter, mark = pick.choice([",.", ";.", ";,", "\t.", "\t,"])
    in_s = pick.random() < 0.5
    cells = [f"{ms / 1000:.3f}" if in_s else str(ms) for ms in rr_ms]
    name = pick.choice(["RR", "rr_interval", "IBI", "NN"]) + pick.choice(
        ["", " (s)" if in_s else " [ms]"]
    )
    kind = pick.choice(["intervals", "timed", "times", "samples", "several", "spilled"])
    options, header = {"signal": "rr"}, None
    if kind == "intervals":
        header, rows = [name], [[cell] for cell in cells]
    elif kind == "timed":
        header = ["time", name]
        rows = [[f"{t:.3f}", cell] for t, cell in zip(beats_s[1:], cells, strict=True)]
    elif kind == "times":
        header, rows = ["time (s)"], [[f"{t:.3f}"] for t in beats_s]
    elif kind == "samples":
        options["rate_hz"] = 2000
        header, rows = ["R_Peaks"], [[f"{2000 * t:.0f}"] for t in beats_s]
    else:
        header, rows = ["time", "hr", name], []
        inner = pick.choice([" ", "|" if delimiter == ";" else ";"])
        for second in range(int(beats_s[-1]) + 1):
            own = [cell for t, cell in zip(beats_s[1:], cells, strict=True) if int(t) == second]
            stamp = f"{START + timedelta(seconds=second + 1):%H:%M:%S}"
            rows.append(
                [stamp, str(80 + second % 3), *([inner.join(own)] if kind == "several" else own)]
            )
    if kind not in ("several", "spilled") and pick.random() < 0.4:
        header = None
    lines = [delimiter.join(row).replace(".", mark) for row in ([header] if header else []) + rows]
    content = pick.choice(["\n", "\r\n"]).join(lines).encode()
    return Written(content, options, beats_s, 0, {"kind": kind, "begins": lines[:4]})
