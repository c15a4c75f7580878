"""The training loop of the ECG network."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.ecg.window import FRAMES, INPUTS_PER_FRAME, Output
from models.training.datasets import SEED
from models.training.ecg.examples import Examples
from models.training.ecg.strips import ALIVE, YES
from models.training.ecg.u_net import optimiser, u_net
from models.training.quantise import to_int8

WIDTHS = (32, 40, 48, 56, 64)  # Channels at 32, 64, 128, 256 and 512 ms.
BATCH = 64
OUTPUT_WEIGHTS = {
    Output.BEAT: 4.0,
    Output.VENTRICULAR: 3.0,
    Output.SUPRAVENTRICULAR: 2.0,
    Output.PACED: 1.0,
    Output.RUN: 0.8,
    Output.FIBRILLATION: 0.6,
    Output.NOISE: 0.4,
    Output.SPIKE: 0.5,
    Output.P_WAVE: 0.6,
    Output.QRS: 0.8,
    Output.T_WAVE: 0.4,
    Output.ATRIAL_FIBRILLATION: 0.12,
    Output.ATRIAL_FLUTTER: 0.15,
    Output.COMPRESSIONS: 0.5,
}
# Beats are decided late in the window, and its first frames have too little before them.
FRAME_WEIGHTS = np.interp(np.arange(FRAMES), (0, 30, 90, 100, 118, 127), (0.3, 1, 1, 2, 2, 0.7))
ALIVE_WEIGHT = 8.0  # About that of one beat.
LARGEST_LOGIT = 8.0  # Beyond it the int8 output would only lose resolution.
CALIBRATION_WINDOWS = 600


def train_network(folds: Sequence[Examples], steps: int) -> bytes:
    """Return the trained network in int8."""
    import keras
    import tensorflow as tf

    keras.utils.set_random_seed(SEED)
    model = u_net(FRAMES, INPUTS_PER_FRAME, WIDTHS, len(Output))
    update = optimiser(model)
    weights = np.outer(FRAME_WEIGHTS, [OUTPUT_WEIGHTS[each] for each in Output]).astype(np.float32)

    @tf.function(autograph=False)
    def step(inputs: Any, targets: Any, pace: Any) -> None:
        with tf.GradientTape() as tape:
            logits = model(inputs)[:, 0]
            losses = tf.nn.sigmoid_cross_entropy_with_logits(targets, logits)
            loss = tf.reduce_sum(losses * tf.cast(targets >= 0, tf.float32) * weights)
            loss = (loss + ALIVE_WEIGHT * _loss_of_calm(logits, targets)) / (BATCH * FRAMES)
        update(tape.gradient(loss, model.trainable_variables), pace)

    inputs, targets = map(np.concatenate, zip(*folds, strict=True))
    rng = np.random.default_rng(SEED)
    passes = steps * BATCH // len(inputs) + 1
    order = np.concatenate([rng.permutation(len(inputs)) for _ in range(passes)])
    paces = np.interp(np.arange(steps), (0, 100, 0.25 * steps, steps), (0.05, 1, 1, 0.01))
    for rows, pace in zip(order[: steps * BATCH].reshape(steps, BATCH), paces, strict=True):
        batch = inputs[rows].astype(np.float32), targets[rows].astype(np.float32) / YES
        step(*batch, np.array(pace, np.float32))
    bounded = keras.Model(model.input, keras.ops.clip(model.output, -LARGEST_LOGIT, LARGEST_LOGIT))
    return to_int8(bounded, inputs[order[:CALIBRATION_WINDOWS]])


def _loss_of_calm(logits: Any, targets: Any) -> Any:
    """Each half of a window that is ALIVE must show a beat somewhere, or else noise."""
    import tensorflow as tf

    halves = (BATCH, 2, FRAMES // 2)
    beat = tf.reduce_max(tf.reshape(logits[:, :, Output.BEAT], halves), axis=2)
    noise = tf.reduce_mean(tf.reshape(logits[:, :, Output.NOISE], halves), axis=2)
    is_alive = tf.cast(tf.round(YES * targets[:, :1, Output.BEAT]) == ALIVE, tf.float32)
    return tf.reduce_sum(is_alive * tf.nn.softplus(-tf.maximum(beat, noise)))
