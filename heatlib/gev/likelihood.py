"""The GEV likelihood and its derivatives in NumPy, for the sampler's starting point and for calibration.

Coefficients are (site, 2p + 1): p for the location, p for the log scale, then the shape.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

#: Below this value of 1 + xi z, its logarithm goes on as a straight line, so that a sampler that strays past the
#: upper end point is pushed back. The probability affected is BRINK ** (1 / |xi|), or 1e-10 at xi = -0.4.
BRINK = 1e-4
SHAPE_LIMIT = 0.4  #: the regional shape lies within this of zero


def gumbel(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    r"""The residual :math:`\log(1 + \xi (x - \mu)/\sigma) / \xi`, which is standard Gumbel; safe at :math:`\xi = 0`.

    Args:
        x: Maxima, in K.
        mu: The location, in K.
        sigma: The scale, in K.
    """
    z, xi = (np.asarray(x) - np.asarray(mu)) / np.asarray(sigma), np.where(np.abs(xi) < 1e-12, 1e-12, xi)
    inside = np.maximum(xi * z, BRINK - 1)
    return (np.log1p(inside) + (xi * z - inside) / BRINK) / xi


def logpdf(x: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    """The log density. A negative ``xi`` bounds the upper tail, as in the paper and unlike SciPy.

    Args:
        x: Maxima, in K.
        mu: The location, in K.
        sigma: The scale, in K.

    Returns:
        The log of the density per K, in the shape to which the arguments broadcast.
    """
    v = gumbel(x, mu, sigma, xi)
    return -np.log(sigma) - (1 + np.asarray(xi)) * v - np.exp(np.minimum(-v, 50))


def quantile(p: ArrayLike, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> NDArray:
    """The inverse of the distribution function.

    Args:
        mu: The location, in K.
        sigma: The scale, in K.

    Returns:
        Quantiles in K, in the shape to which the arguments broadcast.

    >>> float(quantile(np.exp(-1), 3.0, 2.0, -0.2))
    3.0
    """
    v = -np.log(-np.log(p))
    return np.asarray(mu) + np.asarray(sigma) * v * special.exprel(np.asarray(xi) * v)


def _terms(maxima: NDArray, c: NDArray, theta: NDArray, nudge: NDArray | tuple = (0, 0, 0)) -> NDArray:
    p = c.shape[1]
    mu, log_sigma = c @ theta[:, :p].T + nudge[0], c @ theta[:, p:-1].T + nudge[1]
    return np.where(np.isnan(maxima), 0, logpdf(maxima, mu, np.exp(log_sigma), theta[:, -1] + nudge[2]))


def derivatives(maxima: NDArray, c: NDArray, theta: NDArray) -> tuple[NDArray, NDArray]:
    """Scores (year, site, coefficient) and each site's observed information, made positive definite.

    Args:
        maxima: Seasonal maxima (year, site) in K, NaN where missing.
        c: The design (year, coef).
        theta: The coefficients (site, coefficient).

    Returns:
        The scores, and the information (site, coefficient, coefficient).
    """
    h = 1e-4
    steps = h * np.eye(3)

    def slope(at: NDArray) -> NDArray:
        return np.array([_terms(maxima, c, theta, at + s) - _terms(maxima, c, theta, at - s) for s in steps]) / (2 * h)

    curvature = np.array([slope(-s) - slope(s) for s in steps]) / (2 * h)
    chain = np.array([linalg.block_diag(row, row, 1) for row in c])
    values, vectors = np.linalg.eigh(np.einsum("tai,abts,tbj->sij", chain, curvature, chain, optimize=True))
    information = (vectors * np.abs(values).clip(1e-3)[:, None]) @ vectors.transpose(0, 2, 1)
    return np.einsum("ats,tai->tsi", slope(np.zeros(3)), chain), information


def solve(information: NDArray, laplacian: NDArray, scales: NDArray, right: NDArray) -> NDArray:
    """Apply the inverse of the posterior precision, likelihood plus ICAR, to ``right`` (..., site, coefficient).

    Args:
        information: From :func:`derivatives`.
        laplacian: The ICAR precision (site, site).
        scales: Each field's scale (coefficient).

    Returns:
        The solutions, in the shape of ``right``.
    """
    precision = sparse.block_diag(information) + sparse.kron(sparse.csr_array(laplacian), np.diag(scales**-2.0))
    return splu(sparse.csc_matrix(precision)).solve(right.reshape(-1, precision.shape[0]).T).T.reshape(right.shape)


def mode(maxima: NDArray, c: NDArray, laplacian: NDArray, scales: NDArray) -> NDArray:
    """The posterior mode at fixed ICAR scales and flat global priors, by damped Newton steps. ``c`` is centred.

    Args:
        maxima: Seasonal maxima (year, site) in K, NaN where missing.
        c: The design (year, coef).
        laplacian: The ICAR precision (site, site).
        scales: Each field's scale (coefficient).

    Returns:
        The coefficients (site, coefficient).
    """
    p = c.shape[1]
    theta = np.zeros((maxima.shape[1], 2 * p + 1))
    sigma = np.nanstd(maxima) * np.sqrt(6) / np.pi
    theta[:, 0], theta[:, p] = np.nanmean(maxima) - np.euler_gamma * sigma, np.log(sigma)

    def objective(at: NDArray) -> float:
        return _terms(maxima, c, at).sum() - 0.5 * (at * (laplacian @ at) / scales**2).sum()

    for _ in range(100):
        scores, information = derivatives(maxima, c, theta)
        step = solve(information, laplacian, scales, scores.sum(axis=0) - laplacian @ theta / scales**2)
        step, current = step / max(1, np.abs(step[:, p:]).max()), objective(theta)
        while np.abs(step).max() > 1e-7 and not (
            objective(theta + step) >= current and (theta + step)[:, -1].min() > -0.9
        ):
            step /= 2
        theta += step
        if np.abs(step).max() < 1e-5:
            break
    return theta
