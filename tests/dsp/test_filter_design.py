import numpy as np
import pytest
from scipy.signal import butter, iirnotch, sosfilt, tf2sos

from dsp.filter_design import butterworth, notch

IMPULSE = np.eye(1, 2000)[0]


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize(
    ("cutoff_hz", "kind"), [(20, "lowpass"), (4, "highpass"), ((25, 400), "bandpass")]
)
def test_a_butterworth_filter_responds_as_that_of_scipy(order, cutoff_hz, kind):
    expected = sosfilt(butter(order, cutoff_hz, kind, fs=2000, output="sos"), IMPULSE)
    found = sosfilt(butterworth(order, cutoff_hz, kind, 2000), IMPULSE)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_notch_is_that_of_scipy():
    np.testing.assert_allclose(notch(50, 6, 250), tf2sos(*iirnotch(50, 6, fs=250)))
