"""The GEV against SciPy, and the spatial model on known truths."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from heatlib import gev
from heatlib.base import diagnostics
from heatlib.base.effort import EFFORTS
from heatlib.base.errors import InputError
from heatlib.gev import fitting
from heatlib.gev import likelihood as gev_likelihood
from heatlib.record import design, sites

EFFORT = replace(EFFORTS["standard"], chains=2, nuts=300)


@pytest.mark.parametrize("xi", [-0.35, -1e-9, 0, 1e-9, 0.3])
def test_density_and_quantiles_are_scipys_with_the_other_sign(xi):
    law, p = stats.genextreme(-xi, 9, 2), np.array([0.001, 0.3, 0.9, 0.9999])
    np.testing.assert_allclose(gev_likelihood.quantile(p, 9, 2, xi), law.ppf(p), rtol=1e-7)
    np.testing.assert_allclose(gev_likelihood.logpdf(law.ppf(p), 9, 2, xi), law.logpdf(law.ppf(p)), rtol=1e-7)


def test_the_mode_at_one_site_is_scipys_fit():
    x = stats.genextreme.rvs(0.2, 9, 2, size=500, random_state=1)
    mu, log_sigma, xi = gev_likelihood.mode(x[:, None], np.ones((500, 1)), np.zeros((1, 1)), np.ones(3))[0]
    np.testing.assert_allclose([-xi, mu, np.exp(log_sigma)], stats.genextreme.fit(x, 0.1, loc=9), atol=1e-3)


@pytest.fixture(scope="module")
def world(small):
    """Two covariates; a main grid, an island of two cells and a lone cell. Tests share one compiled model."""
    cells = small.cells.assign_coords(col=("site", [0, 1, 2, 9, 0, 1, 2, 9, 0, 1, 2, 20]))
    index = small.gmst.copy(data=np.random.default_rng(2).normal(size=100))
    covariates = xr.concat([small.gmst, index], xr.DataArray(["gmst", "index"], dims="covariate"))

    def maxima(u):
        mu, sigma = 9 + 3 * small.gmst - index, 2 * np.exp(-0.1 * small.gmst + 0.2 * index)
        values = stats.genextreme.ppf(u, 0.2, mu.values[:, None], sigma.values[:, None])
        return xr.DataArray(values, {"year": small.gmst["year"], "site": cells["site"].values})

    return maxima, covariates, sites.adjacency(cells)


def test_each_covariate_has_its_own_coefficients_and_islands_sum_to_zero(world):
    maxima, covariates, adjacency = world
    x = maxima(np.random.default_rng(3).random((100, 12)))
    x[:10, 2] = np.nan
    fit = gev.fit(x, covariates, adjacency, effort=EFFORT, workers=1)
    for name, truth in {"mu": [9, 3, -1], "log_sigma": [np.log(2), -0.1, 0.2], "xi": -0.2}.items():
        regional = fit[name].mean("site")
        assert (abs(regional.mean("draw") - truth) < 3.5 * regional.std("draw")).all()
        assert regional.std("draw").max() < 0.2
        np.testing.assert_allclose(fit[name].isel(site=[3, 7]).mean("site"), regional, atol=1e-4)
        np.testing.assert_allclose(fit[name].isel(site=11), regional, atol=1e-4)
    residuals = gev.residuals(x, fit[list(gev.PARAMETERS)].mean("draw"), covariates).to_series().dropna()
    assert stats.kstest(residuals, "gumbel_r").pvalue > 0.001


def test_twelve_copies_of_a_site_are_calibrated_back_to_one(world):
    maxima, covariates, adjacency = world
    x = maxima(np.tile(np.random.default_rng(4).random((100, 1)), 12))
    fit = gev.fit(x, covariates, adjacency, effort=EFFORT, workers=1)
    wide = gev.calibrate(fit, x, covariates, adjacency, design.year_multipliers(covariates, EFFORT.draws))
    narrow, wide = (float(f["mu"].sel(coef="gmst").mean("site").std()) for f in (fit, wide))
    assert wide / narrow == pytest.approx(np.sqrt(13), rel=0.3)  # one site's variance, and the posterior's own


def test_chains_that_disagree_or_stick_are_reported():
    noise = xr.DataArray(np.random.default_rng(5).normal(size=(4, 1000)), dims=("chain", "sweep"))
    verdicts = [
        diagnostics.shortfall(diagnostics.convergence(xr.Dataset({"x": x})))
        for x in (noise, noise + noise["chain"], noise[:, :50], 0 * noise, xr.concat([noise, 0 * noise], "node"))
    ]
    assert "R-hat" in verdicts[3] and verdicts[4] == ""
    assert verdicts[0] == "" and "R-hat" in verdicts[1] and "effective sample size" in verdicts[2]


def test_pooled_members_repeat_years_and_may_lack_whole_seasons(world):
    maxima, covariates, adjacency = world
    x = maxima(np.random.default_rng(6).random((100, 12)))
    x[[0, 70]] = np.nan
    x, covariates = (a.assign_coords(year=np.tile(np.arange(50), 2)) for a in (x, covariates))
    fit, again = (gev.fit(x, covariates, adjacency, effort=EFFORTS["smoke"], workers=n) for n in (1, 2))
    xr.testing.assert_identical(fit, again)
    wide = gev.calibrate(fit, x, covariates, adjacency, design.year_multipliers(covariates, fit.sizes["draw"]))
    slope = wide["mu"].sel(coef="gmst").mean("site")
    assert abs(slope.mean() - 3) < 3.5 * slope.std() < 1
    assert np.isfinite(gev.predictive_qq(x, fit, covariates).to_dataarray()).all()


def test_a_chain_that_strays_at_one_site_is_found_as_arviz_finds_it():
    import arviz

    x = np.random.default_rng(7).normal(size=(4, 301, 12))
    x[0, :, 3] *= 1.5  # only the tails show this one
    found = diagnostics.convergence(xr.Dataset({"x": (("chain", "sweep", "site"), x)}))
    assert found["rhat"].item() == arviz.rhat(x[..., 3]) > 1.01
    x[2, 5, 6] = np.nan
    assert diagnostics.convergence(xr.Dataset({"x": (("chain", "sweep", "site"), x)}))["ess"].item() == 0


@pytest.mark.parametrize("count", [1, 2, 4])
def test_few_sites_in_the_same_weather_have_the_error_of_one(small, count):
    """The truth is the inverse of one site's expected information, from SciPy's density on many made-up years."""
    gmst = xr.DataArray(np.tile(small.gmst, 4), {"year": np.arange(400)})
    c, truth = np.tile(gmst.values, 200), np.array([9, 3, np.log(2), 0, -0.1])

    def law(theta, c):
        return stats.genextreme(-theta[4], theta[0] + theta[1] * c, np.exp(theta[2] + theta[3] * c))

    x = law(truth, c).rvs(random_state=8)
    scores = np.array([law(truth + h, c).logpdf(x) - law(truth - h, c).logpdf(x) for h in 1e-5 * np.eye(5)]) / 2e-5
    error = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T / 200)))
    adjacency, stated, divergences = sites.adjacency(small.cells.isel(site=slice(count))), [], []
    for record in x[:1200].reshape(3, 400):  # a record's stated error has an error of its own
        maxima = xr.DataArray(np.tile(record[:, None], count), {"year": gmst["year"], "site": np.arange(count)})
        fit = gev.fit(maxima, gmst, adjacency, effort=EFFORT)
        draws = gev.calibrate(fit, maxima, gmst, adjacency, design.year_multipliers(gmst, 400))
        wide = fitting.stacked(draws).mean(axis=1)
        stated.append(wide.std(axis=0))
        assert (abs(wide.mean(axis=0) - truth) < 3.5 * error).all() and fit["plain"]
        divergences.append(int(fit["divergences"]))
    assert np.median(divergences) == 0 and max(divergences) < 0.005 * fit["steps"]
    np.testing.assert_allclose(np.mean(stated, axis=0), error, rtol=0.2)  # counting the error twice gives 1.41


def test_the_hottest_year_counts_about_as_much_as_leaving_it_out_shows(small):
    """The truth is SciPy's fit with and without that year. The plain influence is far too small."""
    gmst, adjacency = small.gmst, sites.adjacency(small.cells.isel(site=slice(1)))
    x = stats.genextreme(0.2, 9, 2).rvs(len(gmst), random_state=1)
    maxima = xr.DataArray(x[:, None], {"year": gmst["year"], "site": [0]})
    fit, hottest = gev.fit(maxima, gmst, adjacency, effort=EFFORT), x.argmax()
    true = stats.genextreme.fit(np.delete(x, hottest), 0.2)[0] - stats.genextreme.fit(x, 0.2)[0]
    plain, allowed = fit["influence"].values[hottest, 0, -1], fitting._left_out_influence(fit, maxima, gmst)
    assert 0 < plain < true and abs(allowed[hottest, 0, -1] - true) < 0.7 * (true - plain)


def normal(data):
    """A model of one's own, with the data as constants: the maxima are normal with an sd of 2."""
    import pymc as pm

    with pm.Model() as model:
        mean = pm.Normal("mean", 0, 100)
        pm.Deterministic("theta", mean * np.eye(5)[:1])
        pm.Normal("maxima", mean, 2, observed=data["maxima"])
    return model


def test_draws_and_influences_are_those_of_the_model_that_was_given(small):
    lone = sites.adjacency(small.cells.isel(site=[0]))
    for seed in (1, 2):  # the second record must not get the first one's compiled constants
        x = small.gmst.copy(data=np.random.default_rng(seed).normal(5 * seed, 2, 100)).expand_dims(site=[0], axis=1)
        fit = gev.fit(x, small.gmst, lone, effort=replace(EFFORT, nuts=2000), build=normal)
        assert fit["mu"][:, 0, 0].mean() == pytest.approx(float(x.mean()), abs=0.05) and not fit["plain"]
        np.testing.assert_allclose(fit["influence"][:, 0, 0], (x[:, 0] - x.mean()) / 100, rtol=0.15)
        wide = gev.calibrate(fit, x, small.gmst, lone, design.year_multipliers(small.gmst, 400))
        assert abs(wide["xi"]).max() < 1e-6 and wide["mu"][:, 0, 0].std() == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(("name", "message"), [("theta", "likelihood by year"), ("other", 'variable "theta"')])
def test_a_model_that_later_steps_cannot_follow_is_refused(small, name, message):
    import pymc as pm

    def summed(data):
        with pm.Model() as model:
            pm.Potential("likelihood", -(pm.Normal(name, shape=(1, 5)) ** 2).sum())
        return model

    x = small.anomaly.max("day").isel(site=[0])
    with pytest.raises(InputError, match=message):
        gev.fit(x, small.gmst, sites.adjacency(x), build=summed)


@pytest.mark.parametrize("xi", [-5, -1.2, -0.3, 0.3])
def test_the_softened_density_integrates_to_one_at_any_shape(xi):
    """If it grew past the bound, a chain could settle there."""
    x = np.sinh(np.linspace(-16, 16, 400_001)) / 10 - 1 / xi
    assert np.trapezoid(np.exp(gev_likelihood.logpdf(x, 0, 1, xi)), x) == pytest.approx(1, abs=1e-3)
