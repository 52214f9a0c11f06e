"""The way in: `load` a study's data, `describe` what was read, or `glance` at a study without fitting it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.assembling.assembly import assemble, counted, is_clustered
from heatlib.readers.notes import WARNING, Notes, spans
from heatlib.readers.options import InputOptions, input_files
from heatlib.readers.services import cmip6, cpc, download, dwd, ghcn
from heatlib.record import screening, sites

SERVICES = {"dwd": dwd, "ghcn": ghcn, "cpc": cpc, "cmip6": cmip6}


def _read(options: InputOptions, plan: download.Plan | None, glance: bool = False) -> xr.Dataset:
    """Read the local and the downloaded files. An error also tells what was set aside, which is often its cause."""
    notes = plan.notes if plan else Notes()
    try:
        return assemble(options.model_copy(update=plan.fetch()) if plan else options, notes, glance)
    except InputError as error:
        so_far = ["Dropped or assumed so far:", *(f"  - {line}" for line in notes.lines())] if notes else []
        raise InputError("\n".join([str(error), *so_far])) from None


def _require_fit(dataset: xr.Dataset, options: InputOptions) -> None:
    """Refuse what is too large or too small to fit, and a point that lies outside the data."""
    sites.check_size(dataset.sizes["site"], int(dataset.attrs["season_count"]), is_clustered(options))
    if isinstance(options.region, list) and is_clustered(options):
        closest = dataset.isel(site=sites.nearest(dataset, *options.region))
        distance = float(sites.distance_km(dataset, *options.region).min())
        spacing = np.sort(sites.distance_km(dataset, float(closest["lon"]), float(closest["lat"])).values)[:2].max()
        if distance > max(200, 2 * spacing):
            raise InputError(
                f"`region`: the point {options.region} is {distance:.0f} km from the nearest site. "
                "Write it as [longitude, latitude], inside the data."
            )


def load(options: InputOptions) -> xr.Dataset:
    """The study's temperatures and GMST, downloaded first if its `source` says so.

    Args:
        options: The study's settings.

    Returns:
        `tasmax(world, year, day, site)` in degC, with NaN in gaps, and `gmst(world, year)`, smoothed, in K above the
        mean over `gmst_baseline` (the counterfactual's, if there are two worlds). A season counts for the year it ends
        in, and has no 29 February. Sites run from south to north, then from west to east. The attribute `notes` has a
        line for each thing dropped or assumed, and `warnings` lists what was read as given but looks wrong. `tasmax`
        keeps its name if `quantity` asks for minima or means.

        With pooled members `year` repeats, and `member(year)` tells them apart. A world with fewer members than the
        other is padded with seasons of NaN.

        If `event` lies in a season that no fit can use, `running(day, site)` holds it in degC, with `running_date(day)`
        and the attributes `running_year`, `running_warming` (K) and `running_assumed` (a sentence, or empty).
    """
    dataset = _read(options, SERVICES[options.source].plan(options, True) if options.source in SERVICES else None)
    _require_fit(dataset, options)
    return dataset


def downloads(options: InputOptions, online: bool) -> list[Path]:
    """The cached files of a study whose `source` is a service. If `online`, they are fetched or renewed first."""
    if (plan := SERVICES[options.source].plan(options, online)) is None:
        return []
    if online:
        plan.fetch()
    return [file.path for files in plan.files.values() for file in files if file.is_held()]


def screened(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each value that the screening set aside: world, member, site, date, value (degC) and reason."""
    text = io.StringIO(dataset.attrs.get("screened") or ",".join(screening.COLUMNS))
    return pd.read_csv(text, dtype=str, keep_default_na=False).astype({"value": float})


def _running(dataset: xr.Dataset) -> str:
    last = dataset["running_date"].values[dataset["running"].notnull().any("site").values][-1]
    attrs = dataset.attrs
    warming = attrs["running_assumed"] or f"Its warming is {attrs['running_warming']:.2f} K."
    return f"The event's season, {attrs['running_year']}, is observed to {last} and enters no fit. {warming}"


def describe(dataset: xr.Dataset) -> str:
    """What was read, dropped, screened and assumed, as plain text, for a `dataset` from :func:`load`.

    Args:
        dataset: Temperatures and GMST.

    Returns:
        A line for each topic, then the notes and the warnings.
    """
    attrs, tasmax = dataset.attrs, dataset["tasmax"]
    lon, lat, gaps = dataset["lon"].values, dataset["lat"].values, tasmax.isnull()
    gaps = gaps.values[~gaps.all(["day", "site"]).values]  # without the seasons that pad an ensemble
    by_site = gaps.mean(axis=(0, 1))
    worst = f"; most at {dataset['name'].values[by_site.argmax()]} ({by_site.max():.1%})"
    first, last = (str(date)[5:] for date in dataset["date"].values[0, [0, -1]])
    warming = ", ".join(
        f"{world} not averaged yet" if np.isnan(value) else f"{world} {value:+.2f} K"
        for world, value in zip(dataset["world"].values, dataset["gmst"].values[:, -1], strict=True)
    )
    years, count = dataset["year"].values, attrs.get("season_count", dataset.sizes["year"])
    extremes = f"{tasmax.min().item():.1f} to {tasmax.max().item():.1f} degC"
    smoothing = int(dataset["gmst"].attrs.get("smoothing", 1))
    lines = {
        "Data": attrs.get("label"),
        "Files": attrs.get("files"),
        "Variable": attrs.get("variable", "tasmax") + f", read as the daily {attrs.get('quantity', 'maximum')}",
        "Units": f"{attrs.get('source_units', 'degC')}, read as {extremes}",
        "Calendar": attrs.get("calendar"),
        "Years": f"{attrs.get('seasons') or spans(years)} ({count} seasons)",
        "Season": f"{first} to {last} ({dataset.sizes['day']} days)",
        "Sites": f"{counted(dataset)}, "
        f"longitude {lon.min():.2f} to {lon.max():.2f}, latitude {lat.min():.2f} to {lat.max():.2f}",
        "Gaps": f"{gaps.sum().item()} values ({by_site.mean():.2%}){worst}" if by_site.any() else "none",
        "Screened": f"{len(screened(dataset)) or 'no'} value(s) set aside" if "screened" in attrs else None,
        "GMST": attrs.get("gmst_source") and attrs["gmst_source"] + f"; {smoothing}-year mean" * (smoothing > 1),
        "Warming": f"{warming} in {years[-1]}, above {dataset['gmst'].attrs.get('baseline', 'the baseline')}",
        "Running": _running(dataset) if "running" in dataset else None,
        "Credit": attrs.get("credit"),
    }
    remarks = attrs.get("notes", "").splitlines()
    warnings = [line for line in remarks if line.startswith(WARNING)]
    notes = [f"  - {line}" for line in remarks if line not in warnings]
    table = [f"{label + ':':<10}{text}" for label, text in lines.items() if text]
    return "\n".join([*table, "Dropped or assumed:" + ("" if notes else " nothing"), *notes, *warnings])


def glance(options: InputOptions, whole: bool = False) -> xr.Dataset | str:
    """What :func:`load` would give, in seconds; or, if files are yet to be fetched, a text that says which.

    Unless `whole`, large arrays give three seasons and the attribute `sampled`, and large GMST fields give NaN.
    """
    plan = None
    if service := SERVICES.get(options.source):
        plan = service.plan(options, False)
        if plan is None or plan.missing():
            input_files(options)  # those of the files that are local must exist
            total = sum(map(len, plan.files.values())) if plan else 0
            state = f"{total - len(plan.missing())} of {total} files are" if plan else "The data are not yet"
            wanted = [f"  - {line}" for line in service.summary(options)]
            return "\n".join([f"{state} in {download.folder()}. A run will download:", *wanted])
    dataset = _read(options, plan, not whole)
    try:
        _require_fit(dataset, options)
    except InputError as error:
        raise InputError(f"The input was read, but cannot be fitted.\n{describe(dataset)}\n{error}") from None
    return dataset
