"""Find where a record changes on the way: steps, days that are early or late, and stations at the wrong place.

Each site is compared with its nearest neighbours, which share its weather. Nothing is repaired. The page
`book/record-checks.md` gives the rules, and how often they are right.
"""

import json
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

from heatlib.record.screening import neighbours
from heatlib.record.sites import EARTH_RADIUS_KM, unit_vectors

#: The level of the test for a step at any site, in the whole region, and in the whole region where its files change.
AT_SITES, IN_REGION, AT_JOINS = 0.05, 0.001, 0.01
SMALLEST = 0.3  #: K; smaller steps are not reported
BETTER = 0.25  #: by this much a shifted season must correlate better with the neighbours; the excess must add up to 1
SAME_DAY_KM = 400  #: further apart, weather itself may take a day to travel
NAMED = 3  #: sites in one warning
OF_SITES = {
    "step": "Steps against the neighbouring sites, as when a station moves: {}.",
    "shift": "Days that are shifted against the neighbouring stations, which breaks up heatwaves: {}. A maximum "
    "that is read in the morning belongs to the day before.",
    "place": "Stations whose weather does not suit their position: {}. Check longitude and latitude, and their signs.",
}
WORDS = OF_SITES | {
    "source": "The source of the data changes: {}. That step is a rough estimate, since weather adds to it.",
    "files": "The whole record steps where its files change: {}. Check that they are of one product.",
    "region": "The whole record steps by more than warming explains: {}. Instruments or sources may have changed.",
}
WITHOUT = " Without {}, the region warms by {:.2f} K for each K of global warming, in place of {:.2f} K."

#: A test's strength (a finding if positive), the first and last season's position, a size, and the mended series.
Found = tuple[float, int, int, float, np.ndarray]


def _step(series: np.ndarray, covariates: list[np.ndarray], spans: np.ndarray, levels: np.ndarray) -> Found:
    """The span of seasons in which a series (year) is most surely raised or lowered, by a regression's t test.

    `spans` (2, candidate) holds first and last positions, and `levels` (candidate) the p-value that each must reach.
    """
    known, position = np.isfinite(series + sum(covariates)), np.arange(len(series))
    if (free := known.sum() - len(covariates) - 2) < 8:
        return -1, 0, 0, 0, series
    basis = np.linalg.qr(np.column_stack([known, *covariates])[known])[0]
    residual = series[known] - basis @ (basis.T @ series[known])
    terms = np.zeros((len(series) + 1, basis.shape[1] + 2))
    terms[1:][known] = np.column_stack([residual, known[known], basis])
    sums = np.subtract(*terms.cumsum(axis=0)[[spans[1] + 1, spans[0]]])
    spread = sums[:, 1] - np.square(sums[:, 2:]).sum(axis=1)  # of a span's indicator, about its fit to the covariates
    least = 1 if len(levels) > 1 else 1e-6  # no search finds one season
    sizes = sums[:, 0] / np.where(spread > least, spread, np.inf)
    left = np.maximum(residual @ residual - sizes * sums[:, 0], 1e-9)
    best = np.argmin(free * np.log(left) - 2 * np.log(levels))
    mended = series - sizes[best] * ((spans[0, best] <= position) & (position <= spans[1, best]))
    residual = mended[known] - basis @ (basis.T @ mended[known])
    memory = np.clip(residual[1:] @ residual[:-1] / left[best], 0, 0.6)  # years that resemble each other count less
    t = np.sqrt(sizes[best] * sums[best, 0] / left[best] * free * (1 - memory) / (1 + memory))
    return t / stats.t.isf(levels[best] / 2, free) - 1, spans[0, best], spans[1, best], sizes[best], mended


def _shift(own: np.ndarray, others: np.ndarray) -> Found:
    """The run of seasons in which a site's changes (year, day) follow its neighbours' a day late (1) or early (-1)."""
    scale, found = np.sqrt((own**2 * (others != 0)).sum(axis=2) * (others**2 * (own != 0)).sum(axis=2)) + 1e-9, []
    for days in (1, -1):
        moved = np.roll(own, -days, axis=1)
        gains = np.sort(((moved - own) * others).sum(axis=2) / scale, axis=0)  # in correlation, as (neighbour, year)
        gain = gains[(len(others) - 1) // 2 :].mean(axis=0)  # over the better half, since the rest may be shifted too
        total = np.append(0, np.cumsum(gain - BETTER * (gain != 0)))
        end = int(np.argmax(total - np.minimum.accumulate(total)))
        first = end - int(np.argmin(total[end::-1]))
        mended = np.concatenate([own[:first], moved[first:end], own[end:]])
        # Of two like groups the late one is named, since readings in the morning make a series late.
        found.append(((total[end] - total[first] - 1) * (2 + days), first, end - 1, days, mended))
    return max(found, key=lambda one: one[0])


def _one_by_one(series: np.ndarray, near: list[np.ndarray], test: Callable[..., Found]) -> Iterator[tuple]:
    """The sites that fail a test, the worst first. Each is mended in `series`, so as not to accuse its neighbours."""
    found = {site: test(series[site], series[others]) for site, others in enumerate(near) if len(others)}
    while found and found[worst := max(found, key=lambda site: found[site][0])][0] > 0:
        _, first, last, size, series[worst] = found.pop(worst)
        yield worst, first, last, size
        found |= {site: test(series[site], series[near[site]]) for site in found if worst in near[site]}


def _misplaced(changes: np.ndarray, km: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The stations whose daily changes (site, time) are too like a far station's, or too unlike their neighbours'."""
    power = changes**2 @ (changes != 0).T
    alike = (changes @ changes.T / (np.sqrt(power * power.T) + 1e-9) * ~np.eye(len(km), dtype=bool)).clip(0.01, 0.99)
    site, twin = np.arange(len(km)), alike.argmax(axis=1)
    best, local, nearest = alike[site, twin], alike[site[:, None], near[:, :3]].max(axis=1), km[site, near[:, 0]]
    reach = np.median(km[site, twin] / -np.log(best)) + 1  # correlation falls as exp(-distance / reach)
    limit, expected = 100 - 3 * reach * np.log(best), np.exp(-nearest / reach)
    elsewhere = (best > 0.3) & (km[site, twin] > limit) & ((local < best - 0.1) | (nearest > limit))
    return np.flatnonzero(elsewhere | (np.minimum(expected, np.median(best)) > 0.3) & (local < expected / 5))


def _daily(data: xr.Dataset, anomaly: xr.DataArray, near: np.ndarray) -> Iterator[tuple]:
    """The rows for stations whose changes from day to day come on the wrong day, or belong to another place."""
    years, names = data["year"].values, data["name"].values
    km = EARTH_RADIUS_KM * cdist(*[unit_vectors(data["lon"].values, data["lat"].values)] * 2)
    changes = np.nan_to_num(np.diff(anomaly.values))
    close = [others[km[site, others] < SAME_DAY_KM] for site, others in enumerate(near)]
    for site, first, last, days in _one_by_one(changes, close, _shift):
        yield "shift", names[site], years[first], years[last], days, np.nan, np.nan
    for site in _misplaced(changes.reshape(len(km), -1), km, near):
        yield "place", names[site], years[0], years[-1], np.nan, np.nan, np.nan


def _steps(data: xr.Dataset, anomaly: xr.DataArray, near: np.ndarray) -> Iterator[tuple]:
    """The rows for steps in the seasons' means: of sites against their neighbours, and of the region against GMST."""
    daily = anomaly.mean("site")  # taken out first, so that it hardly matters which days a site lacks
    seasons = ((anomaly - daily).mean("day") + daily.mean("day")).where(anomaly.notnull().mean("day") >= 0.5)
    table = pd.DataFrame(seasons.values.T, data["year"].values, dtype=float).groupby(level=0).mean()  # over members
    warming = data["gmst"].isel(world=0).to_series().groupby(level=0).mean().to_numpy()
    means, years, n = table.to_numpy().T.copy(), table.index.to_numpy(), len(table)
    weight = data["weight"].values[:, None] * np.isfinite(means)
    share, known = weight / weight.sum(axis=0).clip(1e-12), weight.any(axis=0)
    slope = np.linalg.pinv(np.column_stack([warming, np.ones(n)]) * known[:, None])[0]
    trend = slope @ np.nansum(share * means, axis=0)

    def row(kind: str, name: str, part: np.ndarray, first: int, last: int, size: float) -> tuple:
        return kind, name, years[first], years[last], size, trend, -size * (slope * part)[first : last + 1].sum()

    def against_neighbours(own: np.ndarray, others: np.ndarray) -> Found:
        usual = np.ma.median(np.ma.masked_invalid(others), axis=0).filled(np.nan)
        found = _step(own, [usual, warming], spans, AT_SITES / len(means) / np.where(lasting, n, len(lasting)))
        return found if abs(found[3]) >= SMALLEST else (-1, *found[1:])

    spans = np.array(np.triu_indices(n - 1)) + 1
    spans = spans[:, (spans[1] == n - 1) | (spans[1] - spans[0] >= 4)]  # to the end, or for five seasons or more
    lasting = spans[1] == n - 1
    for site, *found in _one_by_one(means, list(near), against_neighbours):
        yield row("step", data["name"].values[site], share[site], *found)
    regional, spans = np.where(known, np.nansum(share * means, axis=0), np.nan), spans[:, lasting]
    joins = {int(year): words for year, words in json.loads(data.attrs.get("joins", "{}")).items()}
    for at in (at for at in range(n - 1) if joins.get(years[at + 1])):  # another product is always named
        *_, size, regional = _step(regional, [warming], spans[:, [at]], np.ones(1) / 2)
        yield row("source", joins[years[at + 1]], known, at + 1, n - 1, size)
    levels = np.where(np.isin(years[1:], list(joins)), AT_JOINS / max(len(joins), 1), IN_REGION / n)
    strength, first, last, size, _ = _step(regional, [warming], spans, levels)
    if strength > 0 and abs(size) >= SMALLEST:
        yield row("files" if years[first] in joins else "region", "", known, first, last, size)


def findings(data: xr.Dataset) -> pd.DataFrame:
    """A row for each step, shifted day and wrong place in the factual record; `record-checks.md` has the columns."""
    anomaly = data["anomaly"].isel(world=0).transpose("site", "year", "day").astype(np.float32)
    near = neighbours(data["lon"].values, data["lat"].values)
    rows = [*_steps(data, anomaly, near), *(_daily(data, anomaly, near) if near.size and "row" not in data else ())]
    return pd.DataFrame(rows, columns=["kind", "site", "first", "last", "size", "trend", "change"])


def doubts(data: xr.Dataset) -> list[str]:
    """The :func:`findings` as warnings: one for each kind, which names the largest few."""
    table, said = findings(data).sort_values("size", key=abs, ascending=False, kind="stable"), []
    for kind, rows in table.groupby("kind"):
        named = []
        for _, site, first, last, size, *_ in rows.to_numpy()[:NAMED]:
            when = f"from {first}" if last == data["year"].values[-1] else f"in {first}-{last}"
            what = f"a day {'late' if size > 0 else 'early'}" if kind == "shift" else f"{size:+.1f} K"
            named.append(site if kind == "place" else f"{site} ({what} {when})" if site else f"{what} {when}")
        words = WORDS[str(kind)].format(", ".join(named) + f" and {len(rows) - NAMED} more" * (len(rows) > NAMED))
        if np.isfinite(trend := rows["trend"].iloc[0]):
            words += WITHOUT.format("them" if len(rows) > 1 else "it", trend + rows["change"].sum(), trend)
        said.append(words + " Of two sites, either may be at fault." * (data.sizes["site"] == 2 and kind in OF_SITES))
    return said
