r"""The field of ordinary weather beyond the paper's: slow memory, and local noise that grows on hot days.

From independent standard Gaussian fields, :math:`F` fast, :math:`S` slow and :math:`\varepsilon` white,

.. math:: X = \sqrt{a}\,S + \sqrt{1 - a}\,F\,e^{-bS - b^2}, \qquad Y = X + w\,\varepsilon\,e^{c\,X}.

:math:`X` has mean 0 and variance 1; in the last exponent it is held within ±2.5. The distribution of :math:`Y` comes
from two integrals in one dimension, and takes it back to a standard normal margin. With :math:`a = b = w = 0` it is
:math:`F`, the paper's field.
"""

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import special

from heatlib.base import kernels

SMOOTHNESS = 1.5  #: Matern smoothness of the slow field in time
HELD = 2.5
_CELLS, _BEND = 384, 4.0  # tables have equal steps of y / (|y| + _BEND), since the tails can be long
_SQUEEZED = np.linspace(-1, 1, 2 * _CELLS + 1) * 0.999
_EDGES, _MIDDLES = ((_BEND * _SQUEEZED / (1 - np.abs(_SQUEEZED)))[k::2].copy() for k in (0, 1))
_SLOW = np.linspace(-6.5, 6.5, 105)
_SLOW_MASS = np.exp(-(_SLOW**2) / 2) / np.exp(-(_SLOW**2) / 2).sum()
_NORMAL = special.ndtr(np.arange(-8 * 128, 8 * 128 + 2) / 128)


@numba.njit(**kernels.FAST)
def _add_above(total: NDArray, levels: NDArray, spans: NDArray, mixture: NDArray, normal: NDArray) -> None:
    for j in range(len(spans)):
        mass, mean, sd = mixture[0, j], mixture[1, j], mixture[2, j]
        for k in range(spans[j, 0]):
            total[k] += mass
        for k in range(np.uint32(spans[j, 0]), np.uint32(spans[j, 1])):
            position = max((mean - levels[k]) * (128 / sd) + 8 * 128, 0.0)
            node = np.uint32(position)
            total[k] += mass * (normal[node] + (position - node) * (normal[node + np.uint32(1)] - normal[node]))


def _above(mass: NDArray, mean: NDArray, sd: NDArray) -> NDArray:
    """The chance that a mixture of normal distributions exceeds each of the edges."""
    total, spans = np.zeros(len(_EDGES)), np.searchsorted(_EDGES, np.column_stack([mean - 8 * sd, mean + 8 * sd]))
    _add_above(total, _EDGES, spans, np.array([mass, mean, sd]), _NORMAL)
    return total


def scores(slow: float, feedback: float, local: float, local_growth: float) -> NDArray:
    """The table by which :func:`normalise` takes Y to a normal score. The arguments are a, b, w and c."""
    sd = np.sqrt(1 - slow) * np.exp(-feedback * _SLOW - feedback**2)
    above = _above(_SLOW_MASS, np.sqrt(slow) * _SLOW, sd)
    if local:
        noise = local * np.exp(local_growth * _MIDDLES.clip(-HELD, HELD))
        above = _above(-np.diff(above), _MIDDLES, np.hypot(noise, np.diff(_EDGES) / 4))
    return -special.ndtri(np.append(above, 0).clip(1e-15, 1 - 1e-12)).astype(np.float32)


@numba.njit(**kernels.FAST)
def blend(fast: NDArray, slow_field: NDArray, slow: float, feedback: float) -> None:
    """Overwrite the ``fast`` field with :math:`X`, for a share ``slow`` of the variance in the slow field."""
    root, b, offset = np.float32(np.sqrt(slow)), np.float32(feedback), np.float32(np.log(1 - slow) / 2 - feedback**2)
    for i in range(len(fast)):
        fast[i] = root * slow_field[i] + fast[i] * kernels.exp(offset - b * slow_field[i])


@numba.njit(**kernels.FAST)
def roughen(field: NDArray, noise: NDArray, local: float, local_growth: float) -> None:
    """Overwrite :math:`X` with :math:`Y`."""
    w, c, held = np.float32(local), np.float32(local_growth), np.float32(HELD)
    for i in range(len(field)):
        field[i] += w * noise[i] * kernels.exp(c * min(max(field[i], -held), held))


@numba.njit(**kernels.FAST)
def normalise(values: NDArray, table: NDArray) -> None:
    """Overwrite a flat array of :math:`Y` with its normal scores, from the table of :func:`scores`."""
    half, stretch = np.float32(_CELLS / 2), np.float32(_CELLS / 2 / 0.999)
    for i in range(len(values)):  # apart from the look-up, this takes a register at a time
        position = half + stretch * values[i] / (abs(values[i]) + np.float32(_BEND))
        values[i] = min(max(position, np.float32(0)), half + half)
    for i in range(len(values)):
        values[i] = kernels.between(table, values[i])
