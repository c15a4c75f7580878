"""Signals that are read whole, as the short ones of an ECG cart are."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drivers.files import limits
from drivers.files.channels import Channel
from dsp.errors import InputError
from dsp.signals import FloatArray

INVALID_COUNT = -32768


class Lead(NamedTuple):
    name: str
    unit: str
    rate_hz: float
    samples: FloatArray


Leads = tuple[list[Lead], datetime | None]  # With the start, if it is stated.


def channels_of(leads: list[Lead]) -> list[Channel]:
    limits.check_channel_count(len(leads))
    if not (leads := [lead for lead in leads if len(lead.samples)]):
        raise InputError("it holds no samples")
    for lead in leads:
        if not 0 < lead.rate_hz <= limits.HIGHEST_RATE_HZ:
            limits.check_rate(lead.rate_hz, limits.LOWEST_ECG_RATE_HZ)
    return [
        Channel(name, unit, rate_hz, len(samples), partial(_pieces, samples))
        for name, unit, rate_hz, samples in leads
    ]


def times(counts: Any, step: float) -> FloatArray:
    return np.where(counts == INVALID_COUNT, np.nan, counts * float(step))


def moment(text: str | None, layout: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text or "", layout)
    return None


def _pieces(samples: FloatArray) -> Iterator[FloatArray]:
    for start in range(0, len(samples), limits.PIECE_SAMPLES):
        yield samples[start : start + limits.PIECE_SAMPLES].astype(float)
