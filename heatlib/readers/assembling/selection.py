"""Which sites of a file the study wants: by region, domain and land mask."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapefile
import shapely
from scipy.spatial import KDTree

from heatlib.base.errors import InputError
from heatlib.readers.formats import netcdf
from heatlib.readers.formats.grids import LAT_CORNERS, LON_CORNERS, Layout, layout_of
from heatlib.readers.formats.text import read_text
from heatlib.readers.notes import Notes, one_line, some
from heatlib.readers.options import InputOptions, expand
from heatlib.record import regions
from heatlib.record.sites import unit_vectors

#: Two cell centres closer than this (in Earth radii; about 60 m) are the same cell.
SAME_PLACE = 1e-5
LAND_FRACTIONS = ("sftlf", "lsm", "landfrac", "fr_land", "land_area_fraction", "land_binary_mask")


def _shapes(path: Path, encoding: str | None) -> tuple[list[shapely.Geometry], str | None]:
    """The geometries in a file, and the coordinate system it declares."""
    if path.suffix.lower() == ".shp":
        with open(path, "rb") as shp:
            parts = [part for part in shapefile.Reader(shp=shp).iterShapes() if part and part.points]
        prj = path.with_suffix(".prj")
        return [shapely.geometry.shape(part) for part in parts], read_text(prj) if prj.exists() else None
    content = json.loads(read_text(path, encoding))
    geometries = [feature.get("geometry", feature) for feature in content.get("features", [content])]
    crs = (content.get("crs") or {}).get("properties", {}).get("name")
    return [shapely.geometry.shape(geometry) for geometry in geometries if geometry], crs


def read_polygon(path: Path, encoding: str | None = None) -> shapely.Geometry:
    """The union of the polygons in a GeoJSON file or shapefile, in degrees."""
    try:
        shapes, crs = _shapes(path, encoding)
        polygon = shapely.union_all([shapely.make_valid(shape) for shape in shapes if shape.area > 0])
        if crs:
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            polygon = shapely.transform(polygon, to_degrees.transform, interleaved=False)
    except Exception as error:  # json, pyshp, shapely and pyproj each raise their own kinds
        raise InputError(f"`region`: {path.name} is not GeoJSON or a shapefile ({one_line(error)}).") from None
    if polygon.is_empty:
        raise InputError(f"`region`: {path.name} holds no polygon. Give an outline, not points or lines.")
    if np.any(np.abs(polygon.bounds) > [360, 90.001, 360, 90.001]):
        raise InputError(f"`region`: {path.name} is not in degrees. Save it as WGS 84, or add its .prj file.")
    return polygon


def match(lon: np.ndarray, lat: np.ndarray, other_lon: np.ndarray, other_lat: np.ndarray) -> np.ndarray:
    """For each of the first points, its index among the others; -1 if it is not one of them."""
    tree = KDTree(np.nan_to_num(unit_vectors(other_lon, other_lat)))
    distance, index = tree.query(unit_vectors(lon, lat), distance_upper_bound=SAME_PLACE)
    return np.where(np.isfinite(distance), index, -1)


def _thinned(cells: pd.DataFrame, stride: int) -> pd.DataFrame:
    """Every `stride`-th row and column, each cell standing for the block around it."""
    cells = cells.assign(row=cells["row"] - cells["row"].min(), col=cells["col"] - cells["col"].min())
    cells = cells[(cells["row"] % stride == 0) & (cells["col"] % stride == 0)].copy()
    lat = cells[["lat"]].to_numpy()
    cells[["row", "col"]] //= stride
    cells[LON_CORNERS] *= stride
    cells[LAT_CORNERS] = (lat + stride * (cells[LAT_CORNERS] - lat)).clip(-90, 90)
    cells["cell_area"] *= stride**2
    return cells


class Selection:
    """The study's choice of sites, worked out once for each distinct layout."""

    def __init__(self, options: InputOptions, notes: Notes) -> None:
        self.options, self.notes = options, notes
        self._polygons = [read_polygon(path, options.encoding) for path in expand(options, "region")]
        self._known: dict[int, pd.DataFrame] = {}

    def inside(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Whether points lie in both the domain and the region."""
        keep = np.isfinite(lon) & np.isfinite(lat)
        for box in (self.options.domain, self.options.region):
            if isinstance(box, list) and len(box) == 4:
                keep &= regions.in_box(lon, lat, box)
        if self._polygons:
            keep[keep] = regions.in_polygon(lon[keep], lat[keep], shapely.union_all(self._polygons))
        return keep

    def _land_by_fraction(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        files = [netcdf.open_file(path) for path in expand(self.options, "land_fraction")]
        found = [
            (file, variable)
            for file in files
            for key, variable in file.data.data_vars.items()
            if str(key).lower() in LAND_FRACTIONS or variable.attrs.get("standard_name") in LAND_FRACTIONS
        ]
        if not found:
            raise InputError(f"`land_fraction`: no variable sftlf or lsm in {some(file.name for file in files)}.")
        file, variable = found[0]
        layout = layout_of(file, variable)
        variable = variable.isel({dim: 0 for dim in variable.dims if dim not in layout.dims})
        with file.data:
            fraction = netcdf.values_of(variable.transpose(*layout.dims), file.name).ravel()
        index = match(lon, lat, *layout.points())
        if np.any(index < 0):
            raise InputError(
                f"`land_fraction`: {file.name} is on another grid than the temperatures. Give the same model's file, "
                "or leave it out and set `land_only: true` to use coastlines."
            )
        fraction = np.where(fraction < 101, fraction, 0)
        return fraction[index] >= (50 if fraction.max() > 1.01 else 0.5)

    def sites(self, layout: Layout, name: str) -> pd.DataFrame:
        """The wanted sites of a layout, as in `Record.sites`."""
        key = hash((layout.lon.shape, layout.lon.tobytes(), layout.lat.tobytes(), str(layout.ids)))
        if key not in self._known:
            self._known[key] = self._select(layout, name)
        return self._known[key]

    def _select(self, layout: Layout, name: str) -> pd.DataFrame:
        lon, lat = layout.points()
        index = np.flatnonzero(self.inside(lon, lat))
        if layout.ids is not None:
            unplaced = np.isnan(lon + lat)
            self.notes.name("Stations without a position, dropped", np.array(layout.ids)[unplaced])
            self.notes.name("Stations outside the region", np.delete(layout.ids, [*index, *np.flatnonzero(unplaced)]))
            return layout.sites(index)
        if len(index) == 0:
            span = regions.contiguous(lon[np.isfinite(lon)])
            raise InputError(
                f"No cell of {name} lies in the region; the file spans [{span.min():g}, {span.max():g}, "
                f"{np.nanmin(lat):g}, {np.nanmax(lat):g}]. Write `region` and `domain` as [west, east, south, north]."
            )
        cells = layout.sites(index)
        if self.options.coarsen > 1:
            cells = _thinned(cells, self.options.coarsen)
            self.notes.append(f"One row and one column in {self.options.coarsen} were kept (`coarsen`).")
        if self.options.land_fraction or self.options.land_only:
            on_land = self._land_by_fraction if self.options.land_fraction else regions.on_land
            land = on_land(cells["lon"].to_numpy(), cells["lat"].to_numpy())
            by = "land fraction" if self.options.land_fraction else "coastlines"
            self.notes.append(f"{np.sum(~land)} of {len(land)} cells are sea by the {by}, and were dropped.")
            cells = cells[land]
        return cells
