r"""The tail: a nonstationary GEV for seasonal maxima, with an ICAR field on every coefficient.

.. math:: M_{s,t} \sim \mathrm{GEV}(c_t^\top \mu_s,\ \exp(c_t^\top \sigma_s),\ \xi_s)
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg

from heatlib.base import diagnostics, parallel
from heatlib.base.effort import EFFORTS, Effort
from heatlib.base.errors import InputError
from heatlib.gev import likelihood
from heatlib.record import design

_PILOT_SCALES = (0.25, 0.06, 0.025)  # of the location, log scale and shape; they only guide the sampler
_MOST_LEVERAGE = 0.5  # so an influence at most doubles; a linear step would overshoot beyond that
PARAMETERS = ("mu", "log_sigma", "xi")


def laplacian(adjacency: xr.DataArray) -> NDArray:
    """The ICAR precision (site, site): the numbers of neighbours on the diagonal, minus the adjacency."""
    a = adjacency.values.astype(float)
    return np.diag(a.sum(axis=1)) - a


def _centred(maxima: xr.DataArray, covariates: xr.DataArray) -> tuple[NDArray, NDArray, NDArray]:
    """The maxima, the centred design, and the map from centred coefficients to intercepts at zero."""
    matrix = design.aligned(maxima, covariates)
    back = np.linalg.inv(design.centring(matrix))
    return maxima.transpose("year", "site").values.astype(float), matrix.values @ back, linalg.block_diag(back, back, 1)


def named(theta: NDArray, dims: tuple[str, ...], suffix: str = "") -> dict[str, tuple]:
    """Coefficients (..., coefficient) as the variables of a Dataset."""
    p = theta.shape[-1] // 2
    return {
        "mu" + suffix: ((*dims, "coef"), theta[..., :p], {"units": "K; slopes per unit of the covariate"}),
        "log_sigma" + suffix: ((*dims, "coef"), theta[..., p:-1], {"units": "log K; slopes per unit of the covariate"}),
        "xi" + suffix: (dims, theta[..., -1], {"units": "1"}),
    }


def stacked(fit: xr.Dataset, suffix: str = "") -> NDArray:
    """The inverse of :func:`named`."""
    mu, log_sigma, xi = (fit[name + suffix].values for name in PARAMETERS)
    return np.concatenate([mu, log_sigma, xi[..., None]], axis=-1, dtype=float)


def prepare(
    maxima: xr.DataArray,
    covariates: xr.DataArray,
    adjacency: xr.DataArray,
    max_warming: float = 4.0,
    uncertainty: str = "calibrated",
) -> dict[str, NDArray]:
    """The arrays from which a model is built. The arguments are those of :func:`fit`.

    Returns:
        ``maxima`` (year, site) in K, filled in where ``present`` is 0, with their ``mean`` and ``sd``; the ``design``
        (year, coef) of ones and centred covariates; the neighbour graph's eigenvectors as ``patterns`` (site, pattern),
        and the roots of its eigenvalues as ``roughness``; a ``pilot`` estimate of the patterns' weights (pattern,
        coefficient), with its ``information``; and for ``uncertainty="paper"``, the sd of the paper's priors.
    """
    x, c, _ = _centred(maxima, covariates)
    p, graph = c.shape[1], laplacian(adjacency)
    if (np.isfinite(x).sum(axis=0) < 2 * p + 1).any():
        raise InputError("A site has almost no season complete enough for a maximum. Leave it out, or change years.")
    values, vectors = np.linalg.eigh(graph)
    patterns = vectors * (values > 1e-9)  # without the flat ones, departures sum to zero in each connected part
    pilot = likelihood.mode(x, c, graph, np.repeat(_PILOT_SCALES, [p, p, 1]))
    scores, information = likelihood.derivatives(x, c, pilot)
    typical = np.median(np.diagonal(information, axis1=1, axis2=2), axis=0)
    data = {
        "maxima": np.where(np.isnan(x), c @ pilot[:, :p].T, x),
        "present": np.isfinite(x),
        "design": c,
        "mean": np.nanmean(x),
        "sd": np.nanstd(x),
        "patterns": patterns,
        "roughness": np.sqrt(np.where(values > 1e-9, values, 1)),
        "pilot": patterns.T @ (pilot + scores.sum(axis=0) / typical),
        "information": typical * (values > 1e-9)[:, None],
    }
    if uncertainty == "paper":
        raw = design.matrix(covariates).values[:, 1:]
        span = np.array([max(max_warming, raw[:, 0].max()), *raw[:, 1:].max(axis=0)]) - raw.min(axis=0)
        data |= {"paper_mu1": 2 / span, "paper_sigma1": 1 / span, "paper_xi": 0.1}
    return {name: np.array(value, float, order="C") for name, value in data.items()}


@parallel.steady
def fit(
    maxima: xr.DataArray,
    covariates: xr.DataArray,
    adjacency: xr.DataArray,
    max_warming: float = 4.0,
    uncertainty: str = "calibrated",
    effort: Effort = EFFORTS["standard"],
    seed: int = 1,
    workers: int | None = None,
    backend: Literal["numba", "pymc"] | None = None,
    build: Callable[[dict[str, NDArray]], Any] | None = None,
) -> xr.Dataset:
    """Sample the posterior with NUTS, for any number of covariates.

    Args:
        maxima: Seasonal maxima (year, site), in K. Missing ones are left out, and a year may occur more than once.
        covariates: The warming (year) in K, or several series (year, covariate).
        adjacency: Which sites are neighbours (site, site).
        max_warming: The highest warming of interest, in K. Only the paper's priors use it.
        uncertainty: With ``"paper"`` the priors are the paper's, whose slopes are per span of the covariate: from
            its least value to ``max_warming``.
        effort: The numbers of chains, of their steps, and of draws to keep. Chains that have not converged are run
            again, and the runs are joined and thinned.
        seed: Fixes the draws.
        workers: How many chains run at once; None for all cores.
        backend: Accepted and not used: PyMC's model is always the one that is sampled.
        build: Makes the ``pm.Model`` from the arrays of :func:`prepare`, in place of
            :func:`heatlib.gev.model.build`. It needs the coefficients for the centred design as ``theta`` (site,
            coefficient), and an observed variable or a potential named ``likelihood`` whose first axis is the years.

    Returns:
        Draws of ``mu`` (K) and ``log_sigma`` (draw, site, coef) and of ``xi`` (draw, site); their chains as
        ``*_trace`` (chain, sweep, ...); the chains of the fields' ``scale``; each year's ``influence`` (year, site,
        coefficient); the number of ``steps``, and of ``divergences`` among them; and whether the likelihood is the
        ``plain`` GEV's.
    """
    if backend not in (None, "numba", "pymc"):
        raise InputError(f"backend is {backend!r}. Give 'numba' or 'pymc', or leave it out.")
    from heatlib.gev import model, sampler  # PyMC and nutpie take seconds to import

    data = prepare(maxima, covariates, adjacency, max_warming, uncertainty)
    x, c, back = _centred(maxima, covariates)
    built, dims = (build or model.build)(data), ("chain", "sweep", "site")
    cores = min(parallel.count(workers), effort.chains)

    def run(repeat: int) -> xr.Dataset:
        for _ in parallel.progress([repeat], "GEV chains"):
            sampled = sampler.sample(built, data, effort, seed + (repeat << 32), cores)
        chains = xr.Dataset(named(sampled.posterior["theta"].values @ back.T, dims, "_trace"))
        chains["by_season"] = ("chain", "sweep", "year"), sampled.posterior["by_season"].values
        chains["diverging"] = ("chain", "sweep"), sampled.sample_stats["diverging"].values
        if "scale" in sampled.posterior and sampled.posterior["scale"].shape[2:] == (len(back),):
            chains["scale"] = ("chain", "sweep", "field"), sampled.posterior["scale"].values
        return chains

    runs = diagnostics.until_converged(run, effort.repeats, [f"{name}_trace" for name in PARAMETERS])
    every, thinned = xr.concat(runs, "sweep"), diagnostics.joined(runs)
    flat, by_season = np.concatenate(stacked(every, "_trace")), np.concatenate(every["by_season"].values)
    influence = np.tensordot(by_season - by_season.mean(axis=0), flat, (0, 0)) / len(flat)
    gaps = by_season[:20] - [likelihood.terms(x, c, one).sum(axis=1) for one in flat[:20] @ np.linalg.inv(back).T]
    coefs = design.matrix(covariates)["coef"].values
    result = xr.Dataset(
        {
            **named(flat[design.thin(len(flat), effort.draws)].astype(np.float32), ("draw", "site")),
            **named(stacked(thinned, "_trace").astype(np.float32), dims, "_trace"),
            "influence": (("year", "site", "coefficient"), influence - influence.mean(axis=0)),
            "divergences": int(every["diverging"].sum()),
            "steps": len(flat),
            "plain": np.median(abs(gaps - np.median(gaps, axis=0)).max(axis=1)) < 1e-4,
        },
        coords={"site": maxima["site"].values, "coef": coefs},
    )
    if "scale" in thinned:
        result["field"] = [*(f"{name} {coef}" for name in PARAMETERS[:2] for coef in coefs), "xi"]
        result["scale"] = thinned["scale"]
    return result


def _left_out_influence(posterior: xr.Dataset, maxima: xr.DataArray, covariates: xr.DataArray) -> NDArray:
    r"""Each year's influence (year, site, coefficient), allowing for the fit having bent towards that year.

    Without year :math:`t`, the regional coefficients would move by :math:`(I - \Sigma H_t)^{-1} \psi_t`, where
    :math:`\Sigma` is their posterior covariance and :math:`H_t` that year's information (Mancl and DeRouen 2001). For a
    straight line, :math:`\Sigma H_t` is the usual leverage. For the shape it is far larger in the hottest years.
    """
    influence = posterior["influence"].values
    if not posterior.get("plain", False):  # the information of an edited likelihood is not known
        return influence
    matrix, draws = design.aligned(maxima, covariates), stacked(posterior)
    information = likelihood.information_by_year(
        maxima.transpose("year", "site").values.astype(float), matrix.values, draws.mean(axis=0)
    )
    variances, axes = np.linalg.eigh(np.cov(draws.mean(axis=1).T))
    root = axes * np.sqrt(variances.clip(1e-12))
    leverages, directions = np.linalg.eigh(root.T @ information @ root)
    growth = 1 / (1 - leverages.clip(max=_MOST_LEVERAGE))
    without_year = root @ (directions * growth[:, None]) @ directions.mT @ np.linalg.inv(root)

    regional = influence.mean(axis=1)
    grown = np.einsum("tij,tj->ti", without_year, regional)
    grown *= 1 - design.leverage(matrix)[:, None]  # the multipliers allow for this much already
    return influence + (grown - regional)[:, None]


@parallel.steady
def calibrate(
    posterior: xr.Dataset,
    maxima: xr.DataArray,
    covariates: xr.DataArray,
    adjacency: xr.DataArray,
    multipliers: xr.DataArray,
) -> xr.Dataset:
    r"""Widen the draws by the error that comes from having these years and not others.

    If year :math:`t` counted :math:`1 + e_t` times, the posterior mean would move by :math:`e_t \psi_t`. The influence
    :math:`\psi_t` is the posterior covariance of the coefficients with that year's log likelihood (the infinitesimal
    jackknife), so it holds for any model that was sampled. Each draw moves by :math:`\sum_t e_t \psi_t`. A fit bends
    towards its hottest years, which hides their influence on the scale and the shape, so that is allowed for first.

    The posterior's own spread holds part of that error already, and at a lone site all of it. So the spread of the
    regional means is first narrowed by as much as is added, though never to less than nothing.

    Args:
        posterior: From :func:`fit`.
        maxima: The seasonal maxima (year, site) that were fitted, in K.
        covariates: Those that were fitted.
        adjacency: Accepted and not used.
        multipliers: The :math:`e_t` (draw, year), from :func:`heatlib.record.design.year_multipliers`.

    Returns:
        Draws of ``mu`` (K) and ``log_sigma`` (draw, site, coef), and of ``xi`` (draw, site).
    """
    if "influence" not in posterior or not posterior.sizes["year"] == maxima.sizes["year"] == multipliers.sizes["year"]:
        raise InputError("The posterior lacks the influences of these years. Give the whole result of gev.fit on them.")
    draws, weights = stacked(posterior), multipliers.transpose("draw", "year").values
    shifts = np.tensordot(weights - weights.mean(axis=0), _left_out_influence(posterior, maxima, covariates), 1)
    own, added = (draws - draws.mean(axis=0)).mean(axis=1), shifts.mean(axis=1)
    share, axes = linalg.eigh(added.T @ added, added.T @ added + own.T @ own + 1e-9 * np.eye(own.shape[1]))
    kept = np.sqrt(1 - share.clip(0, 0.5) / (1 - share.clip(0, 0.5)))
    draws += shifts - (own @ (axes * (1 - kept)) @ np.linalg.inv(axes))[:, None]
    return xr.Dataset(named(draws.astype(np.float32), ("draw", "site")), posterior[["mu"]].coords)


def parameters(fit: xr.Dataset, covariates: xr.DataArray | float) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Location, scale and shape at given covariates.

    Args:
        fit: ``mu``, ``log_sigma`` and ``xi``, as draws or their mean.
        covariates: A warming in K, an array of them, or several covariates along ``covariate``.

    Returns:
        Location and scale in K, with the dimensions of both arguments but ``coef``; and the shape.
    """
    sigma = xr.apply_ufunc(np.exp, design.predict(fit["log_sigma"], covariates))
    return design.predict(fit["mu"], covariates), sigma, fit["xi"]


def residuals(maxima: xr.DataArray, fit: xr.Dataset, covariates: xr.DataArray) -> xr.DataArray:
    """The maxima on the standard Gumbel scale.

    Args:
        maxima: Seasonal maxima (year, site), in K.
        fit: ``mu``, ``log_sigma`` and ``xi``, as draws or their mean.
        covariates: The warming (year) in K, or several series (year, covariate).

    Returns:
        Residuals (year, site), and by draw if the fit is.
    """
    return xr.apply_ufunc(likelihood.gumbel, maxima, *parameters(fit, covariates)).rename("residual")


def predictive_qq(maxima: xr.DataArray, fit: xr.Dataset, covariates: xr.DataArray, seed: int = 1) -> xr.Dataset:
    """Pooled residual quantiles at the posterior mean, against those of records replicated from the draws.

    ``replicated`` has independent sites, as in the paper. ``resampled`` draws whole years of the observed
    residuals instead, and shows how much the observed curve itself could vary when sites move together.

    Args:
        maxima: Seasonal maxima (year, site), in K.
        fit: Draws, from :func:`fit` or :func:`calibrate`.
        covariates: The warming (year) in K, or several series (year, covariate).
        seed: Fixes the copies.

    Returns:
        ``observed`` (gumbel), ``replicated`` and ``resampled`` (copy, gumbel), along the Gumbel law's own quantiles.
    """
    rng, mean = np.random.default_rng(seed), fit[list(PARAMETERS)].mean("draw")
    observed = residuals(maxima, mean, covariates).transpose("year", "site")
    count = int(observed.count())
    least, most = likelihood.quantile(np.array([1, count]) / (count + 1), 0, 1, 0)
    theory = np.linspace(least, most, 120)
    levels = np.exp(-np.exp(-theory))
    replicated, resampled = [], []
    for draw in design.thin(fit.sizes["draw"], min(fit.sizes["draw"], 200)):
        u = observed.copy(data=rng.random(observed.shape)).where(observed.notnull())
        copy = xr.apply_ufunc(likelihood.quantile, u, *parameters(fit.isel(draw=draw), covariates))
        replicated.append(np.nanquantile(residuals(copy, mean, covariates), levels, method="weibull"))
        years = rng.integers(len(observed), size=len(observed))
        resampled.append(np.nanquantile(observed.values[years], levels, method="weibull"))
    return xr.Dataset(
        {
            "observed": ("gumbel", np.nanquantile(observed, levels, method="weibull")),
            "replicated": (("copy", "gumbel"), np.array(replicated)),
            "resampled": (("copy", "gumbel"), np.array(resampled)),
        },
        coords={"gumbel": theory},
    )
