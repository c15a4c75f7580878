import gc

import pytest

from device import clock
from device.heap import trim_heap


@pytest.mark.parametrize("chore", [trim_heap, clock._kernel_is_synchronised])
def test_a_chore_that_recurs_for_weeks_leaves_no_cycles_behind(chore):
    chore()
    gc.collect()
    for _ in range(50):
        chore()
    assert gc.collect() < 50
