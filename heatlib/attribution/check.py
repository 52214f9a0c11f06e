"""The model check: do simulated records have heatwaves like the observed one?

The same statistics are taken from the record and from many simulated ones with the same years, warming and gaps.
They are listed in :mod:`heatlib.attribution.statistics` and :mod:`heatlib.attribution.celsius`. The verdict rests on
the worst of them.

On the years that were fitted, the check fails a right model less often than LEVEL, since the fit has seen them. On
years left out it must allow for the error of the whole fit, and has fewer years, so it finds only gross faults.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib import copula
from heatlib.attribution import heatwaves, margins, montecarlo, statistics
from heatlib.attribution.celsius import Gauge
from heatlib.attribution.montecarlo import Region
from heatlib.base import parallel
from heatlib.bsqr import cycle as seasonal
from heatlib.copula import summaries

LEVEL = 0.05  #: the chance that a right model fails
_LEAST_SIMULATED = 10  # records with a value, for a statistic to be scored
_RECORDS_PER_TASK = 25
_YEARS_AT_ONCE = 200


def _tables(climates: xr.Dataset) -> NDArray:
    return np.ascontiguousarray(margins.table(climates).transpose("year", "site", "node").values)


class Copier:
    """Simulates records (site, year, day) of anomalies in K, when called with a random generator.

    The ``climates`` are by ``year``, or are their tables. If they hold one year, a call may ask for any number of them.
    """

    def __init__(
        self,
        dependence: copula.Dependence,
        climates: xr.Dataset | NDArray,
        region: Region,
        cycle: xr.DataArray | None = None,
    ) -> None:
        self.tables = _tables(climates) if isinstance(climates, xr.Dataset) else climates
        self.simulator = copula.Simulator(dependence, region.xy_km, region.days)
        self.place = heatwaves.Placer(dependence.delta, None if cycle is None else seasonal.table(cycle, region.days))

    def __call__(self, rng: np.random.Generator, years: int | None = None) -> NDArray:
        result = np.empty((self.simulator.sites, years or len(self.tables), self.simulator.days), np.float32)
        for first in range(0, result.shape[1], _YEARS_AT_ONCE):
            part, tables = result[:, first : first + _YEARS_AT_ONCE], self.tables[first % len(self.tables) :]
            part[:] = heatwaves.look_up(self.place(self.simulator.latent(part.shape[1], rng)), tables)
        return result


@dataclass(frozen=True)
class _Record:
    """What every copy shares with the record."""

    gmst: NDArray
    gaps: NDArray  #: positions in the flattened field
    region: Region
    threshold_quantile: float
    gauge: Gauge | None


@dataclass(frozen=True)
class _Draw:
    """One set of parameters, and the numbers of the copies that it makes."""

    dependence: copula.Dependence
    cycle: xr.DataArray | None
    copies: NDArray


def _task(draws: list[_Draw], climates: xr.Dataset, record: _Record, seed: tuple) -> xr.DataArray:
    """The statistics (record, statistic) of some copies. Climates without a ``draw`` are tabulated once for all."""
    shared_tables = None if "draw" in climates.dims else _tables(climates)
    rows, temperatures = [], []
    for k, draw in enumerate(draws):
        own = climates.isel(draw=k) if shared_tables is None else shared_tables
        copier = Copier(draw.dependence, own, record.region, draw.cycle)
        for number in draw.copies:
            field = copier(copula.generator(*seed, number))
            if record.gauge:
                temperatures.append(record.gauge.temperature(field))
            field.ravel()[record.gaps] = np.nan
            rows.append(list(statistics.measure(field, record.gmst, record.region, record.threshold_quantile).values()))
    in_celsius = record.gauge.statistics(np.array(temperatures)) if record.gauge else {}
    return xr.DataArray(np.column_stack([np.array(rows), *in_celsius.values()]), dims=("record", "statistic"))


def recorded_scale(anomaly: xr.DataArray, adjusted: xr.DataArray) -> xr.DataArray:
    """The size (year, site) of ``anomaly`` over that of ``adjusted``, whose baseline years vary more."""
    return (((anomaly**2).sum("day") / (adjusted**2).sum("day")) ** 0.5).fillna(1).reset_coords(drop=True)


def as_recorded(climates: xr.Dataset, anomaly: xr.DataArray, adjusted: xr.DataArray) -> xr.Dataset:
    """Turn climates by ``year`` of ``adjusted`` into those of ``anomaly``."""
    factor = recorded_scale(anomaly, adjusted)
    return climates.assign({name: climates[name] * factor for name in ("curve", "start", "scale")})


def compare(
    anomaly: xr.DataArray,
    gmst: xr.DataArray,
    dependence: copula.Dependence | xr.DataArray,
    climates: xr.Dataset,
    region: Region,
    threshold_quantile: float = 0.95,
    records: int = 200,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: Any = None,
    *,
    cycle: xr.DataArray | None = None,
    stream: int = 0,
    gauge: Gauge | None = None,
) -> xr.Dataset:
    """Take the statistics of one world's record, and of simulated copies of it.

    Args:
        anomaly: The record (year, day, site) in K.
        gmst: Its warming (year) in K.
        dependence: The copula. For a record that it was not fitted to, give a table (draw, parameter) of its draws.
        climates: The margins by ``year``, and by ``draw`` too if they were not fitted to this record.
        region: The sites and the definition of a heatwave.
        threshold_quantile: The study's.
        records: The number of copies. They are dealt out evenly among any draws.
        seed: Of the copies.
        workers: Local processes; None is all cores.
        scheduler: The address of a Dask scheduler.
        cache: A :class:`~heatlib.base.cache.Cache` that keeps finished parts.
        cycle: The seasonal cycle (site, moment, degree), with a ``draw`` for each of the copula's or none.
        stream: Copies of one seed and different streams are independent.
        gauge: For these seasons, to compare their hottest days in °C too.

    Returns:
        ``observed`` (statistic) and ``simulated`` (record, statistic), with each statistic's ``group`` and ``name``.
    """
    xr.align(anomaly, gmst, climates, join="exact")
    field, climates = summaries.site_major(anomaly).astype(np.float32), climates.reset_coords(drop=True)
    record = _Record(gmst.values, np.flatnonzero(np.isnan(field)), region, threshold_quantile, gauge)
    seeds = (seed, 7, stream) if stream else (seed, 7)
    pairs = montecarlo.paired(dependence, cycle)[:records]
    task_count = -(-records // _RECORDS_PER_TASK)
    groups = np.array_split(np.arange(records), len(pairs) if len(pairs) > 1 else task_count)
    tasks = []
    for some in np.array_split(np.arange(len(groups)), min(task_count, len(groups))):
        rows = some % len(pairs)
        draws = [_Draw(pairs[row][0], pairs[row][1], groups[k]) for row, k in zip(rows, some, strict=True)]
        tasks.append((draws, climates.isel(draw=rows, missing_dims="ignore"), record, seeds))
    parts = parallel.map(_task, tasks, workers=workers, scheduler=scheduler, cache=cache, label="Checking the model")
    observed = statistics.measure(field, gmst.values, region, threshold_quantile)
    if gauge:
        observed |= {key: float(values[0]) for key, values in gauge.statistics().items()}
    return xr.Dataset(
        {"observed": ("statistic", list(observed.values())), "simulated": xr.concat(parts, "record")},
        {"group": ("statistic", [g for g, _ in observed]), "name": ("statistic", [name for _, name in observed])},
    )


def _evened(values: NDArray, comparison: xr.Dataset) -> NDArray:
    r"""Give each mean over events (record, statistic) the spread that it would have with the usual number of events.

    A mean of :math:`n` events strays by :math:`1 / \sqrt n`. Left so, a record with few events would be judged twice
    for that, and the wild means of such copies would raise the failing score for every other statistic.
    """
    groups, names, evened = comparison["group"].values, comparison["name"].values, values.copy()
    for column in np.flatnonzero(names == statistics.EVENT_COUNT):
        events = values[:, [column]]
        if events.any():
            means = (groups == groups[column]) & np.isin(names, statistics.EVENT_MEANS)
            for label in {"world", "years"} & set(comparison.coords):
                means &= comparison[label].values == comparison[label].values[column]
            pooled = np.nansum(events * values[:, means], axis=0) / events.sum()
            evened[:, means] = pooled + (values[:, means] - pooled) * np.sqrt(events / events.mean())
    return evened


def _scores(comparison: xr.Dataset) -> NDArray:
    """Standard scores (record, statistic), the observed record first. It is treated exactly as the others are.

    Rare events have skewed counts and means, so scores are taken of signed square roots, but for slopes,
    curvatures and the index. No event gives no score.
    """
    records = np.vstack([comparison["observed"].values, comparison["simulated"].values])
    values = np.ma.masked_invalid(_evened(records, comparison))
    as_they_are = np.isin(comparison["group"].values, [statistics.WARMING, statistics.CURVATURE, statistics.INDEX])
    values = np.ma.where(as_they_are, values, np.sign(values) * np.sqrt(abs(values)))
    others = values.count(axis=0) - 1
    deviation = values - values.mean(axis=0)
    variance = ((deviation**2).sum(axis=0) - deviation**2 * (others + 1) / others) / (others - 1)  # without this record
    scores = deviation * (others + 1) / others / np.ma.sqrt(np.ma.maximum(variance, 1e-12))
    return np.ma.filled(scores, 0) * (others >= _LEAST_SIMULATED)


def p_value(comparison: xr.Dataset) -> float:
    """The share of records, the observed one included, whose worst score is at least as far out as its own."""
    worst = np.abs(_scores(comparison)).max(axis=1)
    return float((worst >= worst[0]).mean())


def failing_score(comparison: xr.Dataset) -> float:
    """The size of score beyond which one statistic fails the model."""
    worst = np.sort(np.abs(_scores(comparison)[1:]).max(axis=1))
    return float(worst[-max(int(LEVEL * (len(worst) + 1)), 1)])


def verdict(comparison: xr.Dataset) -> str:
    """Judge the model.

    Args:
        comparison: From :func:`compare`.

    Returns:
        ``"fail"`` if the p-value is at most LEVEL, and otherwise ``"pass"``.
    """
    return "fail" if p_value(comparison) <= LEVEL else "pass"


def table(comparison: xr.Dataset) -> pd.DataFrame:
    """Each statistic with the simulated mean and 95% range, its score, and whether it alone would fail the model.

    The verdict is ``"untested"`` where there are too few events to compare, or where every record has the same value,
    as the extent has at a single site.

    Args:
        comparison: From :func:`compare`.

    Returns:
        The rows of ``model_check.csv``.
    """
    scores, simulated = _scores(comparison), comparison["simulated"].to_pandas()
    worst = np.abs(scores[1:]).max(axis=1)
    alone = ((worst[:, None] >= np.abs(scores[0])).sum(axis=0) + 1) / len(scores)
    nothing = ((simulated == comparison["observed"].values) | simulated.isna()).all().values
    untested = nothing | comparison["observed"].isnull().values | (simulated.count().values < _LEAST_SIMULATED)
    columns = {
        "group": comparison["group"].values,
        "statistic": comparison["name"].values,
        "observed": comparison["observed"].values,
        "simulated": simulated.mean(),
        "simulated_low": simulated.quantile(0.025),
        "simulated_high": simulated.quantile(0.975),
        "score": scores[0],
        "verdict": np.select([untested, alone <= LEVEL], ["untested", "fail"], "pass"),
    }
    columns |= {name: comparison[name].values for name in ("world", "years") if name in comparison.coords}
    return pd.DataFrame(columns).reset_index(drop=True)
