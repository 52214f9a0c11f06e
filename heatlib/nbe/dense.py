"""The default network: a small residual one on the summaries' principal components.

Keras trains it, with all epochs compiled into one call. Applying it takes a few products of matrices, in NumPy.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from heatlib.nbe import network

COMPONENTS, UNITS, BLOCKS, BATCH = 96, 128, 2, 128
PASSES = 3  #: through the bank, for each epoch of the convolutional network; they are that much cheaper
#: Noise added to each standardised summary in training. Real weather never is quite the model's, and a network trained
#: without it leans on fine contrasts between summaries that hold only in the model.
NOISE = 0.3


def components(x: NDArray) -> NDArray:
    """The map (input, component) to the leading principal components of ``x`` (record, input), scaled alike.

    Args:
        x: Standardised summaries (record, input).
    """
    values, vectors = np.linalg.eigh((x.T @ x).astype(float) / len(x))
    top = np.argsort(-values)[:COMPONENTS]
    scale = (values[top].clip(0) + NOISE**2) ** -0.25 * 0.5
    return (vectors[:, top] * scale).astype(np.float32)


@functools.cache
def _trainer(inputs: int, targets: int) -> tuple[Any, Any, Any]:
    """The model, its optimiser, and a compiled run over batches. One set serves both rounds."""
    keras, tf = network.libraries()
    given = keras.Input((inputs,))
    x = keras.layers.Dense(UNITS)(given)
    for _ in range(BLOCKS):
        x = x + keras.layers.Dense(UNITS)(keras.layers.Dense(UNITS, activation="swish")(x))
    model = keras.Model(given, keras.layers.Dense(2 * targets)(x))
    optimizer = keras.optimizers.AdamW(1e-3, weight_decay=network.WEIGHT_DECAY, global_clipnorm=1.0)
    optimizer.build(model.trainable_variables)

    @tf.function(jit_compile=True, autograph=False)
    def run(xs: Any, ys: Any, rate: Any, varies: Any) -> None:
        def update(k: Any) -> list:
            with tf.GradientTape() as tape:
                loss = network.loss(ys[k], model(xs[k]), varies)
            optimizer.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)
            return [k + 1]

        optimizer.learning_rate = rate
        tf.while_loop(lambda k: k < xs.shape[0], update, [0])

    return model, optimizer, run


def _fresh(shapes: list[tuple[int, ...]], rng: np.random.Generator) -> list[NDArray]:
    weights = [rng.normal(0, shape[0] ** -0.5, shape) if len(shape) == 2 else np.zeros(shape) for shape in shapes]
    return [*weights[:-2], 0 * weights[-2], weights[-1]]


def train(x: NDArray, targets: NDArray, epochs: int, seed: int, start: list[NDArray] | None) -> list[NDArray]:
    """Train on standardised ``x`` (record, input) and ``targets`` (record, target), afresh or from ``start``.

    Args:
        x: The summaries.
        targets: The parameters.
        epochs: How long to train.
        seed: Of the first weights, the noise and the order of the records.
        start: Weights to go on from, or None.

    Returns:
        The map to principal components, and then the layers' weights. The last bias is shifted so that 1.96 standard
        deviations cover 95% of the errors on records that were held back.
    """
    rng, rotate = np.random.default_rng(seed), components(x) if start is None else start[0]
    model, optimizer, run = _trainer(rotate.shape[1], targets.shape[1])
    model.set_weights(start[1:] if start else _fresh([tuple(w.shape) for w in model.weights], rng))
    for variable in optimizer.variables:
        variable.assign(np.zeros(variable.shape, variable.dtype))
    held, used = np.split(rng.permutation(len(x)), [min(max(len(x) // 10, 1), 1000)])
    reduced, noise, varies = x @ rotate, NOISE * np.linalg.norm(rotate, axis=0), np.ptp(targets, axis=0) > 0
    steps = 32
    calls = -(-PASSES * epochs * len(used) // (steps * BATCH))
    for call in range(calls):
        rate = 3e-3 * min((call + 1) / 4, 1) * (1 + np.cos(np.pi * call / calls)) / 2
        batches = rng.choice(used, (steps, BATCH))
        noisy = reduced[batches] + noise * rng.standard_normal((steps, BATCH, len(noise)), np.float32)
        run(noisy, targets[batches], np.float32(rate), varies.astype(np.float32))
    weights = [rotate, *model.get_weights()]
    mean, sd = predict(weights, x[held])
    stretch = np.quantile(np.abs(mean - targets[held]) / sd, 0.95, axis=0) / 1.96
    weights[-1][targets.shape[1] :] += np.log(np.where(varies, stretch, 1))
    return weights


def predict(weights: list[NDArray], x: NDArray) -> tuple[NDArray, NDArray]:
    """The mean and standard deviation (record, target) for standardised ``x`` (record, input).

    Args:
        weights: From :func:`train`.
        x: Standardised summaries (record, input).
    """
    layers = list(zip(weights[1::2], weights[2::2], strict=True))
    x = x.astype(float) @ weights[0] @ layers[0][0] + layers[0][1]
    for (inner, inner_bias), (outer, outer_bias) in zip(layers[1:-1:2], layers[2:-1:2], strict=True):
        hidden = x @ inner + inner_bias
        x = x + hidden * special.expit(hidden) @ outer + outer_bias
    mean, log_sd = np.split(x @ layers[-1][0] + layers[-1][1], 2, axis=1)
    return mean, np.exp(log_sd)
