"""The first stage: exact quantile regression at each site, with its sandwich covariance across levels."""

from collections.abc import Sequence

import numba
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from heatlib.base import kernels
from heatlib.base.errors import InputError
from heatlib.record import design

#: Every 5%. Further out a quantile curve bends more sharply than a rising polynomial of 15 terms can follow.
LEVELS = tuple(k / 20 for k in range(1, 20))


@numba.njit(**kernels.EXACT)
def _simplex(
    x: NDArray, count: NDArray, c: NDArray, tau: float, beta: NDArray, below: NDArray, pinned: NDArray
) -> bool:
    """Walk the edges of the pinball loss from ``beta``; leave in ``pinned`` the years whose points the optimum meets.

    Row t of ``x`` holds year t's ``count[t]`` values, sorted and free of ties. As covariates are constant within a
    year, the number of values ``below`` the plane is all that the walk needs to know of that year. The loops are plain
    because numba compiles those fastest.
    """
    years, p = c.shape
    inverse, gradient = np.empty((p, p)), np.empty(p)  # column j of inverse moves the plane at pinned[j] only
    for i in range(p):
        for j in range(p):
            inverse[i, j] = i == j
    speed, height, ahead = np.empty(years), np.empty(years), np.empty(years)
    for step in range(100 * years):
        for j in range(p):
            gradient[j] = 0.0
            for t in range(years):
                gradient[j] += c[t, j] * (below[t] - tau * count[t])
        edge, sign, slope = -1, 0.0, -1e-9
        for j in range(p):
            up = _along(gradient, inverse, j)
            if step < p:  # the first steps pin one point each
                if j == step:
                    edge, sign, slope = j, (-1.0 if up > 0 else 1.0), -abs(up)
            elif min(up + 1, -up) < slope:
                edge, sign, slope = j, (1.0 if up + 1 < -up else -1.0), min(up + 1, -up)
        if edge < 0:
            return True
        if step >= p and sign > 0:
            below[pinned[edge]] += 1
        for t in range(years):
            speed[t], height[t] = 0.0, 0.0
            for j in range(p):
                speed[t] += sign * c[t, j] * inverse[j, edge]
                height[t] += c[t, j] * beta[j]
            ahead[t] = _next_crossing(x[t], count[t], below[t], height[t], speed[t])
        while True:
            t, least = 0, np.inf
            for year in range(years):
                if ahead[year] < least:
                    t, least = year, ahead[year]
            slope += abs(speed[t])
            if speed[t] < 0:
                below[t] -= 1
            if slope >= 0:
                break
            if speed[t] > 0:
                below[t] += 1
            ahead[t] = _next_crossing(x[t], count[t], below[t], height[t], speed[t])
        pinned[edge], pivot = t, _along(c[t], inverse, edge)
        for i in range(p):
            beta[i] += sign * ahead[t] * inverse[i, edge]
            inverse[i, edge] /= pivot
        for j in range(p):
            share = _along(c[t], inverse, j) * (j != edge)
            for i in range(p):
                inverse[i, j] -= share * inverse[i, edge]
    return False


@numba.njit(**kernels.EXACT)
def _along(row: NDArray, matrix: NDArray, column: int) -> float:
    total = 0.0
    for i in range(len(row)):
        total += row[i] * matrix[i, column]
    return total


@numba.njit(**kernels.EXACT, inline="always")
def _next_crossing(x: NDArray, count: int, below: int, height: float, speed: float) -> float:
    if speed > 1e-11 and below < count:
        return (x[below] - height) / speed
    if speed < -1e-11 and below > 0:
        return (x[below - 1] - height) / speed
    return np.inf


def solve(values: NDArray, c: NDArray, levels: NDArray) -> NDArray:
    """Exact coefficients (coef, level), in K and K per unit of the covariate, for one site.

    Its ``values`` (year, day) are in K, with NaN in gaps. The design ``c`` (year, coef) has the intercept first.
    """
    x, count = np.sort(values.astype(float), axis=1), np.isfinite(values).sum(axis=1)
    # A shift far below any thermometer's resolution breaks ties; the answer is read off the unshifted values.
    untied = x + 1e-10 * (np.arange(x.shape[1]) + np.random.default_rng(0).random(x.shape))
    root = np.sqrt(count)
    start = np.linalg.lstsq(c * root[:, None], np.nansum(x, axis=1) / np.maximum(root, 1))[0]
    offsets = np.nanquantile(x - (c @ start)[:, None], levels)
    result = np.empty((c.shape[1], len(levels)))
    for k, tau in enumerate(levels):
        beta, years = start + offsets[k] * np.eye(len(start))[0], np.full(len(start), -1)
        below = (untied < (c @ beta)[:, None]).sum(axis=1)
        if not _simplex(untied, count, c, tau, beta, below, years):
            raise RuntimeError("Quantile regression did not converge.")
        result[:, k] = np.linalg.solve(c[years], x[years, below[years]])
    return result


@numba.njit(**kernels.EXACT)
def _tally(values: NDArray, fitted: NDArray, levels: NDArray, width: NDArray) -> tuple[NDArray, NDArray]:
    """Each year's score and the Epanechnikov kernel sum of all residuals at zero, by level."""
    score, kernel = np.zeros(fitted.shape), np.zeros(len(levels))
    for t in range(len(values)):
        for x in values[t]:
            if not np.isnan(x):
                for k in range(len(levels)):
                    residual = x - fitted[t, k]
                    score[t, k] += levels[k] - (residual < -1e-9) - 0.5 * (abs(residual) <= 1e-9)
                    kernel[k] += 0.75 * max(1 - (residual / width[k]) ** 2, 0.0) / width[k]
    return score, kernel


def _bandwidth(levels: NDArray, n: int) -> NDArray:
    """The Hall-Sheather bandwidth, in standard deviations."""
    z = special.ndtri(levels)
    h = (1.96**2 * 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1) / n) ** (1 / 3)
    h = np.minimum(h, 0.9 * np.minimum(levels, 1 - levels))
    return special.ndtri(levels + h) - special.ndtri(levels - h)


def fit(anomaly: xr.DataArray, covariates: xr.DataArray, levels: Sequence[float] = LEVELS) -> xr.Dataset:
    r"""Regress each site's quantiles on yearly covariates. Missing days are left out.

    The covariance is that for independent days,
    :math:`(\tau_k \wedge \tau_l - \tau_k \tau_l)\,(C^\top C)^{-1} / (f_k f_l)` with a row of :math:`C` for each
    day. :func:`heatlib.bsqr.calibrate` allows for dependence, by resampling the years' influences.

    Args:
        anomaly: The record (year, day, site), in K. A year may occur more than once.
        covariates: The warming (year) in K, or several series (year, covariate).
        levels: Rising levels, strictly between 0 and 1.

    Returns:
        ``beta`` (site, coef, tau) in K and K per K, its ``covariance`` (site, coef, tau, coef2, tau2), each year's
        ``influence`` on it (site, year, coef, tau), and the ``design`` (year, coef).
    """
    tau, matrix = np.asarray(levels, dtype=float), design.aligned(anomaly, covariates)
    if not ((tau > 0) & (tau < 1)).all() or (np.diff(tau) <= 0).any():
        raise InputError(f"levels is {levels}. Give rising values strictly between 0 and 1.")
    c, bridge = np.ascontiguousarray(matrix.values), np.minimum.outer(tau, tau) - np.outer(tau, tau)
    beta, covariance, influence = [], [], []
    for site, values in enumerate(np.ascontiguousarray(anomaly.transpose("site", "year", "day").values, dtype=float)):
        count = np.isfinite(values).sum(axis=1)
        if np.linalg.matrix_rank(c[count > 0]) < c.shape[1] or not np.nanstd(values) > 0:
            raise InputError(f"Site number {site} is constant or has too few years for a slope. Leave it out.")
        beta.append(solve(values, c, tau))
        fitted = c @ beta[-1]
        width = _bandwidth(tau, count.sum()) * np.nanstd(values - fitted.mean(axis=1, keepdims=True))
        score, kernel = _tally(values, fitted, tau, width)
        sparsity, inverse = count.sum() / kernel, np.linalg.inv(c.T * count @ c)
        covariance.append(np.einsum("ij,kl->ikjl", inverse, bridge * np.outer(sparsity, sparsity)))
        influence.append((c @ inverse)[:, :, None] * (score * sparsity)[:, None])
    units = {"units": "K for the intercept, K per unit of the covariate for a slope"}
    return xr.Dataset(
        {
            "beta": (("site", "coef", "tau"), np.array(beta), units),
            "covariance": (("site", "coef", "tau", "coef2", "tau2"), np.array(covariance)),
            "influence": (("site", "year", "coef", "tau"), np.array(influence, dtype=np.float32), units),
            "design": matrix,
        },
        coords={**anomaly["site"].reset_coords(drop=True).coords, "tau": tau},
    )
