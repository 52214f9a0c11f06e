"""The quick second fit against known truths and plain refits, and the alarm against its nominal rate."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from heatlib import attribution, bsqr, gev
from heatlib.attribution import refit, robustness, steps
from heatlib.attribution.montecarlo import Target
from heatlib.attribution.question import Question
from heatlib.bsqr import quantreg
from heatlib.gev import fitting
from heatlib.plots import results as plot
from heatlib.record import design

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
YEARS = np.arange(1951, 2021)
GMST = 0.2 + 1.1 * np.linspace(0, 1, 70) ** 2


def record(rng, bend=0.0, early=0.0):
    """Three sites that share their weather, whose spread grows with warming. A cool one closes half-way."""
    weather = rng.normal(size=(70, 1, 1)) + 2 * rng.normal(size=(70, 30, 1)) + rng.normal(size=(70, 30, 3))
    mean = 2 * GMST + bend * GMST**2 + early * (YEARS < 1974)
    days = mean[:, None, None] + weather * (1 + 0.1 * GMST[:, None, None]) + [0, 0, -5]
    days[35:, :, 2] = np.nan
    fields = {"adjusted": (("world", "year", "day", "site"), days[None]), "gmst": (("world", "year"), GMST[None])}
    return xr.Dataset(fields | {"weight": ("site", np.ones(3))}, {"world": ["factual"], "year": YEARS})


def test_a_straight_response_raises_the_alarm_at_its_rate_and_a_bend_or_a_step_is_found():
    rng = np.random.default_rng(1)

    def alarms(count, **truth):
        found = np.array([list(robustness.p_values(record(rng, **truth)).values())[1:] for _ in range(count)])
        return found < robustness.ALARM / 3

    assert 0.02 < alarms(600).any(axis=1).mean() < 0.08
    assert alarms(50, bend=8)[:, 2].mean() > 0.9 and alarms(50, early=2.5)[:, 0].mean() > 0.9


def fitted(known, bend=0.0):
    """A generator whose record is a copy from it, with a bend that is zero at 0 and 2 K."""
    generator = known(doubt=0.2, max_summers=4000)
    days = (generator.replicate(1) + bend * generator.data["gmst"] * (generator.data["gmst"] - 2)).transpose(
        "world", ...
    )
    return replace(generator, data=generator.data.assign(anomaly=days, adjusted=days, in_fit=days["year"] > 0))


def test_the_quick_fit_moves_as_plain_fits_of_one_site_do(known):
    generator = fitted(known, 1.5)
    one = generator.data.isel(site=[0])
    x, c, late = one["adjusted"].max("day").values.ravel(), one["gmst"].values[0], one["year"] > 1933

    def scipys(used):
        def cost(t):
            return -stats.genextreme.logpdf(x, -t[4], t[0] + t[1] * c, np.exp(t[2] + t[3] * c))[used].sum()

        rough = optimize.minimize(cost, [8, 2, 1, 0.1, 0.1], method="Nelder-Mead").x
        return optimize.minimize(cost, rough, method="Nelder-Mead", options={"maxiter": 5000}).x

    parts = {name: getattr(generator, name).isel(site=[0]) for name in ("alpha", "alpha_draws", "tail_draws")}
    whole = xr.Dataset(fitting.named(scipys(c >= 0)[None, None], ("world", "site")), {"world": ["factual"]})
    generator = replace(generator, data=one, tail=whole, **parts)
    moved = refit.varied(generator, one.assign(in_fit=late), 1.0)
    np.testing.assert_allclose(fitting.stacked(moved.tail).ravel(), scipys(late.values), atol=0.01)
    every = one.sel(world="factual")
    old, new = (quantreg.fit(r["adjusted"], r["gmst"])["beta"][0] for r in (every, every.isel(year=late)))
    shift = bsqr.coefficients(moved.alpha - generator.alpha, quantreg.LEVELS).squeeze()
    np.testing.assert_allclose(shift.mean("tau"), (new - old).mean("tau"), atol=0.02)
    assert moved.tail_draws["mu"].std("draw").max() > generator.tail_draws["mu"].std("draw").max()

    x[-1] = x.max() + 6  # a season far past the upper bound of the fit without it
    smashed = one.assign(adjusted=one["adjusted"].where((one["year"] < 2000) | (one["day"] > 0), x[-1]))
    rest = xr.Dataset(fitting.named(scipys(c < 2)[None, None], ("world", "site")), whole.coords)
    added = refit.varied(replace(generator, data=smashed.assign(in_fit=one["year"] < 2000), tail=rest), smashed, 1.0)
    np.testing.assert_allclose(fitting.stacked(added.tail).ravel(), scipys(c >= 0), atol=0.01)

    pinned = np.diag([1, 1e-8, 1, 1, 1]).ravel()  # a posterior that knows the slope, as only a prior can
    held = refit.varied(replace(generator, tail=whole.assign_attrs(covariance=pinned)), moved.data, 1.0)
    assert abs(held.tail["mu"] - whole["mu"])[0, 0, 1] < 0.01 < 0.5 < abs(moved.tail["mu"] - whole["mu"])[0, 0, 1]


def test_the_fit_without_a_trend_in_the_scale_is_scipys(known):
    generator = fitted(known)
    one = generator.data.isel(site=[0])
    one["adjusted"] = one["adjusted"] * (1 + 0.2 * one["gmst"])
    x, c = one["adjusted"].max("day").values.ravel(), one["gmst"].values[0]

    def scipys(trend):
        def cost(t):
            return -stats.genextreme.logpdf(x, -t[4], t[0] + t[1] * c, np.exp(t[2] + trend * t[3] * c)).sum()

        rough = optimize.minimize(cost, [8, 4, 1, 0.1, 0.1], method="Nelder-Mead").x
        return optimize.minimize(cost, rough, method="Nelder-Mead", options={"maxiter": 5000}).x * [1, 1, 1, trend, 1]

    errors = design.mirrored(40, 5, np.random.default_rng(1)) @ (0.1 * np.eye(5) + np.outer(np.eye(5)[3], np.eye(5)[1]))
    whole = xr.Dataset(fitting.named(scipys(1)[None, None], ("world", "site")), {"world": ["factual"]})
    draws = xr.Dataset(fitting.named((scipys(1) + errors)[None, :, None], ("world", "draw", "site")), whole.coords)
    steady = refit.with_steady_scale(replace(generator, data=one, tail=whole, tail_draws=draws))
    np.testing.assert_allclose(fitting.stacked(steady.tail).ravel(), scipys(0), atol=0.01)
    drawn = fitting.stacked(steady.tail_draws)[0, :, 0]
    np.testing.assert_allclose(drawn.mean(axis=0), scipys(0), atol=0.01)
    np.testing.assert_allclose(drawn.std(axis=0), [0.1, 0.1, 0.1, 0, 0.1], atol=1e-6)  # the rest came with that trend


def test_a_curved_fit_gives_back_a_bend(known):
    """Beside its best straight line, the bend 1.5 c (c - 2) lies 1 K higher at 0 K and 0.5 K lower at 1 K."""
    moves = []
    for bend in (0.0, 1.5):
        generator = fitted(known, bend)
        line = xr.DataArray([-bend * 2 / 3, 0], dims="coef")
        generator = replace(generator, tail=generator.tail.assign(mu=generator.tail["mu"] + line))
        curved, at = refit.varied(generator, generator.data, 1.0, curved=True), xr.DataArray([0, 1.0], dims="at")
        tail = gev.parameters(curved.tail - generator.tail, at)[0].mean(["world", "site"])
        moves.append([tail, design.predict(curved.alpha - generator.alpha, at).mean(["world", "site", "term"])])
    np.testing.assert_allclose(np.diff(moves, axis=0)[0], [[1, -0.5]] * 2, atol=0.2)


def test_the_table_marks_a_bend_and_an_edited_likelihood_gets_no_second_fit(known):
    generator = fitted(known, 3.0)
    question = Question([Target({"duration": 3.0})], attribution.scenarios([], {"now": 1.0}), "now", "", True, 2000)
    answers = steps.answer(generator, question).rows
    table = robustness.table(generator, question, answers)
    assert table["first_year"].tolist() == [1901, 1934, 1901, 1901, 1901] and table["last_year"][2] == 1990
    assert table["zero_outside"].tolist() == [False, True, False, False, False] and table["differs"][3]
    assert table["probability_ratio"][3] < table["probability_ratio"][0] / 2 < table["probability_ratio"][1]
    assert refit.both_ways(generator, question, answers)["event_in_fit"].tolist() == [True, False]
    plot.robustness(table.assign(probability_ratio_high=np.inf))

    edited = replace(generator, tail=generator.tail.assign_attrs(covariance=np.full(25, np.nan)))
    assert len(robustness.table(edited, question, answers)) == len(refit.both_ways(edited, question, answers)) == 1
    with pytest.raises(ValueError, match="likelihood of the GEV model was edited"):
        refit.varied(edited, edited.data, 1.0)
