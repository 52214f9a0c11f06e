"""Daily anomalies and the heatwave threshold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError

MIN_BASELINE = 10  #: values needed for the mean of one calendar day at one site
WINDOW = 15  #: days from which a seasonal threshold is taken (Perkins and Alexander 2013)
MAX_MISSING = 0.1  #: share of a season that may be missing where its maximum is used


def baseline_years(data: xr.DataArray, baseline: Sequence[int] | None) -> slice:
    """The baseline as a slice of years; by default the record's first 30.

    Args:
        data: Anything with a dimension ``year``.
        baseline: Its first and last year, or None.

    Returns:
        The slice, for ``sel``.
    """
    first, last = int(data["year"][0]), int(data["year"][-1])
    start, end = baseline if baseline is not None else (first, min(first + 29, last))
    if start < first or end > last:
        raise InputError(f"baseline is {start} to {end}, but the record runs from {first} to {last}. Set it within.")
    return slice(start, end)


def _shares_reference(data: xr.DataArray, world: str) -> bool:
    return world == "counterfactual" and "world" in data.dims and "counterfactual" in data["world"]


def climatology(
    tasmax: xr.DataArray, baseline: Sequence[int] | None = None, world: str = "counterfactual"
) -> xr.DataArray:
    """The baseline mean of each calendar day and site, from which anomalies count.

    Args:
        tasmax: Daily temperatures (year, day, site) in degC, with or without a dimension ``world``.
        baseline: Its first and last year; by default the record's first 30.
        world: With ``"counterfactual"`` that world's mean serves both, if it is there. With ``"own"`` each has its own,
            which removes any warming that the baseline years already hold.

    Returns:
        The means (day, site) in degC, by ``world`` if there is that dimension.
    """
    years = baseline_years(tasmax, baseline)
    reference = tasmax.sel(year=years)
    if _shares_reference(tasmax, world):
        reference = reference.sel(world="counterfactual", drop=True).expand_dims(world=tasmax["world"].values)
    count = reference.count("year")
    if count.min() < MIN_BASELINE:
        at = dict(zip(count.dims, np.unravel_index(count.values.argmin(), count.shape), strict=True))
        worst = count.isel(at)
        name = worst["name"].item() if "name" in worst.coords else worst["site"].item()
        raise InputError(
            f"Site {name} has only {int(worst)} values for day {at['day'] + 1} of the season in {years.start} to "
            f"{years.stop}; a daily mean needs {MIN_BASELINE}. Set a longer or later baseline, or leave the site out."
            + " No site has that day, so give the days around the season too."
            * (count.max("site").min().item() == 0)
        )
    return reference.mean("year").rename("climatology").drop_attrs(deep=False).assign_attrs(units="degC")


def anomaly(tasmax: xr.DataArray, baseline: Sequence[int] | None = None, world: str = "counterfactual") -> xr.DataArray:
    """Temperature minus the baseline mean of the same calendar day and site.

    Args:
        tasmax: Daily temperatures (year, day, site) in degC, with or without a dimension ``world``.
        baseline: Its first and last year; by default the record's first 30.
        world: Whose mean it is; see :func:`climatology`.

    Returns:
        Anomalies like ``tasmax``, in K.
    """
    result = (tasmax - climatology(tasmax, baseline, world)).rename("anomaly")
    return result.drop_attrs(deep=False).assign_attrs(units="K", long_name="anomaly of the daily temperature")


def without_step(
    anomaly: xr.DataArray, baseline: Sequence[int] | None = None, world: str = "counterfactual"
) -> xr.DataArray:
    """Anomalies in which each baseline year is measured from the mean of the *other* baseline years.

    A year that is part of its own reference varies less than a later one, and a fit would credit that to warming.

    Args:
        anomaly: From :func:`anomaly`, in K.
        baseline: As given to that.
        world: As given to that.

    Returns:
        Anomalies like ``anomaly``, in K.
    """
    years = baseline_years(anomaly, baseline)
    n = anomaly.sel(year=years).count("year")
    inside = (anomaly["year"] >= years.start) & (anomaly["year"] <= years.stop)
    if _shares_reference(anomaly, world):
        inside = inside & (anomaly["world"] == "counterfactual")
    return anomaly.copy(data=anomaly.where(~inside, anomaly * n / (n - 1)).values.astype(anomaly.dtype))


def threshold(
    anomaly: xr.DataArray, quantile: float = 0.95, baseline: Sequence[int] | None = None, seasonal: bool = False
) -> xr.DataArray:
    """Each site's empirical quantile: the least value with at least that share of days at or below it.

    It is taken from the whole counterfactual run if there is one, and otherwise from the baseline years.

    Args:
        anomaly: Anomalies (world, year, day, site) in K.
        quantile: Its level, between 0 and 1.
        baseline: Its first and last year; by default the record's first 30.
        seasonal: Whether each day has its own, from the WINDOW days round it that lie in the season.

    Returns:
        The threshold in K, by (site) or by (day, site).
    """
    if "counterfactual" in anomaly["world"]:
        reference = anomaly.sel(world="counterfactual", drop=True)
    else:
        reference = anomaly.sel(world="factual", drop=True).sel(year=baseline_years(anomaly, baseline))

    def of(days: slice) -> xr.DataArray:
        return reference.isel(day=days).quantile(quantile, ["year", "day"], method="inverted_cdf", skipna=True)

    windows = (slice(max(day - WINDOW // 2, 0), day + WINDOW // 2 + 1) for day in range(reference.sizes["day"]))
    labels = reference["day"].reset_coords(drop=True)
    result = xr.concat([of(days) for days in windows], labels) if seasonal else of(slice(None))
    result = result.drop_vars("quantile").assign_coords(reference["site"].coords).rename("threshold")
    return result.drop_attrs(deep=False).assign_attrs(units="K")


def seasonal_maxima(anomaly: xr.DataArray) -> xr.DataArray:
    """Each season's highest anomaly; missing where over a tenth of the season is.

    Args:
        anomaly: Anomalies (year, day, site) in K.

    Returns:
        The maxima (year, site) in K.
    """
    return anomaly.max("day").where(anomaly.isnull().mean("day") <= MAX_MISSING).assign_attrs(units="K")


def detrended(anomaly: xr.DataArray, gmst: xr.DataArray) -> xr.DataArray:
    """Anomalies minus each site's least-squares line in GMST.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        gmst: The warming (year) in K.

    Returns:
        The residuals in K, like ``anomaly``.
    """
    centred = gmst.where(anomaly.notnull())
    centred = centred - centred.mean(["year", "day"])
    slope = (anomaly * centred).sum(["year", "day"]) / (centred**2).sum(["year", "day"])
    return anomaly - anomaly.mean(["year", "day"]) - slope * centred


def baseline_error(
    anomaly: xr.DataArray, gmst: xr.DataArray, baseline: Sequence[int] | None, multipliers: xr.DataArray
) -> xr.DataArray:
    """How far each site's baseline mean moves in each resample of :func:`heatlib.record.design.year_multipliers`.

    Within one world this shifts threshold and temperatures alike. Between two, it is an error in their difference.

    Args:
        anomaly: Anomalies (year, day, site) in K.
        gmst: The warming (year) in K.
        baseline: The baseline's first and last year.
        multipliers: The resamples (draw, year).

    Returns:
        The error (draw, site) in K.
    """
    years = baseline_years(anomaly, baseline)
    seasons = detrended(anomaly, gmst).sel(year=years).mean("day")
    weighted = xr.dot(multipliers.sel(year=years), (seasons - seasons.mean("year")).fillna(0), dim="year")
    return (weighted / seasons.count("year")).reset_coords(drop=True)


def ranks(field: xr.DataArray, offset: float = 0.0) -> xr.DataArray:
    """Each value's rank at its site, over all years and days.

    Args:
        field: Values (year, day, site), with NaN in gaps.
        offset: Rank k of n becomes (k - offset) / (n + 1 - 2 offset). With 3/8, its normal score is unbiased (Blom).

    Returns:
        Levels like ``field``, between 0 and 1.
    """
    ordered = field.transpose("year", "day", "site")
    rank = pd.DataFrame(ordered.values.reshape(-1, ordered.sizes["site"])).rank().to_numpy().reshape(ordered.shape)
    count = ordered.count(["year", "day"]).values
    return ordered.copy(data=(rank - offset) / (count + 1 - 2 * offset)).assign_attrs(units="1")
