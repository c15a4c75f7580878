"""The alarms that the whole pipeline raises on a recording."""

import numpy as np

from device.analysis import analyze
from device.config import Config
from device.messages import Vitals
from device.sink import Sink
from device.verify.played import alarms_in, in_force

NO_SCREENING = Config.model_validate({"screening": {"methods": []}})
VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
LETHAL = {"asystole", VF, VT}
ALARMED_FROM_S = 8.0  # After the heart has stopped.


def analysis_of(recording):
    return analyze(recording, NO_SCREENING)


def vitals_of(recording, config=NO_SCREENING):
    """The analysis, and the vitals of each second."""
    seconds = []

    class Keeper(Sink):
        def on_message(self, message):
            if isinstance(message, Vitals):
                seconds.append(message)

    return analyze(recording, config, [Keeper()]), seconds


def spans(analysis, kinds=None):
    return alarms_in(analysis.alerts, kinds)


def raised(analysis, priority=None):
    return {alert.kind for alert, _ in spans(analysis) if priority in (None, alert.priority)}


def share_of(analysis, from_t, kinds=None):
    """Of the time from then on, the share with a high alarm, or one of these kinds, in force."""
    high = [span for span in spans(analysis, kinds) if span[0].priority == "high"]
    return in_force(high, np.arange(from_t, analysis.duration_s, 0.1)).mean()


def share_alarmed(made):
    return share_of(analysis_of(made), made.stop_t + ALARMED_FROM_S)
