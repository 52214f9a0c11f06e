"""Test a climate model against the observations: seasonal cycle, spread, tail, persistence and extent.

The model is read at the cell nearest to each observed site, and both records are averaged over the same few patches
of the region. That removes most of what makes a station rougher than a grid cell. Each record loses its own seasonal
cycle and trend, so a constant bias does not count, and nor does the warming, which is what the models are asked about.
A model fails where the 95% interval of its difference from the observations lies wholly beyond a tolerance.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.spatial import KDTree

from heatlib.base.errors import InputError
from heatlib.record import sites

#: The property, its statistic, and the difference that is tolerated: in the statistic's unit, or as a share.
TESTS = (
    ("seasonal cycle", "second half of the season less the first (K)", 0.75, False),
    ("seasonal cycle", "middle half of the season less the rest (K)", 0.75, False),
    ("spread", "standard deviation of the regional mean (K)", 0.1, True),
    ("tail", "mean of its hottest 5% of days (standard deviations)", 0.05, True),
    ("persistence", "mean length of its hot spells (days)", 0.1, True),
    ("extent", "share of the region that is hot on its hot days", 0.05, False),
)
HOT = 0.9  #: the quantile above which a day is hot
RESAMPLES = 200
FURTHEST_KM = 300  #: from the median observed site to the nearest of the model's


def patches(cells: xr.Dataset, weights: NDArray) -> NDArray:
    """Cut a region into four parts of about equal weight, by halving it twice across its longer side.

    Args:
        cells: The sites, with ``lon`` and ``lat``.
        weights: Their weights (site,).

    Returns:
        Each site's weight in each part (site, patch).
    """
    xy, groups = sites.xy_km(cells).values, [np.arange(len(weights))]
    for _ in range(2):
        ordered = [g[np.argsort(xy[g, np.ptp(xy[g], axis=0).argmax()], kind="stable")] for g in groups]
        first = [weights[g].cumsum() - weights[g] / 2 < weights[g].sum() / 2 for g in ordered]
        groups = [part for g, f in zip(ordered, first, strict=True) for part in (g[f], g[~f]) if len(part)]
    return np.column_stack([np.isin(np.arange(len(weights)), group) * weights for group in groups])


def _series(tasmax: NDArray, gmst: NDArray, shares: NDArray) -> tuple[NDArray, NDArray]:
    """Anomalies (year, day, patch) from a smooth cycle and a line in GMST, and the region's cycle (day,)."""
    days, present = tasmax.shape[1], np.isfinite(tasmax)
    smooth = legendre.legvander(np.linspace(-1, 1, days), 2 + days // 45)
    design = np.column_stack([np.tile(smooth, (len(gmst), 1)), np.repeat(gmst - gmst.mean(), days)])
    values, known = (x.reshape(len(design), -1).T for x in (np.where(present, tasmax, 0), present))
    normal = np.tensordot(known, design[:, :, None] * design[:, None], 1)
    fits = (np.linalg.pinv(normal) @ (values @ design)[..., None])[..., 0].T
    residual = np.where(present, tasmax - (design @ fits).reshape(tasmax.shape), 0)
    reporting = present @ shares
    anomaly = residual @ shares / np.where(reporting >= shares.sum(axis=0) / 2, reporting, np.nan)
    return anomaly, smooth @ fits[:-1] @ shares.sum(axis=1)


def _statistics(anomaly: NDArray, cycle: NDArray, weights: NDArray) -> list[float]:
    """The statistics of ``TESTS``, from the days on which every patch has a value."""
    mean = anomaly @ weights
    known, position = np.isfinite(mean), np.linspace(-1, 1, len(cycle))
    course = cycle + np.where(known, mean, 0).sum(axis=0) / known.sum(axis=0).clip(1)
    shape = [course[part].mean() - course[~part].mean() for part in (position > 0, abs(position) < 0.5)]
    values, parts = mean[known], anomaly[known]
    high, top = np.quantile(values, [HOT, 0.95])
    hot = mean >= high
    goes_on = hot[:, 1:][hot[:, :-1] & known[:, 1:]].mean()
    extent = (parts[values >= high] >= np.quantile(parts, HOT, axis=0)).mean(axis=0) @ weights
    tail = (values[values >= top].mean() - values.mean()) / values.std()
    return [*shape, values.std(), tail, 1 / max(1 - goes_on, 1 / len(cycle)), extent]


def _measure(record: xr.Dataset, shares: NDArray, rng: np.random.Generator) -> NDArray:
    """The statistics of a record, and below them those of resamples of its seasons."""
    tasmax = record["tasmax"].transpose("year", "day", "site").values.astype(float)
    anomaly, cycle = _series(tasmax, record["gmst"].values, shares)
    anomaly = anomaly[np.isfinite(anomaly).all(axis=2).any(axis=1)]
    if len(anomaly) < sites.MIN_SEASONS / 2:
        raise InputError(
            f"Only {len(anomaly)} seasons have values in all parts of the region, too few to validate a model. "
            "Raise `min_coverage`, or narrow `region`."
        )
    choices = [np.arange(len(anomaly)), *rng.integers(len(anomaly), size=(RESAMPLES, len(anomaly)))]
    return np.array([_statistics(anomaly[years], cycle, shares.sum(axis=0)) for years in choices])


def _like(model: xr.Dataset, observed: xr.Dataset) -> xr.Dataset:
    """The model at the observed sites, in its seasons within the observed range of warming, or the 30 nearest."""
    there, here = (sites.unit_vectors(cells["lon"].values, cells["lat"].values) for cells in (model, observed))
    chord, nearest = KDTree(there).query(here)
    if (distance := np.median(chord) * sites.EARTH_RADIUS_KM) > FURTHEST_KM:
        raise InputError(
            f"The model's sites lie {distance:,.0f} km from the observed ones. Give it the same region as the study."
        )
    warming = model["gmst"].values
    outside = abs(warming - warming.clip(float(observed["gmst"].min()), float(observed["gmst"].max())))
    return model.isel(year=outside <= np.sort(outside)[: sites.MIN_SEASONS][-1]).isel(site=nearest)


def compare(observed: xr.Dataset, model: xr.Dataset, weights: xr.DataArray, seed: int = 1) -> pd.DataFrame:
    """One model's rows of ``validation.csv``.

    Args:
        observed: ``tasmax`` (year, day, site) in °C and ``gmst`` (year) in K, with ``lon`` and ``lat`` by site.
        model: The same for the model's factual world. Its sites, years and calendar may differ.
        weights: The observed sites' shares of the region (site).
        seed: For the resampling of seasons, from which the 95% intervals come.

    Returns:
        A row for each of ``TESTS``: its ``property`` and ``statistic``; the ``observed`` and ``modelled`` values and
        their ``difference``, each with ``_low`` and ``_high``; the ``tolerance``; and the ``verdict``.
        One site has no extent, so that row is then left out.
    """
    shares, rng = patches(observed, weights.values / weights.values.sum()), np.random.default_rng(seed)
    seen, made = (_measure(record, shares, rng) for record in (observed, _like(model, observed)))
    table = pd.DataFrame([test[:2] for test in TESTS], columns=["property", "statistic"])
    for name, values in {"observed": seen, "modelled": made, "difference": made - seen}.items():
        half = 1.96 * values[1:].std(axis=0)
        table[name], table[f"{name}_low"], table[f"{name}_high"] = values[0], values[0] - half, values[0] + half
    table["tolerance"] = [size * (x if share else 1) for (*_, size, share), x in zip(TESTS, seen[0], strict=True)]
    within = (table["difference_low"] <= table["tolerance"]) & (table["difference_high"] >= -table["tolerance"])
    return table.assign(verdict=np.where(within, "pass", "fail"))[(table["property"] != "extent") | (len(weights) > 1)]
