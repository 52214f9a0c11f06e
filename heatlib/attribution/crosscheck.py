"""Two simpler answers to set beside the model's: the usual index method, and the observed seasons replayed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, stats

from heatlib import attribution, copula
from heatlib.attribution import heatwaves, margins
from heatlib.attribution.montecarlo import Region, Target
from heatlib.bsqr import cycle as seasonal
from heatlib.copula import summaries
from heatlib.gev import likelihood
from heatlib.record import anomalies, events

_BOUNDS = [(None, None), (None, None), (-5, 5), (-0.4, 0.4)]


@dataclass(frozen=True)
class Index:
    """The highest ``days``-day mean of the region's mean anomaly in each season. It serves as a Target's function."""

    weights: xr.DataArray
    days: int = 3

    def daily(self, anomaly: xr.DataArray) -> xr.DataArray:
        """The running mean that ends on each day; missing where under half of the weight reports."""
        return events.regional_mean(anomaly, self.weights).rolling(day=self.days).mean()

    def __call__(self, anomaly: xr.DataArray) -> xr.DataArray:
        return anomalies.seasonal_maxima(self.daily(anomaly).isel(day=slice(self.days - 1, None)))


def _fit_shifting(x: NDArray, g: NDArray, start: NDArray) -> NDArray:
    step = 1e-6

    def cost_and_slope(theta: NDArray) -> tuple[float, NDArray]:
        location, slope, log_scale, shape = np.vstack([theta, theta + step * np.eye(4)]).T[..., None]
        costs = -likelihood.logpdf(x, location + slope * g, np.exp(log_scale), shape).mean(axis=1)
        return costs[0], (costs[1:] - costs[0]) / step

    return optimize.minimize(cost_and_slope, start, jac=True, method="SLSQP", bounds=_BOUNDS, tol=1e-9).x


def fit_index(index: xr.DataArray, gmst: xr.DataArray, resamples: int = 200, seed: int = 1) -> xr.DataArray:
    """Fit a GEV whose location shifts with GMST, by maximum likelihood.

    Args:
        index: One value a year, in K.
        gmst: The warming (year) in K.
        resamples: How often to resample the years.
        seed: Of the resamples.

    Returns:
        Coefficients (draw, coef). Draw 0 is the estimate.
    """
    known = np.isfinite(index.values)
    x, g, rng = index.values[known], gmst.values[known], copula.generator(seed, 8)
    slope, intercept = np.polyfit(g, x, 1)
    sd = np.std(x - slope * g)
    best = _fit_shifting(x, g, np.array([intercept - 0.4 * sd, slope, np.log(sd), -0.1]))
    picks = rng.integers(len(x), size=(resamples, len(x)))
    fits = [best, *(_fit_shifting(x[pick], g[pick], np.append(best[:3], best[3] / 2)) for pick in picks)]
    return xr.DataArray(np.array(fits), {"coef": ["location", "slope", "log_scale", "shape"]}, ("draw", "coef"))


def law(fit: xr.DataArray, warming: float) -> Any:
    """The index's distribution at a warming in K.

    Args:
        fit: From :func:`fit_index`, or one draw of it.
        warming: In K.

    Returns:
        SciPy's GEV, with a set of parameters for each draw.
    """
    location, slope, log_scale, shape = fit.values.T
    return stats.genextreme(-shape, location + slope * warming, np.exp(log_scale))


def index_method(factual: xr.DataArray, counterfactual: xr.DataArray, level: float, warming: float) -> pd.Series:
    """Attribute by the index alone.

    Args:
        factual: From :func:`fit_index`.
        counterfactual: The same for the other world, or the same fit again.
        level: Of the index, in K.
        warming: In K.

    Returns:
        The chances of reaching the level at that warming and at 0. Their ratio and both return periods have bounds.
    """
    p = law(factual, warming).sf(level)
    q = law(counterfactual, 0).sf(level)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = {"probability_ratio": p / q, "return_period": 1 / p, "return_period_counterfactual": 1 / q}
    row = {"p_factual": p[0], "p_counterfactual": q[0]}
    for name, draws in odds.items():
        defined = draws[1:][~np.isnan(draws[1:])]
        low, high = np.quantile(defined, [0.025, 0.975], method="nearest") if len(defined) else (np.nan, np.nan)
        row |= {name: draws[0], f"{name}_low": low, f"{name}_high": high}
    return pd.Series(row)


def replay(
    uniform: xr.DataArray,
    climates: xr.Dataset,
    region: Region,
    targets: Sequence[Target],
    cycle: xr.DataArray | None = None,
) -> xr.Dataset:
    """Give each observed season's ranks the margins of each climate, and count the seasons that meet each target.

    Args:
        uniform: The record's levels (year, day, site). No copula is used.
        climates: Margins by ``climate``.
        region: The sites and the definition of a heatwave.
        targets: What to count; they may have no function.
        cycle: The seasonal cycle (site, moment, degree) that was taken out of the levels, if any.

    Returns:
        The ``probability`` (climate, target). ``low`` and ``high`` are exact binomial bounds, which allow for the few
        seasons but not for the error of the margins.
    """
    rank = summaries.site_major(anomalies.ranks(uniform))
    rank = np.ascontiguousarray(rank[:, np.isfinite(rank).any(axis=(0, 2))])
    place = heatwaves.Placer(0, None if cycle is None else seasonal.table(cycle, region.days))
    placed, counts = place(-np.log1p(-np.nan_to_num(rank)).astype(np.float32)), []
    for table in margins.table(climates).transpose("climate", ...).values:
        field = np.where(np.isnan(rank), np.nan, heatwaves.look_up(placed, table[None]))
        found = region.find(field, region.limits[None], None, None, region.limits)
        counts.append([len(np.unique(found[target.met_by(found), 1])) for target in targets])
    k, n = np.array(counts), rank.shape[1]
    low, high = attribution.binomial_bounds(k, n)
    values = {"probability": k / n, "low": low, "high": high}
    return xr.Dataset({name: (("climate", "target"), v) for name, v in values.items()}, climates["climate"].coords)
