"""The joined model and its answers, against known synthetic truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from heatlib import attribution, copula
from heatlib.attribution import margins, montecarlo, question, ratios, steps
from heatlib.attribution.montecarlo import Target
from heatlib.base.errors import InputError
from heatlib.plots import report
from heatlib.record import events
from heatlib.studies import synthetic
from heatlib.studies.study import Study

MEMORY = replace(synthetic.DEPENDENCE, delta=0.1, slow=0.15, feedback=-0.3, local=0.2, local_growth=0.4)
CYCLE = [[-0.1, 0, 0], [0.25, -0.1, 0], [0, 0, 0.02]]
WARMING = attribution.scenarios([1, 3])


def asked(levels, warming=WARMING):
    return question.Question([Target(one) for one in levels], warming, "1 K", "it", True)


@pytest.mark.parametrize("model", [{}, {"dependence": MEMORY, "cycle": CYCLE}])
def test_maxima_above_the_tails_start_follow_any_gev(known, model):
    maxima, law = known(**model).simulate(1, 120_000).max("day").values, stats.genextreme(0.15, 10.3, np.exp(0.6))
    levels = [0.5, 0.9, 0.99]
    np.testing.assert_allclose(np.quantile(maxima, levels), law.ppf(levels), atol=0.1)


def test_all_maxima_follow_a_gev_that_agrees_with_the_bulk(known):
    """A cool summer's maximum lies in the bulk, so here the GEV is fitted to normal days, which the bulk describes."""
    model = known(dependence=MEMORY)
    true = 4 * stats.norm.ppf(copula.simulate(MEMORY, model.region.xy_km, 3000, seed=7).max("day").values.ravel())
    law = stats.genextreme(*(fitted := stats.genextreme.fit(true, 0.2, loc=true.mean(), scale=true.std())))
    first = model.tail["coef"] == "intercept"
    tail = model.tail * 0 + xr.Dataset(
        {"mu": first * fitted[1], "log_sigma": first * np.log(fitted[2]), "xi": -fitted[0]}
    )
    maxima, levels = replace(model, tail=tail).simulate(0, 120_000).max("day").values, [0.1, 0.5, 0.9, 0.99]
    np.testing.assert_allclose([maxima.mean(), *np.quantile(maxima, levels)], [law.mean(), *law.ppf(levels)], atol=0.1)


def test_the_matched_tail_rises_has_an_inverse_and_ends_at_the_gevs_bound(known):
    climates = known(dependence=MEMORY, cycle=CYCLE, doubt=0.5).climates(WARMING, draws=True)
    u = xr.DataArray(1 - np.geomspace(0.5, 1e-7, 40), dims="level")
    assert (margins.table(climates).diff("node") >= 0).all()
    found = margins.exceedance(climates, margins.quantile(climates, u))
    np.testing.assert_allclose(found, (1 - u).broadcast_like(found).transpose(*found.dims), rtol=1e-3)
    for extremal_index in ("copula", "constant"):
        unwarmed = known(extremal_index=extremal_index).climates(WARMING).sel(climate="counterfactual")
        np.testing.assert_allclose(margins.quantile(unwarmed, 1.0), 8.3 + np.exp(0.6) / 0.15)


def test_the_cycle_moves_hot_days_and_keeps_their_number(known):
    generator = known(cycle=CYCLE)
    hot = (generator.simulate(0, 3000) >= generator.region.threshold).mean(["year", "site"]).values
    assert hot.mean() == pytest.approx(0.05, abs=0.003) and hot[:20].mean() > 2 * hot[-20:].mean()


def test_a_pure_shift_is_given_back_at_any_rarity_and_warming(known):
    levels = [{"duration": 3}, {"duration": 7}, {"intensity": 17}, {"severity": 60}]
    rows = steps.answer(known(slope=2.03, max_summers=5000), asked(levels)).rows
    assert rows["return_period"].min() < 2 and rows["return_period"].max() > 200
    for column in ("intensity_change", "mean_intensity_change"):
        np.testing.assert_allclose(rows[column], 2.03 * rows["warming"], atol=0.05)


def test_weighted_counts_agree_with_plain_ones_and_state_their_error(known):
    generator, wanted = (
        known(dependence=MEMORY, cycle=CYCLE),
        asked([{"duration": 3}, {"duration": 8}, {"severity": 25}]),
    )
    given = MEMORY, generator.climates(WARMING), generator.region
    plain = montecarlo.count(*given, 60_000, wanted.targets, workers=1, cycle=generator.cycle)["targets"] / 60_000
    runs = [generator.count(wanted, 1500, 20, stream)[0].isel(climate=[1, 0]) for stream in range(25)]
    p, plain = np.array([run["targets"] / 1500 for run in runs]), plain.values[[1, 0]]
    assert (abs(p.mean(axis=0) - plain) < 4 * np.sqrt(p.var(axis=0) / 25 + plain / 60_000)).all()
    sizes = [ratios.worth(*(run[k].values for k in ("targets", "targets_squares", "squares")), 1500) for run in runs]
    stated = np.mean(p * (1 - p) / sizes, axis=0)
    assert np.exp(np.log(stated / p.var(axis=0, ddof=1)).mean()) == pytest.approx(1, abs=0.5)


def test_a_thousand_year_event_shows_its_change_and_too_few_summers_are_named(known):
    rare = question.as_rare(1000, WARMING[:2], "1 K")
    row = steps.answer(known(doubt=0.5, max_summers=200_000), rare).headline
    assert row["return_period"] == 1000 and row["mc_share"] <= ratios.MC_SHARE
    assert 3 < row["probability_ratio_low"] < row["probability_ratio"] < row["probability_ratio_high"] < np.inf
    assert "do not show" not in report.finding(row, "it") and "widens" not in report.monte_carlo(row)
    starved = steps.answer(known(doubt=0.4, max_summers=1000), rare).headline
    assert "max_summers" in report.monte_carlo(starved) and "do not show" not in report.finding(starved, "it")


@pytest.mark.parametrize("years", [5, 100])
def test_the_class_of_some_years_comes_once_in_those_years(known, years):
    generator = known(max_summers=6400)
    level = steps.answer(generator, question.as_rare(years, WARMING, "1 K"), start=0.4).headline["level"]
    found = events.find(generator.simulate(1, 15_000, seed=5), generator.region.threshold, generator.region.weights)
    assert stats.binomtest(found.query(f"severity >= {level}")["year"].nunique(), 15_000, 1 / years).pvalue > 0.001


def test_a_return_period_below_that_of_any_heatwave_is_said_to_be(known):
    found = steps.answer(known(max_summers=2000), question.as_rare(1.01, WARMING, "1 K"))
    assert "Even the mildest" in found.question.note and found.headline["return_period"] > 1.2


def test_one_station_cannot_swing_the_headline(small):
    season = small.anomaly[-1:].copy()
    season[0, 40:46] = 12
    spiked = season.copy()
    spiked[0, 42, 3] += 10
    before, after = (
        events.find(x, small.region.threshold, small.region.weights).query("start <= 42 <= end").iloc[0]
        for x in (season, spiked)
    )
    assert after["intensity"] > before["intensity"] + 5 and after["severity"] - before["severity"] == pytest.approx(
        10 / 12
    )
    dated = pd.DataFrame([before.to_dict() | {"start": "2000-07-10", "end": "2000-07-15", "year": 2000}])
    targets = question.pose(Study(event="2000-07-12"), dated, small.gmst).targets
    assert [list(t.levels) for t in targets[:3]] == [["severity"], ["duration", "intensity", "extent"], ["duration"]]


def test_a_seasonal_threshold_is_counted_as_the_event_table_counts_it(known):
    model = known(cycle=CYCLE)
    threshold = (model.region.threshold + xr.DataArray(np.linspace(1.5, -1.5, 92), dims="day")).transpose("day", "site")
    model = replace(model, region=replace(model.region, threshold=threshold))
    counted = (
        model.count(asked([{"duration": 4}, {"severity": 15}]), 20_000, 20)[0]["targets"].sel(climate="1 K") / 20_000
    )
    found = events.find(model.simulate(1, 8000), threshold, model.region.weights).groupby("year").max()
    plain = np.array([(found["duration"] >= 4).sum(), (found["severity"] >= 15).sum()]) / 8000
    assert (abs(counted - plain) < 4 * np.sqrt(2 * plain / 8000)).all()


@pytest.mark.parametrize("warming", [-1, 4.5, float("nan"), "warm", []])
def test_a_warming_outside_the_fit_is_refused(known, warming):
    with pytest.raises(InputError, match="from 0 to 4"):
        known(extremal_index="constant").simulate(warming)
