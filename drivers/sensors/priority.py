"""Real-time priority for the threads that acquire."""

import os
import sys

# Below the kernel's interrupt threads, at 50. The unit's LimitRTPRIO must allow the highest.
LOOP_PRIORITY, ECG_PRIORITY, MICROPHONE_PRIORITY, WRITER_PRIORITY = 20, 18, 15, 10
# Python's 5 ms would let another thread keep the interpreter for longer than an ECG sample lasts.
SWITCH_INTERVAL_S = 0.0003


def claim_priority(priority: int) -> bool:
    """Make the calling thread real-time, if the system allows."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except PermissionError:
        return False
    return True
