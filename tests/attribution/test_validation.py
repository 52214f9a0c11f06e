"""Validation, on Gaussian weather whose faults are known. tests/benchmarks/protocol.py measures its error rates."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from heatlib.attribution import validation
from heatlib.base.errors import InputError
from heatlib.record import sites

GRID = [axis.ravel() for axis in np.meshgrid(np.arange(6.5, 15, 2), np.arange(47.5, 55, 2))]
STATIONS = np.random.default_rng(0).uniform([6, 47], [15, 54], (25, 2)).T


def weather(place, seed, years=70, days=92, sd=4.0, memory=0.7, reach=900.0, tilt=0.0, skew=0.0, local=0.0):
    """A record of first-order autoregressive fields. ``local`` is the share of variance that a site has to itself."""
    rng, cells = np.random.default_rng(seed), xr.Dataset(coords={"lon": ("site", place[0]), "lat": ("site", place[1])})
    xy = sites.xy_km(cells).values
    distance = np.linalg.norm(xy[:, None] - xy, axis=-1) / reach * 3**0.5
    root = np.linalg.cholesky((1 + distance) * np.exp(-distance) + 1e-9 * np.eye(len(xy)))
    shocks = rng.standard_normal((years, days + 30, len(xy))) @ root.T
    z = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, axis=1)[:, 30:]
    z = (z + skew * (z**2 - 1)) / (1 + 2 * skew**2) ** 0.5
    z = (1 - local) ** 0.5 * z + local**0.5 * rng.standard_normal(z.shape)
    gmst, day = np.linspace(0.2, 1.3, years), np.linspace(-1, 1, days)
    tasmax = sd * z + (23 + (1 + tilt) * day - 3 * day**2)[:, None] + 2 * gmst[:, None, None]
    return cells.assign(tasmax=(("year", "day", "site"), tasmax), gmst=("year", gmst))


@pytest.fixture(scope="module")
def observed():
    return weather(STATIONS, 1, local=0.08)


def compare(observed, model):
    return validation.compare(observed, model, sites.weights(observed, "equal")).set_index("property")


def test_the_statistics_are_those_of_the_weather():
    record = weather(STATIONS, 2, years=300, reach=1e6)
    found = compare(record, record)["observed"]
    goes_on = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).cdf([stats.norm.ppf(0.1)] * 2) / 0.1
    assert found.iloc[:2].tolist() == pytest.approx([1, 1.5], abs=0.3)
    truth = [4, stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05, 1 / (1 - goes_on), 1]
    assert found.iloc[2:].tolist() == pytest.approx(truth, rel=0.04)


def test_a_right_grid_passes_against_stations_whatever_its_bias_trend_and_calendar(observed):
    model = weather(GRID, 3, days=90)
    model["tasmax"] += 3 * model["gmst"] - 5
    assert (compare(observed, model)["verdict"] == "pass").all()


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ({"tilt": 2}, "seasonal cycle"),
        ({"sd": 5.2}, "spread"),
        ({"skew": 0.15}, "tail"),
        ({"memory": 0.9}, "persistence"),
        ({"reach": 300}, "extent"),
    ],
)
def test_each_fault_fails_its_own_test(observed, fault, name):
    found = compare(observed, weather(GRID, 4, **fault))
    assert name in found.index[found["verdict"] == "fail"]


def test_gaps_change_little(observed):
    gappy = observed.copy(deep=True)
    gappy["tasmax"].values[np.random.default_rng(5).random(gappy["tasmax"].shape) < 0.1] = np.nan
    gappy["tasmax"].values[:10, :, :5] = gappy["tasmax"].values[20] = np.nan
    found = compare(gappy, observed)
    assert (found["difference"].abs() < found["tolerance"] / 2).all()


def test_seasons_of_a_much_warmer_world_are_not_compared(observed):
    future = weather(GRID, 6, sd=8)
    model = xr.concat([weather(GRID, 7), future.assign(gmst=future["gmst"] + 2)], "year")
    assert compare(observed, model).loc["spread", "verdict"] == "pass"


def test_a_model_of_another_place_is_refused(observed):
    with pytest.raises(InputError, match="km from the observed ones"):
        compare(observed, weather([GRID[0] + 30, GRID[1]], 8))


def test_one_station_is_compared_with_its_nearest_cell_and_has_no_extent():
    station = weather([[10.0], [51.0]], 9)
    right, wide = (compare(station, weather(GRID, 10, sd=sd)) for sd in (4, 5.2))
    assert (right["verdict"] == "pass").all() and "extent" not in right.index
    assert wide.index[wide["verdict"] == "fail"].tolist() == ["spread"]
