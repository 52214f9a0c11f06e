"""The copula against closed forms, a brute-force storm margin and a plain simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from heatlib import copula
from heatlib.base.errors import InputError
from heatlib.copula import paper, plain, simulator, storms
from heatlib.nbe.prior import Prior

XY = np.random.default_rng(0).uniform(0, 900, (7, 2))
EDGES = [
    {"delta": 0}, {"delta": 0.5}, {"delta": 1}, {"lam": 0}, {"lam": 0.1}, {"lam": 5, "rho_t": 15, "rho_s": 400},
    {"rho_t": 0}, {"rho_t": 0.01, "rho_s": 10, "eta": 5}, {"theta": 1e6, "kappa": 30}, {"nugget": 0.1, "nu": 0.25},
]  # fmt: skip
CASES = [replace(paper.DEPENDENCE, **edge) for edge in EDGES]
CASES += [copula.Dependence(*Prior().sample(copula.generator(seed))) for seed in range(8)]


def test_the_angle_matters_and_the_papers_runs_south_west_to_north_east():
    lengths = [copula.distances([[0, 0], [100, 50]], omega, 2)[0, 1] for omega in (0, 1, 1 + np.pi)]
    assert lengths == pytest.approx([141.421, 222.646, 222.646], abs=1e-3)
    _, north_east, north_west = copula.distances([[0, 0], [100, 100], [-100, 100]], 2.33, 2)[0]
    assert north_east < 0.51 * north_west


def test_matern_is_one_at_lag_zero():
    assert copula.matern([0, 1, 2, 3], 3) == pytest.approx([1, 0.8079, 0.5925, 0.4208], abs=5e-5)
    np.testing.assert_allclose(copula.matern(np.arange(9), 2.5, 0.5), np.exp(-np.arange(9) / 2.5))


@pytest.mark.parametrize("delta", [0, 1e-9, 0.2, 0.5 - 1e-9, 0.5, 0.7, 1])
def test_the_mixtures_margin_is_a_convolution_of_exponentials(delta):
    a, b = max(delta, 1 - delta), min(delta, 1 - delta)
    for z in (0.1, 1, 8):
        exact = integrate.quad(
            lambda e, z=z: np.exp(-e - max(z - b * e, 0) / a), 0, 60, points=[min(z / (b or 1e-9), 60)]
        )[0]
        assert copula.survival(z, delta) == pytest.approx(exact, rel=1e-4)
        assert copula.latent_level(copula.uniform(z, delta), delta) == pytest.approx(z, abs=1e-6)


def test_fast_normals_are_normal_in_the_bulk_and_in_the_tails():
    x = copula.normals(4_000_000, copula.generator(1))
    assert stats.kstest(x[:200_000], "norm").pvalue > 0.001
    for tail in (x, -x):
        for level in (2, 3.2, 3.5, 4.2):
            assert stats.binomtest(int((tail > level).sum()), len(x), special.ndtr(-level)).pvalue > 0.001
    first, second = x.reshape(2, -1)  # the two values of each pair, and neighbours, are independent
    for a, b in ((first, second), (x[1:], x[:-1]), (x, copula.normals(len(x), copula.generator(2)))):
        assert max(abs(np.corrcoef(a**k, b**k)[0, 1]) for k in (1, 2)) < 4 / len(a) ** 0.5
    assert copula.normals(7, copula.generator(1)).shape == (7,)


@pytest.mark.parametrize("kappa", [0.5, 6, 30, 120, 5000])
def test_the_slow_field_has_few_columns_and_the_right_correlations(kappa):
    lags = abs(np.arange(92)[:, None] - np.arange(92))
    wanted = (1 + 3**0.5 * lags / kappa) * np.exp(-(3**0.5) * lags / kappa)
    root = simulator._thin_root(wanted)
    np.testing.assert_allclose(root @ root.T, wanted, atol=0.002)
    np.testing.assert_allclose((root**2).sum(axis=1), 1, atol=1e-6)
    assert kappa < 30 or root.shape[1] < len(root) / 2


def test_the_gaussian_field_has_the_product_correlation():
    params = replace(paper.DEPENDENCE, kappa=3, nugget=0.1)
    field = copula.Simulator(params, XY, 5).gaussian(40_000, copula.generator(2)).transpose(0, 2, 1).reshape(35, -1)
    space = 0.9 / (1 + (copula.distances(XY, params.omega, params.eta) / params.theta) ** 2) + 0.1 * np.eye(7)
    time = copula.matern(np.subtract.outer(np.arange(5), np.arange(5)), 3)
    np.testing.assert_allclose(np.cov(field), np.kron(space, time), atol=0.03)


@pytest.mark.parametrize("params", CASES)
def test_the_kernel_gives_the_uniforms_of_the_formula_within_its_stated_error(params):
    simulator, rng, days = copula.Simulator(params, XY, 15), copula.generator(3), np.arange(15)
    field, drawn = simulator.gaussian(30, rng), storms.draw(params.lam, 30, 7, 15, rng)
    reach = copula.distances(XY, params.omega, params.eta) / params.rho_s
    log_b = -reach[:, None, :, None] - abs(days[:, None] - days)[None, :, None] / max(params.rho_t, 1e-7)
    z = -(1 - params.delta) * special.log_ndtr(-field.astype(float))
    for year in range(30):
        own = slice(*drawn.first[year : year + 2])
        log_r = drawn.calm[year]
        if own.start < own.stop:
            highest = (drawn.log_amplitude[own] + log_b[:, :, drawn.centre[own], drawn.peak[own]]).max(axis=-1)
            share = np.exp(np.minimum(log_b - highest[..., None, None], 0)).mean(axis=(2, 3))
            log_r = -np.log(-np.expm1(-params.lam * share))
        z[:, year] += params.delta * log_r
    simulator.margin.mix(field, drawn, params.delta)
    fast, exact = (copula.survival(values, params.delta) for values in (field, z))
    assert abs(fast - exact).max() < 0.001
    np.testing.assert_allclose(fast, exact, rtol=0.01)


@pytest.mark.parametrize("params", CASES)
def test_margins_are_uniform_at_every_site_and_day_also_when_most_seasons_are_calm(params):
    u = copula.simulate(params, XY[:3], 20_000, 6).values
    assert 0 < u.min() and u.max() < 1
    for level in (0.1, 0.5, 0.95, 0.99):
        assert abs((u < level).mean(axis=0) - level).max() < 4.5 * np.sqrt(level * (1 - level) / len(u))


RICH = {"delta": 0.2, "kappa": 2, "nugget": 0.05, "slow": 0.4, "feedback": -0.5, "local": 0.3, "local_growth": 0.6}


@pytest.mark.parametrize(
    "changes",
    [{}, {"delta": 0.8, "rho_t": 6}, {"delta": 0.2, "kappa": 2.5, "omega": 0.7}, {"lam": 0.2}, RICH | {"slowing": 2}],
)
def test_joint_exceedances_match_the_plain_simulator(changes):
    params = replace(paper.DEPENDENCE, **changes)
    fields = copula.simulate(params, XY, 6000, 12).values, plain.simulate(params, XY, 6000, 12)
    for level, lag in ((0.5, 0), (0.9, 0), (0.9, 2), (0.98, 1)):
        a, b = (((u[:, : 12 - lag, :, None] > level) & (u[:, lag:, None] > level)).mean(axis=1) for u in fields)
        assert abs(stats.ttest_ind(a, b).statistic).max() < 4.5


def test_seeds_repeat_and_bad_input_is_named():
    one, same, other = (copula.simulate(paper.DEPENDENCE, XY, 2, seed=seed) for seed in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)
    with pytest.raises(InputError, match="delta is 1.2"):
        replace(paper.DEPENDENCE, delta=1.2)
    with pytest.raises(InputError, match="xy_km has shape"):
        copula.simulate(paper.DEPENDENCE, XY.T)
    with pytest.raises(InputError, match="years is 0"):
        copula.simulate(paper.DEPENDENCE, XY, 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_matern_of_many_lags_is_that_of_the_formula(seed):
    rng = np.random.default_rng(seed)
    lag, kappa, nu = copula.lags(153, rng.uniform(-3, 3))[np.triu_indices(153, 1)], *rng.uniform([0.5, 0.25], [30, 5])
    x = np.sqrt(2 * nu) * lag / kappa
    formula = 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)
    np.testing.assert_allclose(copula.matern(lag, kappa, nu), formula, rtol=0, atol=1e-12)
