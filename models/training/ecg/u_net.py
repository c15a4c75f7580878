"""A small one-dimensional U-Net, and the optimiser that trains it."""

from collections.abc import Callable, Sequence
from typing import Any

KERNEL_RATE, OTHER_RATE = 0.01, 3e-3  # At their peak.
WEIGHT_DECAY, MOMENTUM = 0.03, 0.93


def u_net(frames: int, inputs: int, widths: Sequence[int], outputs: int) -> Any:
    import keras
    from keras import layers

    def convolve(tensor: Any, width: int, taps: int, stride: int = 1) -> Any:
        layer = layers.Conv2D(width, (1, taps), (1, stride), "same", kernel_initializer="he_normal")
        return layers.ReLU(6.0)(layer(tensor))

    window = keras.Input((1, frames, inputs))
    tensor = convolve(window, widths[0], 5)
    skips = []
    for width in widths[1:]:
        skips.append(tensor)
        tensor = convolve(tensor, width, 5, stride=2)
    tensor = layers.Add()([tensor, convolve(tensor, widths[-1], 9)])
    for skip in reversed(skips):
        doubled = layers.Reshape(skip.shape[1:])(layers.Conv2D(2 * skip.shape[-1], 1)(tensor))
        tensor = convolve(layers.Add()([doubled, skip]), skip.shape[-1], 3)
    rare = keras.initializers.Constant(-2.0)
    return keras.Model(window, layers.Conv2D(outputs, 1, bias_initializer=rare)(tensor))


def optimiser(model: Any) -> Callable[[list[Any], Any], None]:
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
