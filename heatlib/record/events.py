"""Heatwaves: the local and regional indicators, and the table of events.

A missing day breaks a site's run. The area in heatwave is a share of the sites that report on all days of the run.
When those hold less than half of the weight, the day is *unknown*: no heatwave is listed on it, and one that touches
it may have been longer.
"""

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.record import properties

PROPERTIES = {name: kind.unit for name, kind in properties.HEATWAVE.items()}
MIN_REPORTING = 0.5
TIE = 1e-9  #: rounding in a sum of weights must not decide whether 60 of 100 sites make 60%


def _all_of_last(flag: xr.DataArray, days: int) -> xr.DataArray:
    result = flag
    for back in range(1, days):
        result = result & flag.shift(day=back, fill_value=False)
    return result


def local_indicator(anomaly: xr.DataArray, threshold: xr.DataArray, min_days: int = 3) -> xr.DataArray:
    """True where the anomaly is ``>=`` the threshold on this day and the ``min_days - 1`` before it.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        threshold: In K, by (site) or (day, site).
        min_days: The fewest hot days in a row.

    Returns:
        Flags (year, day, site).
    """
    return _all_of_last(anomaly >= threshold, min_days).rename("local_heatwave")


def reporting(anomaly: xr.DataArray, weights: xr.DataArray, min_days: int = 3) -> xr.DataArray:
    """The weight of the sites that have a value on this day and the ``min_days - 1`` before it.

    Args:
        anomaly: Anomalies (year, day, site) in K, with NaN in gaps.
        weights: Each site's weight.
        min_days: The fewest hot days in a row.

    Returns:
        The share of the weight (year, day).
    """
    return xr.dot(_all_of_last(anomaly.notnull(), min_days), weights / weights.sum(), dim="site")


def unknown(anomaly: xr.DataArray, weights: xr.DataArray, min_days: int = 1) -> xr.DataArray:
    """True where less than half of the weight reports on this day and the ``min_days - 1`` before it.

    Args:
        anomaly: Anomalies (year, day, site) in K, with NaN in gaps.
        weights: Each site's weight.
        min_days: The days in a row that must be known. The season's first days, on which no run can end, are False.

    Returns:
        Flags (year, day).
    """
    possible = xr.DataArray(np.arange(anomaly.sizes["day"]) >= min_days - 1, dims="day")
    return (reporting(anomaly, weights, min_days) < MIN_REPORTING - TIE) & possible


def regional_mean(anomaly: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
    """The weighted mean over the sites that report.

    Args:
        anomaly: Anomalies (year, day, site) in K, with NaN in gaps.
        weights: Each site's weight.

    Returns:
        The mean (year, day) in K; NaN on :func:`unknown` days.
    """
    known = reporting(anomaly, weights, 1)
    return xr.dot(anomaly.fillna(0), weights / weights.sum(), dim="site") / known.where(known >= MIN_REPORTING - TIE)


def area_in_heatwave(
    anomaly: xr.DataArray, threshold: xr.DataArray, weights: xr.DataArray, min_days: int = 3
) -> xr.DataArray:
    """The weighted share of the region whose local indicator is on.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        threshold: In K, by (site) or (day, site).
        weights: Each site's weight.
        min_days: The fewest hot days in a row.

    Returns:
        The share (year, day), from 0 to 1. It is 0 on :func:`unknown` days.
    """
    hot = xr.dot(local_indicator(anomaly, threshold, min_days), weights / weights.sum(), dim="site")
    known = reporting(anomaly, weights, min_days)
    return (hot / known.where(known >= MIN_REPORTING - TIE)).fillna(0).clip(max=1).rename("area_in_heatwave")


def regional_indicator(area: xr.DataArray, area_fraction: float = 0.6) -> xr.DataArray:
    """True where the area in heatwave is ``>=`` the given share.

    Args:
        area: From :func:`area_in_heatwave`.
        area_fraction: The least share.

    Returns:
        Flags (year, day).
    """
    return (area >= area_fraction - TIE).rename("regional_heatwave")


def daily(anomaly: xr.DataArray, threshold: xr.DataArray, weights: xr.DataArray) -> dict[str, xr.DataArray]:
    """The region's heat on each day, from which :mod:`heatlib.record.properties` are found.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        threshold: In K, by (site) or (day, site).
        weights: Each site's weight.

    Returns:
        In K, by (year, day): the ``peak`` at any site, the :func:`regional_mean` as ``mean``, and the mean ``excess``
        over the threshold.
    """
    excess = regional_mean((anomaly - threshold).clip(min=0), weights)
    return {"peak": anomaly.max("site"), "mean": regional_mean(anomaly, weights), "excess": excess}


def find(
    anomaly: xr.DataArray, threshold: xr.DataArray, weights: xr.DataArray, min_days: int = 3, area_fraction: float = 0.6
) -> pd.DataFrame:
    """The regional heatwaves of one world, a row each.

    An event is a run of flagged days within a season, and starts ``min_days - 1`` days before the first of them.
    ``intensity`` is the highest anomaly at any site, ``mean_intensity`` the peak of the weighted mean anomaly and
    ``extent`` the peak area in heatwave. ``severity`` is the weighted mean excess over the threshold, summed over the
    event's days: one number that grows with length, heat and width, and in which a site counts only by its weight.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        threshold: In K, by (site) or (day, site).
        weights: Each site's weight.
        min_days: The fewest hot days in a row.
        area_fraction: The least share of the weight.

    Returns:
        ``start`` and ``end`` (dates, or day numbers if the field has no dates), the PROPERTIES, ``year``, and the
        ``member`` if several are pooled. ``at_least`` marks an event that touches an :func:`unknown` day, so that its
        properties are lower bounds.
    """
    anomaly = anomaly.transpose("year", "day", "site")
    area = area_in_heatwave(anomaly, threshold, weights, min_days).transpose("year", "day")
    edges = np.diff(regional_indicator(area, area_fraction).values.astype(int), prepend=0, append=0)
    (t, first), stop = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    start = first - min_days + 1
    event, day = np.nonzero((np.arange(area.shape[1]) >= start[:, None]) & (np.arange(area.shape[1]) < stop[:, None]))
    heat = {name: series.values[t[event], day] for name, series in daily(anomaly, threshold, weights).items()}
    heat["area"] = area.values[t[event], day] * (day >= first[event])
    dated = anomaly["date"] if "date" in anomaly.coords else anomaly["day"].broadcast_like(area)
    labels = dated.transpose(*area.dims)
    blind = np.pad(unknown(anomaly, weights, min_days).transpose(*area.dims).values, [(0, 0), (1, 1)])
    table = pd.DataFrame(
        {
            "start": labels.values[t, start],
            "end": labels.values[t, stop - 1],
            **properties.measure(heat, np.flatnonzero(day == start[event])),
            "year": anomaly["year"].values[t].astype(int),
            "at_least": blind[t, first] | blind[t, stop + 1],
        }
    ).astype(dict.fromkeys(PROPERTIES, float) | {"duration": int})
    pooled = "member" in anomaly.coords and anomaly["member"].dims == ("year",)
    return table.assign(member=anomaly["member"].values[t]) if pooled else table


def holding(table: pd.DataFrame, date: str) -> pd.Series:
    """The event of a table from :func:`find` that holds a date, written YYYY-MM-DD; of two, the longer.

    Args:
        table: The events.
        date: The day.

    Returns:
        The event's row.
    """
    found = table[(table["start"] <= date) & (table["end"] >= date)]
    if len(found):
        return found.loc[found["duration"].idxmax()]
    table = table.sort_values("start", kind="stable")
    after = int((table["start"] <= date).sum())
    near = [f"{row.start} to {row.end}" for row in table.iloc[max(after - 1, 0) : after + 1].itertuples()]
    raise InputError(
        f"`event`: no regional heatwave holds {date}. "
        + (f"The nearest: {'; '.join(near)}. " if near else "The record has none. ")
        + "Choose another date, lower `area_fraction` or `min_days`, or give levels such as `event_duration` instead."
    )
