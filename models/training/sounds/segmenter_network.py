"""The segmenter: a small U-Net from band envelopes to the state of each frame."""

from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
from keras import layers
from numpy.random import Generator

from dsp.pcg.bands import CONTRAST_CHANNELS
from dsp.pcg.states import CONTEXT_FRAMES, State
from models.training.sounds.crops import UNLABELLED, Clip, example

WIDTHS = (16, 24, 32, 40, 48)  # Channels at 50 frames a second, then at each halving.
BATCH = 32
PEAK_LEARNING_RATE = 5e-3
SHARES = (0.72, 0.06, 0.22)  # Of recorded hearts, synthetic hearts and interference.


def build() -> Any:
    inputs = keras.Input((CONTEXT_FRAMES, CONTRAST_CHANNELS))
    x = layers.Conv1D(WIDTHS[0], 3, padding="same", activation="relu")(inputs)
    skips = []
    for width in WIDTHS[1:]:
        skips.append(x)
        x = _refine(_convolve(_reshape(x, x.shape[1] // 2), width, 1), 3)
    x = _refine(_refine(x, 5), 5)
    for skip in reversed(skips):
        finer = _reshape(layers.Dense(2 * skip.shape[2])(x), skip.shape[1])
        x = layers.Add()([finer, skip])
        x = _refine(x, 3) if skip is not skips[0] else layers.ReLU()(x)
    return keras.Model(inputs, layers.Conv1D(len(State), 3, padding="same")(x))


def fit(rng: Generator, pools: tuple[list[Clip], list[Clip], list[Clip]], steps: int) -> Any:
    """Train on recorded hearts, synthetic hearts and interference. The outputs are logits."""
    keras.utils.set_random_seed(int(rng.integers(1 << 31)))
    network = build()
    rate = keras.optimizers.schedules.CosineDecay(
        1e-4, steps - steps // 20, 0.01, warmup_target=PEAK_LEARNING_RATE, warmup_steps=steps // 20
    )
    network.compile(
        keras.optimizers.AdamW(rate, weight_decay=0.03),
        keras.losses.SparseCategoricalCrossentropy(from_logits=True, ignore_class=UNLABELLED),
        jit_compile=False,
    )
    stream = batches(rng, pools)
    for _ in range(steps):
        network.train_on_batch(*next(stream))
    return network


def batches(rng: Generator, pools: tuple[list[Clip], ...]) -> Iterator[tuple[Any, Any]]:
    while True:
        chosen = [pools[k] for k in rng.choice(len(pools), BATCH, p=SHARES)]
        examples = [example(rng, pool[rng.integers(len(pool))], pools[-1]) for pool in chosen]
        inputs, states = zip(*examples, strict=True)
        yield np.array(inputs, np.float32), np.array(states, np.int32)


def _reshape(x: Any, frames: int) -> Any:
    return layers.Reshape((frames, x.shape[1] * x.shape[2] // frames))(x)


def _convolve(x: Any, width: int, taps: int) -> Any:
    x = layers.Conv1D(width, taps, padding="same", use_bias=False)(x)
    return layers.ReLU()(layers.BatchNormalization(momentum=0.95)(x))


def _refine(x: Any, taps: int) -> Any:
    return layers.Add()([x, _convolve(x, x.shape[2], taps)])
