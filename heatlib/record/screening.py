"""Find the daily temperatures that cannot be weather. The kinds of test follow GHCN-Daily's (Durre et al. 2010).

A value is only ever set aside, never repaired. Heat that the neighbours share is kept, however great, and so is a
site's own climate, since sites are compared by their anomalies.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from heatlib.record.sites import unit_vectors

#: Why a value is set aside; :func:`flags` gives positions in this list.
REASONS = (
    "",
    "no air temperature",
    "a season in other units",
    "stuck sensor",
    "zero for a gap",
    "slipped decimal point",
    "far from the neighbours",
    "far from the days around",
)
IMPOSSIBLE, UNITS, STUCK, ZERO, DECIMAL, LONE, SPIKE = range(1, len(REASONS))
COLUMNS = ["world", "member", "site", "date", "value", "reason"]

LOWEST, HIGHEST = -95.0, 75.0  #: degC
NEIGHBOURS = 7
MARGIN, SPREADS = 8.0, 6.0  #: an outlier passes its neighbours by this many K, and by this many usual differences
JUMP = 25.0  #: K from the days on both sides
FARTHEST = 30.0  #: K from the site's normal, or seven standard deviations if that is more
STUCK_DAYS = (7, 20)  #: a run is stuck from a length in this range, depending on how often the site repeats a value


def neighbours(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The positions (site, rank) of each site's `NEIGHBOURS` nearest others, or of all others if there are fewer."""
    points = unit_vectors(lon, lat)
    order = KDTree(points).query(points, list(range(1, min(NEIGHBOURS + 1, len(points)) + 1)))[1]
    return np.array([row[row != site][: len(row) - 1] for site, row in enumerate(order)])


def _spread(values: np.ndarray) -> float:
    """A standard deviation that a few wrong values do not move."""
    return float(np.nanquantile(np.abs(values - np.nanmedian(values)), 0.9) / 1.645)


def _other_units(values: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The seasons (year, site) that differ from the neighbours', or the site's others, as a change of unit does."""
    frames = [pd.DataFrame(season) for season in values]
    level, spread = np.array([f.median() for f in frames]), np.array([f.std() for f in frames])
    found = level > 52
    for usual, usual_spread in (
        (np.nanmedian(level[:, near], axis=2), np.nanmedian(spread[:, near], axis=2)),
        (np.nanmedian(level, axis=0), np.nanmedian(spread, axis=0)),
    ):
        found |= (level - usual > 26) & (np.abs((level - 32) / 1.8 - usual) < 6)
        found |= (spread < usual_spread / 5) & (spread > 0) & (np.abs(10 * level - usual) < 15) & (usual > 5)
    return found


def _stuck(series: np.ndarray) -> np.ndarray:
    """The runs of one value, in (year, day), that chance would give in under one record of 10,000."""
    same = np.diff(series, prepend=np.nan).ravel() == 0
    run = np.cumsum(~same)
    length = np.bincount(run)[run]
    chance = np.clip(same[length < STUCK_DAYS[0]].sum() / max(np.isfinite(series).sum(), 1), 0.01, 0.9)
    return (length >= np.clip(1 + np.log(1e-4 / series.size) / np.log(chance), *STUCK_DAYS)).reshape(series.shape)


def _beyond(own: np.ndarray, others: np.ndarray, year: np.ndarray, day: np.ndarray) -> np.ndarray:
    """By how much some values pass the highest of `others` (site, year, day) on their day and the two beside it.

    Of five or more neighbours the highest is ignored, since it may be wrong too. With under three the result is NaN.
    """
    days = (day + np.array([[-1], [0], [1]])).clip(0, own.shape[1] - 1)
    highest = np.fmax.reduce(others[:, year, days], axis=1)
    count, ordered = np.isfinite(highest).sum(axis=0), -np.sort(-highest, axis=0)
    return np.where(count >= 3, own[year, day] - np.where(count >= 5, ordered[1], ordered[0]), np.nan)


def _outliers(series: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The flags (year, day) of the first site in `series` (site, year, day), whose neighbours follow it."""
    anomalies = series - normals[:, None]
    value, anomaly, found = series[0], anomalies[0], np.zeros(series.shape[1:], np.int8)
    spread, steps = _spread(anomaly), np.diff(value, prepend=np.nan, append=np.nan)
    found[np.abs(anomaly) > max(FARTHEST, 7 * spread)] = SPIKE
    found[(np.minimum(abs(steps[:, :-1]), abs(steps[:, 1:])) > JUMP) & (steps[:, :-1] * steps[:, 1:] < 0)] = SPIKE
    found[found > 0] *= np.abs(anomaly[found > 0]) > JUMP / 2  # a sound day between two wrong ones stays
    tenth = (anomaly < -12) & ((value == 0) | (np.abs(10 * value - normals[0]) < 15))
    if len(series) > 3:
        residual = anomaly - np.nanmean(anomalies[1:], axis=0)
        limit = np.where(tenth, MARGIN, max(MARGIN, SPREADS * _spread(residual)))
        for sign in (1, -1):
            year, day = np.nonzero(sign * residual > MARGIN / 2)
            lone = _beyond(sign * anomaly, sign * anomalies[1:], year, day) > limit[year, day]
            # A coast may take on the heat of the land behind it, which is no anomaly there.
            lone &= _beyond(sign * value, sign * series[1:], year, day) > 3
            found[year[lone], day[lone]] = LONE
    found[(found > 0) & (tenth | (anomaly > 0) & (np.abs(value / 10 - normals[0]) < 8) & (value > 55))] = DECIMAL
    frosts = np.any((found == 0) & (value != 0) & (np.abs(value) < 2))  # as on summer nights in a valley
    found[(value == 0) & ((found > 0) | (anomaly < -max(12, (7 if frosts else 4) * spread)))] = ZERO
    return found


def flags(values: np.ndarray, lon: np.ndarray, lat: np.ndarray, stations: bool = True) -> np.ndarray:
    """For each value (year, day, site) in degC a position in `REASONS`; 0 for those to keep.

    `stations`, unlike grid cells, can stick or have units of their own.
    """
    near = neighbours(lon, lat)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means and medians of nothing but gaps
        found = IMPOSSIBLE * ((values < LOWEST) | (values > HIGHEST)).astype(np.int8)
        if stations:
            found[_other_units(values, near)[:, None] & np.isfinite(values)] = UNITS
        series = np.array(values.transpose(2, 0, 1), np.float32, order="C")
        marks = found.transpose(2, 0, 1)
        for own, mark in zip(series, marks, strict=True):
            if stations:
                mark[_stuck(own) & (mark == 0)] = STUCK
            own[mark > 0] = np.nan
        medians = np.array([pd.DataFrame(own).median().interpolate(limit_direction="both") for own in series])
        normals = uniform_filter1d(medians, 15, axis=1, mode="nearest").astype(np.float32)
        for site, others in enumerate(near):
            marks[site] += _outliers(series[[site, *others]], normals[[site, *others]])
    return found


def screen(values: np.ndarray, dates: np.ndarray, sites: pd.DataFrame, thorough: bool = True) -> pd.DataFrame:
    """Set the values (year, day, site) in degC that cannot be weather to NaN, in place, and list them with reasons.

    `dates` is (year, day). Unless `thorough`, only what is no air temperature at all is set aside.
    """
    if thorough and not np.isnan(values).all():
        found = flags(values, sites["lon"].to_numpy(), sites["lat"].to_numpy(), "row" not in sites)
    else:
        found = IMPOSSIBLE * ((values < LOWEST) | (values > HIGHEST))
    year, day, site = at = np.nonzero(found)
    listed = sites["name"].to_numpy()[site], dates[year, day], values[at], np.array(REASONS)[found[at]]
    values[at] = np.nan
    return pd.DataFrame(dict(zip(COLUMNS[2:], listed, strict=True)))
