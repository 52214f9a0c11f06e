"""The log density of :func:`heatlib.gev.model.build` and its gradient, written out for numba.

PyMC derives both by itself, but compiles them anew for every size of record, which takes longer than sampling.
A point is flat: the log of each field's scale, the modes (coefficient, mode), the offsets, and the shape's logit.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.gev.likelihood import BRINK, SHAPE_LIMIT

_LANES = 8  # years are padded to whole vector registers
_OPTIONS: dict = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_LOG_SERIES = tuple(2 / k for k in range(15, 0, -2))
_LN2, _ROOT_HALF = math.log(2), int(np.float64(math.sqrt(0.5)).view(np.int64))


class Arrays(NamedTuple):
    """The model's data, with the longest axis of each array last."""

    maxima: NDArray
    present: NDArray
    design: NDArray
    eigenvalues: NDArray
    eigenvectors: NDArray
    pilot_modes: NDArray
    information: NDArray
    scale_prior: NDArray
    prior_mean: NDArray
    prior_sd: NDArray
    pilot: NDArray
    unit: NDArray


def arrays(data: dict[str, NDArray]) -> tuple[NDArray, ...]:
    """Lay out the model's data for :func:`evaluate`.

    Args:
        data: The arrays that :func:`heatlib.gev.fitting.prepare` gives.

    Returns:
        The fields of :class:`Arrays`, as a plain tuple, which numba reads faster.
    """
    padding = ((0, -len(data["design"]) % _LANES), (0, 0))
    laid = data | {name: np.pad(data[name], padding, mode="edge") for name in ("maxima", "design")}
    laid["present"] = np.pad(data["present"], padding)
    laid["unit"] = 1 / np.sqrt(data["information"] * data["maxima"].shape[1])
    return tuple(np.array(laid[name].T, dtype=float, order="C") for name in Arrays._fields)


# The C library's exp and log take one value at a time. These take a register at a time, and are good to 1e-13.
@numba.njit(**_OPTIONS | {"fastmath": {"contract"}}, forceinline=True)
def _exp(x: float) -> float:
    x = min(max(x, -700.0), 700.0)
    power = np.floor(x * (1 / _LN2) + 0.5)
    rest, total = x - power * _LN2, 0.0
    for term in _EXP_SERIES:
        total = total * rest + term
    return total * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)


@numba.njit(**_OPTIONS | {"fastmath": {"contract"}}, forceinline=True)
def _log1p(x: float) -> float:
    bits = np.float64(1 + x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    rest = x if power == 0 else np.int64(bits - (power << 52)).view(np.float64) - 1
    ratio, total = rest / (2 + rest), 0.0
    for term in _LOG_SERIES:
        total = total * (ratio * ratio) + term
    return total * ratio + np.int32(power) * _LN2


@numba.njit(**_OPTIONS)
def evaluate(point: NDArray, gradient: NDArray, theta: NDArray, data: tuple) -> float:
    """The log posterior density, up to a constant.

    Args:
        gradient: Filled with the gradient, in the shape of ``point``.
        theta: Filled with the GEV's coefficients (coefficient, site), for the centred design.
        data: From :func:`arrays`.

    Returns:
        The log density; not finite where the arithmetic overflows.
    """
    x, present, design, eigenvalues, vectors, pilot_modes, information, scale_prior, mean, sd, pilot, unit = data
    (count, sites), (p, years), modes = theta.shape, design.shape, len(eigenvalues)
    regional, total = count * (modes + 1), 0.0

    variance, weights = np.empty((count, modes)), np.empty((count, modes))
    for k in range(count):
        tightness, z, known = _exp(-2 * point[k]), point[count + k * modes :], information[k]
        total += point[k] - 0.5 / (tightness * scale_prior[k] ** 2)
        gradient[k] = 1 - 1 / (tightness * scale_prior[k] ** 2)
        for m in range(modes):
            precision = eigenvalues[m] * tightness
            v = 1 / (precision + known)
            w = v * known * pilot_modes[k, m] + math.sqrt(v) * z[m]
            total -= 0.5 * (precision * w * w + _log1p(known / precision))
            variance[k, m], weights[k, m] = v, w
    np.dot(weights, vectors, theta)

    share = 1 / (1 + _exp(-point[-1]))
    total += math.log(share * (1 - share))
    for k in range(count):
        level = pilot[k] + unit[k] * point[regional + k] if k < 2 * p else SHAPE_LIMIT * (2 * share - 1)
        total -= 0.5 * ((level - mean[k]) / sd[k]) ** 2
        gradient[regional + k] = (mean[k] - level) / sd[k] ** 2
        for s in range(sites):
            theta[k, s] += level

    score, mu, log_sigma = np.empty((count, sites)), np.empty(years), np.empty(years)
    over_sigma, reduced, gumbel = np.empty(years), np.empty(years), np.empty(years)
    for s in range(sites):
        for t in range(years):
            mu[t], log_sigma[t] = theta[0, s], theta[p, s]  # the design's first row is the intercept
        for j in range(1, p):
            for t in range(years):
                mu[t] += theta[j, s] * design[j, t]
                log_sigma[t] += theta[p + j, s] * design[j, t]
        xi = theta[2 * p, s] if abs(theta[2 * p, s]) >= 1e-8 else 1e-8
        over_xi, site_total, by_xi = 1 / xi, 0.0, 0.0
        for t in range(years):  # short loops, as the processor overlaps their rounds
            over_sigma[t] = _exp(-log_sigma[t])
            reduced[t] = (x[s, t] - mu[t]) * over_sigma[t] * present[s, t]
        for t in range(years):
            inside = max(xi * reduced[t], BRINK - 1)
            gumbel[t] = (_log1p(inside) + (xi * reduced[t] - inside) * (1 / BRINK)) * over_xi
        for t in range(years):
            v, tail, slope = gumbel[t], _exp(-gumbel[t]), 1 / max(1 + xi * reduced[t], BRINK)
            by_v = (tail - 1 - xi) * present[s, t]
            site_total -= (log_sigma[t] + (1 + xi) * v + tail) * present[s, t]
            by_xi += by_v * (reduced[t] * slope - v) * over_xi - v
            mu[t], log_sigma[t] = -by_v * slope * over_sigma[t], -by_v * slope * reduced[t] - present[s, t]  # slopes
        total, score[2 * p, s] = total + site_total, by_xi
        for j in range(p):
            by_mu, by_sigma = 0.0, 0.0
            for t in range(years):
                by_mu += mu[t] * design[j, t]
                by_sigma += log_sigma[t] * design[j, t]
            score[j, s], score[p + j, s] = by_mu, by_sigma

    by_weight = np.empty((count, modes))
    np.dot(score, vectors.T, by_weight)
    for k in range(count):
        by_level = gradient[regional + k]
        for s in range(sites):
            by_level += score[k, s]
        stretch = unit[k] if k < 2 * p else 2 * SHAPE_LIMIT * share * (1 - share)
        gradient[regional + k] = by_level * stretch + (k == 2 * p) * (1 - 2 * share)
        tightness, by_z, by_scale = _exp(-2 * point[k]), gradient[count + k * modes :], 0.0
        for m in range(modes):
            precision, v, w = eigenvalues[m] * tightness, variance[k, m], weights[k, m]
            pull = by_weight[k, m] - precision * w
            by_z[m] = pull * math.sqrt(v)
            by_scale += precision * (w * w + v + pull * v * (w + v * information[k] * pilot_modes[k, m])) - 1
        gradient[k] += by_scale
    return total
