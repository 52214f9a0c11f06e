"""The GEV in NumPy: its distribution, and the likelihood's derivatives and mode, which guide the sampler.

Maxima ``x``, the location ``mu`` and the scale ``sigma`` are in K. A record's ``maxima`` are (year, site), NaN where
missing, and its design ``c`` is (year, coef). Coefficients ``theta`` are (site, 2p + 1): p for the location, p for the
log scale, then the shape.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

#: Below this value of 1 + xi z, its logarithm goes on as a straight line. A sampler that runs into the sharp upper
#: bound diverges; this slope turns it back. The probability affected is BRINK ** (1 / |xi|), or 2e-7 at xi = -0.3.
#: The density is that of the bent residual, so it integrates to one and no chain can gain by passing the bound.
BRINK = 0.01
_STEP = 1e-4  # of the numerical derivatives


def gumbel(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    r"""The residual :math:`\log(1 + \xi (x - \mu)/\sigma) / \xi`, which is standard Gumbel; safe at a shape of 0."""
    z, xi = (np.asarray(x) - np.asarray(mu)) / np.asarray(sigma), np.where(np.abs(xi) < 1e-12, 1e-12, xi)
    inside = np.maximum(xi * z, BRINK - 1)
    return (np.log1p(inside) + (xi * z - inside) / BRINK) / xi


def logpdf(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    """The log density, per K. A negative ``xi`` bounds the upper tail, as in the paper and unlike SciPy."""
    v = gumbel(x, mu, sigma, xi).clip(-50)
    return -np.log(sigma) - np.maximum(np.asarray(xi) * v, np.log(BRINK)) - v - np.exp(-v)


def quantile(p: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    """The inverse of the distribution function.

    >>> float(quantile(np.exp(-1), 3.0, 2.0, -0.2))
    3.0
    """
    v = -np.log(-np.log(p))
    return np.asarray(mu) + np.asarray(sigma) * v * special.exprel(np.asarray(xi) * v)


def terms(maxima: NDArray, c: NDArray, theta: NDArray, nudge: NDArray | tuple = (0, 0, 0)) -> NDArray:
    """The log likelihood (year, site), with a ``nudge`` added to the location, the log scale and the shape."""
    p = c.shape[1]
    mu, log_sigma = c @ theta[:, :p].T + nudge[0], c @ theta[:, p:-1].T + nudge[1]
    return np.where(np.isnan(maxima), 0, logpdf(maxima, mu, np.exp(log_sigma), theta[:, -1] + nudge[2]))


def _slopes(maxima: NDArray, c: NDArray, theta: NDArray, at: NDArray) -> NDArray:
    """The derivatives (3, year, site) of the log likelihood in the location, log scale and shape, at a nudge."""
    rises = [terms(maxima, c, theta, at + step) - terms(maxima, c, theta, at - step) for step in _STEP * np.eye(3)]
    return np.array(rises) / (2 * _STEP)


def _curvatures(maxima: NDArray, c: NDArray, theta: NDArray) -> NDArray:
    """The negated second derivatives (3, 3, year, site) in the same three."""
    falls = [_slopes(maxima, c, theta, -step) - _slopes(maxima, c, theta, step) for step in _STEP * np.eye(3)]
    return np.array(falls) / (2 * _STEP)


def _chain(c: NDArray) -> NDArray:
    """The derivatives (year, 3, coefficient) of those three in the coefficients."""
    return np.array([linalg.block_diag(row, row, 1) for row in c])


def information_by_year(maxima: NDArray, c: NDArray, theta: NDArray) -> NDArray:
    """Each year's observed information (year, coefficient, coefficient) on a move that all sites make together."""
    chain = _chain(c)
    return np.einsum("tai,abt,tbj->tij", chain, _curvatures(maxima, c, theta).sum(axis=3), chain)


def derivatives(maxima: NDArray, c: NDArray, theta: NDArray) -> tuple[NDArray, NDArray]:
    """Scores (year, site, coefficient) and each site's observed information, made positive definite."""
    curvature, chain = _curvatures(maxima, c, theta), _chain(c)
    values, vectors = np.linalg.eigh(np.einsum("tai,abts,tbj->sij", chain, curvature, chain, optimize=True))
    information = (vectors * np.abs(values).clip(1e-3)[:, None]) @ vectors.transpose(0, 2, 1)
    return np.einsum("ats,tai->tsi", _slopes(maxima, c, theta, np.zeros(3)), chain), information


def mode(maxima: NDArray, c: NDArray, laplacian: NDArray, scales: NDArray) -> NDArray:
    """The posterior mode at fixed ICAR ``scales`` (coefficient), by damped Newton steps. ``c`` is centred."""
    p = c.shape[1]
    theta = np.zeros((maxima.shape[1], 2 * p + 1))
    sigma = np.nanstd(maxima) * np.sqrt(6) / np.pi
    theta[:, 0], theta[:, p] = np.nanmean(maxima) - np.euler_gamma * sigma, np.log(sigma)

    def objective(at: NDArray) -> float:
        return terms(maxima, c, at).sum() - 0.5 * (at * (laplacian @ at) / scales**2).sum()

    prior = sparse.kron(sparse.csr_array(laplacian), np.diag(scales**-2.0))
    for _ in range(100):
        scores, information = derivatives(maxima, c, theta)
        slope = scores.sum(axis=0).ravel() - prior @ theta.ravel()
        step = splu(sparse.csc_matrix(sparse.block_diag(information) + prior)).solve(slope).reshape(theta.shape)
        step, current = step / max(1, np.abs(step[:, p:]).max()), objective(theta)
        while np.abs(step).max() > 1e-7 and not (
            objective(theta + step) >= current and (theta + step)[:, -1].min() > -0.9
        ):
            step /= 2
        theta += step
        if np.abs(step).max() < 1e-5:
            break
    return theta
