"""Records of the simulated patient, for every test that is not about accuracy."""

from scipy.signal import resample_poly

from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import ECG_RATE_HZ, Block
from tests.support.recordings import write_both, write_ecg

FILE_RATE_HZ = 360  # Not the monitor's own, so that a replay resamples.
RATE_BPM = 85


def ecg_and_sound(*scenes):
    """In millivolts at 250 Hz, and at 2 kHz."""
    chunks = list(SimulatedPatient(scenes).chunks())
    ecg, pcg = Block.join(*(c.ecg for c in chunks)), Block.join(*(c.pcg for c in chunks))
    return ecg.samples, pcg.samples


def simulated_ecg(duration_s, arrests_s=()):
    """At FILE_RATE_HZ, with no heartbeat from the start of each span to its end."""
    scenes, t = [], 0
    for start_t, end_t in arrests_s:
        scenes += [
            Scene("", start_t - t, rate_bpm=RATE_BPM),
            Scene("", end_t - start_t, "asystole"),
        ]
        t = end_t
    if t < duration_s:
        scenes.append(Scene("", duration_s - t, rate_bpm=RATE_BPM))
    return resample_poly(ecg_and_sound(*scenes)[0], FILE_RATE_HZ, ECG_RATE_HZ)


def ecg_record(path, duration_s, arrests_s=()):
    return write_ecg(path, simulated_ecg(duration_s, arrests_s), FILE_RATE_HZ)


def record_of_both(path, duration_s):
    ecg_mv, sound = ecg_and_sound(Scene("", duration_s))
    return write_both(path, ecg_mv, ECG_RATE_HZ, sound)
