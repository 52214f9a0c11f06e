"""Write files whole or not at all, and read back from NetCDF exactly what was written."""

import io
import json
import os
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr
import yaml

FORMAT_VERSION = 4  #: of results and cache entries; a run computes files of another version again
_STAMP = ("heatlib_stage", "format_version", "fingerprint", "settings", "versions", "unsaved_model")
_AS_JSON = "attributes_in_json"


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    """Replace a file in one step. A kill or a full disk leaves the old file as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_netcdf(path: Path, main: xr.Dataset, groups: Mapping[str, xr.Dataset] | None = None) -> None:
    """Write ``main`` at the root of a NetCDF file, and each of ``groups`` as a group."""
    buffer = io.BytesIO()  # HDF5 does not fail cleanly on a full disk, so it only ever writes to memory
    for name, dataset in [(None, main), *(groups or {}).items()]:
        plain = _with_attrs(dataset, _encode_attrs)
        plain.to_netcdf(buffer, engine="h5netcdf", mode="a" if name else "w", group=name)
    write_bytes(path, buffer.getbuffer())


def write_result(path: Path, result: Mapping[str, xr.Dataset], stamp: Mapping[str, Any]) -> None:
    """Write a stage's result, which has its root under ``""``. The ``stamp`` goes into the root's attributes."""
    attrs = {name: json.dumps(v) if isinstance(v, dict) else v for name, v in stamp.items()}
    write_netcdf(path, result[""].assign_attrs(attrs), {name: group for name, group in result.items() if name})


def write_table(path: Path, table: pd.DataFrame, stamp: Mapping[str, Any]) -> None:
    """Write a table, and beside it its ``stamp`` as NAME.csv.json."""
    write_bytes(path.with_suffix(".csv.json"), json.dumps(stamp, indent=1).encode())
    write_csv(path, table)


def write_settings(folder: Path, settings: Mapping[str, Any]) -> None:
    """Write settings.yml, which is a study file, into a folder of results."""
    write_bytes(folder / "settings.yml", yaml.safe_dump(settings, sort_keys=False, default_flow_style=None).encode())


def set_aside(paths: Iterable[Path], out: Path) -> None:
    """Move those of ``paths`` that exist to OUT/previous, where they do not look current."""
    for path in filter(Path.exists, paths):
        (out / "previous").mkdir(exist_ok=True)
        path.replace(out / "previous" / path.name)


def read_json(path: Path) -> dict[str, Any]:
    """The mapping in a JSON file; empty if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def read_result(path: Path) -> dict[str, xr.Dataset]:
    """Read a whole file from :func:`write_result`."""
    return {group: read_group(path, group) for group in ("", *read_header(path)[1])}


def read_group(path: Path, group: str) -> xr.Dataset:
    """Read one part of it. The root, ``""``, loses its stamp, which must not enter the keys of cached calls."""
    dataset = read_netcdf(path, group or None)
    if not group:
        dataset.attrs = {name: value for name, value in dataset.attrs.items() if name not in _STAMP}
    return dataset


def read_netcdf(path: Path, group: str | None = None) -> xr.Dataset:
    """Read the root or one group of a file from :func:`write_netcdf` into memory."""
    return _with_attrs(xr.load_dataset(path, engine="h5netcdf", group=group), _decode_attrs)


def read_header(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The root attributes and group names of a NetCDF file; both empty if it is missing or damaged."""
    try:
        with h5netcdf.File(path, "r") as file:
            return dict(file.attrs), list(file.groups)
    except OSError:
        return {}, []


def as_dataset(table: pd.DataFrame) -> xr.Dataset:
    """A table in a form that NetCDF can hold, along its index's name or ``row``. ``to_dataframe`` gives it back."""

    def plain(column: pd.Series | pd.Index) -> np.ndarray:
        return column.to_numpy() if column.dtype.kind in "biuf" else np.array(list(column), dtype=str)

    dim = table.index.name or "row"
    return xr.Dataset({name: (dim, plain(column)) for name, column in table.items()}, {dim: plain(table.index)})


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table without its index. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_as_text))
    write_bytes(path, safe.to_csv(index=False, lineterminator="\n").encode())


def read_csv(path: Path) -> pd.DataFrame:
    """Read a table from :func:`write_csv`, with every digit of its numbers."""
    return pd.read_csv(path)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str) or not (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


def _with_attrs(dataset: xr.Dataset, convert: Callable[[Mapping], dict]) -> xr.Dataset:
    """A copy with all attributes converted, and without an input file's encoding, which may pack values lossily."""
    dataset = dataset.drop_encoding().copy()
    parts: list[Any] = [dataset, *dataset.variables.values()]
    for part in parts:
        part.attrs = convert(part.attrs)
    return dataset


def _encode_attrs(attrs: Mapping) -> dict:
    """NetCDF has no None, truth value or mapping, and makes a list of one a scalar. Those go as JSON."""
    texts = {name: json.dumps(value, default=_to_json) for name, value in attrs.items() if not _is_native(value)}
    return {**attrs, **texts, _AS_JSON: json.dumps(list(texts))} if texts else dict(attrs)


def _is_native(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.kind in "iuf"
    return isinstance(value, str | int | float | np.number) and not isinstance(value, bool) and value != ""


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"An attribute of type {type(value).__name__} cannot be stored. Use numbers, text or lists.")


def _decode_attrs(attrs: Mapping) -> dict:
    decoded = {name: value.item() if isinstance(value, np.generic) else value for name, value in attrs.items()}
    for name in json.loads(decoded.pop(_AS_JSON, "[]")):
        decoded[name] = json.loads(decoded[name])
    return decoded
