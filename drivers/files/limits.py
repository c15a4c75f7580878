"""What a file may claim. Anything beyond is refused before memory or time is spent on it."""

import numpy as np

from dsp.errors import InputError
from dsp.signals import FloatArray

LOWEST_ECG_RATE_HZ = 50  # Below this a QRS complex falls between two samples.
LOWEST_PCG_RATE_HZ = 500  # Below this the second heart sound is cut off.
LOWEST_RESP_RATE_HZ = 5  # Anything slower is a row of rates, not a waveform.
HIGHEST_RATE_HZ = 192_000  # The fastest common sound card.
LONGEST_DAYS = 31  # A month-long event monitor.
LONGEST_S = LONGEST_DAYS * 86_400
LONGEST_GAP_DAYS = 7  # After more, it is another recording, or a clock that was set.
MOST_CHANNELS = 512
MOST_BEATS = 10_000_000  # A month at over 200 bpm. Beat times are held in memory.
LARGEST_HEADER_BYTES = 1 << 20
LARGEST_FRAME_BYTES = 1 << 24  # One WFDB frame or EDF record, which is read whole.
LONGEST_LINE = 1 << 24  # Characters. A whole recording may stand on one.
LARGEST_DOCUMENT_BYTES = 1 << 27  # Of a format that is read whole, once unpacked.
PIECE_SAMPLES = 1 << 16  # Read at a time, so that memory does not grow with the file.


def check_rate(rate_hz: float, lowest_hz: float) -> None:
    if not lowest_hz <= rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(
            f"a sample rate of {rate_hz:g} Hz is outside {lowest_hz} to {HIGHEST_RATE_HZ} Hz"
        )


def check_duration(duration_s: float) -> None:
    if not duration_s <= LONGEST_S:
        raise InputError(
            f"it claims to last {duration_s / 86_400:.4g} days; the limit is {LONGEST_DAYS}"
        )


def check_gap(gap_s: float) -> None:
    if not gap_s <= LONGEST_GAP_DAYS * 86_400:
        raise InputError(
            f"it has a gap of {gap_s / 86_400:.4g} days; the limit is {LONGEST_GAP_DAYS}"
        )


def check_beat_times(times_s: FloatArray) -> None:
    check_duration(times_s[-1])
    check_gap(np.diff(times_s, prepend=0).max())


def check_channel_count(count: int) -> None:
    if not 0 <= count <= MOST_CHANNELS:
        raise InputError(f"it claims {count} signals; the limit is {MOST_CHANNELS}")


def check_beat_count(count: int) -> None:
    if count > MOST_BEATS:
        raise InputError(f"it holds more than the limit of {MOST_BEATS} beats")


def check_document_size(size: int) -> None:
    if size > LARGEST_DOCUMENT_BYTES:
        raise InputError(f"it holds more than the limit of {LARGEST_DOCUMENT_BYTES} bytes")
