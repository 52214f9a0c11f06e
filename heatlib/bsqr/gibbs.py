"""The blocked sampler behind the spatial quantile model.

Each site's error covariance is split exactly into a part with one shape for all sites, and a remainder. Given the
estimates without the remainder's noise, two rotations make the model diagonal. The fields can then be integrated
out while their hyperparameters move, and drawn in one block afterwards, which is why the chains mix quickly.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special, stats

from heatlib.bsqr import bernstein
from heatlib.bsqr.compiled import RANGES, SKEWS, STEPS, run

SLOPE_SD = 5.0  #: K per K: prior on the regional level of a slope
BLOCK = 100  #: sweeps that are held in memory at once


@cache
def _standard_quantiles(tau: tuple[float, ...]) -> NDArray:
    """Skew-normal quantiles with mean 0 and variance 1, a row for each skewness in SKEWS."""
    mean = np.cbrt(2 * SKEWS / (4 - np.pi))
    delta = np.sqrt(np.pi / 2) * mean / np.sqrt(1 + mean**2)
    law = stats.skewnorm((delta / np.sqrt(1 - delta**2))[:, None])
    return (law.ppf(np.array(tau)) - law.mean()) / law.std()


class Centring:
    """The prior mean of the intercept's increments: a ridge fit to a skew-normal (mean, log sd, skewness)."""

    def __init__(self, tau: NDArray) -> None:
        self.table = _standard_quantiles(tuple(tau))
        ridge = np.vstack([bernstein.increment_basis(tau), np.eye(bernstein.TERMS)])
        self.first = np.linalg.pinv(ridge[:, :1])[0]  # the first increment is free in sign, so it is profiled out
        self.rest = ridge[:, 1:]
        self.system = self.rest - np.outer(ridge[:, 0], self.first @ self.rest)
        fitted = ridge[: len(tau)]
        self.normal_equations = ridge.T @ ridge, fitted.sum(axis=0), self.table @ fitted

    def __call__(self, omega: NDArray) -> NDArray:
        node, part = divmod((omega[2] - SKEWS[0]) / (SKEWS[1] - SKEWS[0]), 1)
        shape = (1 - part) * self.table[int(node)] + part * self.table[int(node) + 1]
        target = np.concatenate([omega[0] + np.exp(omega[1]) * shape, np.zeros(bernstein.TERMS)])
        rest = optimize.nnls(self.system, target)[0]
        return np.concatenate([[self.first @ (target - self.rest @ rest)], rest])


def _split(covariance: NDArray, p: int) -> tuple[list[NDArray], NDArray, NDArray, NDArray]:
    """The shared shapes, each site's multiple of them, and the gain and root that draw the shared part's noise."""
    k = covariance.shape[1] // p
    pooled = (covariance / np.trace(covariance, axis1=1, axis2=2)[:, None, None]).mean(axis=0)
    shapes = [pooled[j * k : (j + 1) * k, j * k : (j + 1) * k] for j in range(p)]
    block = linalg.block_diag(*shapes)
    noise = 0.999 * np.array([linalg.eigvalsh(site, block)[0] for site in covariance])
    shared = noise[:, None, None] * block
    gain = np.linalg.solve(covariance, shared).transpose(0, 2, 1)
    return shapes, noise, gain, np.linalg.cholesky(shared - gain @ shared)


class Sampler:
    """What all chains of one fit share.

    It takes the first stage's estimates ``beta`` (site, coef, level) for centred covariates, their error ``covariance``
    (site, coef x level, coef x level), the levels ``tau``, the ``distance`` (site, site) in km, and the prior sd of a
    slope's regional level in K per K. A ``slope_sd`` of 0 centres the slopes on zero.
    """

    def __init__(self, beta: NDArray, covariance: NDArray, tau: NDArray, distance: NDArray, slope_sd: float) -> None:
        n, basis = len(beta), bernstein.increment_basis(tau)
        shapes, noise, gain, root = _split(covariance, beta.shape[1])
        whiten = np.linalg.inv(np.linalg.cholesky(shapes))
        u, gains, vt = np.linalg.svd(whiten @ basis, full_matrices=False)
        sd, self.diameter = np.sqrt(noise), max(distance.max(), 1.0)  # a lone site has no use for a range
        values, vectors = np.empty((len(RANGES), n)), np.empty((len(RANGES), n, n), np.float32)
        for node, length in enumerate(RANGES * self.diameter):
            values[node], vectors[node] = np.linalg.eigh(np.exp(-distance / length) / np.outer(sd, sd))
        self.centring, self.line = Centring(tau), np.polyfit(special.ndtri(tau), beta[:, 0].mean(axis=0), 1)
        self.beta, self.to_means = beta.transpose(1, 2, 0).astype(float, order="C"), gains[..., None] * vt
        remainder = np.concatenate([gain, root], axis=2, dtype=np.float32).transpose(1, 2, 0)
        ones = np.array([(1 / sd) @ matrix for matrix in vectors])
        fixed = self.beta, basis, sd, remainder, u.mT @ whiten, gains, vt.mT, self.to_means, values.clip(1e-12)
        self.model = (*map(np.ascontiguousarray, fixed), vectors, ones, self.centring.normal_equations, float(slope_sd))

    def blocks(self, sweeps: int, seed: list[int]) -> Iterator[tuple[NDArray, NDArray]]:
        """Run one chain, in blocks of ``BLOCK`` sweeps, after a warm-up of a quarter as many.

        A block has the increments (sweep, site, coef, term), and the hyperparameters (sweep, 2 coefs + 3): each
        coefficient's sd, each one's range in km, and the skew-normal's mean, sd and skewness.
        """
        rng, (p, levels, n) = np.random.default_rng(seed), self.beta.shape
        omega = np.array([self.line[1], np.log(self.line[0]), 0.0]) + rng.normal(0, 0.1, 3)
        means = np.zeros((p, bernstein.TERMS))
        means[0] = self.centring(omega)
        jacobian = np.array([self.centring(omega + step) - means[0] for step in 0.01 * np.eye(3)]) / 0.01
        scales = rng.normal(-1, 1, p), rng.integers(12, 40, p)
        state = self.beta.copy(), means, *scales, omega, jacobian @ self.to_means[0].T
        for start in range(-BLOCK * math.ceil(max(sweeps // 4, 100) / BLOCK), sweeps, BLOCK):
            size = min(BLOCK, sweeps - start)
            noise: list = [rng.standard_normal((size, p, rows, n), np.float32) for rows in (bernstein.TERMS, levels)]
            noise += [rng.standard_normal((size, p + 1, STEPS, 3)), rng.random((size, p + 1, STEPS, 3))]
            increments, hyper = np.empty_like(noise[0]), np.empty((size, 2 * p + 3))
            run(self.model, state, tuple(noise), increments, hyper)
            if start >= 0:
                hyper[:, :p], hyper[:, -2] = np.exp(hyper[:, :p] / 2), np.exp(hyper[:, -2])
                hyper[:, p:-3] = RANGES[hyper[:, p:-3].astype(int)] * self.diameter
                yield increments.transpose(0, 3, 1, 2), hyper


def chain(
    beta: NDArray, covariance: NDArray, tau: NDArray, distance: NDArray, slope_sd: float, sweeps: int, seed: list[int]
) -> tuple[NDArray, NDArray]:
    """One whole chain of the :class:`Sampler` with these arguments: its blocks, joined."""
    increments, hyper = zip(*Sampler(beta, covariance, tau, distance, slope_sd).blocks(sweeps, seed), strict=True)
    return np.concatenate(increments), np.concatenate(hyper)
