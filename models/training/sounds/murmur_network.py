"""The murmur network: three small convolutional nets side by side, on a cycle's portrait."""

from typing import Any

import keras
import numpy as np
from keras import layers
from numpy.random import Generator
from numpy.typing import NDArray

from dsp.signals import FloatArray

MEMBERS = 3
STEPS = 2000
BATCH = 48


def fit(rng: Generator, portraits: Any, present: NDArray[np.bool_], weights: FloatArray) -> Any:
    """`portraits` has several versions of each example. The outputs are the members' logits."""
    keras.utils.set_random_seed(int(rng.integers(1 << 31)))
    inputs = keras.Input(portraits.shape[2:])
    network = keras.Model(inputs, layers.Concatenate()([_member(inputs) for _ in range(MEMBERS)]))
    network.compile(
        keras.optimizers.AdamW(
            keras.optimizers.schedules.CosineDecay(3e-3, STEPS), weight_decay=0.1
        ),
        keras.losses.BinaryCrossentropy(from_logits=True, label_smoothing=0.02),
        jit_compile=False,
        steps_per_execution=50,
    )
    rows = rng.choice(len(portraits), STEPS * BATCH, p=weights / weights.sum())
    drawn = portraits[rows, rng.integers(portraits.shape[1], size=len(rows))]
    drawn *= rng.lognormal(0, 0.08, (len(rows), 1, 1, 1)).astype(np.float32)
    targets = np.repeat(present[rows, None], MEMBERS, axis=1).astype(np.float32)
    network.fit(drawn, targets, batch_size=BATCH, shuffle=False, verbose=0)
    return network


def _member(inputs: Any) -> Any:
    x = layers.Conv2D(12, 3, activation="relu")(inputs)
    x = layers.Conv2D(16, 4, strides=2, activation="relu")(x)
    x = layers.Dense(24, activation="relu")(layers.Dropout(0.3)(layers.Flatten()(x)))
    return layers.Dense(1)(x)
