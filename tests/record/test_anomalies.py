"""Anomalies, thresholds, ranks and clusters."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from heatlib import copula
from heatlib.base.errors import InputError
from heatlib.record import anomalies, clusters, design
from heatlib.studies import synthetic


@pytest.fixture
def tasmax():
    values = np.random.default_rng(1).normal(20, 4, (2, 40, 10, 3))
    values[0] += 3
    coords = {"world": ["factual", "counterfactual"], "year": np.arange(1961, 2001), "day": range(10), "site": range(3)}
    return xr.DataArray(values, coords)


def test_adjusted_baseline_years_are_measured_from_the_other_years(tasmax):
    tasmax[0, 3, 2, 1] = np.nan
    plain = anomalies.anomaly(tasmax, [1962, 1975], "own")
    adjusted = anomalies.without_step(plain, [1962, 1975], "own")
    for year in (1961, 1962, 1970, 1975, 1976):
        others = tasmax.sel(year=[y for y in range(1962, 1976) if y != year]).mean("year")
        np.testing.assert_allclose(adjusted.sel(year=year), tasmax.sel(year=year) - others, atol=1e-12)


def test_both_worlds_count_from_the_counterfactual_so_that_a_warm_baseline_keeps_their_difference(tasmax):
    means = tasmax.values[:, 10:30].mean(axis=1, keepdims=True)
    shared = anomalies.anomaly(tasmax, [1971, 1990])
    np.testing.assert_allclose(shared, tasmax.values - means[1])
    assert float((shared[0] - shared[1]).mean()) == pytest.approx(3, abs=0.5)
    np.testing.assert_array_equal(anomalies.without_step(shared, [1971, 1990])[0], shared[0])
    np.testing.assert_allclose(anomalies.anomaly(tasmax, [1971, 1990], "own"), tasmax.values - means)


def test_a_seasonal_threshold_comes_from_the_days_round_each_day(tasmax):
    found = anomalies.threshold(tasmax, 0.9, seasonal=True)
    for day, window in {0: slice(0, 8), 4: slice(0, 10), 9: slice(2, 10)}.items():
        expected = np.quantile(tasmax.values[1, :, window], 0.9, axis=(0, 1), method="inverted_cdf")
        np.testing.assert_array_equal(found.sel(day=day), expected)


def test_threshold_comes_from_the_counterfactual_or_else_from_the_baseline(tasmax):
    ordered = np.sort(tasmax.values[1].reshape(400, 3), axis=0)
    np.testing.assert_array_equal(anomalies.threshold(tasmax, 0.95, [1961, 1970]), ordered[379])
    ordered = np.sort(tasmax.values[0, :10].reshape(100, 3), axis=0)
    np.testing.assert_array_equal(anomalies.threshold(tasmax[:1], 0.95, [1961, 1970]), ordered[94])


def test_a_baseline_outside_the_record_or_with_too_few_values_is_refused(tasmax):
    with pytest.raises(InputError, match="1961 to 2000"):
        anomalies.anomaly(tasmax, [1951, 1980])
    tasmax[1, :25, 4, 2] = np.nan
    with pytest.raises(InputError, match="Site 2 has only 5 values"):
        anomalies.anomaly(tasmax)


def test_gaps_are_left_out_of_maxima_trends_and_ranks(tasmax):
    field, gmst = tasmax[0], xr.DataArray(np.linspace(0, 1, 40) ** 2, tasmax["year"].coords)
    field[0, :1, 0] = field[1, :2, 0] = np.nan
    assert anomalies.seasonal_maxima(field)[:2, 0].isnull().values.tolist() == [False, True]
    x, g = field.values[..., 0].ravel(), np.repeat(gmst.values, 10)
    known = np.isfinite(x)
    line = np.polyval(np.polyfit(g[known], x[known], 1), g)
    np.testing.assert_allclose(anomalies.detrended(field, gmst)[..., 0].values.ravel(), x - line)
    ranks = stats.rankdata(x, nan_policy="omit") / (known.sum() + 1)
    np.testing.assert_allclose(anomalies.ranks(field)[..., 0].values.ravel(), ranks)


def test_dissimilarity_of_twins_and_of_strangers():
    u = xr.DataArray(np.random.default_rng(2).random((500, 92, 2)), dims=("year", "day", "site"))
    distance = clusters.dissimilarity(u.isel(site=[0, 0, 1])).values
    assert distance[0, 1] == 0
    assert distance[0, 2] == pytest.approx(0.8 / (2 * 2.8), abs=0.003)


def test_independent_regions_are_found():
    rng = np.random.default_rng(3)
    parts = [copula.simulate(synthetic.DEPENDENCE, rng.uniform(0, 500, (n, 2)), 40, seed=n) for n in (8, 12, 15)]
    found = clusters.partition(clusters.dissimilarity(xr.concat(parts, "site")))
    assert found["cluster"].values.tolist() == [1] * 8 + [2] * 12 + [3] * 15


def test_the_error_of_a_baseline_mean_is_that_of_a_mean_of_seasons():
    rng, gmst = np.random.default_rng(4), xr.DataArray(np.linspace(0, 1, 200), {"year": np.arange(200)})
    seasons = xr.DataArray(rng.normal(0, 2, (200, 1, 300)).repeat(5, 1), gmst.coords, ("year", "day", "site"))
    error = anomalies.baseline_error(seasons + 30 * gmst, gmst, [0, 99], design.year_multipliers(gmst, 400))
    assert float(error.std()) == pytest.approx(2 / np.sqrt(100), rel=0.05)
    moved = design.shifted(
        xr.DataArray(np.ones((400, 2)), {"coef": ["intercept", "gmst"]}, ("draw", "coef")), error[:, 0]
    )
    np.testing.assert_allclose(moved, np.column_stack([1 + error[:, 0], np.ones(400)]))
