"""Windows, chances that allow for the parameters' error, rough ends and changes, against known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import heatlib
from heatlib import attribution
from heatlib.attribution import montecarlo, question, ratios, steps
from heatlib.attribution.targets import Target
from heatlib.base.errors import InputError
from heatlib.plots import headline
from heatlib.record import events

WARMING = attribution.scenarios([1], {"today": 0.5})
NORMAL = 22 + 3 * np.sin(np.linspace(0.3, 2.4, 92))
LENGTHS = (1, 3, 7, 30)


def asked(target):
    return question.Question([target], WARMING, "1 K", "it", True)


def hottest(anomaly, days):
    return (anomaly.mean("site") + xr.DataArray(NORMAL, dims="day")).rolling(day=days).mean().max("day").values


def once_in(years, met):
    """Whether summers meet a class that often, to a tenth and three standard errors."""
    return abs(met.mean() * years - 1) < 0.1 + 3 * np.sqrt(years / met.size)


@pytest.fixture(scope="module")
def model(known):
    one = known(max_summers=12_000)
    one = replace(one, job=replace(one.job, sizes=replace(one.job.effort, summers=48_000)))
    draws = {name: getattr(one, name).isel(draw=slice(4)) for name in ("alpha_draws", "tail_draws")}
    return replace(one, region=replace(one.region, normal=NORMAL), **draws)


@pytest.fixture(scope="module")
def summers(model):
    return model.simulate(1, 45_000, seed=5)


def dated(temperatures):
    table = pd.DataFrame({"days": LENGTHS, "start": "2000-07-01", "end": "2000-07-30", "temperature": temperatures})
    targets = [Target({f"window_{days}": level}) for days, level in zip(LENGTHS, temperatures, strict=True)]
    event = pd.Series({"year": 2000, "regional": False})
    table = table.assign(level=temperatures, at_least=False)
    return question.Question(targets, WARMING, "1 K", "", True, event=event, windows=table)


@pytest.mark.parametrize("years", [10, 100])
def test_the_rarest_window_of_some_years_comes_once_in_those_years(model, summers, years):
    values = np.array([hottest(summers, days) for days in LENGTHS])
    rarest = (stats.rankdata(-values, axis=1) / values.shape[1]).min(axis=0)  # each summer's own rarest window
    picked = np.quantile(rarest, 1 / years)
    levels = [np.quantile(row, 1 - picked * (1 if days == 7 else 3)) for days, row in zip(LENGTHS, values, strict=True)]
    found = steps.answer(model, dated(levels))
    assert found.headline["property"] == "rarest_window" and found.question.event["days"] == 7
    assert found.headline["return_period"] == pytest.approx(years, rel=0.05 + 3 * np.sqrt(years / 15_000))
    table = found.windows().set_index("days")
    assert table["rarest"].tolist() == [False, False, True, False] and table["return_period"][7] > 1.8 * years
    assert all(once_in(*pair) for pair in zip(table["return_period"], values >= np.c_[levels], strict=True))
    np.testing.assert_allclose(table["temperature_change"], 2, atol=0.05)


def test_windows_are_as_hot_as_the_records_where_the_model_makes_them_too_hot(model):
    """Each summer of the record has its hottest day 1.5 K cooler than the model would, which 30 days hardly feel."""

    def with_record(days):
        days, normal = days.expand_dims(world=["factual"]), xr.DataArray(NORMAL, dims="day") + 0 * model.data["weight"]
        return replace(model, data=model.data.assign(anomaly=days, adjusted=days, climatology=normal, in_fit=every))

    own, asks = model.replicate(3).drop_vars("world", errors="ignore"), asked(Target({"window_1": 35.0}))
    every, celsius = own["year"] > 0, own.mean("site") + xr.DataArray(NORMAL, dims="day")
    capped = own - (celsius - celsius.max("day") + 1.5).clip(0)
    plain, cooled = (with_record(days) for days in (own, capped))
    before, after = (one.region_for(asks).excess for one in (plain, cooled))
    assert abs(before).max() < 0.5 and after[0] == pytest.approx(1.5, abs=0.5) and abs(after[29]) < 0.3
    hotter = asked(Target({"window_1": 35.0 + after[0]}))
    cooled = replace(cooled, region=replace(cooled.region_for(asks), excess_error=None))
    chances = [steps.answer(*pair).headline["p_factual"] for pair in ((cooled, asks), (model, hotter))]
    assert chances[0] == pytest.approx(chances[1], rel=0.01)


def test_a_rarest_window_beyond_the_upper_bound_borrows_no_chance_from_other_lengths(model):
    """No day is hotter than the warmest normal and the GEV's bound, 25 + 10.3 + exp(0.6) / 0.15 = 47.4 degC."""
    row = steps.answer(model, dated([48, 30, 28, 26])).headline
    assert row["property"] == "rarest_window" and row["p_factual"] == 0 and row["beyond_bound"] == 1
    reachable = Target({"window_1": 46.5, "window_3": 36}, either=True)  # by its own window only with the warming
    row = steps.answer(model, asked(reachable)).headline
    assert row["p_counterfactual"] > 0 and (row["beyond_bound"], row["beyond_bound_counterfactual"]) == (0, 1)


@pytest.mark.parametrize(
    "target",
    [
        Target({"intensity": 12}),
        Target({"duration": 3, "intensity": 12, "severity": 8}),
        Target({"window_7": 24}),
        Target({"window_1": 40, "window_30": 26}, either=True),
    ],
    ids=lambda target: target.name,
)
def test_any_kind_of_question_can_be_asked_at_a_given_rarity(model, summers, target):
    found = steps.answer(model, question.like(asked(target), 20))
    levels = found.question.targets[0].levels
    if target.windows:
        each = np.array([hottest(summers, int(name[7:])) >= level for name, level in levels.items()])
        met = each.any(axis=0)
        assert each.mean(axis=1).max() < 1.4 * each.mean(axis=1).min()
    else:
        table = events.find(summers, model.region.threshold, model.region.weights)
        met = np.isin(summers["year"], table["year"][(table[list(levels)] >= pd.Series(levels)).all(axis=1)])
    assert list(levels) == list(target.levels) and found.headline["return_period"] == 20 and once_in(20, met)


def at_one_site(known, level):
    """With heatwaves of one day, a summer's intensity follows the GEV: the answer, and each triple's true chances."""
    one = known(doubt=1.0, max_summers=40_000)
    slopes = 2 + special.ndtri((np.arange(40) + 0.5) / 40)
    alone = {name: getattr(one, name).isel(site=[0]) for name in ("alpha_draws", "tail_draws")}
    region = montecarlo.Region([[0, 0]], one.region.threshold[:1], one.region.weights[:1], min_days=1)
    row = steps.answer(replace(one, region=region, **alone), asked(Target({"intensity": level})), start=1).headline
    return row, *(stats.genextreme.sf(level, 0.15, 8.3 + slopes * warming, np.exp(0.6)) for warming in (1, 0))


def test_chances_and_ratios_are_the_medians_of_the_triples(known):
    row, p, q = at_one_site(known, 17.0)
    assert p.mean() > 1.3 * np.median(p)  # so that the tolerance tells the two apart
    assert row["p_factual"] == pytest.approx(np.median(p), rel=0.15)
    assert row["probability_ratio"] == pytest.approx(np.median(p / q), rel=0.25)
    assert row["return_period"] == pytest.approx(1 / row["p_factual"])


def test_a_level_beyond_most_upper_bounds_has_a_lower_bound_alone_and_is_not_called_impossible(known):
    row, p, _ = at_one_site(known, 22.6)
    assert np.median(p) == 0 and row["return_period"] == np.inf and np.isfinite(row["return_period_low"])
    assert (p == 0).mean() <= row["beyond_bound"] <= (p < 1e-9).mean()  # the table of quantiles ends just short of it
    assert row["beyond_bound_counterfactual"] == 1
    assert "at most once in" in headline.odds(row) and "not impossible" in headline.odds(row)


def lognormal(sd, seed, lost=0):
    """A row from triples with a ratio whose logarithm has this ``sd`` above its median of 200, and 0.2 below."""
    z, each = np.random.default_rng(seed).normal(size=(400, 1)), 10**12
    p = 0.02 * np.exp(0.1 * z)
    q = p / 200 * np.exp(np.where(z < 0, -sd, -0.2) * -z)
    q[:lost] = 0
    found = ratios.compare(p.mean(0) * each, q.mean(0) * each, each, p * each, q * each, each, medians=True)
    return {name: values[0] for name, values in found.items()}


@pytest.mark.parametrize("seed", range(10))
def test_an_end_is_infinite_only_if_the_draws_are_and_is_marked_where_it_is_rough(seed):
    steady, loose = lognormal(0.3, seed), lognormal(3, seed)
    assert steady["probability_ratio_high"] == pytest.approx(200 * np.exp(0.3 * 1.96), rel=0.15)
    assert np.log(loose["probability_ratio_high"] / 200) == pytest.approx(3 * 1.96, abs=4 * 0.4)  # standard errors
    assert loose["rough_pr"] and loose["rough_period_counterfactual"] and not loose["rough_period"]
    assert not steady["rough_pr"] and loose["probability_ratio_low"] == steady["probability_ratio_low"]
    assert np.isfinite(lognormal(0.3, seed, lost=9)["probability_ratio_high"])
    assert np.isinf(lognormal(0.3, seed, lost=11)["probability_ratio_high"])


@pytest.fixture(scope="module")
def fit(known):
    one = known(max_summers=2000)
    stretched = one.tail_draws.assign(log_sigma=one.tail_draws["log_sigma"] + 0.15 * (one.tail["coef"] == "gmst"))
    result = heatlib.Fit(one.job, {"data": {"": one.data}})
    result.generator = replace(one, tail_draws=stretched)
    return result


@pytest.mark.filterwarnings("ignore:Too few")
def test_a_row_does_not_depend_on_the_other_climates_that_are_asked_for(fit):
    alone, second = (fit.attribute(intensity=19, warming=warming).iloc[-1] for warming in ([3], [0.2, 3]))
    pd.testing.assert_series_equal(alone, second, check_names=False, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:Too few")
def test_a_function_has_its_own_change_and_no_other(known):
    one = known(max_summers=1000)
    fit = heatlib.Fit(one.job, {"data": {"": one.data}})
    fit.generator = one
    row = fit.attribute(lambda x: 1.8 * x.mean(["day", "site"]), at_least=3, warming=1).iloc[0]
    assert row["level_change"] == pytest.approx(1.8 * 2, abs=0.05)
    assert row.filter(regex="(intensity|duration)_change").isna().all()


def test_a_level_beyond_the_upper_bound_is_said_to_be(fit):
    with pytest.warns(UserWarning, match="beyond the fitted upper bound") as caught:
        row = fit.attribute(intensity=40, warming=1).iloc[0]
    assert row["beyond_bound"] == row["beyond_bound_counterfactual"] == 1 and "max_summers" not in str(
        caught[0].message
    )


def test_a_window_that_cannot_be_counted_is_refused(fit, model):
    with pytest.raises(InputError, match="normal temperatures"):
        fit.attribute(window_3=30)
    with pytest.raises(InputError, match="longer than the season"):
        steps.answer(model, asked(Target({"window_93": 20})))
    with pytest.raises(InputError, match="separately"):
        Target({"window_3": 30, "duration": 4})


def gev_draws(levels, each=10**7):
    """The columns for a GEV that warming shifts by 0.5, whose upper bound of about 5 is uncertain."""
    shapes = np.random.default_rng(1).normal(0.2, 0.04, (400, 1))
    p, q = (np.floor(each * stats.genextreme.sf(np.array(levels) - shift, shapes)) for shift in (0.5, 0))
    return ratios.compare(p.mean(0), q.mean(0), each, p, q, each, medians=True)


def test_draws_that_never_give_the_event_do_not_pull_the_ratio_down():
    levels = np.array([3.0, 4.3, 4.7, 5.6, 6.5])
    found = gev_draws(levels)
    true = stats.genextreme.sf(levels[:2] - 0.5, 0.2) / stats.genextreme.sf(levels[:2], 0.2)
    np.testing.assert_allclose(found["probability_ratio"][:2], true, rtol=0.25)
    assert (found["probability_ratio"][1:] >= found["probability_ratio"][:-1]).all()
    assert np.isinf(found["probability_ratio"][-2:]).all()


def test_a_draw_with_one_event_does_not_set_the_lower_bound():
    warm, cool = np.full((40, 1), 30), np.full((40, 1), 3)
    warm[:5], cool[:5] = 1, 0
    found = ratios.compare(warm.sum(0), cool.sum(0), 40_000, warm, cool, 1000, medians=True)
    assert 7 < found["probability_ratio_low"] <= 10


def test_a_median_of_very_few_events_claims_no_precision():
    rng = np.random.default_rng(1)
    cool = rng.poisson([2, 200], (400, 2))
    warm = cool + rng.poisson([50, 5000], (400, 2))
    found = ratios.compare(warm.sum(0), cool.sum(0), 4 * 10**7, warm, cool, 10**5, medians=True)
    assert np.isinf(found["mc_error"][0]) and found["mc_error"][1] < 0.02
