"""Measure simulated copies of a record as the record itself is measured: by its hottest days in °C.

The model is fitted to anomalies, but most studies report an *index*: each season's hottest few days of the region's
mean temperature. The largest anomalies need not fall in the weeks with the highest temperatures, so a model can be
right about the one and wrong about the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from heatlib.attribution.statistics import INDEX
from heatlib.record import windows


@dataclass(frozen=True)
class Gauge:
    """Takes the index of some factual seasons, and of their copies. :meth:`of` makes one."""

    record: xr.DataArray  #: the observed regional mean (year, day) in °C
    gmst: NDArray  #: the warming (year) in K
    share: NDArray  #: each site's share (site, year, day) in the mean of a day; 0 where the record has a gap
    normal: NDArray  #: the normals (day) in °C of simulated anomalies
    stretches: dict[int, windows.Stretch]  #: for each length of the index, in days

    @classmethod
    def of(cls, seasons: xr.Dataset, data: xr.Dataset, lengths: Sequence[int], seasonal_cycle: bool) -> "Gauge":
        """The gauge for some ``seasons`` of the factual world of ``data``, which is the result of chapter 1."""
        reporting = seasons["anomaly"].notnull() * data["weight"]
        share = (reporting / reporting.sum("site")).fillna(0).transpose("site", "year", "day")
        return cls(
            record=windows.temperature(seasons["anomaly"], data).reset_coords(drop=True).transpose("year", "day"),
            gmst=seasons["gmst"].values,
            share=share.values.astype(np.float32),
            normal=windows.normals(data, seasonal_cycle).values,
            stretches=windows.stretches(data, lengths, float(seasons["gmst"].mean()), seasonal_cycle),
        )

    def temperature(self, copy: NDArray) -> NDArray:
        """The regional mean (year, day) in °C of simulated anomalies (site, year, day), with the record's gaps."""
        mean = np.einsum("syd,syd->yd", self.share, copy) + self.normal
        return np.where(np.isnan(self.record.values), np.nan, mean)

    def observed(self, days: int) -> NDArray:
        """The record's index (year) in °C; NaN where too much of a season is unknown."""
        return windows.index(self.record, days).values

    def simulated(self, temperatures: NDArray, days: int) -> NDArray:
        """The index (copy, year) in °C, from the :meth:`temperature` of some copies."""
        index = windows.index(xr.DataArray(temperatures, dims=("copy", "year", "day")), days).values
        return self.stretches[days].to_celsius(index)

    def statistics(self, temperatures: NDArray | None = None) -> dict[tuple[str, str], NDArray]:
        """The index's mean, slope and spread for the model check: of each copy, or without copies of the record."""
        found = {}
        for days in self.stretches:
            index = self.observed(days)[None] if temperatures is None else self.simulated(temperatures, days)
            known = np.isfinite(index[0])
            if known.sum() < 3:
                continue
            index, warming = index[:, known], self.gmst[known] - self.gmst[known].mean()
            slope = index @ warming / (warming @ warming)
            about_line = index - slope[:, None] * warming
            length = "1 day" if days == 1 else f"{days} days"
            found[INDEX, f"{length}: mean (°C)"] = index.mean(axis=1)
            found[INDEX, f"{length}: slope (K per K)"] = slope
            found[INDEX, f"{length}: sd about the line (K)"] = about_line.std(axis=1)
        return found
