"""What the model check measures on a record, observed or simulated.

On *ranks*, a record is detrended and each site's threshold is its own quantile, which tests mainly the copula and the
seasonal cycle. On *anomalies*, the study's threshold is used as it is, which tests the margins too. The slopes on
warming test the very thing that is attributed, and the curvatures test whether a straight line describes it.
"""

import numpy as np
from numpy.typing import NDArray

from heatlib.attribution import heatwaves
from heatlib.attribution.montecarlo import Region
from heatlib.record.anomalies import MAX_MISSING

LOWER_QUANTILES = (0.9, 0.8)  #: at which events are counted on ranks, beside the study's own
SPELL_QUANTILES = (0.7, 0.8, 0.9)
WIDE_QUANTILES = (0.85, 0.93)
#: Each kind of spell: its group, its days running, the share of the region, and the levels at which it is counted.
SPELLS = (
    *(("long spells", days, share, SPELL_QUANTILES) for days, share in ((8, 0.2), (8, 0.5), (12, 0.2))),
    ("wide spells", 2, 0.7, WIDE_QUANTILES),
)
CURVATURE = "curvature in warming"
WARMING = "change with warming"
INDEX = "hottest days in °C"  #: measured by :mod:`heatlib.attribution.celsius`
EVENT_COUNT = "events a year"
EVENT_MEANS = ("duration (days)", "intensity (K)", "extent")  #: each is a mean over a record's events
_EVENTS = ("heatwave days a year", EVENT_COUNT, *EVENT_MEANS)
_MAXIMA = ("mean (K)", "sd between years (K)", "mean at the hottest site (K)")
_THIRDS = ("early", "middle", "late")

Statistics = dict[tuple[str, str], float]


def _of_events(group: str, found: NDArray, years: int, min_days: int) -> Statistics:
    duration, intensity, _, extent = found[:, 2:].T
    means = [values.mean() if len(found) else np.nan for values in (duration, intensity, extent)]
    values = [(duration - min_days + 1).sum() / years, len(found) / years, *means]
    return {(group, name): value for name, value in zip(_EVENTS, values, strict=True)}


def _slopes(total: NDArray, count: NDArray, gmst: NDArray) -> tuple[NDArray, NDArray]:
    """Each site's least-squares slope and line, from sums (site, year) of ``count`` values."""
    n = count.sum(axis=1).clip(1)
    centred = gmst - (count @ gmst / n)[:, None]
    slope = (total * centred).sum(axis=1) / (count * centred**2).sum(axis=1).clip(1e-12)
    return slope, (total.sum(axis=1) / n)[:, None] + slope[:, None] * centred


def _curvatures(total: NDArray, count: NDArray, gmst: NDArray) -> NDArray:
    """Each site's least-squares coefficient of the squared warming beside a line, from what :func:`_slopes` takes."""
    bend = gmst**2 - _slopes(count * gmst**2, count, gmst)[1]
    return (total * bend).sum(axis=1) / (count * bend**2).sum(axis=1).clip(1e-12)


def measure(field: NDArray, gmst: NDArray, region: Region, threshold_quantile: float = 0.95) -> Statistics:
    """All statistics, by group and name, of anomalies (site, year, day) in K. One that has no event is NaN."""
    sites, years, days = field.shape
    present, weights = np.isfinite(field), region.weights.values / region.weights.values.sum()
    count = present.sum(axis=2)
    total = np.where(present, field, 0).sum(axis=2, dtype=float)
    detrended = field - _slopes(total, count, gmst)[1][..., None].astype(np.float32)
    levels = (threshold_quantile, *(u for u in LOWER_QUANTILES if u < threshold_quantile))
    every, n = [*levels, *SPELL_QUANTILES, *WIDE_QUANTILES], count.sum(axis=1)
    rank = np.minimum(np.floor(np.outer(every, n + 1) + 1e-9), n - 1).astype(int)
    own = dict(zip(every, np.sort(detrended.reshape(sites, -1))[np.arange(sites), rank], strict=True))

    result: Statistics = {}
    found = region.find(detrended, np.array([own[u] for u in levels]))
    for k, u in enumerate(levels):
        result |= _of_events(f"ranks, u = {u:g}", found[found[:, 0] == k], years, region.min_days)
    result |= _of_events("anomalies", region.find(field, region.limits[None]), years, region.min_days)

    complete = count >= (1 - MAX_MISSING) * days
    maxima = np.ma.masked_array(np.fmax.reduce(field, axis=2), ~complete)
    of_maxima = maxima.mean(), maxima.std(axis=1).mean(), maxima.max(axis=0).mean()
    result |= {("seasonal maxima", m): float(np.ma.filled(v, np.nan)) for m, v in zip(_MAXIMA, of_maxima, strict=True)}

    hot = {u: detrended >= level[:, None, None] for u, level in own.items() if u in (*levels, *SPELL_QUANTILES)}
    for u in sorted({0.9, threshold_quantile}):
        by_day, seen = (weights @ flags.sum(axis=1) for flags in (hot[u], present))
        for name, part in zip(_THIRDS, np.array_split(np.arange(days), 3), strict=True):
            result["share of hot days", f"{name} season, u = {u:g}"] = by_day[part].sum() / seen[part].sum().clip(1e-9)
    reported = weights @ count
    for u in sorted(hot):
        each_year = days * (weights @ hot[u].sum(axis=2))[reported > 0] / reported[reported > 0]
        result["hot days between years", f"sd (days), u = {u:g}"] = each_year.std()
    for group, length, share, at in SPELLS:
        found = heatwaves.find(detrended, np.array([own[u] for u in at]), weights, length, share)
        in_spells = np.bincount(found[:, 0].astype(int), found[:, 2] - length + 1, len(at)) / years
        for u, value in zip(at, in_spells, strict=True):
            result[group, f"{length} days over {share:.0%}, u = {u:g}"] = value

    spread = np.where(present, np.abs(detrended), 0).sum(axis=2, dtype=float)
    series = {"mean": (total, count), "seasonal maximum": (maxima.filled(0), complete), "spread": (spread, count)}
    result |= {(WARMING, f"{name} (K per K)"): weights @ _slopes(*sums, gmst)[0] for name, sums in series.items()}
    for name in ("mean", "seasonal maximum"):
        result[CURVATURE, f"{name} (K per K²)"] = weights @ _curvatures(*series[name], gmst)
    return result
