"""Quantile curves in the Bernstein basis: evaluating, inverting and keeping them from crossing."""

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, optimize, special

TERMS = 15
EDGE = 0.95  #: the outermost fitted level; past it, and below 1 - EDGE, a curve goes on with a normal tail
LEAST_INCREMENT = 1e-3  #: K; keeps every curve strictly increasing
_EDGE_SCORE, _QUARTILE_SCORE = special.ndtri([EDGE, 0.75])


def basis(tau: ArrayLike) -> NDArray:
    """The TERMS polynomials of degree TERMS - 1 at each level, as (..., term). They sum to one.

    >>> float(basis(0.3).sum().round(12))
    1.0
    """
    tau = np.asarray(tau, dtype=float)
    up, down = (np.polynomial.polynomial.polyvander(x.ravel(), TERMS - 1) for x in (tau, 1 - tau))
    return (special.comb(TERMS - 1, np.arange(TERMS)) * up * down[:, ::-1]).reshape(*tau.shape, TERMS)


def increment_basis(tau: ArrayLike) -> NDArray:
    """The basis (..., term) that acts on increments, whose running sums are the coefficients."""
    return basis(tau) @ np.tril(np.ones((TERMS, TERMS)))


def extended_basis(score: ArrayLike) -> NDArray:
    """The basis (..., term) at normal scores. Past the edge a curve is the line through its quartile and its edge."""
    score = np.asarray(score, dtype=float)
    inside = np.clip(score, -_EDGE_SCORE, _EDGE_SCORE)
    at_edge, at_quartile = basis(special.ndtr(inside)), basis(np.where(score > 0, 0.75, 0.25))
    return at_edge + (np.abs(score - inside) / (_EDGE_SCORE - _QUARTILE_SCORE))[..., None] * (at_edge - at_quartile)


_NODES = np.concatenate([[-1e6], np.linspace(-_EDGE_SCORE, _EDGE_SCORE, 401), [1e6]])
_AT_NODES = extended_basis(_NODES)


def invert(alpha: NDArray, x: NDArray) -> NDArray:
    """The normal scores at which rising curves ``alpha`` (curve, term) take the values ``x`` (curve, ...), all in K."""
    return np.array([np.interp(values, _AT_NODES @ a, _NODES) for a, values in zip(alpha, x, strict=True)])


def restretch(score: NDArray) -> NDArray:
    """Rescale each tail by one factor, so that a fifth of the scores past the edge lie past 0.99 (or 0.01)."""
    result = score.copy()
    for sign in (-1, 1):
        past = sign * score > _EDGE_SCORE
        if past.sum() >= 50:
            excess = sign * score[past] - _EDGE_SCORE
            result[past] = sign * (
                _EDGE_SCORE + excess * (special.ndtri(0.99) - _EDGE_SCORE) / np.quantile(excess, 0.8)
            )
    return result


def level(score: NDArray) -> NDArray:
    """Normal scores as levels. Scores past 5 are squeezed below 8, so that no level rounds to 0 or 1."""
    excess = np.maximum(np.abs(score) - 5, 0)
    return special.ndtr(score - np.sign(score) * (excess - 3 * excess / (excess + 3)))


def uncross(increments: NDArray, precision: NDArray, limits: NDArray) -> NDArray:
    """Move one site's draws (draw, coef, term), in K and K per unit of the covariate, so that no curves cross.

    Curves rise for all covariates within ``limits`` (covariate, 2) if the increments after the first are positive at
    each corner of that box. The move is the shortest by ``precision`` (coef x term, coef x term), so well-determined
    features move least. It is found through non-negative least squares (Lawson and Hanson).
    """
    corners = np.array([[1.0, *corner] for corner in itertools.product(*limits)])
    rows = np.kron(corners, np.eye(TERMS)[1:])
    root = linalg.solve_triangular(np.linalg.cholesky(precision).T, np.eye(len(precision)))
    flat = increments.reshape(len(increments), -1).astype(float)
    system, target = np.vstack([(rows @ root).T, np.zeros(len(rows))]), np.eye(len(root) + 1)[-1]
    shortfall = LEAST_INCREMENT - flat @ rows.T
    weights = np.zeros(shortfall.shape)
    for draw in np.flatnonzero((shortfall > 0).any(axis=1)):
        system[-1] = shortfall[draw]
        weights[draw] = optimize.nnls(system, target, maxiter=30 * len(rows))[0]
    flat += weights @ (root @ system[:-1]).T / (1 - (weights * shortfall).sum(axis=1, keepdims=True))
    return flat.reshape(increments.shape)
