"""Where the values of a NetCDF or Zarr variable lie: on a regular grid, on a curvilinear one, or at stations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats.netcdf import ArrayFile, time_name
from heatlib.readers.notes import one_line, some
from heatlib.record.regions import TOLERANCE, contiguous
from heatlib.record.sites import EARTH_RADIUS_KM, lon_lat, unit_vectors

LON_CORNERS = [f"lon_corner{corner}" for corner in range(4)]
LAT_CORNERS = [f"lat_corner{corner}" for corner in range(4)]
PLANE_AXES = {
    "x": ("rlon", "x", "grid_longitude", "projection_x_coordinate"),
    "y": ("rlat", "y", "grid_latitude", "projection_y_coordinate"),
}


def _find(data: xr.Dataset, variable: xr.DataArray, names: tuple[str, ...], units: str = "") -> xr.DataArray | None:
    """The coordinate of `variable` that has one of `names` as its name or standard name, or else these units."""
    own = [data[key] for key, item in data.variables.items() if set(item.dims) <= set(variable.dims)]
    for item in own:
        standard = item.attrs.get("standard_name", "")
        if standard in names or (str(item.name).lower() in names and not (units and standard.startswith("grid_"))):
            return item
    spelled = [item for item in own if units and str(item.attrs.get("units", "")).replace("s_", "_") == units]
    return next((item for item in spelled if str(item.name) not in ("rlon", "rlat")), None)


def _degrees(coord: xr.DataArray) -> np.ndarray:
    """Coordinates in double precision; a single-precision 0.1 on an axis becomes 0.1."""
    values = coord.values
    return values.astype(str).astype(float) if values.dtype == np.float32 and values.ndim < 2 else values.astype(float)


def _edges(centres: np.ndarray, fallback: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each centre's rank on its axis, and its cell's lower and upper edge. A hole in the axis separates the ranks."""
    axis, rank = np.unique(centres, return_inverse=True)
    steps = np.diff(axis) if len(axis) > 1 else np.array([fallback])
    usual = np.quantile(steps, 0.5, method="lower")
    hole = steps > 1.9 * usual
    half = np.pad(np.where(hole, usual, steps), 1, mode="edge") / 2
    place = np.concatenate([[0], np.cumsum(1 + hole)])
    return place[rank], centres - half[rank], centres + half[rank + 1]


@dataclass
class Layout:
    """The positions along a variable's spatial `dims`. `lon` and `lat` are axes on a regular grid, else like `dims`."""

    dims: tuple[str, ...]
    lon: np.ndarray
    lat: np.ndarray
    ids: list[str] | None = None
    names: list[str] | None = None

    @property
    def is_regular(self) -> bool:
        return len(self.dims) == 2 and self.lon.ndim == 1

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Degrees east and north of every site, flattened in the order of `dims`. A repeated meridian is NaN."""
        if not self.is_regular:
            return self.lon.ravel(), self.lat.ravel()
        lon, lat = np.meshgrid(np.where(pd.Index(contiguous(self.lon)).duplicated(), np.nan, self.lon), self.lat)
        return lon.ravel(), lat.ravel()

    def _regular_cells(self, index: np.ndarray) -> tuple[np.ndarray, ...]:
        y, x = np.divmod(index, len(self.lon))
        lon = contiguous(self.lon)
        step = max(np.ptp(axis) / max(len(axis) - 1, 1) for axis in (lon, self.lat)) or 1.0
        cols, wests, easts = _edges(lon, step)
        row, south, north = (part[y] for part in _edges(self.lat, step))
        col, west, east, south, north = cols[x], wests[x], easts[x], south.clip(-90), north.clip(None, 90)
        if len(index) and easts.max() - wests.min() > 360 - 10 * TOLERANCE:  # the axis closes on itself
            col = (col - col[contiguous(lon[x]).argmin()]) % (cols.max() + 1)
        area = np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))
        return row, col, area, np.column_stack([west, east, east, west]), np.column_stack([south, south, north, north])

    def _curvilinear_cells(self, index: np.ndarray) -> tuple[np.ndarray, ...]:
        row, col = np.divmod(index, self.lon.shape[1])
        padded = np.pad(unit_vectors(self.lon, self.lat), ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
        nodes = (padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4
        corners = nodes[row[:, None] + [0, 0, 1, 1], col[:, None] + [0, 1, 1, 0]]
        corners /= np.linalg.norm(corners, axis=-1, keepdims=True)
        area = np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=-1) / 2
        return row, col, area, *lon_lat(corners)

    def sites(self, index: np.ndarray) -> pd.DataFrame:
        """The sites at these flat positions, as in `Record.sites`. Corner longitudes count from the cell's centre."""
        lon, lat = (part[index] for part in self.points())
        sites = pd.DataFrame({"lon": lon, "lat": lat, "index": index})
        if self.ids is not None:
            return sites.assign(id=np.array(self.ids)[index], name=np.array(self.names or self.ids)[index])
        cells = self._regular_cells(index) if self.is_regular else self._curvilinear_cells(index)
        sites["row"], sites["col"], sites["cell_area"] = cells[0], cells[1], cells[2] * EARTH_RADIUS_KM**2
        sites[LON_CORNERS], sites[LAT_CORNERS] = (cells[3] - lon[:, None] + 180) % 360 - 180, cells[4]
        return sites


def _from_grid_mapping(file: ArrayFile, variable: xr.DataArray) -> Layout:
    x, y = (_find(file.data, variable, names) for names in PLANE_AXES.values())
    mappings = [item.attrs for item in file.data.variables.values() if "grid_mapping_name" in item.attrs]
    if x is None or y is None or len(mappings) != 1:
        raise InputError(
            f"{file.name}: {variable.name} has neither longitude and latitude nor a grid mapping; its axes are "
            f"{some(variable.dims)}. Add coordinates named lon and lat."
        )
    try:
        to_earth = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(mappings[0]), "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(f"{file.name}: its grid mapping is incomplete ({error}). Add lon and lat.") from None
    scale = 1000 if x.attrs.get("units") == "km" else 1
    lon, lat = to_earth.transform(*np.meshgrid(scale * _degrees(x), scale * _degrees(y)))
    return Layout((str(y.dims[0]), str(x.dims[0])), lon, lat)


def _labels(item: xr.DataArray) -> list[str]:
    return [one_line(x.decode(errors="replace") if isinstance(x, bytes) else x) for x in np.atleast_1d(item.values)]


def _station_layout(file: ArrayFile, lon: xr.DataArray, lat: xr.DataArray) -> Layout:
    along = {str(key).lower(): file.data[key] for key, item in file.data.variables.items() if item.dims == lon.dims}
    ids = [item for item in along.values() if item.attrs.get("cf_role") == "timeseries_id"]
    ids += [along[key] for key in ("station_id", "id", *map(str, lon.dims)) if key in along]
    names = [along[key] for key in ("name", "station_name") if key in along]
    x, y = np.atleast_1d(_degrees(lon)), np.atleast_1d(_degrees(lat))
    labels = _labels((ids + names)[0]) if ids + names else [f"{a:g} {b:g}" for a, b in zip(x, y, strict=True)]
    return Layout(tuple(map(str, lon.dims)), x, y, labels, _labels(names[0]) if names else None)


def layout_of(file: ArrayFile, variable: xr.DataArray) -> Layout:
    """The layout of a variable, from its longitudes and latitudes or else from the file's grid mapping."""
    lon = _find(file.data, variable, ("lon", "longitude", "nav_lon", "long", "xlong"), "degree_east")
    lat = _find(file.data, variable, ("lat", "latitude", "nav_lat", "xlat"), "degree_north")
    if lon is None or lat is None:
        return _from_grid_mapping(file, variable)
    if time := time_name(file.data, lat):  # WRF repeats them in every frame
        lon, lat = (coord.isel({file.data[time].dims[0]: 0}, missing_dims="ignore") for coord in (lon, lat))
    if np.any(np.abs(lat.values) > 90.001) or np.any(np.abs(lon.values) > 720):
        raise InputError(f"{file.name}: {lon.name} and {lat.name} are not degrees east and north. Are they swapped?")
    if lon.ndim < 2 and lon.dims == lat.dims:
        return _station_layout(file, lon, lat)
    if lon.ndim == lat.ndim == 1:
        return Layout((str(lat.dims[0]), str(lon.dims[0])), _degrees(lon), _degrees(lat))
    if lon.ndim != 2 or set(lon.dims) != set(lat.dims) or min(lon.shape) < 2:
        raise InputError(f"{file.name}: {lon.name} and {lat.name} span no grid. Give a grid of two axes, or stations.")
    return Layout(tuple(map(str, lat.dims)), _degrees(lon.transpose(*lat.dims)), _degrees(lat))
