"""The retained messages by which Home Assistant discovers a monitor's sensors."""

import json
from typing import Any

from device.messages import TOPIC_ROOT

DISCOVERY_PREFIX = "homeassistant"
# After these a value shows as unavailable. A broker that has crashed may never say `offline`.
VITALS_EXPIRE_S, ALARMS_EXPIRE_S = 5, 10


def announcements(device_id: str) -> dict[str, str]:
    """Return the payload of each discovery topic."""
    base = f"{TOPIC_ROOT}/{device_id}"
    # A node id may hold no dot. Doubling the underscores keeps different ids different.
    node = "cardiopi-" + device_id.replace("_", "__").replace(".", "_d")

    def vital(key: str, name: str, **more: Any) -> dict[str, Any]:
        return {
            "name": name,
            "state_topic": f"{base}/vitals",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "expire_after": VITALS_EXPIRE_S,
            **more,
        }

    def measured(key: str, name: str, unit: str) -> dict[str, Any]:
        return vital(key, name, unit_of_measurement=unit, state_class="measurement")

    entities = {
        ("sensor", "heart_rate"): measured("heart_rate_bpm", "Heart rate", "bpm"),
        ("sensor", "rhythm"): vital("rhythm", "Rhythm"),
        ("sensor", "rhythm_words"): vital("rhythm_words", "Rhythm in words"),
        ("sensor", "pvcs"): measured("pvcs_per_minute", "PVCs", "/min"),
        ("sensor", "pr"): measured("pr_ms", "PR", "ms"),
        ("sensor", "qrs"): measured("qrs_ms", "QRS", "ms"),
        ("sensor", "qt"): measured("qt_ms", "QT", "ms"),
        ("sensor", "qtc"): measured("qtc_ms", "QTc", "ms"),
        ("sensor", "st"): measured("st_mv", "ST (not validated)", "mV"),
        ("sensor", "respiration"): measured("respiration_per_min", "Breathing rate", "/min"),
        ("sensor", "respiration_source"): vital("respiration_source", "Breathing rate source"),
        ("sensor", "ecg_quality"): vital("ecg_quality", "ECG quality"),
        ("sensor", "pcg_quality"): vital("pcg_quality", "Heart sound quality"),
        ("sensor", "worst_alarm"): {
            "name": "Worst alarm",
            "state_topic": f"{base}/active",
            "value_template": "{{ value_json.alerts[0].kind if value_json.alerts else 'clear' }}",
        },
        ("binary_sensor", "alarm"): {
            "name": "Alarm",
            "device_class": "problem",
            "state_topic": f"{base}/active",
            "value_template": "{{ 'ON' if value_json.alerts else 'OFF' }}",
        },
        ("binary_sensor", "unseen_alarm"): {
            "name": "Unseen alarm",
            "device_class": "problem",
            "state_topic": f"{base}/active",
            "value_template": "{{ 'ON' if value_json.latched else 'OFF' }}",
        },
        ("sensor", "sounding"): {
            "name": "Sounding",
            "state_topic": f"{base}/active",
            "value_template": "{{ value_json.sounding or 'quiet' }}",
        },
    }
    shared = {
        "expire_after": ALARMS_EXPIRE_S,
        "availability_topic": f"{base}/status",
        "availability_template": "{{ value_json.state }}",
        "device": {"identifiers": [node], "name": f"cardiopi {device_id}", "model": "cardiopi"},
    }
    return {
        f"{DISCOVERY_PREFIX}/{component}/{node}/{key}/config": json.dumps(
            {"unique_id": f"{node}_{key}", **shared, **entity}
        )
        for (component, key), entity in entities.items()
    }
