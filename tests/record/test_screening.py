"""Wrong values are set aside with their reason, and strange but true ones are kept."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from heatlib.record import screening


def screen(tasmax, thorough=True):
    clean, sites = tasmax.copy(), tasmax["site"].to_dataframe("name")
    return clean, screening.screen(clean.values, np.full(clean.shape[:2], "a day"), sites, thorough)


@pytest.fixture
def tasmax():
    """Eight stations that share their weather, with a heatwave on days 50 to 54 of season 20."""
    rng = np.random.default_rng(0)
    shared = lfilter([2], [1, -0.75], rng.normal(size=(30, 92)))
    shared[20, 50:55] = 11
    values = (24 + shared[..., None] + rng.normal(0, 0.9, (30, 92, 8))).round(1)
    place = {"lon": ("site", 9 + np.arange(8) % 4 / 2), "lat": ("site", 50 + np.arange(8) // 4 / 2)}
    return xr.DataArray(values, {"year": range(30), "day": range(92), "site": range(8)}).assign_coords(place)


ERRORS = {
    "a typing error": (np.s_[20, 52, 3], lambda x: 49.9, "far from the neighbours"),
    "two at once": (np.s_[20, 52, 2:4], lambda x: 59.9, "far from the neighbours"),
    "a lost sign": (np.s_[3, 0, 3], lambda x: -x, "far from the neighbours"),
    "a tenth": (np.s_[20, 52, 3], lambda x: x / 10, "slipped decimal point"),
    "tenfold": (np.s_[20, 52, 3], lambda x: x * 10, "no air temperature"),
    "zeros everywhere": (np.s_[4, 10:13], lambda x: 0, "zero for a gap"),
    "a spike everywhere": (np.s_[4, 10], lambda x: 62, "far from the days around"),
    "stuck": (np.s_[5, 30:40, 1], lambda x: 24.05, "stuck sensor"),
    "fahrenheit for some years": (np.s_[25:, :, 6], lambda x: 1.8 * x + 32, "a season in other units"),
    "taken for tenths": (np.s_[:, :, 6], lambda x: x / 10, "a season in other units"),
}


@pytest.mark.parametrize("error", ERRORS)
def test_exactly_the_wrong_values_are_set_aside(error, tasmax):
    where, spoil, reason = ERRORS[error]
    expected = tasmax.copy()
    tasmax.values[where], expected.values[where] = spoil(tasmax.values[where]), np.nan
    clean, table = screen(tasmax)
    xr.testing.assert_identical(clean, expected)
    assert set(table["reason"]) == {reason} and table["value"].tolist() == np.ravel(tasmax.values[where]).tolist()
    assert screen(tasmax, thorough=False)[0].isnull().sum() == (tasmax > 75).sum()


def test_fahrenheit_is_found_where_it_passes_for_a_hot_climate(tasmax):
    arctic = tasmax - 17
    arctic[..., 2] = 1.8 * arctic[..., 2] + 32
    assert screen(arctic)[0].isnull().mean(["year", "day"]).values.tolist() == [0, 0, 1, 0, 0, 0, 0, 0]


def test_records_mountains_coasts_and_coarse_units_are_kept(tasmax):
    tasmax[20, 50:55] += 10
    tasmax[..., 0] -= 20
    tasmax[..., 1] = tasmax[..., 1].where(tasmax[..., 1] > 32, 10 + tasmax[..., 1] / 4)
    tasmax[..., 2] = (tasmax[..., 2] / 2).round() * 2
    assert screen(tasmax)[1].empty


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_few_sites_are_screened_by_their_own_days(count, tasmax):
    few = tasmax[..., :count]
    assert screen(few)[1].empty
    few[4, 10, 0], few[5, 30:40, 0], few[6, 20, 0] = 62, 24.05, 0
    reasons = screen(few)[1]["reason"].value_counts()
    assert reasons["stuck sensor"] == 10 and reasons["zero for a gap"] == 1 and reasons.sum() == 12


def test_a_summer_night_of_zero_is_kept_where_frost_happens(tasmax):
    nights = 13 + (tasmax[..., :1] - 24) / 1.5
    nights[3, 5], nights[9, 2] = 0, 1.1
    assert screen(nights)[1].empty
    nights[9, 2] = 13
    assert screen(nights)[1]["reason"].tolist() == ["zero for a gap"]
