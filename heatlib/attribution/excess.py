r"""Hold the model's hottest windows against the record's, in °C.

The model is fitted to anomalies, and the largest of those need not fall in the weeks with the highest temperatures. Its
hottest days in °C can therefore be some tenths of a degree off, which would halve or double a return period.
So a mean gap :math:`d` with standard error :math:`s` is taken off every simulated window, shrunk by the positive part
of :math:`1 - s^2 / d^2` (James and Stein). A gap within one standard error is left alone.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib.record import anomalies, windows
from heatlib.record.steps import in_fit

COPIES = 30


def of(copies: xr.DataArray, data: xr.Dataset, seasonal_cycle: bool = True) -> NDArray:
    """By how much simulated windows are too hot, in K, for each length from one day to the whole season.

    Args:
        copies: The simulated regional mean (copy, year, day) in degC, for the factual seasons that are ``in_fit``.
        data: The result of chapter 1.
        seasonal_cycle: The study's.
    """
    one = in_fit(data).sel(world="factual", drop=True)
    record, size = windows.temperature(one["anomaly"], one), data.sizes["day"]
    lengths, whole = [n for n in windows.LENGTHS if n <= size], anomalies.seasonal_maxima(record).notnull().values
    if not whole.any():
        return np.zeros(size)
    observed, simulated = (
        np.array([windows.means(series, n).max("day").isel(year=whole).mean("year") for n in lengths])
        for series in (record, copies.where(record.notnull().values))
    )
    table, warming = pd.DataFrame({"days": lengths, "temperature": observed}), float(one["gmst"][whole].mean())
    gap = simulated.mean(axis=1) - windows.levels(table, data, warming, seasonal_cycle)
    shrunk = gap * (1 - simulated.var(axis=1, ddof=1) / gap**2).clip(0)
    return np.interp(np.log(np.arange(1, size + 1)), np.log(lengths), shrunk)
