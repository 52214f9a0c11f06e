"""The Bernstein curves, the sampler against exact Gaussian algebra, and recovery of a known truth."""

from dataclasses import replace

import numba
import numpy as np
import pytest
import xarray as xr
from scipy import linalg, optimize, special, stats

from heatlib import bsqr, copula
from heatlib.base.effort import EFFORTS
from heatlib.bsqr import bernstein, compiled, gibbs, plain, quantreg
from heatlib.record import design, sites
from heatlib.studies import synthetic

EFFORT = replace(EFFORTS["standard"], chains=2, gibbs=200, draws=200)
TAU = np.array(quantreg.LEVELS)


@pytest.fixture(scope="module")
def fits(small):
    first = quantreg.fit(small.anomaly, small.gmst)
    posterior = bsqr.fit(first, small.xy, effort=EFFORT, workers=1)
    return first, posterior, bsqr.calibrate(posterior, first, design.year_multipliers(small.gmst, EFFORT.draws))


def test_the_basis_holds_a_normal_quantile_function_which_the_printed_one_cannot():
    target, m = 3.5 * special.ndtri(TAU), np.arange(1, 16)
    printed = special.comb(15, m) * TAU[:, None] ** m * (1 - TAU[:, None]) ** (15 - m)
    ours, theirs = (abs(b @ np.linalg.lstsq(b, target)[0] - target).max() for b in (bernstein.basis(TAU), printed))
    assert ours < 0.003 and theirs > 10 * ours
    assert not (special.comb(15, m) * 0.0**m).any() and bernstein.basis(0.0)[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_uncrossing_is_the_nearest_feasible_point(seed):
    rng = np.random.default_rng(seed)
    draw, root = rng.normal(0.3, 0.5, (1, 2, 15)), rng.normal(size=(30, 60))
    precision, rows = root @ root.T / 60, np.kron([[1, -0.5], [1, 4]], np.eye(15)[1:])
    best = optimize.minimize(
        lambda x: (x - draw.ravel()) @ precision @ (x - draw.ravel()),
        np.ones(30),
        jac=lambda x: 2 * precision @ (x - draw.ravel()),
        constraints=optimize.LinearConstraint(rows, bernstein.LEAST_INCREMENT),
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    np.testing.assert_allclose(bernstein.uncross(draw, precision, np.array([[-0.5, 4]])).ravel(), best.x, atol=1e-5)


def test_the_sampler_draws_the_gaussian_posterior_of_its_hyperparameters(fits, small):
    """Averaged over the chain's hyperparameters, the fields' exact conditional moments must equal the chain's."""
    first, n = fits[0].isel(site=slice(4)), 4
    beta, covariance = first["beta"].values, first["covariance"].values.reshape(n, 38, 38)
    distance = copula.distances(small.xy[:n])
    increments, hyper = gibbs.chain(beta, covariance, TAU, distance, 0.0, 60_000, [1])
    basis, centring = np.kron(np.eye(2 * n), bernstein.increment_basis(TAU)), gibbs.Centring(TAU)
    noise, means, variances = linalg.block_diag(*covariance), [], []
    for *scales, mean, sd, skew in hyper[::200]:
        fields = [scales[j] ** 2 * np.exp(-distance / scales[2 + j]) for j in range(2)]
        prior = basis @ sum(np.kron(f, np.diag(np.repeat(np.eye(2)[j], 15))) for j, f in enumerate(fields)) @ basis.T
        centre = basis @ np.tile(np.append(centring(np.array([mean, np.log(sd), skew])), np.zeros(15)), n)
        gain = np.linalg.solve(prior + noise, prior).T
        means.append(centre + gain @ (beta.ravel() - centre))
        variances.append(np.diag(prior - gain @ prior))
    curves = increments.reshape(60_000, -1) @ basis.T
    sd = np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))
    assert abs((curves.mean(axis=0) - np.mean(means, axis=0)) / sd).max() < 0.1
    np.testing.assert_allclose(curves.std(axis=0), sd, rtol=0.06)


def test_the_plain_sweep_and_the_fast_kernel_have_one_posterior(small):
    first = quantreg.fit(small.anomaly.isel(site=[0, 1, 6]), small.gmst - 1)
    beta, covariance = first["beta"].values, first["covariance"].values.reshape(3, 38, 38)
    distance, rng = copula.distances(small.xy[[0, 1, 6]]), np.random.default_rng(1)
    states = [(None, [0.1, 0.1], [300, 300], np.array([2, 1.3, 0]), 2.0)]
    for _ in range(6000):
        states.append(plain.sweep(states[-1], (beta, covariance, distance), rng))
    delta, variance, length, base, _ = map(np.array, zip(*states[500:], strict=True))
    increments, hyper = gibbs.chain(beta, covariance, TAU, distance, gibbs.SLOPE_SD, 6000, [1])
    hyper[:, [0, 1, 2, 3, 5]] = np.log(hyper[:, [0, 1, 2, 3, 5]])
    ours = np.column_stack([np.log(variance) / 2, np.log(length), base])
    for slow, fast, within in ((delta @ plain.BASIS.T, increments @ plain.BASIS.T, 0.15), (ours, hyper, 0.3)):
        assert abs((slow.mean(axis=0) - fast.mean(axis=0)) / fast.std(axis=0)).max() < within
        np.testing.assert_allclose(slow.std(axis=0), fast.std(axis=0), rtol=within)


def test_no_draw_crosses_between_no_warming_and_the_most(fits):
    for fit in fits[1:]:
        for warming in (0.0, 4.0):
            assert design.predict(fit["alpha"], warming).diff("term").min() > 0


def test_true_slopes_lie_within_the_calibrated_error_which_is_the_wider(fits, small):
    paper, calibrated = (bsqr.coefficients(f["alpha"], [0.05, 0.5, 0.95]).isel(coef=1).mean("site") for f in fits[1:])
    truth = synthetic.quantile_slope(small.cells, [0.05, 0.5, 0.95]).mean("site")
    assert (abs(calibrated.mean("draw") - truth) < 3.5 * calibrated.std("draw")).all()
    assert (calibrated.std("draw") > 2.5 * paper.std("draw")).all()
    yearly = stats.linregress(small.gmst, small.anomaly.median("day").mean("site"))
    assert float(calibrated.sel(tau=0.5).std()) == pytest.approx(yearly.stderr, rel=0.3)


def test_uniforms_are_flat_strictly_ordered_and_keep_gaps(fits, small):
    anomaly = small.anomaly.copy()
    anomaly[0, :6, 0] = [-60, -30, 25, 40, 60, np.nan]
    u = bsqr.to_uniform(anomaly, fits[1]["estimate"], small.gmst)
    assert (np.diff([0, *u.values[0, :5, 0], 1]) > 0).all() and int(u.isnull().sum()) == 1
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    np.testing.assert_allclose([(u < level).mean() for level in levels], levels, atol=0.005)


def test_exceedance_inverts_the_quantile(fits):
    alpha = fits[1]["estimate"]
    level = design.predict(bsqr.coefficients(alpha, [0.8]), 1.5).isel(tau=0, drop=True)
    np.testing.assert_allclose(bsqr.exceedance(level, alpha, 1.5), 0.2, atol=1e-4)


def test_a_second_covariate_keeps_its_own_slope(small):
    index = small.gmst.copy(data=np.random.default_rng(4).normal(size=100))
    covariates = xr.concat([small.gmst, index], xr.DataArray(["gmst", "index"], dims="covariate"))
    first = quantreg.fit(small.anomaly - 3 * index, covariates)
    slopes = bsqr.coefficients(bsqr.fit(first, small.xy, effort=EFFORTS["smoke"], workers=1)["estimate"], [0.5])
    assert float(slopes.sel(coef="index").mean()) == pytest.approx(-3, abs=0.4)


def test_german_slopes_and_uniforms(german):
    first = quantreg.fit(german.anomaly, german.gmst)
    alpha = bsqr.fit(first, sites.xy_km(german.anomaly), effort=EFFORTS["smoke"], workers=1)["estimate"]
    assert float(bsqr.coefficients(alpha, TAU).isel(coef=1).mean()) == pytest.approx(2.6, abs=0.3)
    assert 0.008 < (bsqr.to_uniform(german.anomaly, alpha, german.gmst) > 0.99).mean() < 0.012


def test_the_compiled_prior_mean_is_scipys_nonnegative_fit():
    rng, centring, mean = np.random.default_rng(5), gibbs.Centring(TAU), np.empty(15)
    centre = numba.njit(lambda *arguments: compiled._centre(*arguments))
    for omega in rng.uniform([-15, -2, -0.94], [15, 3, 0.94], (200, 3)):
        centre(omega, centring.normal_equations, np.append(1.0, rng.integers(2, size=14)), mean)
        np.testing.assert_allclose(mean, centring(omega), atol=1e-8)


def test_pooled_members_repeat_years_and_may_lack_whole_seasons(small):
    anomaly, gmst = (a.assign_coords(year=np.tile(np.arange(50), 2)).copy() for a in (small.anomaly, small.gmst))
    anomaly[[0, 70]] = np.nan
    first = quantreg.fit(anomaly, gmst)
    without = quantreg.fit(*(a.drop_isel(year=[0, 70]) for a in (small.anomaly, small.gmst)))
    np.testing.assert_allclose(first["beta"], without["beta"], atol=1e-9)
    fit, again = (bsqr.fit(first, small.xy, effort=EFFORTS["smoke"], workers=n) for n in (1, 2))
    xr.testing.assert_identical(fit, again)
    assert np.isfinite(bsqr.calibrate(fit, first, design.year_multipliers(gmst, fit.sizes["draw"]))["alpha"]).all()
    u = bsqr.to_uniform(anomaly, fit["estimate"], gmst)
    assert (u.isnull() == anomaly.isnull()).all() and float(u.mean()) == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_few_sites_have_the_error_of_their_yearly_medians(small, count):
    anomaly = small.anomaly.isel(site=slice(count))
    first = quantreg.fit(anomaly, small.gmst)
    posterior = bsqr.fit(first, small.xy[:count], effort=EFFORT, workers=1)
    alpha = bsqr.calibrate(posterior, first, design.year_multipliers(small.gmst, EFFORT.draws))["alpha"]
    slope = bsqr.coefficients(alpha, [0.5]).isel(coef=1).mean("site")
    yearly = stats.linregress(small.gmst, anomaly.median("day").mean("site"))
    assert float(slope.std()) == pytest.approx(yearly.stderr, rel=0.3)
    assert abs(slope.mean() - synthetic.quantile_slope(small.cells, [0.5])[:count].mean()) < 3.5 * slope.std()
