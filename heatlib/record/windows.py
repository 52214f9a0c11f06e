"""Windows: runs of days, measured by the region's mean temperature in °C.

A window needs no threshold, so it describes heat that the definition of a regional heatwave misses or cuts up.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib.record import anomalies, events

LENGTHS = (1, 3, 5, 7, 14, 30)  #: in days
HOT = 0.9  #: named days must be hotter than this share of the record's, in °C or for the time of year


def temperature(anomaly: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """The region's mean (..., day) in °C, from observed anomalies (..., day, site) in K; NaN on unknown days.

    A site without a value is taken to be as far above its own normal as the others are above theirs. So the mean does
    not rise when a cool station is missing.
    """
    return events.regional_mean(anomaly, data["weight"]) + data["climatology"].weighted(data["weight"]).mean("site")


def _running_sums(values: NDArray, days: int) -> NDArray:
    return np.lib.stride_tricks.sliding_window_view(values, days, axis=-1).sum(axis=-1, dtype=float)


def means(series: xr.DataArray, days: int) -> xr.DataArray:
    """The mean of the window that ends on each day. A tenth of it may be unknown, but not its first or last day.

    >>> means(xr.DataArray([1, 2, 6, np.nan, 5], dims="day"), 2).values.tolist()
    [nan, 1.5, 4.0, nan, nan]
    """
    values = np.moveaxis(series.values, series.get_axis_num("day"), -1)
    known, result = np.isfinite(values), np.full(values.shape, np.nan)
    if days <= values.shape[-1]:
        count = _running_sums(known, days)
        ends_known = known[..., days - 1 :] & known[..., : count.shape[-1]]
        usable = ends_known & (count >= days - int(anomalies.MAX_MISSING * days))
        mean = _running_sums(np.where(known, values, 0), days) / count.clip(1)
        result[..., days - 1 :] = np.where(usable, mean, np.nan)
    return series.copy(data=np.moveaxis(result, -1, series.get_axis_num("day")))


def index(series: xr.DataArray, days: int) -> xr.DataArray:
    """Each season's hottest window of so many `days`; NaN where over a tenth of the season is unknown.

    >>> index(xr.DataArray([[1, 2, 6, 3]], dims=("year", "day")), 2).values.tolist()
    [4.5]
    """
    return means(series, days).max("day").where(series.isnull().mean("day") <= anomalies.MAX_MISSING)


def _smooth(by_day: xr.DataArray, degree: int) -> xr.DataArray:
    x, known = np.arange(len(by_day)), by_day.notnull().values
    return by_day.copy(data=np.polynomial.Legendre.fit(x[known], by_day.values[known], degree)(x))


def _at_warming(data: xr.Dataset, warming: float) -> tuple[xr.DataArray, xr.DataArray]:
    """The fitted seasons' regional temperature and adjusted anomaly (year, day), moved to one warming in K."""
    one = data.sel(world="factual", drop=True).isel(year=data["in_fit"].values)
    anomaly = events.regional_mean(one["adjusted"], one["weight"])
    known = anomaly.notnull().any("day").values
    slope = np.polyfit(one["gmst"].values[known], anomaly.mean("day").values[known], 1)[0]
    shift = slope * (warming - one["gmst"])
    return temperature(one["anomaly"], one) + shift, anomaly + shift


def normals(data: xr.Dataset, seasonal_cycle: bool = True) -> xr.DataArray:
    """The normals (day) in °C that turn the regional mean of *simulated* anomalies into temperatures, in any climate.

    The baseline's daily means will not do. Each is a mean of a few noisy values, and the anomalies to which the model
    was fitted hold that noise already. This is the smooth course of the season over all fitted years (a polynomial
    with two degrees for each month), less the part of it that the model's anomalies have if `seasonal_cycle` is set.
    """
    celsius, anomaly = (series.mean("year") for series in _at_warming(data, 0))
    months = int(np.clip(round(data.sizes["day"] / 30), 2, 12))  # the degree of the model's cycle
    normal = _smooth(celsius, 2 * months) - _smooth(anomaly, months * seasonal_cycle)
    return normal.rename("normal").assign_attrs(units="degC")


def hottest(season: xr.DataArray, first: int, last: int, lengths: Sequence[int] = LENGTHS) -> pd.DataFrame:
    """The hottest window of each length in a `season` (day) in °C that holds the positions `first` to `last`.

    A length for which gaps leave no window gets no row. ``at_least`` says that unknown days may hide a hotter one.
    """
    rows, dates = [], season["date"].values
    for days in lengths:
        ends = np.arange(max(last, days - 1), min(first + days, len(dates)))
        if len(ends) and np.isfinite(found := means(season, days).values[ends]).any():
            end = ends[np.nanargmax(found)]
            rows.append((days, dates[end - days + 1], dates[end], np.nanmax(found), np.isnan(found).any()))
    return pd.DataFrame(rows, columns=["days", "start", "end", "temperature", "at_least"])


@dataclass(frozen=True)
class Stretch:
    """The map between a real window and a simulated one that is as rare, both in °C.

    The noise of the baseline's means makes the model's anomalies a little wider than the weather is: by 1 to 2% for a
    baseline of 30 years. A window's distance from the mean of its climate is stretched by as much.
    """

    centre: float
    factor: float

    def to_model(self, celsius: float) -> float:
        """What a simulated window must reach. It is rounded, since the last bits depend on the order of the sums."""
        return round(self.centre + (celsius - self.centre) * self.factor, 6)

    def to_celsius(self, simulated: NDArray) -> NDArray:
        """The inverse of :meth:`to_model`."""
        return self.centre + (simulated - self.centre) / self.factor


def stretches(
    data: xr.Dataset, lengths: Iterable[int], warming: float, seasonal_cycle: bool = True
) -> dict[int, Stretch]:
    """The :class:`Stretch` for windows of each of some `lengths` in days, at a `warming` in K."""
    celsius, anomaly = _at_warming(data, warming)
    normal, found = normals(data, seasonal_cycle), {}
    for days in lengths:
        in_model = float(means(anomaly, days).std())
        in_record = float(means(celsius - normal, days).std())
        found[days] = Stretch(centre=float(means(normal, days).max() + anomaly.mean()), factor=in_model / in_record)
    return found


def levels(table: pd.DataFrame, data: xr.Dataset, warming: float, seasonal_cycle: bool = True) -> list[float]:
    """What a simulated window must reach, in °C, to be as rare as each one of :func:`hottest`, at a `warming` in K."""
    stretch = stretches(data, set(table["days"]), warming, seasonal_cycle)
    return [stretch[days].to_model(celsius) for days, celsius in zip(table["days"], table["temperature"], strict=True)]
