"""Prints every alarm, mark, minute and audit entry on a broker: python subscriber.py HOST PORT"""

import json
import sys

from paho.mqtt.client import CallbackAPIVersion, Client

# The fields to print of each topic.
LASTING = {
    "alert": ("priority", "kind", "state"),
    "mark": ("time", "text", "rhythm"),
    "trend": ("time", "min_bpm", "mean_bpm", "max_bpm", "rhythm"),
    "audit": ("time", "action", "via", "by"),
}
PASSING = {"reply": ("id", "accepted", "reason"), "health": ("battery_percent", "backlog")}
seen = set()


def on_message(client, userdata, message):
    if not message.payload:  # A retained message was deleted.
        return
    name, payload = message.topic.rpartition("/")[2], json.loads(message.payload)
    if name in LASTING:
        if payload["id"] in seen:  # A redelivery has the same id.
            return
        seen.add(payload["id"])
    values = [payload[field] for field in (LASTING | PASSING)[name]]
    print(payload["device"], *[name] * (name != "alert"), *values, flush=True)


# With a fixed name and a lasting session, the broker keeps what comes at QoS 1 while this is away.
topics = [(f"cardiopi/+/{name}", int(name in LASTING)) for name in LASTING | PASSING]
client = Client(CallbackAPIVersion.VERSION2, "alarm-printer", clean_session=False)
client.on_connect = lambda *_: client.subscribe(topics)
client.on_subscribe = lambda *_: print("listening", file=sys.stderr)
client.on_message = on_message
client.connect(sys.argv[1], int(sys.argv[2]))
client.loop_forever()
