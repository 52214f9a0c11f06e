"""The step of chapter 4, for all worlds at once."""

import xarray as xr

from heatlib.base.job import Job
from heatlib.copula import ranking, summaries
from heatlib.record import anomalies, worlds


def sampled(field: xr.DataArray, data: xr.Dataset, job: Job) -> xr.DataArray:
    """Keep the sites from which the dependence is estimated. Beyond a few dozen, more add cost and little else."""
    return field.isel(site=summaries.sample(data["xy"], job.study.summary_sites))


def on_ranks(job: Job) -> bool:
    """Whether a study's summaries are those of ranks, which are free of the margins' errors on the hottest days."""
    return bool(job.study.method != "paper")


def summarise(uniform: xr.DataArray, data: xr.Dataset, job: Job) -> xr.Dataset:
    """The summaries in ``copula.nc``, by ``world``, from chapter 2's levels (world, year, day, site)."""
    xy, parts = sampled(data["xy"], data, job), worlds.split(sampled(uniform, data, job))
    if on_ranks(job):
        parts = {world: anomalies.ranks(u, offset=ranking.OFFSET) for world, u in parts.items()}
    return worlds.join({world: summaries.summarise(u, xy) for world, u in parts.items()})
