import numpy as np
import pytest

from dsp.signals import NO_SAMPLES, Block, Chunk, Rates
from models.live.stage import LiveStage


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 1000, 257.3])
def test_the_samples_that_it_asks_for_make_a_tick_and_one_fewer_do_not(rate_hz):
    stage = LiveStage(Rates(rate_hz, None))
    for _ in range(12):
        needed, of_sound = stage.samples_needed
        assert of_sound == 0
        assert stage.push(Chunk(Block.of(np.zeros(needed - 1)), NO_SAMPLES)) == []
        assert len(stage.push(Chunk(Block.of(np.zeros(1)), NO_SAMPLES))) == 1
