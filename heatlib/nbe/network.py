"""Train, store and apply a Keras network. It maps arrays to a mean and a standard deviation for each target."""

import functools
import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heatlib.base.errors import InputError

WEIGHT_DECAY = 0.3
_STEPS = 32  # in one compiled call
_OWN = re.compile(r"keras(\.(layers|initializers|regularizers|constraints|src\.models\.functional|src\.ops\.\w+))?")
_OPEN = re.compile("Lambda|lambda|function|TFSM|Wrapper|Jax|Flax|Lookup|Text")  # parts that run code or read files
_REMEDY = "Build it from Keras's own layers and named activations, without Lambda, as in chapter 5."

#: Takes the shape of each input and the number of outputs, and gives a ``keras.Model``.
Builder = Callable[[list[tuple[int, ...]], int], Any]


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


def _plain(entry: dict) -> dict:
    """A part of an architecture, less what differs between equal ones. It may name nothing but Keras's own parts."""
    if not _OWN.fullmatch(str(entry.get("module", "keras"))) or _OPEN.search(str(entry.get("class_name"))):
        raise InputError(f"The network holds code of its own, in a `{entry.get('class_name')}`. {_REMEDY}")
    return {key: value for key, value in entry.items() if key != "shared_object_id"}


def _rebuilt(architecture: str) -> Any:
    return libraries()[0].saving.deserialize_keras_object(json.loads(architecture, object_hook=_plain), safe_mode=True)


@dataclass(frozen=True)
class Network:
    """A network as data, which is safe to store and to load."""

    architecture: str  #: Keras's description, in JSON
    weights: list[NDArray]
    stretch: NDArray | float = 1.0  #: the factor on each standard deviation that gives 95% intervals their coverage

    @functools.cached_property
    def _forward(self) -> Any:
        model = _rebuilt(self.architecture)
        model.set_weights(self.weights)
        return libraries()[1].function(model, autograph=False, reduce_retracing=True)

    def __call__(self, inputs: list[NDArray]) -> tuple[NDArray, NDArray]:
        """The mean and standard deviation (record, target), for ``inputs`` that each start with ``record``."""
        parts = [self._forward([x[i : i + 2048] for x in inputs]).numpy() for i in range(0, len(inputs[0]), 2048)]
        mean, log_sd = np.split(np.concatenate(parts).astype(float), 2, axis=1)
        return mean, np.exp(log_sd) * self.stretch


def default() -> Builder:
    """The builder in :mod:`heatlib.nbe.model`, which loads Keras."""
    libraries()
    from heatlib.nbe.model import build_network

    return build_network


def build(builder: Builder | None, inputs: list[NDArray], targets: int, seed: int) -> Network:
    """An untrained network for these ``inputs``, from a ``builder``; None is the :func:`default`."""
    keras, shapes = libraries()[0], [x.shape[1:] for x in inputs]
    keras.utils.clear_session(free_memory=False)  # layers are numbered afresh, so equal networks have equal names
    keras.utils.set_random_seed(seed)
    model = (builder or default())(shapes, 2 * targets)
    if not isinstance(model, keras.Model) or [tuple(y.shape) for y in model.outputs] != [(None, 2 * targets)]:
        raise InputError(f"build_network must return a keras.Model with one row of {2 * targets} outputs. {_REMEDY}")
    model = keras.Model(list(model.inputs), model.outputs[0])
    return Network(json.dumps(json.loads(model.to_json(), object_hook=_plain)), model.get_weights())


def released(inputs: list[NDArray], weights: list[NDArray]) -> Network:
    """A network of formats 1 and 2, which stored no architecture. This must not follow edits to the chapter's."""

    def builder(shapes: list[tuple[int, ...]], outputs: int) -> Any:
        keras, units = libraries()[0], len(weights[-2])
        layers, given = keras.layers, [keras.Input(shape) for shape in shapes]
        x = given[0]
        if len(shapes[0]) > 1:
            slides = [(layers.Conv1D, layers.Conv2D)[len(s) - 2](12, 3, [1 + (n > 6) for n in s[:-1]], "same",
                      activation="swish") for s in shapes]  # fmt: skip
            branches = [layers.Dense(24)(layers.Flatten()(f(x))) for f, x in zip(slides, given, strict=True)]
            x = layers.Concatenate()(branches)
        x = layers.Dense(units)(x)
        for _ in range(2):
            x = x + layers.Dense(units)(layers.Dense(units, activation="swish")(x))
        return keras.Model(given, layers.Dense(outputs)(x))

    return replace(build(builder, inputs, len(weights[-1]) // 2, 0), weights=weights)


@functools.lru_cache(4)
def _trainer(architecture: str) -> tuple[Any, list[tuple[Any, NDArray]], Any]:
    """A model, the state that a training starts from, and a compiled run over batches. One set serves all rounds.

    The loss is a normal likelihood, weighted by the predicted sd so that hard cases are not given up (beta-NLL). At its
    minimum the outputs are the posterior mean and standard deviation. A fixed target has no minimum, and is left out.
    """
    keras, tf = libraries()
    keras.utils.set_random_seed(0)  # of layers that draw random numbers, such as Dropout
    model = _rebuilt(architecture)
    optimizer = keras.optimizers.AdamW(1e-3, weight_decay=WEIGHT_DECAY, global_clipnorm=1.0)
    optimizer.build(model.trainable_variables)

    @tf.function(jit_compile=True, autograph=False)
    def run(xs: list, ys: Any, rate: Any, varies: Any) -> None:
        def update(k: Any) -> list:
            with tf.GradientTape() as tape:
                mean, log_sd = tf.split(model([x[k] for x in xs], training=True), 2, axis=-1)
                misfit = 0.5 * ((ys[k] - mean) / tf.exp(log_sd)) ** 2 + log_sd
                loss = tf.reduce_mean(varies * tf.stop_gradient(tf.exp(log_sd)) * misfit) + sum(model.losses)
            optimizer.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)
            return [k + 1]

        optimizer.learning_rate = rate
        tf.while_loop(lambda k: k < _STEPS, update, [0])

    return model, [(variable, variable.numpy()) for variable in (*model.variables, *optimizer.variables)], run


def train(
    start: Network, inputs: list[NDArray], targets: NDArray, epochs: int, seed: int, noise: NDArray | float = 0.0
) -> Network:
    """Train on nine tenths of the records, and keep the weights that do best on the rest.

    Args:
        inputs: Standardised arrays (record, ...).
        targets: Standardised values (record, target).
        noise: The standard deviation of noise that is added to the inputs in training.
    """
    (model, fresh, run), rng = _trainer(start.architecture), np.random.default_rng(seed)
    for variable, value in fresh:
        variable.assign(value)
    model.set_weights(start.weights)
    held, used = np.split(rng.permutation(len(targets)), [min(max(len(targets) // 10, 1), 1000)])
    batch, varies = 128 if len(inputs) == 1 else 64, np.ptp(targets, axis=0) > 0
    calls, best, result = -(-epochs * len(used) // (_STEPS * batch)), np.inf, None
    for call in range(calls):
        rate = 3e-3 * min((call + 1) / 4, 1) * (1 + np.cos(np.pi * call / calls)) / 2
        rows = rng.choice(used, (_STEPS, batch))
        xs = [x[rows] for x in inputs]
        if np.any(noise):
            xs = [x + np.float32(noise) * rng.standard_normal(x.shape, np.float32) for x in xs]
        run(xs, targets[rows], np.float32(rate), varies.astype(np.float32))
        if (calls - 1 - call) % -(-calls // 10) == 0:
            mean, log_sd = np.split(np.asarray(model([x[held] for x in inputs])), 2, axis=1)
            if (error := np.abs(mean - targets[held]))[:, varies].sum() < best:
                best, stretch = error[:, varies].sum(), np.quantile(error / np.exp(log_sd), 0.95, axis=0) / 1.96
                result = Network(start.architecture, model.get_weights(), np.where(varies, stretch, 1.0))
    if result is None:
        raise InputError("The network gives no finite answers after training. Undo the last change to build_network.")
    return result
