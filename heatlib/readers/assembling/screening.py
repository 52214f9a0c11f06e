"""Dropping the sites that cannot be fitted, and doubting places and seasons that are probably not meant."""

import contextlib
import difflib
from calendar import month_name
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from heatlib.base.errors import InputError
from heatlib.readers.assembling.worlds import World
from heatlib.readers.formats.dates import HALF_SWAPPED
from heatlib.readers.formats.positions import station_key
from heatlib.readers.notes import Notes, some
from heatlib.readers.options import InputOptions
from heatlib.record import regions
from heatlib.record.sites import EARTH_RADIUS_KM, unit_vectors

#: Stations that agree on this share of their common days are one station listed twice.
SAME_SHARE = 0.9
#: Groups of sites further apart than this share no weather.
FAR_KM = 1500
#: A station that starts within this distance of one that ends may be its successor.
SUCCESSOR_KM = 5


def without_excluded(sites: pd.DataFrame, options: InputOptions, notes: Notes) -> pd.DataFrame:
    """The sites that `exclude_sites` does not list, by name or by id, with or without its service."""
    ids = sites["id"] if "id" in sites else sites["name"]
    labels = pd.concat([sites["name"], ids, ids.str.replace(r"^[A-Z&]{3,5} ", "", regex=True)])
    for entry in options.exclude_sites:
        hit = labels.index[labels.map(station_key) == station_key(entry)].unique()
        notes.name("Left out by `exclude_sites`", sites["name"].reindex(hit).dropna())
        sites = sites.drop(hit, errors="ignore")
        if len(hit) == 0:
            nearest = some(difflib.get_close_matches(entry, list(labels), 1, 0))
            notes.warn(f"`exclude_sites` lists {entry}, which is no site of the region. Did you mean {nearest}?")
    return sites


def _copies(series: np.ndarray, order: np.ndarray) -> dict[int, int]:
    """For each station that repeats one earlier in `order`, that earlier station. `series` is (time, site)."""
    sample = np.ascontiguousarray(series[:: 1 + len(series) // 1500].T)
    present = ~np.isnan(sample)
    kept: list[int] = []
    copies = {}
    for site in order:
        common = (present[kept] & present[site]).sum(axis=1)
        same = (sample[kept] == sample[site]).sum(axis=1)
        twins = np.flatnonzero((same >= SAME_SHARE * common) & (common > present[site].sum() / 2))
        if len(twins):
            copies[int(site)] = kept[twins[0]]
        else:
            kept.append(int(site))
    return copies


def _at_one_place(present: np.ndarray, sites: pd.DataFrame, keep: np.ndarray, notes: Notes) -> None:
    """Remark on stations that continue or double one another, given where there are values as (year, day, site)."""
    names, held, continued = sites["name"].to_numpy(), present.mean(axis=1) > 0.5, []
    places = EARTH_RADIUS_KM * unit_vectors(sites["lon"].to_numpy(), sites["lat"].to_numpy())
    for pair in map(list, sorted(KDTree(places).query_pairs(SUCCESSOR_KM))):
        old, new = sorted(pair, key=lambda site: held[:, site].argmax())
        km, before, after = np.linalg.norm(places[old] - places[new]), held[:, old], held[:, new]
        if min(np.sum(before > after), np.sum(after > before)) > np.sum(before & after) / 2:
            continued.append(f"{names[old]} by {names[new]} ({1000 * km:.0f} m apart)")
        elif km < 0.05 and keep[pair].all():
            notes.name("Stations at the same place with different values, both kept", [" and ".join(names[pair])])
    if continued:
        notes.warn(
            f"Stations that seem to be continued under another id are not joined: {some(continued, 3)}. "
            "To study such a pair as one series, give both one id and one position, and each day once."
        )


def covered(values: np.ndarray, sites: pd.DataFrame, min_coverage: float, notes: Notes) -> np.ndarray:
    """Which sites have `min_coverage` of their values (world, year, day, site). Empty seasons are not gaps."""
    present = (~np.isnan(values)).mean(axis=2)
    coverage = (present.sum(axis=1) / present.any(axis=2).sum(axis=1, keepdims=True).clip(1)).min(axis=0)
    kind = "Cells" if "row" in sites else "Stations"
    if kind == "Cells":
        notes.tally("Cells without any value (sea, or outside the data), dropped", np.sum(coverage == 0))
    sparse = np.flatnonzero((coverage < min_coverage) & ((coverage > 0) | (kind == "Stations")))
    notes.name(
        f"{kind} with values on less than {min_coverage:.0%} of the days (`min_coverage`), dropped",
        (f"{sites['name'].iloc[site]} ({np.floor(100 * coverage[site]):.0f}%)" for site in sparse),
    )
    return coverage >= min_coverage


def usable_sites(values: np.ndarray, sites: pd.DataFrame, min_coverage: float, notes: Notes) -> np.ndarray:
    """Which sites are `covered`, not constant and no copy, given temperatures as (world, year, day, site)."""
    names, keep = sites["name"].to_numpy(), covered(values, sites, min_coverage, notes)
    constant = keep & (np.fmax.reduce(values, axis=(1, 2)) == np.fmin.reduce(values, axis=(1, 2))).any(axis=0)
    notes.name(f"{'Cells' if 'row' in sites else 'Stations'} whose value is constant, dropped", names[constant])
    keep &= ~constant
    if "row" in sites:
        return keep
    order = np.argsort(np.isnan(values).sum(axis=(0, 1, 2)), kind="stable")
    copies = _copies(values.reshape(-1, len(sites)), order[keep[order]])
    notes.name("Duplicate stations, dropped", (f"{names[copy]} (repeats {names[of]})" for copy, of in copies.items()))
    keep[list(copies)] = False
    _at_one_place(~np.isnan(values[0]), sites, keep, notes)
    return keep


def doubt(data: xr.Dataset, notes: Notes) -> None:
    """Warn of positions that are probably not meant, and refuse a calendar that the values contradict."""
    lon, lat, names = (data[key].values for key in ("lon", "lat", "name"))
    dx, dy = np.mgrid[-1:2, -1:2].reshape(2, -1, 1) / 2  # the coastlines are coarse, so half a degree is allowed
    if "row" not in data.coords and (on_land := regions.on_land(lon + dx, lat + dy).any(axis=0).mean()) < 0.5:
        slips = {"longitude and latitude are swapped": (lat, regions.wrap(lon)), "west counts as negative": (-lon, lat)}
        if cures := [slip for slip, place in slips.items() if regions.on_land(*place).mean() > on_land + 0.5]:
            notes.warn(
                f"{1 - on_land:.0%} of the stations lie in the sea, but on land if {' or if '.join(cures)}. "
                "Unless they are on small islands, correct their positions."
            )
    if 1 < len(lon) <= 6000:
        tree = linkage(EARTH_RADIUS_KM * unit_vectors(lon, lat))
        if (gap := tree[-1, 2]) > FAR_KM:
            group = fcluster(tree, 2, "maxclust")
            notes.warn(
                f"{some(names[group == np.bincount(group)[1:].argmin() + 1])}: over {gap // 100 * 100:.0f} km apart "
                "from the other sites, too far for one heatwave. Check signs, and that longitude and latitude are not "
                "swapped; or set `region` or `exclude_sites`."
            )
    normal = data["tasmax"].isel(world=0).mean(["year", "site"]).values
    thirteenth = np.flatnonzero(np.char.endswith(data["date"].values[0], "-13"))
    step = np.abs(normal[thirteenth] - normal[thirteenth - 1]).mean()
    if data.sizes["year"] >= 10 and step > 3 + 3 * np.median(np.abs(np.diff(normal))):
        raise InputError(
            f"The mean temperature jumps by {step:.0f} K from the 12th of a month to the 13th. {HALF_SWAPPED}"
        )


def doubt_season(data: xr.Dataset, world: World, sites: pd.DataFrame) -> None:
    """Warn if the season misses the hottest months, by the 15th of each other month in the last twenty years.

    Where the files lack those months, the signs are the latitude, and a season that is far hottest at one end.
    """
    months, years, every = world.months, np.unique(data["year"])[-20:], slice(None, None, 1 + len(sites) // 20)
    own = data["tasmax"].isel(world=0, site=every).sel(year=data["year"].isin(years))
    own, others = own - (level := own.mean(["year", "day"])), np.setdiff1d(range(1, 13), months)
    sample = np.full((len(years), len(others), len(level)), np.nan)
    with contextlib.suppress(InputError):  # faults in other months do not stop a study
        sample = replace(world, notes=Notes()).read(10000 * years[:, None] + 100 * others + 15, sites[every])
    above = (xr.DataArray(sample, dims=("year", "month", "site")) - level.values).mean("site").to_pandas()
    hotter, course = (above.mean() - 2 * above.sem() > 1.5) & (above.count() >= 5), own.mean(["year", "site"]).values
    edge = max(course[:7].mean(), course[-7:].mean()) - np.array_split(course, 3)[1].mean()
    summer = np.cos((np.array(months) - 7) * np.pi / 6).mean() * np.sign(middle := np.median(data["lat"]))
    if abs(middle) > 10 and summer < -0.6:
        found = f"is winter at latitude {middle:.0f}, where summer is {[12, 1, 2] if middle < 0 else [6, 7, 8]}"
    elif hotter.any():
        found = f"misses {some(month_name[m] for m in others[hotter])}, up to {above.mean().max():.0f} K hotter"
    elif above.isna().all(axis=None) and edge > 3:
        found = f"is {edge:.0f} K hotter at one end than in its middle, so the months beyond may be hotter still"
    else:
        return
    world.notes.warn(f"`season` is {months}, which {found}. Change it if you mean the hottest time of year.")
