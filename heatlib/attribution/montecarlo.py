"""Count heatwaves in simulated summers. One set of copula draws serves every climate, and only counts are kept."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from heatlib import copula
from heatlib.attribution import heatwaves, margins
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.bsqr import cycle as seasonal
from heatlib.record import events

TASK_SUMMERS = 10_000  #: the most summers in one task
_BLOCK_VALUES = 1_000_000  # simulated at a time
_ROUNDING = 1e-6
_DECADE = np.concatenate([np.arange(100, 200, 5), np.arange(200, 500, 10), np.arange(500, 1000, 25)])
#: Properties of every summer, with or without a heatwave: its highest anomaly at a site, and its highest regional mean.
PEAKS = ("hottest", "hottest_mean")


@dataclass(frozen=True)
class Region:
    """The sites, and what counts as a heatwave on them."""

    xy_km: ArrayLike
    threshold: xr.DataArray  #: the anomaly in K from which a site is hot, by (site) or (day, site)
    weights: xr.DataArray
    days: int = 92
    min_days: int = 3
    area_fraction: float = 0.6

    def __post_init__(self) -> None:
        copula.check_counts(days=self.days, min_days=self.min_days)
        if not len(copula.coordinates(self.xy_km)) == len(self.limits) == len(self.weights):
            raise InputError("xy_km, threshold and weights differ in length. Give one value of each for each site.")
        if not 0 < self.area_fraction <= 1:
            raise InputError(f"area_fraction is {self.area_fraction!r}. Give a share above 0 and at most 1.")

    @property
    def limits(self) -> NDArray:
        """The threshold in K as (site, day), with a single day if it is constant."""
        values = self.threshold.transpose(..., "day").values if "day" in self.threshold.dims else self.threshold.values
        return np.ascontiguousarray(values.reshape(len(values), -1), np.float32)

    def find(self, field: NDArray, thresholds: NDArray, *tables: NDArray | None) -> NDArray:
        """The events of a field, by :func:`heatlib.attribution.heatwaves.find`, whose other arguments these are."""
        return heatwaves.find(field, thresholds, self.weights.values, self.min_days, self.area_fraction, *tables)

    def grids(self) -> dict[str, NDArray]:
        """The levels of each property at which exceedances are counted."""
        kelvin = np.arange(-100, 501) / 10
        duration, extent = np.arange(1.0, self.days + 1), np.arange(101) / 100
        severity = np.append(0, np.outer(10 ** np.arange(6), _DECADE)) / 10_000
        return dict(
            zip([*events.PROPERTIES, *PEAKS], [duration, kelvin, kelvin, extent, severity, kelvin, kelvin], strict=True)
        )


@dataclass(frozen=True)
class Target:
    """A kind of summer whose probability is wanted: one with a heatwave that reaches all of ``levels`` at once.

    With a ``function`` there is one level, under any name. The function takes simulated anomalies (year, day, site)
    and returns a value for each year, which must reach that level.

    >>> Target({"duration": 7, "intensity": 15}).wording
    'duration ≥ 7 days and intensity ≥ 15 K'
    """

    levels: Mapping[str, float]
    function: Callable[[xr.DataArray], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not self.levels or not np.isfinite(list(self.levels.values())).all():
            raise InputError(f"levels is {self.levels!r}. Give a finite number for at least one property.")
        if self.function and len(self.levels) > 1:
            raise InputError("A target with a function has one level. Combine the conditions inside the function.")
        if not self.function and (unknown := set(self.levels) - set(events.PROPERTIES)):
            raise InputError(f"There is no property {unknown}. Use {list(events.PROPERTIES)}, or give a function.")

    @property
    def wording(self) -> str:
        """The target in words."""
        units = {"duration": " days", "intensity": " K", "mean_intensity": " K", "severity": " K days"}
        return " and ".join(f"{k.replace('_', ' ')} ≥ {v:.3g}{units.get(k, '')}" for k, v in self.levels.items())

    def met_by(self, found: NDArray) -> NDArray:
        """Which rows of an event table of :mod:`heatlib.attribution.heatwaves` reach the levels."""
        reached = [found[:, heatwaves.COLUMNS.index(k)] >= v - _ROUNDING for k, v in self.levels.items()]
        return np.all(reached, axis=0)

    def count(self, anomaly: xr.DataArray) -> int:
        """In how many years of ``anomaly`` (year, day, site), in K, the function reaches the level."""
        return int(self.reached(anomaly).sum())

    def reached(self, anomaly: xr.DataArray) -> NDArray:
        """Whether the function reaches the level, for each year of ``anomaly`` (year, day, site), in K."""
        assert self.function is not None
        values = np.asarray(self.function(anomaly), dtype=float)
        if values.shape != (anomaly.sizes["year"],) or np.isnan(values).any():
            raise InputError(
                f"The function of {self.wording} gave the shape {values.shape} or a NaN, for {anomaly.sizes['year']} "
                "years. Reduce over `day` and `site` to one number a year."
            )
        return values >= next(iter(self.levels.values()))


class _Tally:
    """Sums of the summers' weights, and of their squares, by climate and by the highest level of a grid reached."""

    def __init__(self, climates: int, grid: NDArray) -> None:
        self.grid, self.sums = grid, np.zeros((2, climates, len(grid) + 1))

    def add(self, climate: NDArray, values: NDArray, weight: NDArray) -> None:
        cell = climate * self.sums.shape[2] + np.searchsorted(self.grid, values + _ROUNDING, "right")
        for sums, amount in zip(self.sums.reshape(2, -1), (weight, weight**2), strict=True):
            sums += np.bincount(cell, amount, len(sums))

    def at_least(self) -> NDArray:
        return self.sums[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _task(
    params: copula.Dependence, climates: xr.Dataset, cycle: xr.DataArray | None, region: Region, targets: tuple,
    tilted: bool, summers: int, seed: tuple,
) -> xr.Dataset:  # fmt: skip
    """Sums for ``climates`` (draw, climate, site), all from the same summers."""
    shape, sites = (2, climates.sizes["draw"], climates.sizes["climate"]), climates.sizes["site"]
    tables = margins.table(climates).transpose("draw", "climate", ...).values.reshape(-1, sites, len(margins.NODES))
    tables, limits = np.ascontiguousarray(tables), region.limits
    rule = region.weights.values, region.min_days, region.area_fraction
    find = heatwaves.Finder(heatwaves.locate(tables, limits), *rule, tables, limits)
    place = heatwaves.Placer(params.delta, None if cycle is None else seasonal.table(cycle, region.days))
    simulator, rng = copula.Simulator(params, region.xy_km, region.days), copula.generator(*seed)
    tilt, block = (
        simulator.tilt(find.share) if tilted else None,
        min(max(_BLOCK_VALUES // (sites * region.days), 1), 500),
    )
    tallies = {name: _Tally(len(tables), grid) for name, grid in region.grids().items()}
    hits, total = np.zeros((2, len(tables), len(targets))), np.zeros(2)
    for done in range(0, summers, block):
        size = min(block, summers - done)
        z, weight = simulator.tilted(size, rng, tilt) if tilt else (simulator.latent(size, rng), np.ones(size))
        placed, powers = place(z), np.array([weight, weight**2])
        found = find(placed)
        firsts = np.flatnonzero(np.diff(found[:, :2], axis=0, prepend=-1).any(axis=1))  # of each climate and summer
        (which, year), maxima = found[firsts, :2].astype(int).T, np.maximum.reduceat(found[:, 2:], firsts)
        for name, values in zip(events.PROPERTIES, maxima.T, strict=True):
            tallies[name].add(which, values, weight[year])
        for name, values in zip(PEAKS, find.hottest(placed).reshape(2, -1), strict=True):
            tallies[name].add(np.arange(len(tables)).repeat(size), values, np.tile(weight, len(tables)))
        for k, target in enumerate(targets):
            met = np.zeros((len(tables), size), bool)
            if target.function is None:
                met[which, year] = np.logical_or.reduceat(target.met_by(found), firsts)
            for c in range(len(tables) if target.function else 0):
                x = heatwaves.look_up(placed, tables[c : c + 1]).transpose(1, 2, 0)
                met[c] = target.reached(xr.DataArray(x, region.threshold.coords, ("year", "day", "site")))
            hits[..., k] += powers @ met.T
        total += powers.sum(axis=1)
    sums = {"targets": ("target", hits)} | {name: (f"{name}_level", t.at_least()) for name, t in tallies.items()}
    dims, sizes = ("power", "draw", "climate"), {name: (*shape, v.shape[-1]) for name, (_, v) in sums.items()}
    result = {name: ((*dims, dim), v.reshape(sizes[name]).astype("f4")) for name, (dim, v) in sums.items()}
    return xr.Dataset(result | {"total": (dims[:2], total[:, None].repeat(shape[1], axis=1))})


def count(
    dependence: copula.Dependence | xr.DataArray,
    climates: xr.Dataset,
    region: Region,
    summers: int,
    targets: Sequence[Target] = (),
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: Any = None,
    *,
    cycle: xr.DataArray | None = None,
    tilted: bool = False,
    stream: int = 0,
) -> xr.Dataset:
    """Count the simulated summers in which each property reaches each level, and each target is met.

    Args:
        dependence: The copula. If the climates have a dimension ``draw``, it may be a table (draw, parameter) with as
            many rows or fewer: the climates' draws are dealt out evenly, and those of one row share its summers.
        climates: From :func:`heatlib.attribution.margins.climate`, with a dimension ``climate``.
        region: The sites and the definition of a heatwave.
        summers: How many to simulate for each draw. Memory does not grow with it.
        targets: Kinds of summer to count besides.
        seed: Of the simulation.
        workers: Local processes; None is all cores.
        scheduler: The address of a Dask scheduler.
        cache: A :class:`~heatlib.base.cache.Cache` that keeps finished parts.
        cycle: The seasonal cycle (site, moment, degree), with a ``draw`` for each row of ``dependence`` or none.
        tilted: Whether to simulate hot summers more often, and weigh them; see :mod:`heatlib.copula.tilting`.
        stream: Counts of one seed and different streams are independent, and :func:`pool` adds them up.

    Returns:
        Counts by (draw, climate, level) for each property and for the PEAKS, and ``targets`` (draw, climate, target).
        Divided by the attribute ``summers`` they are probabilities. If ``tilted`` they are sums of weights, and
        ``NAME_squares`` and ``squares`` hold the sums of the squared weights, of those summers and of all.
    """
    copula.check_counts(summers=summers)
    if climates.sizes["site"] != len(region.weights):
        raise InputError("The climates and the region have different sites. Fit the margins on the region's sites.")
    single = "draw" not in climates.dims
    plain = (climates.expand_dims("draw") if single else climates).reset_coords(drop=True)
    plain = plain.drop_vars(["climate", "draw", "floored"], errors="ignore")
    rows = paired(dependence, cycle)
    if len(rows) > plain.sizes["draw"]:
        raise InputError(
            f"There are {len(rows)} dependence draws for {plain.sizes['draw']} of the margins. Give fewer."
        )
    step = min(TASK_SUMMERS, max(-(-summers * len(rows) // 4), 500)) if tilted else TASK_SUMMERS  # four cores' work
    pieces = [min(step, summers - done) for done in range(0, summers, step)]
    groups = [dealt(plain.sizes["draw"], len(rows)) == row for row in range(len(rows))]
    tasks = [
        (
            params,
            plain.isel(draw=group),
            its_cycle,
            region,
            tuple(targets),
            tilted,
            size,
            (seed, 6, int(single), row, piece, *[stream] * bool(stream)),
        )
        for row, ((params, its_cycle), group) in enumerate(zip(rows, groups, strict=True))
        for piece, size in enumerate(pieces)
    ]
    where: dict = {"workers": workers, "scheduler": scheduler, "cache": cache}
    compiled = not any(target.function for target in targets)
    parts = parallel.map(_task, tasks, label="Simulating summers", compiled=compiled, **where)
    sums = xr.concat([sum(parts[k + 1 : k + len(pieces)], parts[k]) for k in range(0, len(parts), len(pieces))], "draw")
    scale, result = (summers / sums["total"][0]).astype("f4"), sums.drop_vars("total").isel(power=0)
    if tilted:
        squares = sums.isel(power=1).rename({name: f"{name}_squares" for name in result} | {"total": "squares"})
        result = (result * scale).clip(max=summers).assign((squares * scale**2).data_vars)
    else:
        result = result.astype(np.int32)
    result = result.assign_coords({f"{name}_level": grid for name, grid in region.grids().items()})
    result = result.assign_coords(climates["climate"].coords).assign_attrs(summers=summers)
    return result.isel(draw=0) if single else result


def dealt(triples: int, copulas: int) -> NDArray:
    """Share out the triples among the draws of the copula, evenly and in order.

    >>> dealt(5, 2).tolist()
    [0, 0, 0, 1, 1]
    """
    return np.arange(triples) * copulas // triples


def paired(dependence: copula.Dependence | xr.DataArray, cycle: xr.DataArray | None) -> list[tuple]:
    """Pair each draw of the copula with its draw of the seasonal cycle.

    Args:
        dependence: One copula, or a table (draw, parameter).
        cycle: Coefficients (site, moment, degree), with or without ``draw``; or None.

    Returns:
        A pair (copula, cycle) for each draw.
    """
    if isinstance(dependence, copula.Dependence):
        rows = [dependence]
    else:
        rows = [copula.Dependence.from_xarray(row) for row in dependence.transpose("draw", "parameter")]
    plain = None if cycle is None else xr.DataArray(cycle.values, dims=cycle.dims)
    drawn = plain is not None and "draw" in plain.dims
    return [(row, plain.isel(draw=k) if plain is not None and drawn else plain) for k, row in enumerate(rows)]


def pool(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Add up two results of :func:`count` that differ only in their ``stream`` and ``summers``."""
    return (first + second).assign_attrs(summers=first.attrs["summers"] + second.attrs["summers"])
