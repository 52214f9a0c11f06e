"""Daily temperatures from NetCDF and Zarr. Only the region's window is ever read, a block of days at a time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.formats import names, netcdf, units, variables
from heatlib.readers.formats.grids import layout_of
from heatlib.readers.formats.records import Record
from heatlib.readers.notes import one_line, some

#: The most values asked of a file at once.
BLOCK_VALUES = 8_000_000
#: Above this many bytes of values, `heatlib check` reads a sample only.
GLANCE_BYTES = 1_000_000_000


def blocks(steps: np.ndarray, chunk: int, longest: int) -> Iterator[np.ndarray]:
    """Split rising time steps into stretches to read whole. A pause shorter than a chunk on disk is read through."""
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > chunk) + 1):
        yield from np.split(run, np.flatnonzero(np.diff((run - run[0]) // longest)) + 1)


def read_sites(
    variable: xr.DataArray, name: str, dims: tuple[str, ...], steps: np.ndarray, index: np.ndarray
) -> np.ndarray:
    """Values as (step, site), for rising steps along `dims[0]` and flat positions along the other `dims`."""
    time, space = dims[0], dims[1:]
    where = np.unravel_index(index, [variable.sizes[dim] for dim in space]) if space else ()
    chunk = variable.encoding.get("preferred_chunks", {}).get(time, 1)
    out = np.empty((len(steps), len(index)), np.float32 if variable.dtype == np.float32 else float)
    # A region across the seam of a global grid is two windows, one at each end of the longitude axis.
    side = np.zeros(len(index), bool)
    for dim, position in zip(space, where, strict=True):
        used = np.unique(position)
        if len(space) == 2 and len(used) > 1 and np.diff(used).max() > variable.sizes[dim] / 2:
            side = position > used[np.diff(used).argmax()]
    for sites in (np.flatnonzero(side == value) for value in np.unique(side)):
        window = {dim: slice(p[sites].min(), p[sites].max() + 1) for dim, p in zip(space, where, strict=True)}
        inner = [p[sites] - p[sites].min() for p in where]
        for block in blocks(steps, chunk, max(1, BLOCK_VALUES // int(np.prod([p.max() + 1 for p in inner])))):
            part = variable.isel({time: slice(block[0], block[-1] + 1), **window})
            values = xr.Variable(part.dims, netcdf.values_of(part, name)).transpose(..., *dims).values
            if values.ndim > len(dims):  # ERA5's final and preliminary versions, each missing where the other is not
                values = np.fmax.reduce(values, axis=0)
            picked = values[block - block[0]][(slice(None), *inner)]
            out[np.searchsorted(steps, block)[:, None], sites] = picked.reshape(len(block), -1)
    return out


def _require_unwrapped(values: np.ndarray, variable: xr.DataArray, name: str) -> None:
    """Refuse packed values (step, site) that leap across nearly all that their integers can hold, and back."""
    stored = np.dtype(variable.encoding.get("dtype", float))
    span = abs(float(variable.encoding.get("scale_factor", 0))) * 256.0**stored.itemsize * (stored.kind in "iu")
    if span and (leaps := int(np.sum(np.diff(values, axis=0) > max(0.8 * span, 25.0)))) > (span < 40):
        raise InputError(
            f"{name}: {variable.name} leaps {leaps} time(s) across the whole range of its {stored} packing. The most "
            "extreme values have wrapped round, as when files are joined under one scale_factor. Give the original "
            "files, or unpack them before joining (`cdo -b F32`). If those values mark gaps, set `missing_values`."
        )


def _require_in_order(file: netcdf.ArrayFile, variable: xr.DataArray, dim: str) -> None:
    """Refuse a file whose maxima lie below its minima, judging by the last step."""
    kin = (v for v in variables.temperatures(file) if v.attrs.get("units") == variable.attrs.get("units"))
    found = {variables.statistic(v): v for v in (*kin, variable) if v.dims == variable.dims}
    if {"maximum", "minimum"} <= set(found) and variable.size < BLOCK_VALUES * variable.sizes[dim]:
        pair = found["maximum"], found["minimum"]
        high, low = (netcdf.values_of(v.isel({dim: -1}), file.name) for v in pair)
        if np.sum(high < low) > 2 + 4 * np.sum(high > low):
            raise InputError(f"{file.name}: {pair[0].name} lies below the minimum, {pair[1].name}. Are they exchanged?")


def _doubt_midnight(sites: pd.DataFrame, offset: float, remedy: str, selection: Selection) -> None:
    """Warn if days that are cut `offset` hours ahead of UTC end far from local midnight. Mornings suit a maximum."""
    solar = round(np.angle(np.exp(1j * np.radians(sites["lon"])).sum(), deg=True) / 15)
    if len(sites) and (8 if selection.options.quantity == "maximum" else 3) < (hour := (solar - offset) % 24) < 21:
        selection.notes.warn(
            f"If the files' times are UTC, each day ends at about {hour:02.0f}:00 local time, so that one afternoon "
            f"or night can count for two days. {remedy.format(solar)}"
        )


def read_field(file: netcdf.ArrayFile, selection: Selection, member: str | None = None) -> Record:
    """Describe the daily temperatures in an open file: those of `member`, or else of the one that the study names."""
    options, notes = selection.options, selection.notes
    options = options if member is None else options.model_copy(update={"member": member})
    variable = variables.choose(file, options)
    time = netcdf.time_axis(file, variable, notes, options.quantity)
    per_day = variables.steps_per_day(file, variable, time, options, notes)
    if per_day > 1:
        time = replace(time, seconds=time.seconds + round(3600 * options.utc_offset))
    _require_in_order(file, variable, time.dim)
    layout = layout_of(file, variable)
    dims = (time.dim, *layout.dims)
    variable = netcdf.only_dims(variable, (*dims, "expver"), file.name, options)
    unit = units.choose_unit(one_line(variable.attrs.get("units", "")), file.name, options, notes)
    raw = partial(read_sites, variable, file.name, dims)

    def read(steps: np.ndarray, index: np.ndarray) -> np.ndarray:
        with file.data:
            values = units.to_celsius(raw(steps, index), unit, file.name, options, notes)
        _require_unwrapped(values, variable, file.name)
        return values

    sites = selection.sites(layout, file.name)
    file.data.close()
    if per_day > 1 and "time_zone" not in file.data.attrs:
        _doubt_midnight(sites, options.utc_offset, "Set `utc_offset: {}`.", selection)
    elif cut := re.search(r"time_shift\W+hours\W+?(-?\d+)", str(file.data.attrs.get("history"))):
        _doubt_midnight(sites, int(cut[1]), "Order the data for the time zone UTC{:+d}.", selection)
    producer = next((file.data.attrs[key] for key in ("institution", "source") if key in file.data.attrs), "")
    licence = one_line(file.data.attrs.get("license", ""))
    return Record(
        name=file.name,
        variable=variables.called(variable),
        unit=unit,
        calendar=time.calendar,
        days=time.days(),
        sites=sites,
        read=read,
        run=replace(file.run, member=member or file.run.member),
        rank=int(file.run.is_scenario),
        seconds=time.seconds if per_day > 1 else None,
        steps_per_day=per_day,
        credit="; ".join(filter(None, [one_line(producer), licence if len(licence) < 80 else ""])),
        size=variable.nbytes,
    )


def read_fields(paths: list[Path], key: str, selection: Selection) -> list[Record]:
    """The records of the setting `key`. Beside files of the study's quantity, files of others are set aside."""
    options, notes = selection.options, selection.notes
    files = [netcdf.open_file(path) for path in paths]
    best = [file for file in files if variables.candidates(file, options)]
    best = best or list(filter(variables.neutral, files)) or list(filter(variables.temperatures, files)) or files
    unused = (file.name for file in files if file not in best)
    notes.name(f"Files without daily {names.PLURALS[options.quantity]}, not used for `{key}`", unused)
    files = netcdf.one_run(best, key, options, notes)
    if not options.pools_members:
        return [read_field(file, selection) for file in files]
    held = [(file, member) for file in files for member in netcdf.members_of(file, variables.choose(file, options))]
    if not any(options.wants_member(member) for _, member in held):
        raise InputError(f"`member`: `{key}` holds {some(m for _, m in held)}, not {options.member}. Name those.")
    return [read_field(file, selection, member) for file, member in held if options.wants_member(member)]
