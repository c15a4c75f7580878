"""cardiopi for research: `analyze` a path or arrays, or call one paper's method on an array."""

import os
from collections.abc import Iterable
from typing import Any

from device.research.interface import Analysis, analyze
from device.research.papers import dvv, envelope, hrv, impulse_response, orbits, phase_space, rqa
from dsp.errors import InputError

__all__ = [
    "Analysis",
    "InputError",
    "analyze",
    "dvv",
    "envelope",
    "export_method",
    "hrv",
    "impulse_response",
    "orbits",
    "phase_space",
    "rqa",
]


def export_method(
    fitted: Any, name: str, features: Iterable[str], normal: Any, folder: str | os.PathLike[str]
) -> None:
    """Export a scikit-learn classifier of `features`, whose healthy class is `normal`. With
    CARDIOPI_MODELS set to `folder`, the monitor runs it as the method `name`."""
    from models.training import own  # It needs scikit-learn, and the rest does not.

    own.export_method(fitted, name, features, normal, folder)
