"""The inner loop of :mod:`heatlib.bsqr.gibbs`, compiled. Sites run along the last axis of every array.

It is written in plain loops, which numba compiles several times faster than expressions on arrays.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.base import kernels

VARIANCE_PRIOR = (1.0, 0.01)  #: inverse gamma: shape, and scale in the coefficient's unit squared
RANGES = np.geomspace(0.02, 12, 48)  #: as multiples of the region's diameter; the prior is gamma(2) with mean 1
SKEWS = np.linspace(-0.95, 0.95, 39)
STEPS = 4  #: Metropolis steps a sweep, for each field's scales and for the skew-normal
_JUMPS = np.array([[-3, -2, -1, 1, 2, 3], [0] * 6, [-6, -4, -1, 1, 4, 6], [0] * 6])
_BASE_PRECISION = np.array([0.01, 1.0, 4.0])  # keeps proposals for the skew-normal within reach of its prior
_OPTIONS = kernels.EXACT | {"fastmath": {"contract", "reassoc", "nsz"}}  # a proposal's density may be infinite
_inner = numba.njit(**_OPTIONS | {"cache": False, "no_cpython_wrapper": True})


@_inner
def _solve(matrix: NDArray, x: NDArray, whole: bool) -> None:
    """Overwrite ``matrix`` with its Cholesky factor L, and ``x`` with the solution for LL' if ``whole``, or for L'."""
    for i in range(len(x)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
        if whole:
            for k in range(i):
                x[i] -= matrix[i, k] * x[k]
            x[i] /= matrix[i, i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= matrix[k, i] * x[k]
        x[i] /= matrix[i, i]


@_inner
def _centre(omega: NDArray, centring: tuple, free: NDArray, mean: NDArray) -> None:
    """Fill ``mean`` as :class:`heatlib.bsqr.gibbs.Centring` does, by Murty's pivoting from the set ``free``."""
    gram, level, shapes = centring
    place = (omega[2] - SKEWS[0]) / (SKEWS[1] - SKEWS[0])
    node, terms = int(place), len(mean)
    system, target = np.empty((terms, terms)), np.empty(terms)
    for i in range(terms):
        shape = shapes[node, i] + (place - node) * (shapes[node + 1, i] - shapes[node, i])
        target[i] = omega[0] * level[i] + math.exp(omega[1]) * shape
    while True:
        for i in range(terms):
            mean[i] = target[i] * free[i]
            for j in range(terms):
                system[i, j] = gram[i, j] * free[i] * free[j] if i != j else gram[i, i]
        _solve(system, mean, True)
        for i in range(1, terms):
            slope = -target[i]
            for j in range(terms):
                slope += gram[i, j] * mean[j]
            if (mean[i] if free[i] else slope) < -1e-10:
                free[i] = 1 - free[i]
                break
        else:
            return


@_inner
def _density(modes: NDArray, values: NDArray, gain: NDArray, node: int, log_variance: float) -> float:
    """The log posterior of a field's variance and range, with the field integrated out."""
    variance, total = math.exp(log_variance), 0.0
    for first in range(0, len(gain), 5):  # one logarithm serves five channels
        for i in range(len(values)):
            product = 1.0
            for c in range(first, first + 5):
                spread = 1 + variance * values[i] * gain[c] * gain[c]
                product *= spread
                total += modes[c, i] * modes[c, i] / spread
            total += math.log(product)
    prior = 2 * math.log(RANGES[node]) - 2 * RANGES[node] - VARIANCE_PRIOR[0] * log_variance
    return prior - VARIANCE_PRIOR[1] / variance - 0.5 * total


@_inner
def _apply(matrix: NDArray, x: NDArray, out: NDArray) -> None:
    """``out = matrix @ x``, for any precisions."""
    for i in range(len(matrix)):
        for s in range(x.shape[1]):
            out[i, s] = 0
        for j in range(len(x)):
            factor = matrix[i, j]
            for s in range(x.shape[1]):
                out[i, s] += factor * x[j, s]


@_inner
def _move_base(
    omega: NDArray, mean: NDArray, move: NDArray, to_mean: NDArray, likelihood: NDArray, centring: tuple,
    jacobian: NDArray, normal: NDArray, uniform: NDArray,
) -> None:  # fmt: skip
    """Metropolis steps in the skew-normal. A ``move`` of the channels has the log likelihood b'm - m'diag(P)m / 2."""
    (precision, linear), terms = (likelihood[0], likelihood[1]), len(mean)
    curvature, proposal, new, change = np.empty((3, 3)), np.empty(3), np.empty(terms), np.empty(terms)
    free = np.empty(terms)
    for step in range(STEPS):
        for a in range(3):
            proposal[a] = 1.3 * normal[step, a]
            for b in range(3):
                curvature[a, b] = _BASE_PRECISION[a] * (a == b)
                for c in range(terms):
                    curvature[a, b] += jacobian[a, c] * precision[c] * jacobian[b, c]
        _solve(curvature, proposal, False)
        for a in range(3):
            proposal[a] += omega[a]
        if not abs(proposal[2]) < SKEWS[-1]:
            continue
        for m in range(terms):
            free[m] = 1.0 if m == 0 or mean[m] > 0 else 0.0
        _centre(proposal, centring, free, new)
        ratio = (omega[0] - proposal[0]) * (omega[0] + proposal[0]) / 200
        ratio += (omega[1] - proposal[1]) * (omega[1] + proposal[1] - 2 * math.log(4.0)) / 2
        for c in range(terms):
            change[c] = 0.0
            for m in range(terms):
                change[c] += to_mean[c, m] * (new[m] - mean[m])
            ratio += (linear[c] - precision[c] * (move[c] + change[c] / 2)) * change[c]
        if math.log(uniform[step]) < ratio:
            omega[0], omega[1], omega[2] = proposal[0], proposal[1], proposal[2]
            for m in range(terms):
                mean[m], move[m] = new[m], move[m] + change[m]


@numba.njit(**_OPTIONS)
def run(model: tuple, state: tuple, noise: tuple, increments: NDArray, hyper: NDArray) -> None:
    """Advance a chain's ``state`` in place, with the fixed arrays of a ``gibbs.Sampler`` as ``model``.

    Each sweep fills a row of ``increments`` (sweep, coef, term, site), and one of ``hyper`` (sweep, 2 coefs + 3) with
    the log variances, the range nodes and the skew-normal.
    """
    beta, basis, sd, remainder, to_channels, gains, to_terms, to_means, values, vectors, ones, centring, slope_sd = (
        model
    )
    z, means, log_variances, nodes, omega, jacobian = state
    field_noise, site_noise, normal, uniform = noise
    (p, levels, n), terms = beta.shape, basis.shape[1]
    wide, curves, errors = np.empty((terms, n)), np.empty((p, levels, n)), np.empty((2 * p * levels, n))
    data, modes = np.empty((terms, n), np.float32), np.empty((terms, n), np.float32)
    other, field = np.empty((terms, n), np.float32), np.empty((terms, n))
    likelihood, move = np.empty((2, terms)), np.empty(terms)
    for sweep in range(len(hyper)):
        for j in range(p):
            gain, mean, to_mean, node, log_variance = gains[j], means[j], to_means[j], nodes[j], log_variances[j]
            _apply(to_channels[j], z[j], wide)
            for c in range(terms):
                centre = 0.0
                for m in range(terms):
                    centre += to_mean[c, m] * mean[m]
                for s in range(n):
                    data[c, s] = (wide[c, s] - centre) / sd[s]

            np.dot(data, vectors[node], modes)
            current = _density(modes, values[node], gain, node, log_variance)
            for step in range(STEPS):
                u = uniform[sweep, j, step]
                to = node + _JUMPS[step, int(6 * u[0])]
                if not 0 <= to < len(RANGES):
                    continue
                if to == node:
                    proposal = log_variance + normal[sweep, j, step, 0] * 4 / n**0.7
                else:  # the data fix variance / range better than either, so a jump in range carries the variance along
                    proposal = log_variance + math.log(RANGES[to] / RANGES[node]) * (0.7 + 0.35 * u[1])
                    np.dot(data, vectors[to], other)
                density = _density(modes if to == node else other, values[to], gain, to, proposal)
                if math.log(u[2]) < density - current:
                    if to != node:
                        modes, other = other, modes
                    node, log_variance, current = to, proposal, density
            nodes[j], log_variances[j], hyper[sweep, j], hyper[sweep, p + j] = node, log_variance, log_variance, node

            variance, value, one = math.exp(log_variance), values[node], ones[node]
            for c in range(terms):
                precision, linear = 0.0, 0.0
                for i in range(n):
                    weight = one[i] / (1 + variance * value[i] * gain[c] * gain[c])
                    precision, linear = precision + weight * one[i], linear + weight * modes[c, i]
                likelihood[0, c], likelihood[1, c], move[c] = precision, linear, 0.0
            if j == 0:
                chance = uniform[sweep, p, :, 0]
                _move_base(omega, mean, move, to_mean, likelihood, centring, jacobian, normal[sweep, p], chance)
            elif slope_sd > 0:
                precision, linear = 1 / (slope_sd * slope_sd), -mean[0] / (slope_sd * slope_sd)
                for c in range(terms):
                    precision += likelihood[0, c] * to_mean[c, 0] * to_mean[c, 0]
                    linear += likelihood[1, c] * to_mean[c, 0]
                shift = linear / precision + normal[sweep, j, 0, 1] / math.sqrt(precision)
                mean[0] += shift
                for c in range(terms):
                    move[c] = to_mean[c, 0] * shift

            for c in range(terms):
                for i in range(n):
                    spread = 1 / (1 / (variance * value[i]) + gain[c] * gain[c])
                    centre = spread * gain[c] * (modes[c, i] - one[i] * move[c])
                    other[c, i] = centre + math.sqrt(spread) * field_noise[sweep, j, c, i]
            np.dot(other, vectors[node].T, data)
            for c in range(terms):
                for s in range(n):
                    wide[c, s] = data[c, s] * sd[s]
            _apply(to_terms[j], wide, field)
            for m in range(terms):
                for s in range(n):
                    field[m, s] += mean[m]
                    increments[sweep, j, m, s] = field[m, s]
            _apply(basis, field, curves[j])
            for k in range(levels):
                for s in range(n):
                    errors[j * levels + k, s] = beta[j, k, s] - curves[j, k, s]
                    errors[(p + j) * levels + k, s] = site_noise[sweep, j, k, s]

        for j in range(p):
            for k in range(levels):
                row, latent = remainder[j * levels + k], z[j, k]
                for s in range(n):
                    latent[s] = curves[j, k, s]
                for i in range((p + j) * levels + k + 1):  # the noise's root is lower triangular
                    for s in range(n):
                        latent[s] += row[i, s] * errors[i, s]
        for a in range(3):
            hyper[sweep, 2 * p + a] = omega[a]
