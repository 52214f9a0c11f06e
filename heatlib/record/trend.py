"""How fast the region has warmed beside the globe, and whether that can be believed."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import stats

from heatlib.record import anomalies

#: In K per K. The hottest days of western Europe warm by about 3, which is among the fastest that are known.
STEEPEST = 4.0


@dataclass(frozen=True)
class Slope:
    """A least-squares slope on global warming with its 95% interval, in K per K."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Trend:
    """The slopes of the region's factual seasons that are fitted."""

    hottest: Slope  #: of the sites' hottest day of the season in °C
    mean: Slope  #: of all days

    @property
    def steepest(self) -> float:
        """The slope that is further from zero."""
        return max(np.nan_to_num([self.hottest.estimate, self.mean.estimate]), key=abs)

    @property
    def doubt(self) -> str:
        """A warning if the trend is steeper than a real climate's is likely to be; otherwise empty."""
        if abs(self.steepest) <= STEEPEST:
            return ""
        return (
            f"The record changes by {self.steepest:.1f} K per K of global warming. Over {STEEPEST:g} is seldom real, "
            "and every ratio rests on this trend. Look for a change of stations or of method, compare with another "
            "data set or with the daily minima, and check that `gmst` is in K. A short record can do this by chance."
        )


def _slope(by_site: xr.DataArray, seasons: xr.Dataset) -> Slope:
    """One slope for all sites, each with a level of its own, so that a site which starts late makes no trend.

    Each year gives one point: the mean of its sites' values and of their warming, both less the site's own mean.
    """
    warming = seasons["gmst"].where(by_site.notnull())
    y = (by_site - by_site.mean("year")).weighted(seasons["weight"]).mean("site").values
    x = (warming - warming.mean("year")).weighted(seasons["weight"]).mean("site").values
    known = np.isfinite(y)
    if known.sum() < 3 or np.ptp(x[known]) < 1e-9:
        return Slope(np.nan, np.nan, np.nan)
    line = stats.linregress(x[known], y[known])
    half = stats.t.ppf(0.975, known.sum() - 2) * line.stderr
    return Slope(line.slope, line.slope - half, line.slope + half)


def of(data: xr.Dataset) -> Trend:
    """Regress the region's temperatures on global warming. ``data`` is the result of chapter 1."""
    seasons = data.sel(world="factual")
    if "in_fit" in seasons:
        seasons = seasons.isel(year=seasons["in_fit"].values)
    normal = seasons.get("climatology", 0)  # results of format 1 hold anomalies alone
    maxima = anomalies.seasonal_maxima(seasons["anomaly"] + normal)
    means = seasons["anomaly"].mean("day").where(maxima.notnull())
    return Trend(hottest=_slope(maxima, seasons), mean=_slope(means, seasons))
