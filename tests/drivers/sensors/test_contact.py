import numpy as np
import pytest

from drivers.sensors.contact import Hold


@pytest.mark.parametrize("size", [1, 3, 20])
def test_a_mark_is_held_whatever_the_batches(size):
    marks, hold = np.isin(np.arange(20), (2, 4, 13)), Hold(0.3, 10)
    held = np.concatenate([hold.push(marks[at : at + size]) for at in range(0, 20, size)])
    assert np.flatnonzero(held).tolist() == [2, 3, 4, 5, 6, 7, 13, 14, 15, 16]
