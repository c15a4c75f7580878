"""Turns a trained Keras model into a TFLite network that computes in integers alone."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_int8(keras_model: Any, representative_rows: NDArray[Any]) -> bytes:
    """Convert for `Int8Network`; an operation with no int8 form is an error.

    `representative_rows` is a batch as for `predict`, of a few hundred rows. It sets the range of
    every tensor, so clip outliers first. All the features of a row share 256 steps, so standardise
    them before the network, not inside it.
    """
    import tensorflow as tf
    from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

    batch = np.asarray(representative_rows, dtype=np.float32)

    def predict(*inputs: Any) -> Any:
        return keras_model(inputs[0], training=False)

    # The converter warns that a frozen function is its deprecated path. `from_keras_model` would
    # leave the batch size open, and the network would then work out its shapes on every run.
    one_row = tf.TensorSpec((1, *batch.shape[1:]), tf.float32)
    traced = tf.function(predict, autograph=False).get_concrete_function(one_row)
    converter = tf.lite.TFLiteConverter.from_concrete_functions(
        [convert_variables_to_constants_v2(traced)]
    )
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.representative_dataset = lambda: ([row[None]] for row in batch)
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
    converter.inference_input_type = converter.inference_output_type = tf.int8
    # tflite-runtime 2.14 has no dense layer with one scale per unit.
    converter._experimental_disable_per_channel_quantization_for_dense_layers = True
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Statistics for quantized inputs")
        return bytes(converter.convert())
