import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from dsp.peaks import prominent_peaks


@given(st.lists(st.integers(0, 6), max_size=60), st.integers(1, 4), st.none() | st.integers(8, 30))
def test_the_peaks_are_those_of_scipy(values, least, reach):
    samples = np.array(values, dtype=float)
    peaks, found = find_peaks(samples, prominence=least, wlen=reach and 2 * reach)
    expected = list(zip(peaks, found["prominences"], strict=True))
    assert prominent_peaks(samples, least, reach) == expected
