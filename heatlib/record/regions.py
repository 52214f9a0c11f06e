"""Which points lie in a box, in a polygon or on land. All is in degrees, and longitudes may be any range."""

from functools import cache

import numpy as np
import shapefile
import shapely

from heatlib.record.sites import NATURAL_EARTH

#: Degrees by which a point may miss an edge and still be inside; single-precision coordinates need that much.
TOLERANCE = 1e-4


def wrap(lon: np.ndarray, west: float = -180) -> np.ndarray:
    """Longitudes in [west, west + 360)."""
    return np.round(np.round(np.asarray(lon, float) - west, 8) % 360 + west, 8)


def contiguous(lon: np.ndarray) -> np.ndarray:
    """Longitudes without a jump: they run east from the far side of their widest gap, which lies in [-180, 180).

    >>> contiguous(np.array([358, 359, 0, 1])).tolist(), contiguous(np.array([179, -179])).tolist()
    ([-2.0, -1.0, 0.0, 1.0], [179.0, 181.0])
    """
    lon = wrap(lon)
    if lon.size == 0:
        return lon
    distinct = np.unique(lon)
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    west = distinct[np.argmax(gaps >= gaps.max() - TOLERANCE)]
    return np.round(np.where(lon < west, lon + 360, lon), 8)


def in_box(lon: np.ndarray, lat: np.ndarray, box: list[float]) -> np.ndarray:
    """Whether points lie in [west, east, south, north], edges included. The box runs eastward from `west`."""
    west, east, south, north = box
    width = 360 if east - west >= 360 else (east - west) % 360
    along = (lon - west + TOLERANCE) % 360 <= width + 2 * TOLERANCE
    return along & (lat >= south - TOLERANCE) & (lat <= north + TOLERANCE)


def in_polygon(lon: np.ndarray, lat: np.ndarray, polygon: shapely.Geometry) -> np.ndarray:
    """Whether points lie in or on a polygon, whose longitudes may run from -180 to 180 or from 0 to 360."""
    shapely.prepare(polygon)
    lon = wrap(lon)
    return np.logical_or.reduce([shapely.intersects_xy(polygon, lon + turn, lat) for turn in (-360, 0, 360)])


@cache
def land() -> shapely.Geometry:
    """The world's land, at 1:110 million."""
    with shapefile.Reader(str(NATURAL_EARTH / "ne_110m_land.shp")) as reader:
        return shapely.union_all([shapely.make_valid(shapely.geometry.shape(part)) for part in reader.iterShapes()])


def on_land(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Whether points lie inside the coastlines."""
    return in_polygon(lon, lat, land())
