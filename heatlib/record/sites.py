"""The geometry of a set of sites: positions in km, weights, neighbours, and how many sites a study can hold.

Every function takes a Dataset or DataArray with `lon` and `lat` on the dimension `site`. It is a grid if it also
has the coordinates `row`, `col` and `cell_area`.
"""

from pathlib import Path

import numpy as np
import pyproj
import shapely
import xarray as xr
from scipy.spatial import Delaunay, KDTree

from heatlib.base.errors import InputError

NATURAL_EARTH = Path(__file__).parents[1] / "data" / "natural-earth"
EARTH_RADIUS_KM = 6371.0088
MAX_SITES = 1500
MAX_DOMAIN_SITES = 6000
MIN_SEASONS = 30

Sites = xr.Dataset | xr.DataArray


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points (..., 3) of the unit sphere, from degrees."""
    lon, lat = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def lon_lat(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `unit_vectors`, in degrees; the vectors (..., 3) may have any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def centre(ds: Sites) -> tuple[float, float]:
    """Longitude and latitude of the sites' mean position on the sphere, in degrees."""
    lon, lat = lon_lat(unit_vectors(ds["lon"].values, ds["lat"].values).mean(axis=0))
    return float(lon), float(lat)


def xy_km(ds: Sites) -> xr.DataArray:
    """Positions in the azimuthal equidistant projection about `centre`: x to the east, y to the north.

    Args:
        ds: Anything with ``lon`` and ``lat`` along ``site``, in degrees.

    Returns:
        Positions (site, axis) in km.
    """
    lon, lat = centre(ds)
    project = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, R=EARTH_RADIUS_KM * 1000)
    xy = np.column_stack(project(ds["lon"].values.tolist(), ds["lat"].values.tolist())) / 1000
    coords = {**ds["lon"].coords, "axis": ["x", "y"]}
    return xr.DataArray(xy, dims=("site", "axis"), coords=coords, name="xy", attrs={"units": "km"})


def _places(ds: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positions (to the metre), and the index of each site's position among them."""
    places, index = np.unique(xy_km(ds).values.round(3), axis=0, return_inverse=True)
    return places, index.ravel()


def _voronoi_areas(ds: Sites) -> np.ndarray:
    places, index = _places(ds)
    if len(places) == 1:
        return np.ones(len(index))
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    points = shapely.MultiPoint(places)
    outline = points.convex_hull.buffer(spacing / 2)
    cells = shapely.voronoi_polygons(points, extend_to=outline, ordered=True)
    areas = shapely.area(shapely.intersection(shapely.get_parts(cells), outline))
    return (areas / np.bincount(index))[index]


def weights(ds: Sites, kind: str) -> xr.DataArray:
    """Each site's share of the region; the shares sum to one.

    With `kind="area"` a grid cell counts by its area and a station by its Voronoi cell, clipped to the network's
    convex hull widened by half the median distance between nearest stations. Coincident stations share one cell.

    Args:
        ds: Anything with ``lon`` and ``lat`` along ``site``, in degrees.
        kind: ``"equal"`` or ``"area"``.

    Returns:
        The shares (site).
    """
    if kind == "equal":
        size = np.ones(ds.sizes["site"])
    elif kind == "area":
        size = ds["cell_area"].values if "row" in ds.coords else _voronoi_areas(ds)
    else:
        raise InputError(f"`weights`: {kind!r} is not known. Use equal or area.")
    return xr.DataArray(size / size.sum(), dims="site", coords=ds["lon"].coords, name="weight")


def _triangulated(places: np.ndarray) -> np.ndarray:
    """Links between distinct places, each to itself too: Delaunay edges, or a chain if they lie along one line."""
    linked = np.eye(len(places), dtype=bool)
    centred = places - places.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if len(places) < 3 or spread[1] < 1e-3 * spread[0]:
        order = np.argsort(centred @ axes[0])
        linked[order[:-1], order[1:]] = True
    else:
        triangles = Delaunay(places).simplices
        linked[triangles, np.roll(triangles, 1, axis=1)] = True
    return linked | linked.T


def adjacency(ds: Sites) -> xr.DataArray:
    """Which sites are neighbours: cells that share an edge, or stations joined in the Delaunay triangulation.

    The matrix is symmetric with a false diagonal. Coincident stations neighbour each other and share their neighbours.

    Args:
        ds: Anything with ``lon`` and ``lat`` along ``site``, in degrees.

    Returns:
        Flags for each pair of sites.
    """
    if "row" in ds.coords:
        row, col = ds["row"].values.astype(np.int32), ds["col"].values.astype(np.int32)
        linked = np.abs(row[:, None] - row) + np.abs(col[:, None] - col) == 1
    else:
        places, index = _places(ds)
        linked = _triangulated(places)[np.ix_(index, index)]
        np.fill_diagonal(linked, False)
    labels = ds["site"].values
    return xr.DataArray(linked, dims=("site", "neighbour"), coords={"site": labels, "neighbour": labels})


def distance_km(ds: Sites, lon: float, lat: float) -> xr.DataArray:
    """The great-circle distance from each site to a point given in degrees."""
    offset = unit_vectors(ds["lon"].values, ds["lat"].values) - unit_vectors(np.array(lon), np.array(lat))
    angle = 2 * np.arcsin(np.minimum(np.linalg.norm(offset, axis=-1) / 2, 1))
    return xr.DataArray(EARTH_RADIUS_KM * angle, dims="site", coords=ds["lon"].coords, attrs={"units": "km"})


def nearest(ds: Sites, lon: float, lat: float) -> int:
    """The position along `site` (for `isel`) of the site closest to a point given in degrees."""
    return int(distance_km(ds, lon, lat).values.argmin())


def check_not_too_many(n_sites: int, clustered: bool = False) -> None:
    """Refuse more sites than can be fitted or, if they are a domain still to be divided, clustered."""
    if clustered and n_sites > MAX_DOMAIN_SITES:
        raise InputError(
            f"The domain holds {n_sites} sites, and at most {MAX_DOMAIN_SITES} can be clustered. "
            "Set a smaller `domain`, set `land_only`, or thin a grid with `coarsen`."
        )
    if not clustered and n_sites > MAX_SITES:
        raise InputError(
            f"The region holds {n_sites} sites, and at most {MAX_SITES} can be fitted. Set `region` to a smaller box "
            "or to a point [lon, lat], which studies the cluster around it; or thin a grid with `coarsen`."
        )


def check_size(n_sites: int, n_years: int, clustered: bool = False) -> None:
    """Refuse a study that is too large or too small to fit, naming the limit."""
    check_not_too_many(n_sites, clustered)
    if n_sites == 0:
        raise InputError(
            "The region holds no usable site. Widen `region` or add stations; if sites were dropped for gaps, narrow "
            "`years` or lower `min_coverage`."
        )
    if n_years < MIN_SEASONS:
        raise InputError(
            f"The record holds {n_years} whole season(s), and the fit needs at least {MIN_SEASONS}. "
            "Add files or widen `years`."
        )
