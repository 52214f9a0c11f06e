"""The hottest days in °C: their check, their shift and their figures, on records that are copies from a known model."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from heatlib import attribution
from heatlib.attribution import check, index, statistics, steps
from heatlib.attribution.celsius import Gauge
from heatlib.attribution.question import Question
from heatlib.attribution.targets import Target
from heatlib.plots import index as plot
from heatlib.record import events

NORMAL = xr.DataArray(22 + 3 * np.sin(np.linspace(0.3, 2.4, 92)), dims="day")


@pytest.fixture(scope="module")
def model(known):
    one = known(doubt=0.2)
    return replace(one, region=replace(one.region, normal=NORMAL.values))


def with_record(model, days, cycle=NORMAL):
    days = days.drop_vars("world", errors="ignore").expand_dims(world=["factual"])
    normal, every = cycle + 0 * model.data["weight"], days["year"] > 0
    return replace(model, data=model.data.assign(anomaly=days, adjusted=days, climatology=normal, in_fit=every))


def index_rows(generator):
    table = check.table(steps.examine(generator))
    return table[table["group"] == statistics.INDEX].set_index("statistic")


def test_the_check_measures_the_index_as_numpy_does_and_passes_a_right_model(model):
    days = model.replicate(1)
    hottest = (days.mean("site") + NORMAL).rolling(day=3).mean().max("day").values
    line = np.polyfit(warming := model.data["gmst"].values[0], hottest, 1)
    rows = index_rows(with_record(model, days))
    expected = [hottest.mean(), line[0], np.std(hottest - np.polyval(line, warming))]
    np.testing.assert_allclose(rows["observed"], expected, rtol=1e-4)
    assert (rows["verdict"] == "pass").all() and rows["simulated"].iloc[1] == pytest.approx(2, abs=0.15)


def test_the_check_finds_warming_that_falls_in_the_coolest_weeks(model):
    """The season's mean slope is the model's, but the warm weeks, which give the index, warm far less."""
    cycle = 24 + 10 * (NORMAL - NORMAL.mean())
    tilt = -0.3 * (cycle - 24) * (model.data["gmst"][0] - 1)
    rows = index_rows(with_record(model, model.replicate(1) + tilt, cycle))
    assert rows["score"]["3 days: slope (K per K)"] < -3


def test_copies_take_the_gaps_of_the_record(model):
    days = model.replicate(1)
    days[:70, :, 0], days[5, 10:30] = np.nan, np.nan
    data = with_record(model, days).data
    gauge, copy = Gauge.of(data.sel(world="factual"), data, [1], False), model.replicate(2)
    expected = events.regional_mean(copy.where(days.notnull()), data["weight"]) + gauge.normal
    np.testing.assert_allclose(gauge.temperature(copy.transpose("site", ...).values), expected, atol=1e-4)


def test_sites_that_are_missing_for_long_cause_no_shift(model):
    """The mean of three sites has hotter peaks than that of six. That is no fault of the model."""
    noisy = replace(model, dependence=replace(model.dependence, nugget=0.8))
    gaps = []
    for seed in range(4):
        days = noisy.replicate(seed)
        days[:90, :, :3] = np.nan
        gaps.append(with_record(noisy, days).shifts["gap"][0])
    assert abs(np.mean(gaps)) < 0.2  # three standard errors; unmasked copies are over 1 K too cool


def test_the_error_of_the_shift_widens_the_chances_of_windows(model):
    def spread(error):
        region = replace(model.region, excess=np.zeros(92), excess_error=np.full(92, error))
        asked = Question([Target({"window_3": 34.0})], attribution.scenarios([1]), "1 K", "", True)
        counts = replace(model, region=region).count(asked, 0, 1000)[1]["targets"].sel(climate="counterfactual")
        return float(np.log(counts).std())

    assert spread(0.5) > 2 * spread(0.0)


def test_the_figures_have_the_quantiles_of_plainly_simulated_summers(model):
    generator = with_record(model, model.replicate(1))
    generator = replace(generator, region=replace(generator.region, excess=np.zeros(92)))
    sizes = replace(generator.job.effort, summers=40_000, central=250_000)
    generator = replace(generator, job=replace(generator.job, sizes=sizes))
    found = index.describe(generator, steps.answer(generator, steps.ask(generator.data, generator.job), 1 / 400))
    for warming, climate in ((0, "counterfactual"), (2, "event")):
        summers = (model.simulate(warming, 10_000).mean("site") + NORMAL).rolling(day=3).mean().max("day")
        line = found["line"].sel(model="heatlib", warming=warming)
        np.testing.assert_allclose(line, np.quantile(summers, index.SHARES), atol=0.25)
        levels = found["level"].sel(model="heatlib", climate=climate, period=slice(2, 100))
        np.testing.assert_allclose(levels, np.quantile(summers, 1 - 1 / levels["period"]), atol=0.25)
    usual = found["line"].sel(model="index GEV", share=0.5)
    np.testing.assert_allclose(usual, found["line"].sel(model="heatlib", share=0.5), atol=1.2)
    assert "index GEV" in plot.table(found) and "one in twenty" in plot.question(found)
    plot.figures(found)
