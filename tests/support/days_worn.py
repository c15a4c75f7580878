"""A wearer who sleeps, climbs stairs, leaves the network three times, and there arrests."""

import contextlib
import json
import os
import time
from collections import Counter
from datetime import UTC, datetime

import numpy as np

from drivers.simulator import Scene, SimulatedPatient
from tests.support.bedside import Bedside
from tests.support.mosquitto import Mosquitto
from tests.support.phone import Phone, notifying, picture_in
from tests.support.proxy import Proxy
from tests.support.waiting import wait_for

LASTING = ("alert", "mark", "trend", "audit", "strip")
# By the wall clock, which is what a network and a phone go by.
SHORT_OUTAGE_S, ALLOWED_SILENCE_S = 3.0, 12


def ramp(from_bpm, to_bpm):
    step = 3 if to_bpm > from_bpm else -3
    return [Scene("", 4, rate_bpm=bpm) for bpm in range(from_bpm, to_bpm, step)]


def day(duration_s):
    exercise = [*ramp(72, 186), Scene("", 60, rate_bpm=186), *ramp(186, 72)]
    dozing, waking = ramp(72, 45), ramp(45, 72)
    third_s = (duration_s - sum(s.duration_s for s in (*exercise, *dozing, *waking))) / 3
    awake, asleep = Scene("", third_s), Scene("", third_s, rate_bpm=45)
    return [awake, *exercise, *dozing, asleep, *waking, awake]


def written(path, scenes):
    """Piece by piece, since days of it do not fit in memory."""
    count = 0
    with path.with_suffix(".dat").open("wb") as file:
        for chunk in SimulatedPatient(scenes).chunks():
            count += len(chunk.ecg)
            np.round(1000 * chunk.ecg.samples).astype("<i2").tofile(file)
    path.with_suffix(".hea").write_text(f"{path.name} 1 250 {count}\n{path.name}.dat 16 1000/mV\n")
    return path


def reaches(bed, t):
    def latest_t():
        assert bed.process.poll() is None, bed.stderr
        return bed.messages[-1][1]["t"] if bed.messages else 0

    wait_for(lambda: latest_t() >= t, f"{t} s", timeout_s=3600)


def wear(folder, day_s, speed):
    """Check that a subscriber holds it all and the right people were told. Return the counts."""
    spare = Scene("", 30 * speed)
    first = written(folder / "first", [*day(day_s), Scene("", 20, "asystole"), spare])
    second = written(folder / "second", [*day(day_s), spare])
    config = (
        "profile = 'ambulatory'\nscreening.methods = []\nmqtt.keepalive_s = 1\nmqtt.commands = true"
    )
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        network, nurse, doctor = map(stack.enter_context, (Proxy(broker.port), Phone(), Phone()))
        topics = [word for name in LASTING for word in ("-t", f"cardiopi/+/{name}")]
        heard = broker.listen("-c", "-i", "lasting", *topics, topic="cardiopi/+/reply")
        told = f"escalate_to = ['{doctor.url}']\nescalate_after_s = 3\n"
        told += f"silent_ambulatory_s = {ALLOWED_SILENCE_S}"
        stack.enter_context(notifying(broker, folder, nurse, told))

        def worn(record):
            return Bedside(record, folder, "--broker", network.url, speed=speed, config=config)

        def walk(bed, from_t):
            reaches(bed, from_t)
            network.silent = True
            bed.command("mark", text="Dizzy")
            time.sleep(SHORT_OUTAGE_S)
            network.silent = False

        with worn(first) as before:
            walk(before, 0.1 * day_s)
            reaches(before, day_s - speed)
            network.silent = True
            before.wait_for("alert", kind="asystole", state="cleared")
            before.command("mark", text="Fainted")
            nurse.gets("fallen silent")
        with worn(second) as after:  # After a kill, and still out of range.
            reaches(after, 61)
            network.silent = False
            arrest = nurse.gets("Asystole")
            doctor.gets("NOT ACKNOWLEDGED")
            command = {
                "action": "acknowledge",
                "by": "a nurse",
                "time": datetime.now(UTC).isoformat(),
            }
            broker.publish("cardiopi/replay/command", command)
            heard.wait_for("reply", accepted=True)
            walk(after, 0.6 * day_s)
            reaches(after, day_s)
            heard.wait_for("trend", id=after.on("trend")[-1]["id"])
            after.stop()
        for name in LASTING:
            for message in (before.on(name) + after.on(name))[-1:]:
                heard.wait_for(name, id=message["id"])

    counts = Counter()
    for name in LASTING:
        said = {message["id"] for bed in (before, after) for message in bed.on(name)}
        assert said <= {message["id"] for message in heard.on(name)}, name
        counts[name] = len(said)
    for bed in (before, after):
        minutes = bed.on("trend")
        assert [each["start_t"] for each in minutes] == [0, *(each["t"] for each in minutes[:-1])]
        assert minutes[-1]["t"] >= day_s and max(each["max_bpm"] or 0 for each in minutes) > 180
    loud = [a for a in heard.on("alert", state="raised") if a["priority"] != "low"]
    assert {(a["kind"], a["episode"]) for a in loud} == {("asystole", loud[0]["episode"])}, [
        (a["kind"], a["t"], a["message"]) for a in loud
    ]
    assert not [a for a in heard.on("alert") if a["kind"].endswith(("cardia", "link_fault"))]
    assert (counts["mark"], counts["audit"], counts["strip"]) == (3, 1, 1)
    assert nurse.titles == ["replay: fallen silent", "replay: Asystole"]
    assert doctor.titles == ["NOT ACKNOWLEDGED: replay: Asystole"]
    assert picture_in(arrest).startswith(b"\x89PNG")
    if pictures := os.environ.get("CARDIOPI_SCREENSHOTS"):
        with open(f"{pictures}/notified.png", "wb") as file:  # noqa: PTH123
            file.write(picture_in(arrest))
    return json.dumps(counts | Counter(notifications=len(nurse.titles + doctor.titles)))
