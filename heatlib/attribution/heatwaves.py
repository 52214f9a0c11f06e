"""The heatwaves of many simulated seasons in many climates at once, by the rules of :mod:`heatlib.record.events`.

A simulated value is held as a *position* in the table of a quantile function, which is the same in every climate.
The running minimum is taken once, each climate is then one threshold a site, and only the days of an event are turned
into temperatures.
"""

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import special

from heatlib import copula
from heatlib.attribution import margins
from heatlib.base import kernels
from heatlib.bsqr import cycle
from heatlib.record import events, properties

_WHOLE = 2**30  # weights are whole numbers that sum to this, so that sums are exact and quick
_STEPS = 1024  # of the tables along sqrt(z), for each unit
_TOP = 6.5
_SCORES = np.arange(-9 * 64, 9 * 64 + 2) / 64
_NONE: NDArray = np.empty((0, 0, 0), np.float32)


def _survival(delta: float) -> NDArray:
    return copula.survival((np.arange(_TOP * _STEPS + 2) / _STEPS) ** 2, delta).clip(max=1)


def _of_depth(depth: NDArray) -> NDArray:
    return np.minimum(np.sqrt(depth) / margins.NODES[1], len(margins.NODES) - 1.001).astype(np.float32)


def positions(delta: float) -> NDArray:
    """The table that takes a latent value to its position in a table of :func:`heatlib.attribution.margins.table`."""
    return _of_depth(-np.log(_survival(delta)))


@numba.njit(**kernels.FAST)
def _place(field: NDArray, first: NDArray, by_day: NDArray, result: NDArray) -> None:
    for i in range(len(field)):
        given, row = field[i], result[i]
        for k in range(len(row)):
            row[k] = min(np.sqrt(max(given[k], np.float32(0))), np.float32(_TOP)) * np.float32(_STEPS)
        for k in range(len(row)):
            row[k] = kernels.between(first, row[k])
        for d in range(by_day.shape[1]):
            table = by_day[i, d]
            for k in range(np.uint64(d), np.uint64(len(row)), np.uint64(by_day.shape[1])):
                row[k] = kernels.between(table, row[k])


def _placed(field: NDArray, first: NDArray, by_day: NDArray = _NONE) -> NDArray:
    field, result = np.ascontiguousarray(field, np.float32), np.empty(field.shape, np.float32)
    _place(field.reshape(len(field), -1), first, by_day, result.reshape(len(field), -1))
    return result


class Placer:
    """Turns latent values (site, year, day) into positions. ``seasonal`` is from :func:`heatlib.bsqr.cycle.table`."""

    def __init__(self, delta: float, seasonal: NDArray | None = None) -> None:
        self.first, self.by_day = positions(delta), _NONE
        if seasonal is not None:
            nodes = np.arange(len(cycle.NODES)).clip(max=len(cycle.NODES) - 1.001)
            self.first = np.interp(-special.ndtri(_survival(delta)), cycle.NODES, nodes).astype(np.float32)
            at = ((seasonal.clip(-9, 9) + 9) * 64).astype(np.float32).reshape(1, 1, -1)
            self.by_day = look_up(at, _of_depth(-special.log_ndtr(-_SCORES))[None, None]).reshape(seasonal.shape)

    def __call__(self, latent: NDArray) -> NDArray:
        return _placed(latent, self.first, self.by_day)


@numba.njit(**kernels.EXACT)
def _look_up(placed: NDArray, tables: NDArray, result: NDArray) -> None:
    for i in range(placed.shape[0]):
        for t in range(placed.shape[1]):
            table = tables[t % len(tables), i]
            for d in range(placed.shape[2]):
                result[i, t, d] = kernels.between(table, placed[i, t, d])


def look_up(placed: NDArray, tables: NDArray) -> NDArray:
    """Anomalies in K at positions (site, year, day) in ``tables`` (year, site, node). One year may serve for all."""
    _look_up(placed, np.ascontiguousarray(tables), result := np.empty_like(placed))
    return result


def locate(tables: NDArray, levels: NDArray) -> NDArray:
    """The positions (climate, site, any) of ``levels`` (site, any) in K, in ``tables`` (climate, site, node).

    This is the inverse of :func:`look_up`. A level that is never reached lies past the table's end.
    """
    node, top = np.zeros((len(tables), *levels.shape), int), tables.shape[2]
    for step in 2 ** np.arange(top.bit_length())[::-1]:  # by halving, count the nodes below the level
        node += step * (
            (node + step <= top) & (np.take_along_axis(tables, (node + step).clip(max=top) - 1, 2) < levels)
        )
    below, above = (np.take_along_axis(tables, (node + k).clip(0, top - 1), 2) for k in (-1, 0))
    return (node - np.divide(above - levels, above - below, np.zeros(node.shape), where=above > below)).astype("f4")


@numba.njit(**kernels.EXACT)
def _running_minimum(season: NDArray, offset: NDArray, min_days: int, values: NDArray, least: NDArray) -> None:
    """The least of each day and those before it, less any offset; minus infinity if one is missing or out of season."""
    days = len(values)
    for i in range(len(season)):
        for d in range(days):
            values[d] = season[i, d] if season[i, d] == season[i, d] else np.float32(-np.inf)
        for d in range(days if len(offset) else 0):
            values[d] -= offset[i, d]
        for d in range(days):
            least[i, d] = values[d] if d >= min_days - 1 else np.float32(-np.inf)
        for back in range(1, min_days):
            later = least[i, back:]
            for d in range(days - back):
                later[d] = min(later[d], values[d])


@numba.njit(**kernels.EXACT)
def _weigh(least: NDArray, threshold: NDArray, weight: NDArray, total: NDArray) -> None:
    """For each day, the weight of the sites at or above their threshold."""
    for d in range(len(total)):
        total[d] = 0
    for i in range(len(least)):
        level, w = threshold[i], weight[i]
        for d in range(len(total)):
            total[d] += w if least[i, d] >= level else np.int32(0)


@numba.njit(**kernels.EXACT)
def _detect(
    seasons: NDArray, levels: NDArray, offsets: NDArray, weight: NDArray, min_days: int, fraction: float,
    quorum: float, work: tuple, found: NDArray,
) -> int:  # fmt: skip
    """Fill ``found`` with each event's climate, year, duration, first day and extent, and return their number."""
    (years, sites, days), (values, least, known, hot, anything), count = seasons.shape, work, 0
    for t in range(years):
        _running_minimum(seasons[t], least[:0], min_days, values, least)
        _weigh(least, anything, weight, known)
        for c in range(len(levels)):
            if len(offsets):
                _running_minimum(seasons[t], offsets[c], min_days, values, least)
            _weigh(least, levels[c], weight, hot)
            run, extent = 0, 0.0
            for d in range(days + 1):  # `sites` is the slack that the rounding of the weights needs
                if d < days and hot[d] > 0 and hot[d] + sites >= fraction * known[d] and known[d] + sites >= quorum:
                    run, extent = run + 1, max(extent, hot[d] / known[d])
                elif run:
                    row, duration = found[count], run + min_days - 1
                    row[0], row[1], row[2], row[3], row[4] = c, t, duration, d - duration, extent
                    count, run, extent = count + 1, 0, 0.0
    return count


@numba.njit(**kernels.EXACT)
def _measure(
    field: NDArray, time: NDArray, day: NDArray, tables: NDArray, limits: NDArray, share: NDArray, sums: NDArray
) -> None:
    """Add up over the sites of ``field`` (site, time): anomalies, or else positions in ``tables`` (site, node)."""
    highest, mean, excess, absent, x = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(field)):  # in short loops, as most of those take a register at a time
        row, w, limit = field[i], share[i], limits[i, 0]
        if len(tables):
            table = tables[i]
            for m in range(len(x)):
                x[m] = kernels.between(table, row[time[m]])
        else:
            for m in range(len(x)):
                x[m] = row[time[m]]
                absent[m] += w if x[m] != x[m] else np.float32(0)
        for m in range(len(x)):
            highest[m] = x[m] if x[m] > highest[m] else highest[m]
            mean[m] += w * x[m] if x[m] == x[m] else np.float32(0)
        for m in range(len(x) if limits.shape[1] > 1 else 0):
            x[m] += limit - limits[i, day[m]]
        for m in range(len(x)):
            excess[m] += w * (x[m] - limit) if x[m] > limit else np.float32(0)


class Finder:
    """Finds the events of many fields under each of several thresholds. The arguments are those of :func:`find`."""

    def __init__(
        self, thresholds: NDArray, weights: NDArray, min_days: int, area_fraction: float,
        tables: NDArray | None = None, limits: NDArray | None = None,
    ) -> None:  # fmt: skip
        thresholds = np.require(np.atleast_3d(thresholds), np.float32, ["C", "W"])
        self.offsets = thresholds if thresholds.shape[2] > 1 else _NONE
        self.levels = np.zeros(thresholds.shape[:2], np.float32) if len(self.offsets) else thresholds[..., 0].copy()
        self.share, self.rule = weights / weights.sum(), (int(min_days), float(area_fraction))
        self.limits = limits
        self.tables = np.require(np.empty((len(thresholds), 0, 0)) if tables is None else tables, "f4", ["C", "W"])

    def _daily(self, field: NDArray, climate: NDArray, time: NDArray) -> dict[str, NDArray]:
        """The highest anomaly, the regional mean and any mean excess of some days, counted through the ``field``."""
        sites, _, days = field.shape
        limits = np.array(np.zeros(sites) if self.limits is None else self.limits, "f4", order="C").reshape(sites, -1)
        flat, result = np.require(field, np.float32, ["C", "W"]).reshape(sites, -1), np.empty((3, len(time)))
        for c, tables in enumerate(self.tables):
            some = np.flatnonzero(climate == c)
            sums, times = np.zeros((5, len(some)), np.float32), time[some].astype(np.uint32)
            sums[0] = -np.inf
            _measure(flat, times, times % np.uint32(days), tables, limits, self.share.astype(np.float32), sums)
            result[:, some] = sums[0], *sums[1:3] / (1 - sums[3])
        return {"peak": result[0], "mean": result[1]} | ({} if self.limits is None else {"excess": result[2]})

    def __call__(self, field: NDArray, values: NDArray | None = None) -> NDArray:
        """The table of :func:`find`. Events are measured on ``values`` (site, year, day), if not on the ``field``."""
        sites, years, days = field.shape
        seasons, width = np.require(field.transpose(1, 0, 2), np.float32, ["C", "W"]), -(-days // 32) * 32
        work = np.empty(days, "f4"), np.zeros((sites, width), "f4"), *np.empty((2, width), "i4")
        found, whole = np.empty((len(self.levels) * years * (days // 2 + 1), 5)), np.rint(self.share * _WHOLE)
        given = self.levels, self.offsets, whole.astype(np.int32), *self.rule, events.MIN_REPORTING * _WHOLE
        found = found[: _detect(seasons, *given, (*work, np.full(sites, -3e38, "f4")), found)]
        climate, year, duration, start = found[:, :4].astype(int).T
        firsts = duration.cumsum() - duration
        times = np.repeat(year * days + start - firsts, duration) + np.arange(duration.sum())
        daily = self._daily(field if values is None else values, np.repeat(climate, duration), times)
        measured = properties.measure(daily | {"area": np.repeat(found[:, 4], duration)}, firsts)
        return np.column_stack([climate, year, *measured.values()])


def find(
    field: NDArray,
    thresholds: NDArray,
    weights: NDArray,
    min_days: int,
    area_fraction: float,
    to_position: NDArray | None = None,
    tables: NDArray | None = None,
    limits: NDArray | None = None,
) -> NDArray:
    """Find the events of a field under each of several thresholds. Shares of area are resolved to one in a million.

    The ``field`` (site, year, day) holds anomalies in K, which may be missing; or positions in ``tables`` (climate,
    site, node); or, with ``to_position`` from :func:`positions` too, latent values. The ``thresholds`` are on its
    scale, by (climate, site) or (climate, site, day).

    Each event has a row, in order of year: its climate, its year and its ``properties.HEATWAVE``. Severity is among
    them only with the ``limits`` in K, by (site) or (site, day), from which it counts.
    """
    finder = Finder(thresholds, weights, min_days, area_fraction, tables, limits)
    return finder(field, None if to_position is None else _placed(field, to_position))
