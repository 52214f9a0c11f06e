"""The steps of chapter 3, each for all worlds at once."""

from functools import partial

import numpy as np
import xarray as xr

from heatlib.base import diagnostics
from heatlib.base.job import Job, Result
from heatlib.gev import fitting
from heatlib.record import anomalies, design, sites, worlds
from heatlib.record import steps as record


def maxima(data: xr.Dataset) -> xr.Dataset:
    """The hottest day of each season in the fit: ``maxima`` (world, year, site) and ``gmst`` (world, year), in K."""
    used = record.in_fit(data)
    return xr.Dataset({"maxima": anomalies.seasonal_maxima(used["adjusted"]), "gmst": used["gmst"]})


def sample(seasons: xr.Dataset, job: Job) -> xr.Dataset:
    """Draw from the posterior of the spatial GEV, given the ``seasons`` from :func:`maxima`.

    The job's ``build_gev`` makes the model; without one it is :func:`heatlib.gev.model.build`. It returns the result of
    :func:`heatlib.gev.fit`, by ``world``.
    """
    from heatlib.gev import model  # PyMC takes seconds to import

    study, fit = job.study, partial(job.cached(fitting.fit), build=job.build_gev or model.build)
    rest = sites.adjacency(seasons), study.max_warming, study.uncertainty, job.effort, study.seed, job.workers
    return worlds.join({w: fit(one["maxima"], one["gmst"], *rest) for w, one in worlds.split(seasons).items()})


def calibrate(posterior: xr.Dataset, data: xr.Dataset, job: Job) -> xr.Dataset:
    """Widen the draws of :func:`sample` by the error that comes from having these years and not others.

    It returns ``mu``, ``log_sigma`` and ``xi`` by (way, world, draw, site). The ``way`` is ``calibrated``, or ``paper``
    for the posterior's own draws.
    """
    wide, seasons, adjacency = {}, worlds.split(maxima(data)), sites.adjacency(data)
    for world, fit in worlds.split(posterior).items():
        one, weights = seasons[world], record.multipliers(data, world, job)
        draws = fitting.calibrate(fit, one["maxima"], one["gmst"], adjacency, weights)
        wide[world] = draws.assign(mu=design.shifted(draws["mu"], -record.baseline_error(data, world, job)))
    return worlds.join({"paper": posterior[list(fitting.PARAMETERS)], "calibrated": worlds.join(wide)}, "way")


def result(posterior: xr.Dataset, draws: xr.Dataset) -> Result:
    """Gather ``gev.nc`` from the results of :func:`sample` and :func:`calibrate`.

    It has the draws, their ``estimate``, and the chains' ``convergence``. The estimate's attribute ``covariance`` is
    the posterior's, of the regional means (world, coefficient, coefficient), flattened. :mod:`.attribution.refit` reads
    the priors from it. It is NaN if the likelihood is not the plain GEV's.
    """
    convergence = diagnostics.convergence(posterior[[f"{name}_trace" for name in fitting.PARAMETERS]])
    convergence["divergences"] = posterior["divergences"].sum()
    regional = fitting.stacked(posterior, "_trace").mean(axis=-2)
    covariance = np.ravel([np.cov(np.concatenate(chains).T) for chains in regional])
    estimate = posterior[list(fitting.PARAMETERS)].mean("draw")
    estimate.attrs = {"covariance": np.where(posterior["plain"].all(), covariance, np.nan)}
    return {"": draws, "estimate": estimate, "convergence": convergence}
