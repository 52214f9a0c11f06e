"""Maps of values by site, on the Natural Earth coastlines and borders that ship with the package."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr
from cartopy.io import shapereader
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray
from scipy import special

from heatlib.plots import prose, style
from heatlib.record import sites

_LINES = {"ne_50m_coastline": 0.6, "ne_50m_admin_0_boundary_lines_land": 0.3}
_LEAST_REACH = 2e5  # metres from a map's centre to its edge, so that one site has some coast or border round it


def projection(cells: xr.Dataset) -> ccrs.Projection:
    """An equal-area projection about the sites' centre."""
    return ccrs.LambertAzimuthalEqualArea(*sites.centre(cells))


def _project(crs: ccrs.Projection, lon: Any, lat: Any) -> NDArray:
    return crs.transform_points(ccrs.Geodetic(), np.asarray(lon), np.asarray(lat))[..., :2]


@cache
def _outline(name: str, crs: ccrs.Projection, extent: tuple[float, ...]) -> list[NDArray]:
    """The lines of a Natural Earth file that pass through the extent."""
    parts = shapely.get_parts(list(shapereader.Reader(str(sites.NATURAL_EARTH / f"{name}.shp")).geometries()))
    points, line = shapely.get_coordinates(parts, return_index=True)
    xy = _project(crs, *points.T)
    reach = 3 * max(np.abs(extent).max(), 3e5)
    xy[~(np.abs(xy) < reach).all(axis=1)] = np.nan
    return [part for part in np.split(xy, np.flatnonzero(np.diff(line)) + 1) if np.isfinite(part).any()]


def draw(axes: Any, cells: xr.Dataset, values: Any, size: float = 1, **colours: Any) -> Any:
    """Draw grid cells as polygons, or stations as dots, with ``cmap`` and ``clim``. Returns what a colour bar needs."""
    crs = axes.projection
    if "lon_corners" in cells.coords:
        points = _project(crs, cells["lon_corners"], cells["lat_corners"])
        artist = axes.add_collection(PolyCollection(list(points), edgecolors="face", linewidths=0.2), autolim=False)
    else:
        points = _project(crs, cells["lon"], cells["lat"])
        area = size * min(50, 3500 / len(points))
        artist = axes.scatter(*points.T, s=area, edgecolors="0.3", linewidths=0.3, zorder=3)
    artist.set(array=np.asarray(values), **colours)
    low, high = points.reshape(-1, 2).min(axis=0), points.reshape(-1, 2).max(axis=0)
    middle, half = (low + high) / 2, np.maximum(0.55 * (high - low), max(0.4 * (high - low).max(), _LEAST_REACH))
    extent = tuple(np.column_stack([middle - half, middle + half]).ravel())
    axes.set(xlim=extent[:2], ylim=extent[2:])
    for name, width in _LINES.items():
        axes.add_collection(LineCollection(_outline(name, crs, extent), colors="0.15", linewidths=width), autolim=False)
    return artist


def limits(values: Any) -> tuple[tuple[float, float], str]:
    """The ends of a colour scale that a far value, such as a summit's, does not stretch; and the bar's ``extend``."""
    low, first, third, high = np.nanquantile(values, [0, 0.25, 0.75, 1])
    reach = 1.5 * (third - first) or np.inf
    ends = max(low, first - reach), min(high, third + reach)
    return ends, ("neither", "min", "max", "both")[int(ends[0] > low) + 2 * int(ends[1] < high)]


def fields(
    cells: xr.Dataset, values: Mapping[str, Any], alt: str, shared: str = "", columns: int = 3, **colours: Any
) -> None:
    """A map for each title in ``values``, as :func:`draw` makes it. With a label as ``shared``, they have one bar."""
    height = min(style.WIDTH / min(columns, len(values)), 3.2) + 0.65
    figure, panels = style.panels(len(values), columns, height, projection=projection(cells))
    everything = np.concatenate([np.ravel(v) for v in values.values()])
    for axes, (title, field) in zip(panels, values.items(), strict=True):
        clim, extend = limits(everything if shared else np.asarray(field, float))
        artist = draw(axes, cells, field, **{"clim": clim, **colours})
        bar: dict[str, Any] = {"location": "bottom", "extend": "neither" if "clim" in colours else extend}
        axes.set_title(title)
        if cells.sizes["site"] == 1:  # one colour is hard to read
            axes.text(0.5, 0.6, prose.number(np.asarray(field).item()), ha="center", transform=axes.transAxes)
        if not shared:
            figure.colorbar(artist, ax=axes, shrink=0.85, pad=0.02, **bar).ax.locator_params(nbins=3)
    if shared:
        figure.colorbar(artist, ax=panels, shrink=0.5, aspect=30, label=shared, **bar)
    style.show(figure, alt)


def hottest_spell(uniform: xr.DataArray, days: int = 5) -> xr.DataArray:
    """The normal scores (day, site) of the hottest run of days in levels (year, day, site). A gap counts as 0.

    >>> u = xr.DataArray(np.full((2, 4, 1), 0.5), {"year": [1, 2], "day": [1, 2, 3, 4]}, ["year", "day", "site"])
    >>> u[0, 3], u[1, 0], u[1, 2:] = 0.99, 0.99, 0.9  # no run crosses from one season into the next
    >>> spell = hottest_spell(u, 2)
    >>> int(spell["year"]), spell["day"].values.tolist()
    (2, [3, 4])
    """
    score = xr.apply_ufunc(special.ndtri, uniform.transpose("year", "day", "site"))
    runs = np.lib.stride_tricks.sliding_window_view(np.nansum(score, axis=2), days, axis=1).sum(axis=2)
    year, first = np.unravel_index(runs.argmax(), runs.shape)
    return score.isel(year=year, day=slice(first, first + days))


def spells(cells: xr.Dataset, records: Mapping[str, xr.DataArray], days: int = 5) -> None:
    """The hottest spell of each named record of uniform values (year, day, site), as a row of daily maps."""
    hottest = {name: hottest_spell(uniform, days) for name, uniform in records.items()}
    shown = {f"{name}\nday {day + 1}": spell[day] for name, spell in hottest.items() for day in range(days)}
    alt = f"Rows of daily maps of the hottest spell in each record: {', '.join(records)}."
    fields(cells, shown, alt, "Normal score of U", days, size=0.5, cmap="RdBu_r", clim=(-4, 4))
