"""The steps of chapter 2, each for all worlds at once."""

import xarray as xr

from heatlib.base import diagnostics
from heatlib.base.job import Job, Result
from heatlib.bsqr import cycle, model, quantreg
from heatlib.record import design, worlds
from heatlib.record import steps as record


def first_stage(data: xr.Dataset, job: Job) -> xr.Dataset:
    """Regress each site's quantiles on warming: the result of :func:`heatlib.bsqr.quantreg.fit`, by ``world``."""
    fit, parts = job.cached(quantreg.fit), worlds.split(record.in_fit(data))
    return worlds.join({world: fit(one["adjusted"], one["gmst"]) for world, one in parts.items()})


def sample(first: xr.Dataset, data: xr.Dataset, job: Job) -> xr.Dataset:
    """Draw smooth curves that do not cross, from the spatial posterior given the :func:`first_stage`.

    It returns the result of :func:`heatlib.bsqr.fit`, by ``world``.
    """
    study, fit = job.study, job.cached(model.fit)
    highest = {"factual": study.max_warming, "counterfactual": None}  # the counterfactual is never warmed
    rest = study.uncertainty, job.effort, study.seed, job.workers
    return worlds.join({w: fit(one, data["xy"], highest[w], *rest) for w, one in worlds.split(first).items()})


def calibrate(posterior: xr.Dataset, first: xr.Dataset, data: xr.Dataset, job: Job) -> xr.DataArray:
    """Widen the draws of :func:`sample` by the error that comes from having these years and not others.

    ``first`` is from :func:`first_stage`. It returns Bernstein coefficients (way, world, draw, site, coef, term) in K
    and K per K. The ``way`` is ``calibrated``, or ``paper`` for the posterior's own draws.
    """
    wide = {}
    for world, fit in worlds.split(posterior).items():
        weights = record.multipliers(data, world, job)
        alpha = job.cached(model.calibrate)(fit, first.sel(world=world, drop=True), weights)["alpha"]
        wide[world] = design.shifted(alpha, -record.baseline_error(data, world, job))
    return worlds.join({"paper": posterior["alpha"], "calibrated": worlds.join(wide)}, "way")


def detrend(posterior: xr.Dataset, data: xr.Dataset) -> xr.DataArray:
    """Say how hot each day was for its site and its year's climate, by the ``posterior`` of :func:`sample`.

    It returns levels (world, year, day, site) among all days of the season, strictly between 0 and 1.
    """
    parts, alpha = worlds.split(record.in_fit(data)), worlds.split(posterior["estimate"])
    return worlds.join({w: model.to_uniform(one["adjusted"], alpha[w], one["gmst"]) for w, one in parts.items()})


def follow_season(pooled: xr.DataArray, data: xr.Dataset, job: Job) -> xr.Dataset:
    """Fit how the levels from :func:`detrend` change in centre, spread and skew through the season, and remove that.

    It returns ``uniform`` (world, year, day, site), the levels among days of the same date, and the coefficients of
    :func:`heatlib.bsqr.cycle.fit`. With ``seasonal_cycle: false`` there is only ``uniform``, which is ``pooled``.
    """
    if not job.study.seasonal_cycle:
        return pooled.to_dataset(name="uniform")
    parts, rows = {}, design.thin(job.effort.draws, job.effort.copulas)
    for world, u in worlds.split(pooled).items():
        fit = cycle.fit(u, record.multipliers(data, world, job)[rows]).rename(draw="cycle_draw")
        parts[world] = fit.assign(uniform=cycle.remove(u, fit["cycle"]))
    return worlds.join(parts)


def result(posterior: xr.Dataset, alpha: xr.DataArray, seasonal: xr.Dataset) -> Result:
    """Gather ``bsqr.nc`` from the results of :func:`sample`, :func:`calibrate` and :func:`follow_season`.

    It has the draws, their ``estimate`` and the seasonal part, and the chains' ``convergence``.
    """
    convergence = diagnostics.convergence(posterior[["trace", "hyper"]])
    return {"": seasonal.assign(alpha=alpha, estimate=posterior["estimate"]), "convergence": convergence}
