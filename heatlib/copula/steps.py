"""The step of chapter 4, for all worlds at once."""

import xarray as xr

from heatlib.base.job import Job
from heatlib.copula import ranking, summaries
from heatlib.record import anomalies, worlds


def sampled(field: xr.DataArray, data: xr.Dataset, job: Job) -> xr.DataArray:
    """Keep the sites from which the dependence is estimated. Beyond a few dozen, more sites add cost and little else.

    Args:
        field: Anything with a dimension ``site``.
    """
    return field.isel(site=summaries.sample(data["xy"], job.study.summary_sites))


def on_ranks(job: Job) -> bool:
    """Whether a study's summaries are those of ranks, which are free of the margins' errors on the hottest days.

    Returns:
        True, unless its ``method`` is the paper's.
    """
    return bool(job.study.method != "paper")


def summarise(uniform: xr.DataArray, data: xr.Dataset, job: Job) -> xr.Dataset:
    """Measure how hot days cluster.

    Args:
        uniform: Levels (world, year, day, site) from chapter 2.

    Returns:
        The result of :func:`heatlib.copula.summaries.summarise`, by ``world``. This is ``copula.nc``.
    """
    xy, parts = sampled(data["xy"], data, job), worlds.split(sampled(uniform, data, job))
    if on_ranks(job):
        parts = {world: anomalies.ranks(u, offset=ranking.OFFSET) for world, u in parts.items()}
    return worlds.join({world: summaries.summarise(u, xy) for world, u in parts.items()})
