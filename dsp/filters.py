"""An IIR filter that keeps its state between blocks and starts afresh after each gap."""

from itertools import pairwise

import numpy as np
from scipy.signal import lfilter, sosfilt_zi

from dsp.signals import FloatArray


class StreamingFilter:
    """Applies second-order sections. NaN in gives NaN out, and never enters the state."""

    def __init__(self, sections: FloatArray) -> None:
        self._sections = [(section[:3], section[3:]) for section in sections]
        self._settled_on_one = sosfilt_zi(sections)
        self._state: FloatArray | None = None

    def push(self, samples: FloatArray) -> FloatArray:
        if not len(samples):
            return samples
        missing = np.isnan(samples)
        if not missing.any():
            return self._filter(samples)
        filtered = np.full(len(samples), np.nan)
        edges = [0, *(np.flatnonzero(missing[1:] != missing[:-1]) + 1), len(samples)]
        for start, stop in pairwise(edges):
            if missing[start]:
                self._state = None
            else:
                filtered[start:stop] = self._filter(samples[start:stop])
        return filtered

    def _filter(self, samples: FloatArray) -> FloatArray:
        if self._state is None:
            # As if the first value had always been there: an offset then causes no step.
            self._state = self._settled_on_one * samples[0]
        # On a tick's few samples, `sosfilt` spends five times as long as this on its arguments.
        for state, section in zip(self._state, self._sections, strict=True):
            samples, state[:] = lfilter(*section, samples, zi=state)
        return samples
