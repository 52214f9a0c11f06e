"""Simulation banks: parameters, each with the summaries of one record simulated from them."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from heatlib import copula
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.copula import ranking, summaries
from heatlib.nbe.prior import Prior
from heatlib.record import sites

SHARD = 250  #: the most records simulated, and cached, together


def _shard(
    source: Prior | NDArray, xy: NDArray, years: int, days: int, gaps: NDArray | None, ranks: bool, seed: tuple,
    records: range,
) -> xr.Dataset:  # fmt: skip
    """Each record has its own random stream, so it is the same whatever shard or worker it falls to.

    Its summaries lie in one row, since a file with a variable for each takes as long to store as to simulate.
    """
    layout, rows, values, levels = summaries.Layout(xy), [], [], np.array(summaries.ALL_LEVELS)
    for index, record in enumerate(records):
        rng = copula.generator(*seed, record)
        rows.append(source.sample(rng) if isinstance(source, Prior) else source[index])
        params = copula.Dependence(*rows[-1])
        field = copula.Simulator(params, xy, days).latent(years, rng)
        if gaps is not None:
            field.ravel()[gaps] = np.nan
        if ranks:
            found = layout.summarise(ranking.ranked(field), levels, np.asarray)
        else:
            to_uniform = partial(copula.uniform, delta=params.delta)
            found = layout.summarise(field, copula.latent_level(levels, params.delta), to_uniform)
        values.append(found)
    return xr.Dataset({"parameters": (("record", "parameter"), rows), "summaries": (("record", "value"), values)})


def simulate_bank(
    xy_km: ArrayLike,
    size: int,
    years: int = 171,
    days: int = 92,
    seed: int = 1,
    workers: int | None = None,
    *,
    prior: Prior | copula.Dependence | xr.DataArray | None = None,
    missing: xr.DataArray | None = None,
    ranks: bool = False,
    stream: int = 0,
    scheduler: str | None = None,
    cache: Any = None,
) -> xr.Dataset:
    """Draw ``size`` parameter sets from the prior, and summarise a record simulated from each.

    Args:
        xy_km: Positions (site, 2), east and north in km. Of more than 150 sites, a fixed sample is used.
        size: The number of records.
        years: Seasons in a record.
        days: Days in a season.
        seed: Of every draw.
        workers: Local processes; None is all cores.
        prior: The paper's by default. It may also be one :class:`~heatlib.copula.Dependence` for all records, or a
            table (record, parameter).
        missing: Flags (year, day, site) for the values to blank in every record.
        ranks: Whether to summarise each site's ranks and not its true levels. Do as with the observed record.
        stream: Banks of one seed and different streams are independent.
        scheduler: The address of a Dask scheduler.
        cache: A :class:`~heatlib.base.cache.Cache` that keeps finished parts.

    Returns:
        ``parameters`` (record, parameter), and each summary of :func:`heatlib.copula.summaries.summarise` by record.

    >>> bank = simulate_bank([[0, 0], [80, 0], [0, 125]], 2, years=5, workers=1)
    >>> bank.sizes["record"]
    2
    """
    copula.check_counts(size=size, years=years, days=days)
    xy, gaps = copula.coordinates(xy_km), None
    sites.check_not_too_many(len(xy))
    used = summaries.sample(xy)
    if missing is not None:
        flags = summaries.site_major(missing)
        if flags.shape != (len(xy), years, days):
            raise InputError(f"missing has (site, year, day) = {flags.shape}. Give {(len(xy), years, days)}.")
        gaps = np.flatnonzero(flags[used]) if flags[used].any() else None
    xy = xy[used]
    source: Any = Prior() if prior is None else prior.to_xarray() if isinstance(prior, copula.Dependence) else prior
    if isinstance(source, xr.DataArray):
        ordered = copula.complete(source).transpose(..., "parameter")
        source = np.broadcast_to(ordered.values, (size, len(copula.PARAMETERS)))
    step = min(SHARD, int(3 * size**0.5))  # each costs a file, and the last leaves other workers idle
    shards = [range(start, min(start + step, size)) for start in range(0, size, step)]
    tasks = [
        (source if isinstance(source, Prior) else source[shard], xy, years, days, gaps, ranks, (seed, stream), shard)
        for shard in shards
    ]
    parts = parallel.map(_shard, tasks, workers=workers, scheduler=scheduler, cache=cache, label="Simulating records")
    rows, values = (np.concatenate([part[name].values for part in parts]) for name in ("parameters", "summaries"))
    bank = summaries.Layout(xy).unpack(values).assign(parameters=(("record", "parameter"), rows))
    return bank.assign_coords(parameter=list(copula.PARAMETERS))
