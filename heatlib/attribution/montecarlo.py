"""Count heatwaves in simulated summers. One set of copula draws serves every climate, and only counts are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from heatlib import copula
from heatlib.attribution import heatwaves, margins
from heatlib.attribution.summers import PEAKS, Summers
from heatlib.attribution.targets import RAREST_WINDOW, ROUNDING, SCORES, Target
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.bsqr import cycle as seasonal
from heatlib.record import properties

TASK_SUMMERS = 10_000  #: the most summers in one task
_BLOCK_VALUES = 1_000_000  # simulated at a time


@dataclass(frozen=True)
class Region:
    """The sites, and what counts as a heatwave on them."""

    xy_km: ArrayLike
    threshold: xr.DataArray  #: the anomaly in K from which a site is hot, by (site) or (day, site)
    weights: xr.DataArray
    days: int = 92
    min_days: int = 3
    area_fraction: float = 0.6
    normal: NDArray | None = None  #: the region's normal temperature (day) in degC, which windows need
    excess: NDArray | None = None  #: K that are taken off a window of each length; see :mod:`~.excess`
    excess_error: NDArray | None = None  #: its standard error; a draw of the climates has an ``excess_score`` of these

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
        grids = {name: one.counted for name, one in properties.HEATWAVE.items()}
        return grids | {"duration": grids["duration"][: self.days]} | {name: grids[k] for name, k in PEAKS.items()}


class _Tally:
    """Sums of the summers' weights, and of their squares, by climate and by the highest level of a grid reached."""

    def __init__(self, climates: int, grid: NDArray) -> None:
        self.grid, self.sums = grid, np.zeros((2, climates, len(grid) + 1))

    def add(self, values: NDArray, weight: NDArray) -> None:
        """Take ``values`` (climate, year), and each year's weight."""
        climate, year = np.nonzero(values > -np.inf)
        cell = climate * self.sums.shape[2] + np.searchsorted(self.grid, values[climate, year] + ROUNDING, "right")
        for sums, amount in zip(self.sums.reshape(2, -1), (weight, weight**2), strict=True):
            sums += np.bincount(cell, amount[year], len(sums))

    def at_least(self) -> NDArray:
        return self.sums[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _grids(region: Region, targets: Sequence[Target]) -> dict[str, NDArray]:
    """The levels of every curve: the region's, and those of the targets that have one of their own."""
    return {target.curve(k): SCORES for k, target in enumerate(targets)} | region.grids()


class _Scorer:
    """Gives the value (climate, year) for every curve, and the scores (target, climate, year), of some positions."""

    def __init__(self, tables: NDArray, region: Region, targets: Sequence[Target], excess_scores: NDArray) -> None:
        self.tables, self.targets, self.coords, limits = tables, targets, region.threshold.coords, region.limits
        self.excess = np.zeros((region.days, len(tables), 1))  # by length and climate, for all years
        if region.excess is not None:
            self.excess += region.excess[:, None, None]
        if region.excess_error is not None:
            self.excess += np.outer(region.excess_error, excess_scores)[..., None]
        rule = region.weights.values, region.min_days, region.area_fraction
        self.find = heatwaves.Finder(heatwaves.locate(tables, limits), *rule, tables, limits)
        self.summers = Summers(tables, self.find.share, region.normal, {k for t in targets for k in t.windows})

    def __call__(self, placed: NDArray, functions: bool = True) -> tuple[dict[str, NDArray], NDArray]:
        found, values = self.find(placed), self.summers(placed)
        values |= {name: values[name] - self.excess[days - 1] for name, days in self.summers.windows.items()}
        cell = (found[:, 0] * placed.shape[1] + found[:, 1]).astype(int)

        def highest(of_events: NDArray) -> NDArray:
            result = np.full((len(self.tables), placed.shape[1]), -np.inf)
            np.maximum.at(result.ravel(), cell, of_events)
            return result

        of_events = dict(zip(properties.HEATWAVE, found[:, 2:].T, strict=True))
        values |= {name: highest(column) for name, column in of_events.items()}
        scores = np.zeros((len(self.targets), len(self.tables), placed.shape[1]))
        for k, target in enumerate(self.targets):
            if target.function is None:
                scores[k] = target.score(values) if target.windows else highest(target.score(of_events))
            for c in range(len(self.tables) if target.function and functions else 0):
                x = heatwaves.look_up(placed, self.tables[c : c + 1]).transpose(1, 2, 0)
                scores[k, c] = target.apply(xr.DataArray(x, self.coords, ("year", "day", "site")))
            values.setdefault(target.curve(k), scores[k])
        return values, scores


def _task(
    params: copula.Dependence, cycle: xr.DataArray | None, climates: xr.Dataset, asked: tuple, summers: int, seed: tuple
) -> xr.Dataset:
    """Sums (power, draw and climate, level) for ``climates`` (draw, climate, site), all from the same summers."""
    (region, targets, tilted), sites = asked, climates.sizes["site"]
    tables = margins.table(climates).transpose("draw", "climate", ...).values.reshape(-1, sites, len(margins.NODES))
    by_draw = climates["excess_score"].values if "excess_score" in climates else np.zeros(climates.sizes["draw"])
    measure = _Scorer(np.ascontiguousarray(tables), region, targets, by_draw.repeat(climates.sizes["climate"]))
    place = heatwaves.Placer(params.delta, None if cycle is None else seasonal.table(cycle, region.days))
    simulator, rng = copula.Simulator(params, region.xy_km, region.days), copula.generator(*seed)
    tilt = simulator.tilt(measure.find.share) if tilted else None
    block = min(max(_BLOCK_VALUES // (sites * region.days), 1), 500)
    tallies = {name: _Tally(len(tables), grid) for name, grid in _grids(region, targets).items()}
    hits, total = np.zeros((2, len(tables), len(targets))), np.zeros(2)
    for done in range(0, summers, block):
        size = min(block, summers - done)
        z, weight = simulator.tilted(size, rng, tilt) if tilt else (simulator.latent(size, rng), np.ones(size))
        (values, scores), powers = measure(place(z)), np.array([weight, weight**2])
        for name, tally in tallies.items():
            tally.add(values[name], weight)
        hits += ((scores >= -ROUNDING) @ powers.T).T
        total += powers.sum(axis=1)
    # What a summer misses although all its days lie at the upper bounds, no summer can reach.
    values, utmost = measure(np.full((sites, 1, region.days), len(margins.NODES) - 1.001, np.float32), functions=False)
    for k, target in enumerate(targets):
        if target.name == RAREST_WINDOW:  # the first window is the one that happened
            utmost[k] = values[target.windows[0]] - target.levels[target.windows[0]]
    sums = {"targets": hits, "beyond": np.array([utmost[..., 0].T < -ROUNDING] * 2)}
    sums |= {name: tally.at_least() for name, tally in tallies.items()}
    result = {name: (("power", "climate", f"{name}_level"), values.astype("f4")) for name, values in sums.items()}
    return xr.Dataset(result | {"total": ("power", total)})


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
        A target that is more than one level of a heatwave also has counts by its score, as ``score_NUMBER``, and
        ``beyond`` is positive where a target lies beyond the upper bounds. Divided by the attribute ``summers`` the
        counts are probabilities. If ``tilted`` they are sums of weights, and ``NAME_squares`` and ``squares`` hold the
        sums of the squared weights, of those summers and of all.
    """
    copula.check_counts(summers=summers)
    if climates.sizes["site"] != len(region.weights):
        raise InputError("The climates and the region have different sites. Fit the margins on the region's sites.")
    for name in (name for target in targets for name in target.windows):
        if region.normal is None:
            raise InputError(f"{name} needs the normal temperatures, which this fit lacks. Run the study again.")
        if properties.window_days(name) > region.days:
            raise InputError(f"{name} is longer than the season of {region.days} days. Ask about a shorter window.")
    single = "draw" not in climates.dims
    plain = (climates.expand_dims("draw") if single else climates).reset_coords(drop=True)
    plain = plain.drop_vars(["climate", "draw", "floored"], errors="ignore")
    rows = paired(dependence, cycle)
    if len(rows) > (triples := plain.sizes["draw"]):
        raise InputError(f"There are {len(rows)} dependence draws for {triples} of the margins. Give fewer.")
    step = min(TASK_SUMMERS, max(-(-summers * len(rows) // 4), 500)) if tilted else TASK_SUMMERS  # four cores' work
    pieces = [min(step, summers - done) for done in range(0, summers, step)]
    owner, asked = dealt(triples, len(rows)), (region, tuple(targets), tilted)
    tasks = [
        (
            *pair,
            plain.isel(draw=owner == row),
            asked,
            size,
            (seed, 6, int(single), row, piece, *[stream] * bool(stream)),
        )
        for row, pair in enumerate(rows)
        for piece, size in enumerate(pieces)
    ]
    where: dict = {"workers": workers, "scheduler": scheduler, "cache": cache}
    compiled = not any(target.function for target in targets)
    parts = parallel.map(_task, tasks, label="Simulating summers", compiled=compiled, **where)
    by_row = [parts[k : k + len(pieces)] for k in range(0, len(parts), len(pieces))]
    total = np.array([sum(part["total"].values for part in some) for some in by_row])[owner].T
    scale, grids = (summers / total[0]).astype(np.float32), _grids(region, targets)
    result = xr.Dataset(coords={f"{name}_level": grid for name, grid in grids.items()}, attrs={"summers": summers})
    for name in ("targets", "beyond", *grids):
        sums = np.concatenate([sum(part[name].values for part in some) for some in by_row], axis=1)
        sums = sums.reshape(2, triples, plain.sizes["climate"], sums.shape[-1])
        dims = "draw", "climate", f"{name}_level" if name in grids else "target"
        result[name] = dims, (sums[0] * scale[:, None, None]).clip(max=summers) if tilted else sums[0].astype(np.int32)
        if tilted and name != "beyond":
            result[f"{name}_squares"] = dims, sums[1] * scale[:, None, None] ** 2
    if tilted:
        result["squares"] = "draw", total[1] * scale**2
    result = result.assign_coords(climates["climate"].coords)
    return result.isel(draw=0) if single else result


def dealt(triples: int, copulas: int) -> NDArray:
    """Share out the triples among the draws of the copula, evenly and in order.

    >>> dealt(5, 2).tolist()
    [0, 0, 0, 1, 1]
    """
    return np.arange(triples) * copulas // triples


def paired(dependence: copula.Dependence | xr.DataArray, cycle: xr.DataArray | None) -> list[tuple]:
    """A pair (copula, cycle) for each draw. Either may be one for all, and the cycle may be None."""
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


def averaged(draws: xr.Dataset, copulas: int) -> xr.Dataset:
    """The mean over the draws of :func:`count`, as counts in all the distinct summers of its ``copulas``."""
    return (draws.mean("draw") * copulas).assign_attrs(summers=draws.attrs["summers"] * copulas, averaged=1)


def is_averaged(counts: xr.Dataset) -> bool:
    """Whether counts come from :func:`averaged`, and not from summers of their own."""
    return bool(counts.attrs.get("averaged"))
