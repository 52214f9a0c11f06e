"""The slow field, the local noise and the importance sampling, against plain formulas and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from heatlib import copula
from heatlib.copula import paper, summaries

XY = np.random.default_rng(0).uniform(0, 700, (5, 2))
RICH = replace(
    paper.DEPENDENCE, delta=0.2, kappa=2, slow=0.4, kappa_slow=20, feedback=-0.5, local=0.3, local_growth=0.6
)


def plain(params, years, days, rng):
    """Y by its formula, from dense covariances."""
    space = copula.cauchy(copula.distances(XY, params.omega, params.eta), params.theta)
    lags = np.subtract.outer(np.arange(days), np.arange(days))
    fast, slow = (
        rng.multivariate_normal(np.zeros(5 * days), np.kron(space, copula.matern(lags, *time)), years)
        for time in ((params.kappa, params.nu), (params.kappa_slow, 1.5))
    )
    b = params.feedback
    x = np.sqrt(params.slow) * slow + np.sqrt(1 - params.slow) * fast * np.exp(-b * slow - b**2)
    y = x + params.local * rng.standard_normal(x.shape) * np.exp(params.local_growth * x.clip(-2.5, 2.5))
    return y.reshape(years, 5, days).transpose(0, 2, 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_margin_is_uniform_for_any_parameters(seed):
    rng = np.random.default_rng(seed)
    drawn = rng.uniform([0, 0, -0.8, 0, -1], [0.8, 0.7, 0.4, 0.6, 1.2])
    params = replace(RICH, **dict(zip(("delta", "slow", "feedback", "local", "local_growth"), drawn, strict=True)))
    u = copula.simulate(params, XY[:1], 200_000, 2, seed).values[:, 0, 0]
    for level in (0.05, 0.5, 0.9, 0.99, 0.999):
        assert stats.binomtest(int((u > level).sum()), len(u), 1 - level).pvalue > 1e-4


def test_joint_exceedances_are_those_of_the_plain_formula():
    params = replace(RICH, delta=0)
    theirs = plain(params, 40_000, 12, np.random.default_rng(1))
    theirs, ours = theirs > np.quantile(theirs, 0.9), copula.simulate(params, XY, 40_000, 12).values > 0.9
    for lag, site in ((0, 1), (0, 4), (1, 0), (11, 0), (11, 2)):
        both = [(hot[:, 0, 0] & hot[:, lag, site]).mean() for hot in (ours, theirs)]
        assert both[0] == pytest.approx(both[1], abs=4 * np.sqrt(2 * both[1] / 40_000))


@pytest.mark.parametrize("params", [RICH, replace(RICH, delta=0.7), replace(paper.DEPENDENCE, delta=0, kappa=2)])
def test_tilted_summers_give_a_days_exact_chance_far_into_the_tail(params):
    simulator, rng = copula.Simulator(params, XY[:1], 10), copula.generator(2)
    z, weight = simulator.tilted(60_000, rng, simulator.tilt(np.ones(1)))
    assert weight.mean() == pytest.approx(1, abs=4 * weight.std() / np.sqrt(len(weight)))
    for chance in (0.3, 1e-2, 1e-5):
        values = weight * (z[0] > copula.latent_level(1 - chance, params.delta)).mean(axis=1)
        error = values.std() / np.sqrt(len(values))
        assert values.mean() == pytest.approx(chance, abs=4 * error + 0.01 * chance)  # 1%: the tables' stated error
    assert error < 0.15 * chance  # plain simulation would see about six such days


def test_the_summaries_of_memory_are_plain_counts():
    u = copula.simulate(RICH, XY, 25, 36, 3)
    found, hot = summaries.summarise(u, XY), u > 0.7
    run = hot.rolling(day=8).sum() == 8
    assert found["runs"].sel(any_u=0.7, long_length=8) == pytest.approx(run.mean().item())
    assert found["long_spells"].sel(any_u=0.7, long_length=8, share=0.4) == pytest.approx(
        (run.mean("site") >= 0.4).mean().item()
    )
    assert found["blocks"].sel(any_u=0.7, parts=1) == pytest.approx(hot.mean("site").sum("day").std().item())


def test_many_sites_are_summarised_by_a_sample_that_does_not_depend_on_their_order():
    rng = np.random.default_rng(4)
    xy, order = rng.uniform(0, 900, (400, 2)), rng.permutation(400)
    chosen = summaries.sample(xy, 30)
    assert len(set(chosen)) == 30 and set(order[summaries.sample(xy[order], 30)]) == set(chosen)
    u = xr.DataArray(special.ndtr(rng.normal(size=(3, 20, 400))), dims=("year", "day", "site"))
    used = summaries.sample(xy)
    xr.testing.assert_equal(summaries.summarise(u, xy), summaries.summarise(u.isel(site=used), xy[used]))


def test_weather_that_slows_down_is_more_persistent_late_in_the_season_and_the_summaries_see_it():
    params = replace(paper.DEPENDENCE, delta=0, kappa=2, nu=0.5, slowing=1.5)
    u = copula.simulate(params, XY[:1], 20_000, 31)
    z = special.ndtri(u.values[..., 0])
    for day in (0, 15, 29):  # the range there is kappa times exp(g (t - 1/2))
        expected = np.exp(-1 / (2 * np.exp(1.5 * ((day + 0.5) / 30 - 0.5))))
        assert np.corrcoef(z[:, day], z[:, day + 1])[0, 1] == pytest.approx(expected, abs=0.02)
    heat = (u.values > summaries.ALL_LEVELS).sum(axis=2)
    for found, x in zip(summaries.summarise(u, XY[:1])["thirds"], np.array_split(heat, 3, axis=1), strict=True):
        expected = [np.corrcoef(x[:, k:].ravel(), x[:, :-k].ravel())[0, 1] for k in (1, 3)]
        np.testing.assert_allclose(found, expected, atol=0.002)
