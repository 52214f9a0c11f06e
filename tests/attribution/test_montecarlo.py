"""Counts of simulated summers against the plain route, and the checks that are built on them."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from heatlib import attribution, copula
from heatlib.attribution import crosscheck, margins, montecarlo
from heatlib.attribution.montecarlo import Target
from heatlib.base.errors import InputError
from heatlib.record import events
from heatlib.studies import synthetic

TRUTH, WARMING = synthetic.DEPENDENCE, attribution.scenarios([0, 2])


def test_counts_equal_those_from_uniforms_temperatures_and_the_event_table(small):
    climates, region = synthetic.climate(small.cells, WARMING), small.region
    targets = [Target({"duration": 5, "intensity": 14}), Target({"mean": 3}, lambda x: x.mean(["day", "site"]))]
    z = copula.Simulator(TRUTH, small.xy, 92).latent(400, copula.generator(3, 6, 1, 0, 0))
    u = xr.DataArray(copula.uniform(z, TRUTH.delta), dims=("site", "year", "day"))
    exact, threshold = margins.quantile(climates, u), region.threshold
    while (tied := (abs(exact - threshold) < 3e-4).any(["climate", "year", "day"])).any():
        threshold = threshold + 1e-3 * tied  # a table could put such a day on either side
    region = replace(region, threshold=threshold)
    counts = montecarlo.count(TRUTH, climates, region, 400, targets, seed=3, workers=1)
    for name in ("counterfactual", "2 K"):
        x, ours = exact.sel(climate=name, drop=True), counts.sel(climate=name)
        found = events.find(x, region.threshold, region.weights)
        highest = dict(found.groupby("year").max().items())
        highest |= {"hottest": x.max(["day", "site"]), "hottest_mean": x.mean("site").max("day")}
        for prop, grid in region.grids().items():
            slack = 1e-6 if prop in ("duration", "extent") else 0.02  # the stated error of the tables
            low, high = ((highest[prop].values[:, None] >= grid + s).sum(axis=0) for s in (slack, -slack))
            assert (low <= ours[prop].values).all() and (ours[prop].values <= high).all() and high.max() > 30
        joint = found.query("duration >= 5 and intensity >= 14")["year"].nunique()
        np.testing.assert_allclose(ours["targets"], [joint, (x.mean(["day", "site"]) >= 3).sum()], atol=1)
    np.testing.assert_array_equal(counts["intensity"][0], counts["intensity"][1])


def test_independent_days_give_the_closed_form(small):
    cell, params = small.cells.isel(site=[0]), replace(TRUTH, delta=0, kappa=1e-3)
    region = montecarlo.Region([[0, 0]], small.region.threshold[:1], small.region.weights[:1], days=10, min_days=1)
    counts = montecarlo.count(params, synthetic.climate(cell, WARMING), region, 25_000, workers=1)
    assert stats.binomtest(int(counts["duration"][0, 0]), 25_000, 1 - 0.95**10).pvalue > 0.001


def test_triples_are_the_same_on_any_workers_and_each_keeps_its_own_margins(small, cluster):
    climates = synthetic.climate(small.cells, WARMING + xr.DataArray([0, 1, 0, 1], dims="draw"))
    copulas = xr.concat([replace(TRUTH, kappa=kappa).to_xarray() for kappa in (1, 6)], "draw")
    arguments = copulas, climates, small.region, 500, [Target({"duration": 6})]
    alone = montecarlo.count(*arguments, workers=1)
    xr.testing.assert_identical(alone, montecarlo.count(*arguments, workers=2))
    xr.testing.assert_identical(alone, montecarlo.count(*arguments, scheduler=cluster.scheduler_address))
    brief, brief_warm, long, long_warm = alone["targets"].values[:, 2, 0]
    assert brief < brief_warm < long_warm and brief < long < long_warm


def test_bad_targets_are_named(small):
    with pytest.raises(InputError, match="no property"):
        Target({"length": 3})
    target = Target({"peak": 3}, lambda x: x.max("day"))
    with pytest.raises(InputError, match="one number a year"):
        montecarlo.count(TRUTH, synthetic.climate(small.cells, WARMING), small.region, 5, [target], workers=1)


def test_replaying_the_record_agrees_with_the_true_copula(small):
    climates, targets = synthetic.climate(small.cells, WARMING), [Target({"duration": 4})]
    replayed = crosscheck.replay(copula.simulate(TRUTH, small.xy, 2000), climates, small.region, targets)
    p = montecarlo.count(TRUTH, climates, small.region, 20_000, targets, workers=1)["targets"] / 20_000
    assert (abs(replayed["probability"] - p) < 4 * np.sqrt(p * (1 - p) / 2000)).all()


def test_the_index_method_recovers_a_known_ratio_and_matches_scipy():
    gmst = xr.DataArray(np.linspace(0, 2, 3000), dims="year")
    index = 2 * gmst + stats.genextreme.rvs(0.2, 6, 1.5, size=3000, random_state=1)
    fit = crosscheck.fit_index(index, gmst, resamples=30)
    location, slope, log_scale, shape = fit.values[0]
    theirs = stats.genextreme.fit(index - slope * gmst, 0.1, loc=6)
    np.testing.assert_allclose([-shape, location, np.exp(log_scale)], theirs, atol=0.003)
    found, (p0, p1) = crosscheck.index_method(fit, fit, 9, 1.0), stats.genextreme.sf(9, 0.2, [6, 8], 1.5)
    assert found["probability_ratio"] == pytest.approx(p1 / p0, rel=0.25)
    assert found["probability_ratio_low"] < found["probability_ratio"] < found["probability_ratio_high"]


def test_the_index_is_the_highest_three_day_regional_mean(small):
    expected = small.anomaly.mean("site").rolling(day=3).mean().max("day")
    np.testing.assert_allclose(crosscheck.Index(small.region.weights)(small.anomaly), expected)
