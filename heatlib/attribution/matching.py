r"""How rare a season's hottest day is, for each rarity of a day. This is what ties the daily tail to the GEV.

The copula and the seasonal cycle fix :math:`M(u) = P(\max_d U_d \le u)` at each site. The daily distribution
:math:`F = M^{-1}(G)` then has maxima that follow :math:`G`. :math:`M` is kept as the Gumbel variate
:math:`y = -\log(-\log M)` at fixed depths :math:`t = -\log(1 - u)`, and is linear in between.
"""

from dataclasses import replace

import numba
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from heatlib import copula
from heatlib.base import kernels
from heatlib.bsqr import cycle

_COUNTED = np.array([1.5, 2.3, 3.0, 3.7, 4.5, 5.5, 7.0, 8.5])
DEPTHS = np.array([*_COUNTED, 14.0, 40.0])
_SITES = 8  # simulated at once, without the correlation of their weather, which no single site feels
_LEAST_SLOPE = 0.1


@numba.njit(**kernels.EXACT)
def _count(season: NDArray, day: NDArray, value: NDArray, levels: NDArray) -> tuple[NDArray, NDArray]:
    """The days, and the seasons, above each of the rising ``levels`` (site, day, depth), as (site, depth)."""
    sites, _, depths = levels.shape
    days, seasons = np.zeros((sites, depths)), np.zeros((sites, depths))
    for i in range(sites):
        last = np.full(depths, -1)
        for j in range(len(value)):
            for k in range(depths):
                if value[j] <= levels[i, day[j], k]:
                    break
                days[i, k] += 1
                seasons[i, k] += last[k] != season[j]
                last[k] = season[j]
    return days, seasons


def gumbel(
    dependence: copula.Dependence,
    xy_km: ArrayLike,
    days: int = 92,
    seasonal: xr.DataArray | None = None,
    seasons: int = 40_000,
    seed: int = 1,
) -> xr.DataArray:
    """Find :math:`y(t)` by simulation. Past the last depth that is counted, spells go on shortening at half the rate.

    Args:
        dependence: The copula.
        xy_km: Positions (site, 2) in km.
        days: The length of the season.
        seasonal: Coefficients (site, moment, degree) from :func:`heatlib.bsqr.cycle.fit`, or None for no cycle.
        seasons: How many to simulate.
        seed: Of the simulation.

    Returns:
        :math:`y` at DEPTHS, by (site, depth) with a cycle and by (depth) without.
    """
    xy, scores = copula.coordinates(xy_km), -special.ndtri(np.exp(-_COUNTED))
    simulator = copula.Simulator(replace(dependence, nugget=1.0), xy[:: -(-len(xy) // _SITES)], days)
    own = np.broadcast_to(scores, (1, days, len(scores)))
    if seasonal is not None:
        own = np.apply_along_axis(lambda row: np.interp(scores, row, cycle.NODES), 2, cycle.table(seasonal, days))
    latent = copula.latent_level(special.ndtr(cycle.NODES), dependence.delta)
    chance = special.ndtr(-own)
    levels = np.interp(own, cycle.NODES, latent)
    rng, total, counts = copula.generator(seed, 9), 0, np.zeros((2, len(own), len(scores)))
    while total < seasons:
        field = simulator.latent(500, rng).reshape(-1, days)
        season, day = np.nonzero(field > levels[:, :, 0].min(axis=0))
        counts += _count(season, day, field[season, day], levels)
        total += len(field)
    hot_days, hot_seasons = counts.clip(0.5)
    # Spells per hot day: a ratio of two counts from the same seasons is far steadier than either.
    index = np.log(-np.log1p(-hot_seasons.clip(max=total - 0.5) / total) * total / hot_days)
    rate = (index[:, -1] - index[:, -3]) / (_COUNTED[-1] - _COUNTED[-3])
    far = np.minimum(index[:, -1] + rate.clip(0) * (DEPTHS[-2] - _COUNTED[-1]) / 2, np.maximum(index[:, -1], 0))
    y = -np.log(chance.sum(axis=1)) - index
    y = np.column_stack([y, (y[:, -1] + index[:, -1] - far)[:, None] + DEPTHS[-2:] - _COUNTED[-1]])
    result = xr.DataArray(rising(y), {"depth": DEPTHS}, ("site", "depth"), "gumbel")
    return result if seasonal is not None else result.isel(site=0)


def rising(y: NDArray) -> NDArray:
    """Make Gumbel variates (..., depth) rise where hardly any simulated season stays below the level."""
    floor = _LEAST_SLOPE * DEPTHS
    return np.minimum.accumulate((y - floor)[..., ::-1], axis=-1)[..., ::-1] + floor
