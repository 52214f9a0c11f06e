"""From counts to ratios and to words."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from heatlib import attribution
from heatlib.attribution import montecarlo, question
from heatlib.attribution.montecarlo import Target
from heatlib.plots import report
from heatlib.record import warming
from heatlib.studies import synthetic
from heatlib.studies.study import Study


def row(factual, counter, draws, counter_draws):
    arrays = np.array([factual]), np.array([counter]), 10_000, np.c_[draws], np.c_[counter_draws], 100
    found = {name: float(values[0]) for name, values in attribution.compare(*arrays).items()}
    return pd.Series(found | {"warming": 1.0, "extrapolated": False})


def test_ratios_fractions_and_periods():
    found = row(2000, 500, [15, 20, 30], [5, 5, 5])
    for name, values in {
        "probability_ratio": [4, 3, 6],
        "far": [0.75, 2 / 3, 5 / 6],
        "return_period": [5, 10 / 3, 20 / 3],
    }.items():
        assert [found[name + end] for end in ("", "_low", "_high")] == pytest.approx(values)
    assert found["mc_error"] == pytest.approx(np.sqrt(0.8 / 2000 + 0.95 / 500))
    assert "**at least 3 times as likely** as without it, with a best estimate of about 4.0" in report.finding(
        found, "it"
    )


def test_no_counterfactual_event_is_infinite_with_a_finite_bound_and_none_at_all_is_undefined():
    infinite, undefined = row(800, 0, [6, 9], [0, 0]), row(0, 0, [0, 0], [0, 0])
    assert infinite[["probability_ratio", "probability_ratio_low", "far"]].tolist() == [np.inf, 6, 1]
    assert "at least 6 times" in report.finding(infinite, "it")
    assert undefined.filter(regex="ratio|far").isna().all()
    assert "undefined" in report.finding(undefined, "it")
    assert "do not show a change" in report.finding(row(600, 500, [4, 9], [5, 5]), "it")


@pytest.mark.parametrize("counts", [(3, 0), (4, 0), (3, 3), (0, 2)])
def test_a_few_counts_claim_no_more_than_an_exact_test_allows(counts):
    found = row(*counts, [min(counts[0], 1), 0, 0], [min(counts[1], 1), 0, 0])
    share = stats.binomtest(counts[0], sum(counts)).proportion_ci()
    assert found["probability_ratio_low"] == pytest.approx(share.low / (1 - share.low))
    assert found["probability_ratio_low"] < 1 < found["probability_ratio_high"]
    assert found["p_counterfactual_high"] >= stats.binomtest(counts[1], 10_000).proportion_ci().high * (1 - 1e-6)
    assert np.isfinite(found["return_period_counterfactual_low"])
    assert "**at least" not in report.finding(found, "it")


def test_a_ratio_is_placed_only_in_an_interval_that_has_a_lower_end():
    def bounds(low, high):
        return {"probability_ratio_low": low, "probability_ratio_high": high}

    assert [report.place(ratio, bounds(2, 5)) for ratio in (3, 6)] == ["lies inside", "lies outside"]
    assert report.place(np.nan, bounds(2, 5)) == report.place(3, bounds(np.inf, np.inf)) == "cannot be compared with"


@pytest.mark.parametrize("seed", range(5))
def test_every_interval_holds_its_estimate(seed):
    rng = np.random.default_rng(seed)
    rate = rng.choice([0, 0.001, 0.05, 0.5], (2, 200))
    central, draws = rng.binomial(1000, rate), rng.binomial(100, rate[:, None], (2, 20, 200))
    found = pd.DataFrame(attribution.compare(*central, 1000, *draws, 100))
    for name in ("p_factual", "p_counterfactual", "return_period", "probability_ratio", "far"):
        known = found.dropna(subset=name)
        assert known[name].between(known[f"{name}_low"], known[f"{name}_high"]).all()
    assert not np.isinf(found["probability_ratio_low"]).any()


def test_a_pure_shift_is_read_back_as_the_change_in_intensity(small):
    """With a threshold that every day passes, intensity is the seasonal maximum, which shifts with the climate."""
    warming, base = attribution.scenarios([1, 3]), synthetic.climate(small.cells, 0.0)
    climates = base.assign(curve=base["curve"] + 2 * warming, start=base["start"] + 2 * warming)
    region = montecarlo.Region(small.xy, small.region.threshold - 40, small.region.weights)
    targets = [Target({"intensity": 14})]
    counts = montecarlo.count(synthetic.DEPENDENCE, climates, region, 2000, targets, workers=1)
    answers = attribution.of_targets(counts, counts.expand_dims("draw"), targets, small.gmst)
    assert answers["intensity_change"].tolist() == pytest.approx([2, 6], abs=0.01)
    assert answers["extrapolated"].tolist() == [False, True]
    same = attribution.table(counts, counts.expand_dims("draw"), small.gmst).query(
        "property == 'intensity' and level == 14"
    )
    assert same["probability_ratio"].tolist() == answers["probability_ratio"].tolist()


def test_the_counterfactual_takes_its_own_worlds_fit_if_there_is_one():
    def by_world(factual, counterfactual, *dims):
        return xr.DataArray([factual, counterfactual], {"world": ["factual", "counterfactual"]}, ("world", *dims))

    curve = np.linspace(-8, 8, 15)
    alpha = by_world([[curve, 0 * curve + 2]], [[curve - 1, 0 * curve + 50]], "site", "coef", "term")
    pair = by_world([[1.0, 0]], [[1.0, 0]], "site", "coef")
    tail = xr.Dataset({"mu": 9 * pair, "log_sigma": pair, "xi": by_world([-0.1], [-0.1], "site")})
    for worlds, expected in (([0, 1], [-1, 0, 4]), ([0], [0, 0, 4])):
        found = attribution.climates(alpha.isel(world=worlds), tail.isel(world=worlds), attribution.scenarios([0, 2]))
        np.testing.assert_allclose(found["curve"].mean(["term", "site"]), expected, atol=1e-9)


def test_today_is_the_warming_that_the_latest_year_has_as_an_event():
    """On a straight line of 0.02 K a year, with no lag from the smoothing."""
    gmst = warming.smoothed(xr.DataArray(0.02 * np.arange(75), {"year": np.arange(1950, 2025)}), 4)
    event = {"start": "2024-08-06", "end": "2024-08-12", "duration": 7, "intensity": 15, "extent": 0.8, "year": 2024}
    observed, running = pd.DataFrame([event]), {"running_year": 2025, "running_warming": 1.5, "running_assumed": ""}
    asked = question.pose(Study(event="2024-08-10"), observed, gmst)
    np.testing.assert_allclose(asked.warming.sel(climate=["2024", "today"]), 1.48)
    assert all(words in asked.today for words in ("Today is 2024", "smoothed over 4 years", "1.48 K", "1850–1900"))
    later, given = (
        question.pose(Study(), observed, gmst, running),
        question.pose(Study(warming_today=1), observed, gmst),
    )
    assert later.warming.sel(climate="today") == 1.5 and "Today is 2025" in later.today
    assert given.warming.sel(climate="today") == 1 and "as the study sets it" in given.today


def test_a_study_asks_about_a_date_about_levels_or_about_any_heatwave(small):
    event = {"start": "1950-08-06", "end": "1950-08-12", "duration": 7, "intensity": 15.0, "mean_intensity": 11.0}
    observed = pd.DataFrame([event | {"extent": 0.8, "year": 1950}])
    dated = question.pose(Study(event="1950-08-10"), observed, small.gmst)
    assert dated.targets[0].levels == {"duration": 7, "intensity": 15, "extent": 0.8}
    assert dated.warming.sel(climate=dated.reference) == small.gmst.sel(year=1950)
    assert dated.warming.sel(climate="today") == small.gmst[-1] and "2000" in dated.today
    joint = question.pose(Study(event_duration=7, event_intensity=15), observed, small.gmst)
    assert joint.subject == "a heatwave with duration ≥ 7 days and intensity ≥ 15 K"
    assert [target.levels for target in question.pose(Study(), observed[:0], small.gmst).targets] == [{"duration": 3}]
