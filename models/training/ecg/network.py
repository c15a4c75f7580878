"""The ECG network: a small one-dimensional U-Net, and its training loop."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsp.ecg.window import FRAMES, INPUTS_PER_FRAME, Output
from models.training.datasets import SEED
from models.training.ecg.examples import Examples
from models.training.ecg.strips import ALIVE, YES
from models.training.quantise import to_int8

WIDTHS = (32, 40, 48, 56, 64)  # Channels at 32, 64, 128, 256 and 512 ms.
BATCH = 64
KERNEL_RATE, OTHER_RATE = 0.01, 3e-3  # At their peak.
WEIGHT_DECAY, MOMENTUM = 0.03, 0.93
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
    Output.ATRIAL_FIBRILLATION: 0.1,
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
    model = _build()
    update = _optimiser(model)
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


def _build() -> Any:
    import keras
    from keras import layers

    def convolve(tensor: Any, width: int, taps: int, stride: int = 1) -> Any:
        layer = layers.Conv2D(width, (1, taps), (1, stride), "same", kernel_initializer="he_normal")
        return layers.ReLU(6.0)(layer(tensor))

    window = keras.Input((1, FRAMES, INPUTS_PER_FRAME))
    tensor = convolve(window, WIDTHS[0], 5)
    skips = []
    for width in WIDTHS[1:]:
        skips.append(tensor)
        tensor = convolve(tensor, width, 5, stride=2)
    tensor = layers.Add()([tensor, convolve(tensor, WIDTHS[-1], 9)])
    for skip in reversed(skips):
        doubled = layers.Reshape(skip.shape[1:])(layers.Conv2D(2 * skip.shape[-1], 1)(tensor))
        tensor = convolve(layers.Add()([doubled, skip]), skip.shape[-1], 3)
    rare = keras.initializers.Constant(-2.0)
    return keras.Model(window, layers.Conv2D(len(Output), 1, bias_initializer=rare)(tensor))


def _optimiser(model: Any) -> Callable[[list[Any], Any], None]:
    """Muon (Jordan et al. 2024) for the hidden kernels, and Adam for the rest.

    On a processor, time is what limits this network. Muon needs no batch normalisation, which
    would take a third of each step.
    """
    import keras
    import tensorflow as tf

    variables = model.trainable_variables
    hidden = [index for index, each in enumerate(variables[:-2]) if len(each.shape) > 1]
    others = [index for index in range(len(variables)) if index not in hidden]
    velocities = {index: tf.Variable(tf.zeros(variables[index].shape)) for index in hidden}
    adam = keras.optimizers.Adam(OTHER_RATE, beta_2=0.99)
    adam.build([variables[index] for index in others])

    def update(gradients: list[Any], pace: Any) -> None:
        gradients = tf.clip_by_global_norm(gradients, 2.0)[0]
        for index, velocity in velocities.items():
            kernel, gradient = variables[index], gradients[index]
            ahead = gradient + MOMENTUM * velocity.assign(MOMENTUM * velocity + gradient)
            direction = _orthogonalised(tf.reshape(ahead, (-1, kernel.shape[-1])))
            change = tf.reshape(direction, kernel.shape) + WEIGHT_DECAY * kernel
            kernel.assign_sub(pace * KERNEL_RATE * change)
        adam.learning_rate.assign(pace * OTHER_RATE)
        adam.apply([gradients[index] for index in others], [variables[index] for index in others])

    return update


def _orthogonalised(matrix: Any) -> Any:
    """Newton-Schulz steps that bring every singular value near 1."""
    import tensorflow as tf

    matrix /= tf.norm(matrix) + 1e-9
    for _ in range(4):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix
