"""Positions, weights and neighbours of sites."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.record import sites


def stations(lon, lat, **more):
    coords = {"lon": lon, "lat": lat, **more}
    return xr.Dataset(coords={"site": np.arange(len(lon)), **{k: ("site", np.array(v)) for k, v in coords.items()}})


def links(ds):
    matrix = sites.adjacency(ds).values
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    return np.argwhere(np.triu(matrix)).tolist()


@pytest.mark.parametrize("middle", [0, 180])
def test_x_runs_east_and_y_north(middle):
    xy = sites.xy_km(stations(middle + np.array([-1.0, 1, 0, 0]), [0, 0, -1, 1]))
    np.testing.assert_allclose(xy, 111.195 * np.array([[-1, 0], [1, 0], [0, -1], [0, 1]]), atol=1e-3)


def test_distances_in_a_large_region_are_right_to_one_percent():
    lon, lat = np.random.default_rng(0).uniform([-5, 42], [15, 56], (40, 2)).T
    xy = sites.xy_km(stations(lon, lat)).values
    true = pyproj.Geod(ellps="WGS84").inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2] / 1000
    np.testing.assert_allclose(np.linalg.norm(np.diff(xy, axis=0), axis=1), true, rtol=0.01)


def test_grid_cells_after_a_selection():
    grid = stations(
        [0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1], row=[0, 0, 0, 1, 1, 1], col=[0, 1, 2] * 2, cell_area=range(6)
    )
    part = grid.isel(site=[0, 1, 3, 5])
    assert links(part) == [[0, 1], [0, 2]]
    np.testing.assert_allclose(sites.weights(part, "area"), np.array([0, 1, 3, 5]) / 9)
    assert sites.weights(part, "equal").sel(site=5) == 0.25
    assert sites.nearest(part, 362, 0.9) == 3


def test_stations_are_triangulated():
    assert links(stations([0, 4, 2, 2], [0, 0, 1, -1])) == [[0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]


def test_collinear_and_coincident_stations():
    assert links(stations([5, 5, 5, 5], [50, 53, 51, 52])) == [[0, 2], [1, 3], [2, 3]]
    assert links(stations([5, 5, 5, 5], [50, 50, 51, 52])) == [[0, 1], [0, 2], [1, 2], [2, 3]]
    assert links(stations([5], [50])) == []


def test_voronoi_weights_of_a_lattice_and_of_a_doubled_station():
    lon, lat = (axis.ravel() / 10 for axis in np.mgrid[-1:2, -1:2])
    corner = 0.75 + np.pi / 16  # the outline rounds off a quarter of each corner cell
    areas = np.array([corner, 1, corner, 1, 1, 1, corner, 1, corner])
    np.testing.assert_allclose(sites.weights(stations(lon, lat), "area"), areas / areas.sum(), rtol=1e-3)
    doubled = sites.weights(stations([*lon, 0], [*lat, 0]), "area")
    np.testing.assert_allclose(doubled[[4, 9]], 0.5 / areas.sum(), rtol=1e-3)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ((0, 30), "no usable site"),
        ((5, 29), "at least 30"),
        ((1501, 30), "at most 1500.*`coarsen`"),
        ((6001, 30, True), "6000"),
    ],
)
def test_limits_are_named(size, message):
    with pytest.raises(InputError, match=message):
        sites.check_size(*size)
