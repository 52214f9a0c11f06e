"""The regional trend, against statsmodels, and the resamples' symmetry."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

from heatlib.plots import headline
from heatlib.record import design, trend

GMST = np.linspace(0.2, 1.3, 60)


def record(slope):
    days = slope * GMST[:, None, None] + np.random.default_rng(1).normal(size=(60, 40, 3))
    fields = {"anomaly": (("world", "year", "day", "site"), days[None]), "gmst": (("world", "year"), GMST[None])}
    return xr.Dataset(fields | {"weight": ("site", [0.5, 0.3, 0.2])}, {"world": ["factual"]})


def test_the_trend_is_that_of_least_squares_on_the_fitted_seasons():
    data = record(2).assign(in_fit=("year", np.arange(60) >= 10))
    maxima = data["anomaly"].values[0, 10:].max(axis=1) @ data["weight"].values
    theirs = sm.OLS(maxima, sm.add_constant(GMST[10:])).fit()
    ours = trend.of(data).hottest
    assert [ours.estimate, ours.low, ours.high] == pytest.approx([theirs.params[1], *theirs.conf_int()[1]])


def test_a_site_that_starts_late_makes_no_trend():
    data = record(2)
    data["anomaly"][..., 0] += 5
    data["anomaly"][0, :25, :, 0] = np.nan
    hottest = trend.of(data).hottest
    assert hottest.low < 2 < hottest.high < 3


def test_the_hottest_day_is_the_one_with_the_highest_temperature():
    """Only the cool half of the season warms, so it has the largest anomalies and none of the hottest days."""
    data = record(0).assign(climatology=("day", np.repeat([10, 30], 20)))
    data["anomaly"][0, :, :20] += 6 * GMST[:, None, None]
    hottest = trend.of(data).hottest
    assert hottest.low < 0 < hottest.high < 1


@pytest.mark.parametrize(("slope", "doubted"), [(3, False), (-1, False), (5.2, True), (-5, True)])
def test_only_a_steep_trend_is_doubted_and_every_trend_is_stated(slope, doubted):
    words = headline.warming_rate(record(slope))
    assert bool(trend.of(record(slope)).doubt) == ("doubt" in words) == doubted
    assert f"average day by {slope:+.1f} °C".replace("-", "−") in words


@pytest.mark.parametrize(("draws", "size"), [(400, 171), (41, 5), (20, 74)])
def test_any_sum_of_mirrored_values_has_a_median_of_zero(draws, size):
    rng = np.random.default_rng(1)
    values = design.mirrored(draws, size, rng)
    assert np.median(values @ rng.normal(size=size)) == pytest.approx(0, abs=1e-12)
    if draws >= 2 * size:
        np.testing.assert_allclose(values.T @ values / draws, np.eye(size), atol=1e-9)
