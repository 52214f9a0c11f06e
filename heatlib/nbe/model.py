"""The Keras network of chapter 5, which the chapter shows in full."""

import keras
from keras import layers


def build_network(shapes: list[tuple[int, ...]], outputs: int) -> keras.Model:
    """A network that reads arrays of these shapes, and gives `outputs` numbers."""
    inputs = [keras.Input(shape) for shape in shapes]
    if len(shapes[0]) == 1:  # the default: one row of numbers
        units, x = 128, inputs[0]
    else:  # the paper's: small filters slide over each summary
        units, branches = 96, []
        for given, (*sizes, _) in zip(inputs, shapes, strict=True):
            slide = layers.Conv2D if len(sizes) == 2 else layers.Conv1D
            strides = [2 if size > 6 else 1 for size in sizes]
            x = slide(12, 3, strides, "same", activation="swish")(given)
            branches.append(layers.Dense(24)(layers.Flatten()(x)))
        x = layers.Concatenate()(branches)
    x = layers.Dense(units)(x)
    for _ in range(2):  # each block adds a curved correction to what it is given
        x = x + layers.Dense(units)(layers.Dense(units, activation="swish")(x))
    return keras.Model(inputs, layers.Dense(outputs, kernel_initializer="zeros")(x))
