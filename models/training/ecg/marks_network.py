"""The training loop of the network that marks a median beat."""

from typing import Any

import numpy as np

from dsp.ecg.median_beat import OFFSETS
from dsp.signals import FloatArray
from models.rhythm.marks import FRAME_SAMPLES, FRAMES, Mark, network_input
from models.training.datasets import SEED
from models.training.ecg.u_net import optimiser, u_net
from models.training.quantise import to_int8

WIDTHS = (20, 24, 32, 32)
BATCH, STEPS = 64, 3000
BLUR_SAMPLES = np.array([1.5, 1.0, 1.0, 2.0], np.float32)  # By Mark: cardiologists differ too.
LOGITS = (-12.0, 8.0)


def train_network(beats_mv: FloatArray, marks: FloatArray) -> bytes:
    """Each mark is a choice among the samples and "none", whose logit is 0."""
    import keras
    import tensorflow as tf

    keras.utils.set_random_seed(SEED)
    model = u_net(FRAMES, 2 * FRAME_SAMPLES, WIDTHS, FRAME_SAMPLES * len(Mark))
    update = optimiser(model)
    places = np.arange(len(OFFSETS), dtype=np.float32)[:, None]

    @tf.function(autograph=False)
    def step(inputs: Any, at: Any, is_known: Any, pace: Any) -> None:
        wanted = tf.exp(-0.5 * tf.square((places - at[:, None]) / BLUR_SAMPLES))
        wanted /= tf.reduce_sum(wanted, axis=1, keepdims=True) + 1e-9
        with tf.GradientTape() as tape:
            logits = tf.reshape(model(inputs), (BATCH, len(OFFSETS), len(Mark)))
            total = tf.nn.softplus(tf.reduce_logsumexp(logits, axis=1))
            losses = total - tf.reduce_sum(wanted * logits, axis=1)
            losses += 1e-3 * tf.square(total)  # Keeps the logits within the integers' range.
            loss = tf.reduce_mean(losses * is_known)
        update(tape.gradient(loss, model.trainable_variables), pace)

    inputs, is_known = network_input(beats_mv), (~np.isnan(marks)).astype(np.float32)
    at = np.where(np.isfinite(marks), marks, -1000).astype(np.float32)
    rng = np.random.default_rng(SEED)
    for pace in np.interp(np.arange(STEPS), (0, 60, 0.25 * STEPS, STEPS), (0.05, 1, 1, 0.01)):
        rows = rng.integers(len(inputs), size=BATCH)
        step(inputs[rows], at[rows], is_known[rows], np.array(pace, np.float32))
    bounded = keras.Model(model.input, keras.ops.clip(model.output, *LOGITS))
    return to_int8(bounded, inputs[rng.integers(len(inputs), size=400)])
