"""Events by their definition, against xclim and the German list, and the fast extraction against them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.attribution import heatwaves
from heatlib.base.errors import InputError
from heatlib.record import events


def field(values):
    values = np.asarray(values, dtype=float)
    return xr.DataArray(values, dict(zip(("year", "day", "site"), map(np.arange, values.shape), strict=True)))


def by_site(values):
    return xr.DataArray(np.asarray(values, dtype=float), dims="site")


def test_an_event_worked_by_hand():
    x = np.zeros((2, 8, 5))
    x[0, 1:5, :3], x[0, 2:5, 3], x[0, 1, 4] = 1, 2, 9
    x[0, 6:], x[1, 0] = 5, 5  # three hot days, but in two seasons
    found = events.find(field(x), by_site([1] * 5), by_site([1] * 5))
    assert found.values.tolist() == [pytest.approx([1, 4, 4, 9, 2.4, 0.8, 2.2, 0, False])]


def test_a_gap_breaks_a_run_and_half_the_region_must_report():
    x = np.ones((3, 5, 4))
    x[0, 2], x[1, :, :2], x[2, :, :3] = np.nan, np.nan, np.nan
    found = events.find(field(x), by_site([1] * 4), by_site([1] * 4))
    assert found[["year", "duration", "extent"]].values.tolist() == [[1, 5, 1]]


@pytest.mark.parametrize(("gap", "marked"), [(0, False), (1, True), (6, True), (7, False)])
def test_an_event_beside_an_unknown_day_lasts_at_least_so_long(gap, marked):
    x = np.zeros((2, 10, 4))
    x[0, 2:6], x[0, gap, :3], x[1, :3], x[1, 7:] = 1, np.nan, 1, 1  # the season's own ends are not unknown
    found = events.find(field(x), by_site([1] * 4), by_site([1] * 4))
    assert found[["duration", "at_least"]].values.tolist() == [[4, marked], [3, False], [3, False]]


@pytest.mark.filterwarnings("ignore")
def test_durations_at_one_site_agree_with_xclim(small):
    from xclim.indices import run_length

    x, threshold = small.anomaly[..., :1], small.region.threshold[:1]
    found = events.find(x, threshold, by_site([1])).groupby("year")["duration"]
    hot = (x >= threshold).isel(site=0).rename(day="time")
    assert len(found) > 30
    for ours, reducer in ((found.max(), "max"), (found.sum(), "sum"), (found.size(), "count")):
        theirs = run_length.rle_statistics(hot, reducer, window=3, ufunc_1dim=False)
        np.testing.assert_array_equal(ours.reindex(x["year"].values, fill_value=0), theirs)


def test_german_events_are_the_expected_ones(german, shared_data):
    found = events.find(german.anomaly, german.threshold, german.weights)
    expected = pd.read_csv(shared_data / "germany" / "events_expected.csv")
    assert found[["start", "end", "duration"]].values.tolist() == expected[["start", "end", "duration"]].values.tolist()
    for column, rounding in {"intensity": 0.01, "mean_intensity": 0.01, "extent": 0.001}.items():
        np.testing.assert_allclose(found[column], expected[column], atol=rounding)
    assert events.holding(found, "2003-08-10")["duration"] == 7
    with pytest.raises(InputError, match="no regional heatwave holds 2003-07-01. The nearest"):
        events.holding(found, "2003-07-01")


@pytest.mark.parametrize("seed", range(20))
def test_the_fast_extraction_finds_the_same_events(seed):
    rng = np.random.default_rng(seed)
    n, min_days, fraction = rng.choice([1, 5, 10]), int(rng.integers(1, 5)), rng.choice([0.2, 0.6, 1])
    x = (rng.normal(size=(12, 30, 1)).cumsum(axis=1) + rng.normal(size=(12, 30, n))).round(1).astype(np.float32)
    x[rng.random(x.shape) < rng.choice([0, 0.1])] = np.nan
    weights, thresholds = rng.random(n) if seed % 2 else np.ones(n), rng.normal(size=(2, n, 1)).round(1).astype("f4")
    if seed % 3 == 0:  # a seasonal threshold
        thresholds = thresholds + rng.normal(size=30).round(1).astype("f4")
    for climate, threshold in enumerate(thresholds):
        fast = heatwaves.find(x.transpose(2, 0, 1), thresholds, weights, min_days, fraction, limits=threshold)
        by_day = xr.DataArray(np.broadcast_to(threshold, (n, 30)), dims=("site", "day"))
        plain = events.find(field(x), by_day, by_site(weights), min_days, fraction)
        assert len(fast)
        np.testing.assert_allclose(fast[fast[:, 0] == climate, 1:], plain[["year", *events.PROPERTIES]], atol=1e-5)
