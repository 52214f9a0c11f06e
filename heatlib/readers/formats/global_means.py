"""Yearly global means from monthly temperature fields."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from tqdm.auto import tqdm

from heatlib.base.errors import InputError
from heatlib.readers.assembling.seasons import MONTH_LENGTHS
from heatlib.readers.formats import netcdf, units, variables
from heatlib.readers.formats.fields import BLOCK_VALUES, GLANCE_BYTES
from heatlib.readers.formats.grids import layout_of
from heatlib.readers.notes import Notes, some, spans
from heatlib.readers.options import InputOptions
from heatlib.record.sites import EARTH_RADIUS_KM

MEAN_NAMES = ("tas", "t2m", "gmst", "tas_mean", "tempanomaly")


def annual_means(rows: pd.DataFrame, notes: Notes, calendar: str | None = None) -> pd.Series:
    """Means by year of rows of `year`, `month` and `value`; a year that lacks a month is dropped.

    With a calendar the months count by their length. Without, they count equally, as in the published series.
    """
    rows = rows.dropna()
    by_length = calendar not in (None, "360_day")
    weight = pd.Series(MONTH_LENGTHS[rows["month"].astype(int) - 1] if by_length else 1, rows.index)
    whole = rows.groupby("year")["month"].nunique() == 12
    if not whole.all():
        notes.append(f"GMST of {spans(whole.index[~whole])} was dropped: a part year is not a year.")
    return ((rows["value"] * weight).groupby(rows["year"]).sum() / weight.groupby(rows["year"]).sum())[whole]


def _means(paths: list[Path]) -> dict[netcdf.ArrayFile, xr.DataArray]:
    """Those of the files that hold a mean temperature, each with its variable."""
    means = {}
    for file in map(netcdf.open_file, paths):
        found = [variable for name in MEAN_NAMES for variable in variables.named(file, name)]
        others = [v for v in variables.temperatures(file) if variables.statistic(v) in ("", "mean")]
        if found or len(others) == 1:
            means[file] = (found or others)[0]
    return means


def members_in(paths: list[Path], key: str, options: InputOptions) -> set[str]:
    """The members for which these files hold mean temperatures of the world that the setting `key` is about."""
    means = _means(paths)
    files = netcdf.one_run(list(means), key, options.model_copy(update={"member": "all"}), Notes()) if means else []
    return {member for file in files for member in netcdf.members_of(file, means[file])}


def area_means(file: netcdf.ArrayFile, variable: xr.DataArray, dim: str, options: InputOptions) -> np.ndarray:
    """The area-weighted mean at each time, in the file's unit. A field that does not cover the globe is refused."""
    others = tuple(str(other) for other in variable.dims if str(other).lower() not in netcdf.MEMBER_AXES)
    variable = netcdf.only_dims(variable, others, file.name, options)
    if variable.size == variable.sizes[dim]:
        return netcdf.values_of(variable, file.name).astype(float).ravel()
    layout = layout_of(file, variable)
    variable = netcdf.only_dims(variable, (dim, *layout.dims), file.name, options)
    lon, _ = layout.points()
    area = np.zeros(len(lon))
    if layout.ids is None:
        area[np.isfinite(lon)] = layout.sites(np.flatnonzero(np.isfinite(lon)))["cell_area"]
    means, length = [], max(1, BLOCK_VALUES // len(area))
    for start in range(0, variable.sizes[dim], length):
        part = variable.isel({dim: slice(start, start + length)})
        values = xr.Variable(part.dims, netcdf.values_of(part, file.name)).transpose(dim, *layout.dims).values
        values = values.reshape(len(values), -1)
        valid = np.abs(values) < 400
        covered = valid @ area
        if (share := covered.min() / (4 * np.pi * EARTH_RADIUS_KM**2)) < 0.95:
            raise InputError(
                f"{file.name}: {variable.name} covers only {share:.0%} of the globe, so its mean is no GMST. "
                "Give complete global fields, or a table of year and value."
            )
        means.append(np.where(valid, values, 0) @ area / covered)
    return np.concatenate(means)


def read_global_means(paths: list[Path], key: str, options: InputOptions, notes: Notes, glance: bool) -> pd.Series:
    """One mean for each whole year, in degC or K. Where a scenario overlaps the historical run, the scenario is used.

    A `glance` at large files finds their years and checks one field of each, but leaves the means NaN.
    """
    if not (means := _means(paths)):
        raise InputError(f"`{key}`: no mean temperature (tas) in {some(p.name for p in paths)}. Give monthly tas.")
    files = netcdf.one_run(list(means), key, options, notes)
    if key != "gmst" and not options.gmst_counterfactual and not any(file.run.is_natural for file in files):
        raise InputError("The counterfactual world has no GMST. Set `gmst_counterfactual` to its monthly tas fields.")
    parts, skim = [], glance and sum(file.data.nbytes for file in files) > GLANCE_BYTES
    for file in tqdm(files, f"Averaging {key}", unit="file", delay=5, leave=False):
        time = netcdf.time_axis(file, variable := means[file], notes)
        if 0 < time.step < 27 * netcdf.DAY:
            notes.name(f"Files that are not monthly, not used for `{key}`", [file.name])
            continue
        with file.data:
            values = area_means(file, variable.isel({time.dim: slice(1 if skim else None)}), time.dim, options)
        values = np.zeros(len(time.seconds)) if skim else values
        unit = units.unit_named(str(variable.attrs.get("units", "")))
        values = np.where(np.abs(values) < 400, values, np.nan) / (1.8 if unit == "degF" else 1)
        days = time.days()
        rows = pd.DataFrame({"year": days // 10000, "month": days // 100 % 100, "value": values})
        if time.step > 300 * netcdf.DAY:
            rows = rows.drop(columns="month").merge(pd.DataFrame({"month": range(1, 13)}), how="cross")
        parts.append(rows.assign(rank=file.run.is_scenario))
    if not parts:
        raise InputError(f"`{key}`: {some(file.name for file in files)} is daily or finer. Give monthly tas fields.")
    rows = pd.concat(parts, ignore_index=True)
    spread = rows.groupby(["year", "month", "rank"])["value"].agg(["min", "max"])
    if len(clash := spread.index[spread["max"] - spread["min"] > 1e-3]):
        years = spans(clash.get_level_values("year"))
        raise InputError(f"`{key}`: files overlap in {years} and disagree. Give each month once, from one run.")
    joined = rows.sort_values("rank").drop_duplicates(["year", "month"], keep="last")
    if len(joined) < len(spread):
        notes.append(f"Where the `{key}` files overlap, the scenario replaces the historical run.")
    label = f"{some((file.name for file in files), 2)}, area-weighted mean"
    return annual_means(joined, notes, time.calendar).rename(label) * (np.nan if skim else 1)
