"""What a Python user holds in memory, written where the readers find it, so that it is checked exactly as files are."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats.names import CF_NAMES, ID, LABEL
from heatlib.readers.formats.tables import has
from heatlib.readers.notes import one_line
from heatlib.readers.options import BUILT_IN, DATA_SUFFIXES


def is_data(given: object) -> bool:
    """Whether the first argument of `heatlib.fit` is temperatures, or their files, rather than a study."""
    if isinstance(given, str | Path):
        is_folder = Path(given).is_dir() and given not in (*BUILT_IN, "synthetic")
        return is_folder or Path(given).suffix.lower() in (*DATA_SUFFIXES, ".grib") or "*" in str(given)
    return isinstance(given, xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series | list | tuple)


def _local(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times as the clock in their zone shows them. Where it shows an hour twice, summer time is ignored."""
    clock, utc = times.tz_localize(None), times.tz_convert(None)
    return clock if clock.nunique() == utc.nunique() else utc + (clock - utc).min()


def _plain(attrs: Mapping) -> dict[str, Any]:
    """Attributes that NetCDF can hold: numbers stay, and the rest becomes text."""
    numeric = (int, float, np.number, np.ndarray)
    return {
        str(key): value if isinstance(value, numeric) and np.asarray(value).dtype.kind in "fiu" else str(value)
        for key, value in attrs.items()
        if value is not None and str(key).isidentifier()
    }


def _dataset(data: xr.Dataset) -> xr.Dataset:
    """A copy that NetCDF can hold. Stacked cells that fill a third of their grid become that grid again."""
    for dim in list(data.dims):
        if isinstance(index := data.indexes.get(dim), pd.MultiIndex):
            cells = np.prod(index.remove_unused_levels().levshape)
            data = data.unstack([dim]) if index.is_unique and len(index) > max(cells / 3, 2) else data.reset_index(dim)
    data = data.drop_encoding().rename({name: str(name) for name in data.data_vars})
    for name, item in list(data.variables.items()):
        attrs, first = _plain(item.attrs), item.values.flat[0] if item.dtype.kind in "OU" and item.size else None
        if (
            isinstance(item.dtype, pd.DatetimeTZDtype)
            or isinstance(first, datetime.date)
            or (name == "time" and isinstance(first, str))
        ):
            times = pd.DatetimeIndex(item.values.ravel()) if item.ndim != 1 else pd.DatetimeIndex(item.to_index())
            if times.tz and str(times.tz) != "UTC":
                data.attrs = data.attrs | {"time_zone": str(times.tz)}
            data[name] = item.dims, (_local(times) if times.tz else times).values.reshape(item.shape)
        if data[name].dtype.kind == "M" or hasattr(first, "calendar"):
            attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
        data[name].attrs = attrs
    return data.drop_attrs(deep=False).assign_attrs(_plain(data.attrs))


def _write(key: str, value: Any, folder: Path, quantity: str) -> Path:
    if key.startswith("gmst") and isinstance(value, xr.DataArray) and value.squeeze().ndim == 1:
        value = value.squeeze().to_series()
    if key.startswith("gmst") and isinstance(value, pd.Series):
        value = value.rename("gmst").rename_axis(value.index.name or "year")
    elif key.startswith("gmst") and isinstance(value, pd.DataFrame) and "year" not in value:
        value = value.rename_axis("year") if value.index.isin(range(1000, 3000)).all() else value
    elif key == "stations" and isinstance(value, pd.DataFrame) and not has([*map(str, value)], ID + LABEL):
        value = value.rename_axis(value.index.name or "station")
    if isinstance(value, pd.Series | pd.DataFrame):
        table = value.to_frame(value.name or "value") if isinstance(value, pd.Series) else value
        counts_rows = table.index.names == [None] and table.index.dtype.kind == "i"
        repeats = set(table.index.names) <= set(table.columns)
        table.to_csv(folder / f"{key}.csv", index=not (counts_rows or repeats))
        return folder / f"{key}.csv"
    if {"year", "day"} <= set(value.dims):
        raise InputError(f"{key} has no axis of dates. Give an xarray object with `time`, and `lon` and `lat`.")
    data = value if isinstance(value, xr.Dataset) else value.to_dataset(name=value.name or CF_NAMES[quantity])
    try:
        _dataset(data).to_netcdf(folder / f"{key}.nc", engine="h5netcdf")
    except (TypeError, ValueError) as error:
        raise InputError(f"{key} cannot be saved as NetCDF ({one_line(error)}). Drop or convert that part.") from None
    return folder / f"{key}.nc"


def as_files(settings: Mapping[str, Any], folder: Path, quantity: str = "maximum") -> dict[str, str]:
    """Write those settings that are xarray or pandas objects into `folder`, and give their paths by key."""
    objects = xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series
    quantity = quantity if quantity in CF_NAMES else "maximum"  # the study refuses any other word
    return {key: str(_write(key, v, folder, quantity)) for key, v in settings.items() if isinstance(v, objects)}
