"""The paper's multi-branch convolutional network, in Keras. It maps arrays to arrays."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heatlib.base import parallel

FILTERS, BRANCH_UNITS, UNITS, BATCH = 12, 24, 96, 64
WEIGHT_DECAY = 0.3
_WORTH_COMPILING = 20  # steps


def libraries() -> tuple[Any, Any]:
    """Keras and TensorFlow take seconds to load, so they load on first use, quietly and for repeatable results."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    import keras
    import tensorflow as tf

    try:  # sums over several threads would depend on the number of cores; this network is too small to gain by them
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    except RuntimeError:
        pass  # the caller has started TensorFlow already, and their settings stand
    return keras, tf


def build(shapes: Sequence[tuple[int, ...]], targets: int) -> Any:
    """A branch for each input (channels last): 2-D convolutions for grids and maps, 1-D for curves.

    The output is a mean for each target and then the log of its standard deviation. The layers are small because
    a bank of a few thousand records cannot train more.
    """
    keras, _ = libraries()
    layers = keras.layers
    inputs, branches = [keras.Input(shape) for shape in shapes], []
    for given, shape in zip(inputs, shapes, strict=True):
        convolution = layers.Conv2D if len(shape) == 3 else layers.Conv1D
        strides = [2 if size > 6 else 1 for size in shape[:-1]]
        x = convolution(FILTERS, 3, strides=strides, padding="same", activation="swish")(given)
        branches.append(layers.Dense(BRANCH_UNITS)(layers.Flatten()(x)))
    x = layers.Dense(UNITS)(layers.Concatenate()(branches))
    for _ in range(2):
        x = x + layers.Dense(UNITS)(layers.Dense(UNITS, activation="swish")(x))
    return keras.Model(inputs, layers.Dense(2 * targets, kernel_initializer="zeros")(x))


def loss(truth: Any, output: Any, varies: NDArray) -> Any:
    """A normal likelihood, weighted by the predicted sd so that hard cases are not given up (beta-NLL).

    At its minimum the outputs are the posterior mean and standard deviation. A fixed target has no such minimum,
    and is left out.

    Args:
        truth: Standardised parameters (record, target).
    """
    ops = libraries()[0].ops
    mean, log_sd = ops.split(output, 2, axis=-1)
    sd = ops.exp(log_sd)
    return ops.mean(varies * ops.stop_gradient(sd) * (0.5 * ((truth - mean) / sd) ** 2 + log_sd))


def train(
    inputs: list[NDArray], targets: NDArray, epochs: int, seed: int, start: list[NDArray] | None
) -> list[NDArray]:
    """Train from fresh weights or from ``start``, and return the weights that did best on a tenth held back.

    The last bias is then shifted, so that 1.96 standard deviations cover 95% of the errors on that tenth.

    Args:
        inputs: Each summary (record, ..., channel).
        targets: Standardised parameters (record, target).
        epochs: How long to train.
        seed: Of the first weights and the order of the records.
        start: Weights to go on from, or None.

    Returns:
        The weights.
    """
    keras, tf = libraries()
    keras.utils.set_random_seed(seed)
    model, rng = build([x.shape[1:] for x in inputs], targets.shape[1]), np.random.default_rng(seed)
    if start is not None:
        model.set_weights(start)
    held, used = np.split(rng.permutation(len(targets)), [min(max(len(targets) // 10, 1), 1000)])
    steps, varies = max(len(used) // BATCH, 1), np.ptp(targets, axis=0) > 0
    rate = keras.optimizers.schedules.CosineDecay(1e-4, epochs * steps, warmup_target=3e-3, warmup_steps=steps)
    optimizer = keras.optimizers.AdamW(rate, weight_decay=WEIGHT_DECAY, global_clipnorm=1.0)
    optimizer.build(model.trainable_variables)

    def update(x: list, y: Any) -> None:
        with tf.GradientTape() as tape:
            value = loss(y, model(x), varies.astype(np.float32))
        optimizer.apply(tape.gradient(value, model.trainable_variables), model.trainable_variables)

    best, weights, step, forward = np.inf, model.get_weights(), update, model
    if epochs * steps > _WORTH_COMPILING:
        step, forward = tf.function(update, jit_compile=True, autograph=False), tf.function(model, autograph=False)
    for _ in parallel.progress(range(epochs), "Training the network"):
        for batch in np.resize(rng.permutation(used), (steps, BATCH)):
            step([x[batch] for x in inputs], targets[batch])
        mean, log_sd = np.split(forward([x[held] for x in inputs]).numpy(), 2, axis=1)
        if (error := np.abs(mean - targets[held])).mean() < best:
            best, weights = error.mean(), model.get_weights()
            stretch = np.quantile(error / np.exp(log_sd), 0.95, axis=0) / 1.96
            weights[-1][targets.shape[1] :] += np.log(np.where(varies, stretch, 1))
    return weights


def predict(weights: list[NDArray], inputs: list[NDArray]) -> tuple[NDArray, NDArray]:
    """The mean and standard deviation of each target.

    Args:
        weights: From :func:`train`.
        inputs: Each summary (record, ..., channel).
    """
    model = build([x.shape[1:] for x in inputs], len(weights[-1]) // 2)
    model.set_weights(weights)
    parts = [np.asarray(model([x[i : i + 2048] for x in inputs])) for i in range(0, len(inputs[0]), 2048)]
    mean, log_sd = np.split(np.concatenate(parts).astype(float), 2, axis=1)
    return mean, np.exp(log_sd)
