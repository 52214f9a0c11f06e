r"""Bayesian spatial quantile regression (Reich, Fuentes and Dunson): the bulk of the distribution.

.. math:: q(\tau \mid c, s) = \sum_j c_j \sum_m B_m(\tau)\, \alpha_{jm}(s)

The increments of :math:`\alpha` in :math:`m` have Gaussian-process priors, and the first-stage estimates are the
data. Each posterior draw is projected onto the set of curves that do not cross.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from heatlib.base import arrays, diagnostics, parallel
from heatlib.base.effort import EFFORTS, Effort
from heatlib.base.errors import InputError
from heatlib.bsqr import bernstein, gibbs
from heatlib.record import design

TRACED = (0.05, 0.5, 0.95)  #: the levels whose chains are kept for diagnostics
_DIMS = ("draw", "site", "coef", "term")


def _chains(
    first: xr.Dataset, xy: NDArray, slope_sd: float, effort: Effort, seed: int, repeat: int, workers: int | None
) -> xr.Dataset:
    """Sample with centred covariates, and return to intercepts at covariates of zero."""
    shift = design.centring(first["design"])
    beta = shift @ first["beta"].values
    covariance = np.einsum("ai,sikjl,bj->sakbl", shift, first["covariance"].values, shift, optimize=True)
    flat = covariance.reshape(len(beta), beta[0].size, -1)
    back, traced = np.linalg.inv(shift).astype(np.float32), bernstein.increment_basis(TRACED).astype(np.float32)
    kept, (n, p, _) = design.thin(effort.gibbs, -(-effort.draws // effort.chains)), beta.shape
    draws = np.empty((effort.chains, len(kept), n, p, bernstein.TERMS), np.float32)
    trace = np.empty((effort.chains, effort.gibbs, n, p, len(TRACED)), np.float32)
    hyper = np.empty((effort.chains, effort.gibbs, 2 * p + 3))

    def advance(chain: int, start: int) -> None:
        increments, hyper[chain, start : start + gibbs.BLOCK] = next(chains[chain])
        curves = np.tensordot(traced @ increments.transpose(0, 2, 3, 1), back, (1, 1))
        trace[chain, start : start + gibbs.BLOCK] = curves.transpose(0, 2, 3, 1)
        inside = (start <= kept) & (kept < start + gibbs.BLOCK)
        draws[chain, inside] = back @ increments[kept[inside] - start]

    with parallel.threads(workers) as pool:
        sampler = gibbs.Sampler(beta, flat, first["tau"].values, arrays.distances(xy), slope_sd)
        chains = [sampler.blocks(effort.gibbs, [seed, chain, repeat]) for chain in range(effort.chains)]
        for start in parallel.progress(range(0, effort.gibbs, gibbs.BLOCK), "Quantile chains"):
            list(pool.map(advance, range(effort.chains), [start] * effort.chains))
    return xr.Dataset(
        {
            "increments": (_DIMS, np.concatenate(draws)[: effort.draws]),
            "trace": (("chain", "sweep", "site", "coef", "level"), trace),
            "hyper": (("chain", "sweep", "hyperparameter"), hyper),
        }
    )


def _site_terms(first: xr.Dataset, hyper: xr.DataArray) -> tuple[NDArray, NDArray]:
    """Each site's precision for its increments, and the map from its first-stage estimates to them."""
    n, p, k = first["beta"].shape
    basis = np.kron(np.eye(p), bernstein.increment_basis(first["tau"].values))
    weighted = np.linalg.solve(first["covariance"].values.reshape(n, p * k, -1), basis).transpose(0, 2, 1)
    shift, sd = design.centring(first["design"]), hyper.median(["chain", "sweep"]).values[:p]
    precision = weighted @ basis + np.kron(shift.T / sd**2 @ shift, np.eye(bernstein.TERMS))
    prior = np.kron(shift.T / sd**2 @ shift, np.diag([1.0] + [0.0] * (bernstein.TERMS - 1)))
    return precision, np.linalg.solve(precision - prior, weighted)  # a curve's level is resampled unshrunk


def _coefficients(increments: NDArray, precision: NDArray, limits: NDArray) -> NDArray:
    alpha = np.empty(increments.shape, np.float32)
    with parallel.one_thread():
        for site, matrix in enumerate(precision):
            alpha[:, site] = bernstein.uncross(increments[:, site], matrix, limits).cumsum(axis=-1)
    return alpha


def fit(
    first: xr.Dataset,
    xy_km: ArrayLike,
    max_warming: float | None = 4.0,
    uncertainty: str = "calibrated",
    effort: Effort = EFFORTS["standard"],
    seed: int = 1,
    workers: int | None = None,
) -> xr.Dataset:
    """Sample the spatial stage from the result of :func:`heatlib.bsqr.quantreg.fit`.

    Curves do not cross for covariates between 0 and any value in the record, nor for the first covariate up to
    ``max_warming``.

    Args:
        first: The first stage.
        xy_km: East and north (site, 2), in km.
        max_warming: In K; None for no more than the record's.
        uncertainty: With ``"paper"`` the slopes' prior is centred on zero, and otherwise on a free regional level.
        effort: The numbers of chains, of their sweeps, and of draws to keep. Chains that have not converged are run
            again, and the runs are joined and thinned.
        seed: Fixes the draws.
        workers: How many chains run at once; None for all cores.

    Returns:
        Draws of ``alpha`` (draw, site, coef, term) in K and K per K, their mean ``estimate``, and the chains ``trace``
        and ``hyper`` (chain, sweep, ...).
    """
    if first.sizes["tau"] < bernstein.TERMS:
        raise InputError(f"The first stage has {first.sizes['tau']} levels. Fit at least {bernstein.TERMS}.")
    values = first["design"].values[:, 1:]
    limits = np.column_stack([values.min(axis=0).clip(max=0), values.max(axis=0).clip(min=0)])
    limits[0, 1] = max(limits[0, 1], max_warming or 0)
    slope_sd = 0.0 if uncertainty == "paper" else gibbs.SLOPE_SD

    def run(repeat: int) -> xr.Dataset:
        return _chains(first, arrays.coordinates(xy_km), slope_sd, effort, seed, repeat, workers)

    runs = diagnostics.until_converged(run, effort.repeats, ["trace", "hyper"])
    chains = diagnostics.joined([one[["trace", "hyper"]] for one in runs])
    increments = np.concatenate([one["increments"].values for one in runs])[:: len(runs)]
    names = [f"{kind} {coef}" for kind in ("sd", "range") for coef in first["coef"].values]
    result = xr.Dataset(
        {
            "increments": (_DIMS, increments, {"long_name": "draws before the non-crossing projection"}),
            "trace": chains["trace"],
            "hyper": chains["hyper"],
            "limits": (("covariate", "bound"), limits),
        },
        coords={
            "site": first["site"],
            "coef": first["coef"],
            "level": list(TRACED),
            "hyperparameter": [*names, "base mean", "base sd", "base skewness"],
        },
    )
    alpha = _coefficients(increments, _site_terms(first, result["hyper"])[0], limits)
    result["alpha"] = (_DIMS, alpha, first["beta"].attrs)
    result["estimate"] = (_DIMS[1:], alpha.mean(axis=0, dtype=float), first["beta"].attrs)
    return result


def calibrate(posterior: xr.Dataset, first: xr.Dataset, multipliers: xr.DataArray) -> xr.Dataset:
    """Widen the draws by the error that comes from having these years and not others.

    Each draw moves as the first stage would if every year's weight changed by its multiplier. All sites and all
    days of a year move together, so their dependence is carried over without being modelled.

    Args:
        posterior: From :func:`fit`.
        first: The first stage that was fitted.
        multipliers: From :func:`heatlib.record.design.year_multipliers` (draw, year).

    Returns:
        The widened ``alpha`` (draw, site, coef, term) in K and K per K, with the same ``estimate``.
    """
    precision, gain = _site_terms(first, posterior["hyper"])
    influence = first["influence"].values.reshape(first.sizes["site"], first.sizes["year"], -1)
    shifts = multipliers.transpose("draw", "year").values @ (influence @ gain.transpose(0, 2, 1))
    increments = posterior["increments"].values + shifts.transpose(1, 0, 2).reshape(posterior["increments"].shape)
    alpha = _coefficients(increments, precision, posterior["limits"].values)
    return posterior[["estimate", "limits"]].assign(alpha=(_DIMS, alpha, posterior["alpha"].attrs))


def coefficients(alpha: xr.DataArray, tau: Sequence[float]) -> xr.DataArray:
    """The intercept in K and the slopes in K per K (..., coef, tau) of the quantiles at levels ``tau``, from 0 to 1.

    ``alpha`` holds the Bernstein coefficients (..., coef, term).
    """
    basis = xr.DataArray(bernstein.basis(tau), dims=("tau", "term"), coords={"tau": list(tau)})
    return xr.dot(alpha, basis, dim="term")


def _scores(anomaly: xr.DataArray, alpha: xr.DataArray, covariates: xr.DataArray | float) -> xr.DataArray:
    curves = design.predict(alpha, covariates)
    outer = [dim for dim in curves.dims if dim != "term"]
    xr.align(anomaly, curves, join="exact")
    x = anomaly.broadcast_like(curves.isel(term=0)).transpose(*outer, ...)
    flat = curves.transpose(*outer, "term").values.reshape(-1, bernstein.TERMS)
    score = x.copy(data=bernstein.invert(flat, x.values.reshape(len(flat), -1)).reshape(x.shape))
    return score.transpose(..., *anomaly.dims).drop_attrs(deep=False).assign_attrs(units="1")


def to_uniform(anomaly: xr.DataArray, alpha: xr.DataArray, covariates: xr.DataArray) -> xr.DataArray:
    r""":math:`\hat U = \hat q^{-1}(X \mid c, s)` for a record: increasing in the anomaly, strictly inside (0, 1).

    Past the fitted levels each tail is normal in shape, with one width factor that is fitted to the whole record.

    Args:
        anomaly: The record (year, day, site), in K.
        alpha: Bernstein coefficients (site, coef, term).
        covariates: The warming (year) in K, or several series (year, covariate).

    Returns:
        Levels (year, day, site), missing where the record is.
    """
    score = _scores(anomaly, alpha, covariates)
    return score.copy(data=bernstein.level(bernstein.restretch(score.values))).rename("uniform")


def exceedance(threshold: xr.DataArray, alpha: xr.DataArray, covariates: xr.DataArray | float) -> xr.DataArray:
    """The chance that a day exceeds each site's threshold.

    Args:
        threshold: Anomalies (site), in K.
        alpha: Bernstein coefficients (..., site, coef, term).
        covariates: A warming in K, an array of them, or several covariates along ``covariate``.

    Returns:
        Probabilities by site, and by any further dimension of the arguments.
    """
    score = _scores(threshold, alpha, covariates)
    return score.copy(data=bernstein.level(-score.values)).rename("exceedance")
