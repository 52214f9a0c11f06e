"""From a study's local files to one labelled dataset."""

import json
import re
from itertools import product, zip_longest

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.assembling import covariate, screening, seasons
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.assembling.worlds import World, common_sites
from heatlib.readers.formats import archives, netcdf
from heatlib.readers.formats.fields import GLANCE_BYTES, read_fields
from heatlib.readers.formats.grids import LAT_CORNERS, LON_CORNERS
from heatlib.readers.formats.stations import read_stations
from heatlib.readers.notes import WARNING, Notes, some, spans
from heatlib.readers.options import OTHER_LAYOUTS, InputOptions, expand
from heatlib.record import sites as geometry
from heatlib.record.regions import contiguous, wrap
from heatlib.record.screening import COLUMNS, screen

WORLDS = ("factual", "counterfactual")


def is_clustered(options: InputOptions) -> bool:
    """Whether `region` is a point, which stands for the cluster around it."""
    return isinstance(options.region, list) and len(options.region) == 2


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def _members(key: str, selection: Selection) -> list[World]:
    """The world that the setting `key` names, once for each member that is pooled."""
    options, notes = selection.options, selection.notes
    paths = [file for path in expand(options, key) for file in archives.unpacked(path)]
    if not paths:
        raise InputError(f"`{key}` is not set. Give the path of daily temperatures, or choose a `source`.")
    arrays = [path for path in paths if netcdf.is_array_file(path)]
    taken = {*arrays, *(path for other in ("gmst", "gmst_counterfactual", "region") for path in expand(options, other))}
    texts = [path for path in paths if path not in taken] if len(paths) > 1 or arrays else paths
    records = read_fields(arrays, key, selection) if arrays else []
    if records and records[0].is_grid:
        notes.name(f"Tables beside the grids, not used for `{key}`", (path.name for path in texts))
    elif texts:
        records += read_stations(texts, selection)
    if not records:
        given = some(path.name for path in paths)
        raise InputError(f"`{key}` holds no daily temperatures ({given}). Check the path.\n{OTHER_LAYOUTS}")
    members = {record.run.member for record in records}
    if not options.pools_members:
        return [World(key, records, options, notes)]
    if "" in members and len(members) > 1:
        nameless = some(record.name for record in records if not record.run.member)
        raise InputError(f"`{key}`: {nameless} names no member, unlike the others. Put it in the name (r1i1p1f1).")
    order = sorted(members, key=_natural)
    return [World(key, [r for r in records if r.run.member == name], options, notes, name) for name in order]


def _slots(ensembles: list[list[World]], options: InputOptions, notes: Notes) -> dict[str, list[World | None]]:
    """For each member of the pool, its run in each world. Namesakes share a slot; None is padding."""
    runs = [{world.member: world for world in ensemble} for ensemble in ensembles]
    held = runs[0] | runs[-1]
    if isinstance(options.member, list) and (unknown := some(m for m in options.member if m not in held)):
        named = some(filter(None, held)) or "no named member"
        raise InputError(f"`member`: the files hold {named}, but not {unknown}. Correct it, or add files.")
    if options.pools_members:
        notes.extend(f"Members of `{e[0].key}`, pooled: {some((w.member or 'one' for w in e), 50)}." for e in ensembles)
    shared = [[own[name] for own in runs] for name in runs[0] if name in runs[-1]]
    rest = zip_longest(*([own[name] for name in own if name not in runs[0] or name not in runs[-1]] for own in runs))
    slots = {next(filter(None, slot)).member: list(slot) for slot in (*shared, *rest)}
    return {label: slots[label] for label in sorted(slots, key=_natural)}


def event_season(options: InputOptions) -> int | None:
    """The season in which the study's `event` starts; None if there is no event, or it lies in other months."""
    first = (getattr(options, "event_days", None) or ["0"])[0]
    season = int(seasons.season_of(np.array(int(first.replace("-", ""))), options.season))
    return season if season >= 0 else None


def _years(worlds: list[World], options: InputOptions, notes: Notes) -> np.ndarray:
    """The seasons to study. What `years` asks for must be there; without it, the common period is taken."""
    first, last = options.years or (min(w.years[0] for w in worlds), max(w.years[-1] for w in worlds))
    years = np.setdiff1d(np.arange(first, last + 1), options.skip_years)
    notes.name("Seasons left out by `skip_years`", (year for year in options.skip_years if first <= year <= last))
    for world in worlds:
        partial = np.intersect1d(years, np.setdiff1d(world.years, world.whole_seasons()))
        notes.name(f"Partial seasons at the ends of {world.label}, dropped", partial)
        years = np.setdiff1d(years, partial)
    known = min(world.gmst.index[-1] for world in worlds)
    if (event_season(options) or known) > known and np.any(years > known):
        notes.append(f"The seasons {spans(years[years > known])} were dropped: GMST ends in {known}.")
        years = years[years <= known]
    periods = [(world.label, world.years) for world in worlds]
    periods += [(f"GMST ({world.gmst.name})", world.gmst.index.to_numpy()) for world in worlds]
    for label, held in periods:
        beyond = years[(years < held[0]) | (years > held[-1])]
        if len(beyond) and (options.years or len(beyond) == len(years)):
            raise InputError(f"{label} covers {spans(held)} and lacks {spans(beyond)}. Change `years`, or add data.")
        if len(beyond):
            notes.append(f"The seasons {spans(beyond)} were dropped: {label} covers {spans(held)} only.")
        years = np.setdiff1d(years, beyond)
    for world in worlds:
        absent = world.absent_seasons(years)
        if len(absent) and world.records[0].is_grid:
            raise InputError(f"{world.label} lacks {spans(absent)}. Add the missing files, or set `skip_years`.")
        if len(absent := np.setdiff1d(years, world.gmst.index)):
            raise InputError(f"GMST ({world.gmst.name}) lacks {spans(absent)}. Complete it, or set `skip_years`.")
    if len(years) == 0:
        raise InputError(f"No whole season is left, and the fit needs at least {geometry.MIN_SEASONS}. Add files.")
    return years


def _cells_to_read(world: World, days: np.ndarray, cells: pd.DataFrame, options: InputOptions) -> pd.DataFrame:
    """Refuse too large a grid before reading it. Cells that are empty on eight days across the record do not count."""
    limit = geometry.MAX_DOMAIN_SITES if is_clustered(options) else geometry.MAX_SITES
    if len(cells) > 20 * limit:  # too many even if most are sea
        geometry.check_not_too_many(len(cells), is_clustered(options))
    if len(cells) > limit:
        probe = np.unique(days.ravel()[np.linspace(0, days.size - 1, 8).astype(int)])
        filled = ~np.isnan(world.read(probe, cells)).all(axis=0)
        geometry.check_not_too_many(int(filled.sum()), is_clustered(options))
        world.notes.tally("Cells without a value on eight days across the record (sea), dropped", np.sum(~filled))
        cells = cells[filled]
    lon, lat = wrap(cells["lon"].to_numpy()), cells["lat"]
    names = [f"{abs(y):.2f}{'SN'[int(y >= 0)]} {abs(x):.2f}{'WE'[int(x >= 0)]}" for x, y in zip(lon, lat, strict=True)]
    return cells.assign(name=names)


def site_coords(sites: pd.DataFrame) -> dict[str, tuple]:
    """The coordinates along `site`, from a table like `Record.sites`."""
    lon = contiguous(sites["lon"].to_numpy())
    coords: dict[str, tuple] = {
        "site": ("site", np.arange(len(sites))),
        "lon": ("site", lon, {"units": "degrees_east"}),
        "lat": ("site", sites["lat"].to_numpy(), {"units": "degrees_north"}),
        "name": ("site", np.array(list(sites["name"]), str)),
    }
    if "row" not in sites:
        return coords | {"station_id": ("site", np.array(list(sites["id"]), str))}
    return coords | {
        "row": ("site", (sites["row"] - sites["row"].min()).to_numpy()),
        "col": ("site", (sites["col"] - sites["col"].min()).to_numpy()),
        "cell_area": ("site", sites["cell_area"].to_numpy(), {"units": "km2"}),
        "lon_corners": (("site", "corner"), lon[:, None] + sites[LON_CORNERS].to_numpy()),
        "lat_corners": (("site", "corner"), sites[LAT_CORNERS].to_numpy()),
    }


def counted(data: xr.Dataset) -> str:
    """The number and kind of the sites, in words."""
    return f"{data.sizes['site']} {'grid cell' if 'row' in data else 'station'}{'s' * (data.sizes['site'] > 1)}"


def _attributes(worlds: list[World], data: xr.Dataset, years: np.ndarray) -> dict[str, str]:
    records = [record for world in worlds for record in world.records]
    members = [w.member for w in worlds if w.key == "factual"]
    names = (f"{r.run.model} {r.run.member if len(members) == 1 else f'({len(members)} members)'}" for r in records)
    runs = some(filter(None, map(str.strip, names)))
    files = {key: some((r.name for w in worlds if w.key == key for r in w.records), 3) for key in WORLDS}
    what = f"{counted(data)}, {years[0]}-{years[-1]}"
    return {
        "layout": "grid" if records[0].is_grid else "stations",
        "label": f"{runs}, {what}" if runs else what,
        "credit": some(filter(None, (record.credit for record in records)), 3),
        "files": "; ".join(f"{key}: {listed}" for key, listed in files.items() if listed),
        "variable": some(record.variable for record in records),
        "joins": json.dumps(worlds[0].joins(years, data.sizes["site"])),
        "quantity": worlds[0].options.quantity,
        "source_units": some(record.unit or "no stated unit" for record in records),
        "calendar": some(record.calendar for record in records),
        "gmst_source": "; ".join(list(dict.fromkeys(str(world.gmst.name) for world in worlds))[:6]),
        "seasons": spans(years),
        "season_count": str(len(years) * len(members)),
    }


def _whole(values: np.ndarray, years: np.ndarray, slots: dict[str, list[World | None]], notes: Notes) -> np.ndarray:
    """Which seasons of values (world, year, member, day, site) are neither empty nor, at the ends, padded with gaps."""
    runs = [~np.isnan(values[w, :, m]) for m, slot in enumerate(slots.values()) for w, run in enumerate(slot) if run]
    whole = np.all([present.any(axis=(1, 2)) for present in runs], axis=0)
    if whole.any():
        notes.name("Seasons without any value, dropped", years[~whole])
        filled = np.flatnonzero(whole)
        for step in (1, -1):  # the end, then the start
            if any(seasons.cut_short(present[filled][::step, ::step]) for present in runs):
                notes.name("Part seasons, padded with gaps, dropped", [years[filled[::step][-1]]])
                whole[filled[::step][-1]] = False
    return whole


def _require_some(keep: np.ndarray, years: np.ndarray) -> None:
    if not keep.any():
        raise InputError(f"No site is usable in {spans(years)}. Narrow `years`, or lower `min_coverage`.")


def _screened(data: xr.Dataset, sites: pd.DataFrame, worlds: list[World], options: InputOptions) -> xr.Dataset:
    """The data without the values that cannot be weather, nor the sites that this leaves too few; and their list."""
    values, dates, notes = data["tasmax"].values, data["date"].values, worlds[0].notes
    members = list(dict.fromkeys(data["member"].values)) if "member" in data else [""]
    tables, n = [], len(members)
    for (w, world), (m, member) in product(enumerate(data["world"].values), enumerate(members)):
        tables.append(screen(values[w, m::n], dates[m::n], sites, options.screening).assign(world=world, member=member))
    if "running" in data:  # it is judged as one more season of the first member
        own, dates = np.vstack([values[0, ::n], [data["running"]]]), np.vstack([dates[::n], data["running_date"]])
        table = screen(own, dates, sites, options.screening).assign(world="factual", member="")
        tables.append(table[table["date"].isin(dates[-1])])
        data["running"].values = own[-1]
    table = pd.DataFrame([(w.key, "", *row) for w in worlds for r in w.records for row in r.screened], columns=COLUMNS)
    table = pd.concat([*tables, table[table["date"].isin(dates.ravel()) & table["site"].isin(sites["name"])]])[COLUMNS]
    for reason, rows in table.groupby("reason"):
        counts = rows.groupby("site").agg(day=("date", "first"), n=("date", "size"), x=("value", "first")).itertuples()
        named = (f"{site} ({x:.1f} degC on {day}{f' and {n - 1} more' * (n > 1)})" for site, day, n, x in counts)
        notes.name(f"Screened as {reason}, and read as missing ({len(rows)} in all)", named)
    keep = screening.covered(values, sites, options.min_coverage, notes)
    _require_some(keep, data["year"].values)
    data = data if keep.all() else data.isel(site=keep).assign_coords(site_coords(sites[keep]))
    return data.assign_attrs(screened=table.to_csv(index=False, lineterminator="\n"))


def assemble(options: InputOptions, notes: Notes, glance: bool = False) -> xr.Dataset:
    """The dataset of `inputs.load`, however small. With `glance`, only three seasons of large files are read."""
    selection = Selection(options, notes)
    ensembles = [_members(key, selection) for key in WORLDS[: 1 + bool(options.counterfactual)]]
    worlds, slots = [world for ensemble in ensembles for world in ensemble], _slots(ensembles, options, notes)
    records = [record for world in worlds for record in world.records]
    sites = common_sites(records)
    if sites.empty:
        raise InputError("No site is left in the region. Check `region` and `domain`: [west, east, south, north].")
    if len(models := {record.run.model for record in records} - {""}) > 1:
        raise InputError(f"The two worlds come from different models ({some(sorted(models))}). Give runs of one.")
    if len(members := {record.run.member for record in records} - {""}) > 1 and not options.pools_members:
        notes.name("The two worlds come from different members", sorted(members))
    covariate.add(ensembles, options, notes, glance)
    years = all_years = _years(worlds, options, notes)
    if sampled := glance and len(years) > 3 and sum(record.size for record in records) > GLANCE_BYTES:
        years = years[[0, len(years) // 2, -1]]
        notes.append(f"The files are large, so values, gaps and dropped sites were checked in {spans(years)} only.")
    days = seasons.season_days(years, options.season, worlds[0].calendar)
    if 2 in options.season and any(np.any(w.days % 10000 == 229) and w.calendar != "360_day" for w in worlds):
        notes.append("29 February is left out, so that all seasons have the same length.")
    if records[0].is_grid:
        sites = _cells_to_read(worlds[0], days, sites, options)
    sites = screening.without_excluded(sites, options, notes)
    values = np.full((len(ensembles), len(years), len(slots), days.shape[1], len(sites)), np.nan)
    gmst = np.empty(values.shape[:3])
    for m, slot in enumerate(slots.values()):
        for w, run in enumerate(slot):
            gmst[w, :, m] = np.mean([world.gmst[years] for world in ([run] if run else ensembles[w])], axis=0)
            values[w, :, m] = run.read(days, sites) if run else np.nan
    if len(ensembles) == 2 and np.array_equal(values[0], values[1], equal_nan=True):
        raise InputError("`factual` and `counterfactual` hold the same values. For observations, give `factual` only.")
    whole = _whole(values, years, slots, notes)
    all_years, shape = np.setdiff1d(all_years, years[~whole]), (len(ensembles), whole.sum() * len(slots))
    values = values[:, whole].reshape(*shape, *values.shape[3:])
    keep = screening.usable_sites(values, sites, options.min_coverage, notes) if whole.any() else np.zeros(1, bool)
    _require_some(keep, years)
    about = {"units": "K", "baseline": "{}-{}".format(*options.gmst_baseline), "smoothing": options.gmst_smoothing}
    data = xr.Dataset(
        {
            "tasmax": (("world", "year", "day", "site"), values.compress(keep, axis=-1), {"units": "degC"}),
            "gmst": (("world", "year"), gmst[:, whole].reshape(shape), about),
        },
        coords={
            "world": list(WORLDS[: len(ensembles)]),
            "year": years[whole].repeat(len(slots)),
            "day": np.arange(1, days.shape[1] + 1),
            "date": (("year", "day"), np.vectorize(seasons.iso)(days[whole]).repeat(len(slots), axis=0)),
            **({"member": ("year", np.tile(list(slots), whole.sum()))} if len(slots) > 1 else {}),
            **site_coords(sites[keep]),
        },
    )
    if (year := event_season(options)) is not None and year not in all_years:
        days = seasons.season_days(np.array([year]), options.season, worlds[0].calendar)[0]
        if not np.isnan(running := worlds[0].read(days, sites[keep])).all():
            warming, assumed = covariate.of_season(worlds[0].gmst, year)  # no fit uses the event's season
            data["running"] = ("day", "site"), running, {"units": "degC"}
            data.coords["running_date"] = "day", np.vectorize(seasons.iso)(days)
            data = data.assign_attrs(running_year=year, running_warming=warming, running_assumed=assumed)
    del values
    screening.doubt(data, notes)
    screening.doubt_season(data, worlds[0], sites[keep])
    data = _screened(data, sites[keep], worlds, options)
    attrs = _attributes(worlds, data, all_years) | ({"sampled": "yes"} if sampled else {})
    warnings = [line.removeprefix(WARNING) for line in notes.lines() if line.startswith(WARNING)]
    return data.assign_attrs(attrs, notes="\n".join(notes.lines()), warnings=warnings)
