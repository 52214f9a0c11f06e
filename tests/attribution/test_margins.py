"""The bulk joined to the tail."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from heatlib import copula
from heatlib.attribution import heatwaves, margins
from heatlib.bsqr import bernstein
from heatlib.studies import synthetic

TAU = np.linspace(0.05, 0.95, 91)
NORMAL = np.linalg.lstsq(bernstein.basis(TAU), special.ndtri(TAU))[0]
ALPHA = xr.DataArray([[4 * NORMAL, np.full(15, 2.0)]], dims=("site", "coef", "term"))
THRESHOLD = xr.DataArray([6.5], dims="site")


def tail(xi):
    return xr.Dataset(
        {"mu": (("site", "coef"), [[9, 2.5]]), "log_sigma": (("site", "coef"), [[0.7, 0.1]]), "xi": ("site", [xi])}
    )


@pytest.mark.parametrize("xi", [-0.3, 0, 0.15])
@pytest.mark.parametrize("start", [0.95, THRESHOLD])
def test_the_bulk_is_normal_and_the_tail_is_the_gevs(xi, start):
    climate = margins.climate(ALPHA, tail(xi), 1.0, start)
    x0, past = climate["start"].item(), climate["start_survival"].item()
    assert x0 == pytest.approx(6.5 if start is THRESHOLD else stats.norm(2, 4).ppf(0.95), abs=0.01)
    assert past == pytest.approx(stats.norm(2, 4).sf(x0), abs=0.001)
    u = xr.DataArray([0.01, 0.3, 0.8, 0.96, 0.999, 1 - 1e-6], dims="level")
    x, law = margins.quantile(climate, u), stats.genextreme(-xi, 11.5, np.exp(0.8))
    np.testing.assert_allclose(x[0, :3], stats.norm(2, 4).ppf(u[:3]), atol=0.01)
    np.testing.assert_allclose(past * law.logcdf(x[0, 3:]) / law.logcdf(x0), 1 - u[3:], rtol=1e-6)
    np.testing.assert_allclose(margins.exceedance(climate, x)[0], 1 - u, rtol=1e-4)


@pytest.mark.parametrize("xi", [-0.4, 0, 0.2])
@pytest.mark.parametrize("delta", [0, 0.5, 0.9])
def test_tables_err_by_less_than_stated(xi, delta):
    climate = margins.climate(ALPHA, tail(xi), 1.0)
    u = np.concatenate([np.linspace(0.01, 0.99, 3000), 1 - np.geomspace(0.01, 1e-6, 500)])
    z = copula.latent_level(u, delta).astype(np.float32)[None, None]
    fast = heatwaves.look_up(heatwaves.Placer(delta)(z), margins.table(climate).values[None])
    assert abs(fast[0] - margins.quantile(climate, xr.DataArray(u, dims="level")).values).max() < 0.02


def test_a_fixed_start_below_the_gevs_support_is_flagged_and_still_rises():
    fixed, moving = (margins.climate(ALPHA, tail(0.35), 4.0, start) for start in (THRESHOLD, 0.95))
    assert fixed["floored"].item() and not moving["floored"].item()
    assert (margins.table(fixed).diff("node") > 0).all()


def test_nothing_exceeds_the_upper_bound():
    assert margins.exceedance(margins.climate(ALPHA, tail(-0.3), 0.0), xr.DataArray([16.0], dims="site")).item() == 0


def test_the_exponent_is_one_for_independent_days_and_for_one_day_repeated():
    for kappa in (1e-3, 1e5):
        params = replace(synthetic.DEPENDENCE, delta=0, theta=1, kappa=kappa)
        assert margins.tail_exponent(params, 100 * np.arange(16).reshape(8, 2)) == pytest.approx(1, abs=0.03)


def test_with_the_exponent_simulated_maxima_follow_the_gev_and_without_it_they_are_too_hot(small):
    cell, highest = small.cells.isel(site=[0]), copula.simulate(synthetic.DEPENDENCE, [[0, 0]], 20_000).max("day")
    true, fit = synthetic.climate(cell, 0.0), synthetic.gev_truth(cell)
    alpha = xr.concat([true["curve"], 0 * true["curve"]], fit["coef"])
    corrected, printed = (
        float(
            (
                margins.quantile(margins.climate(alpha, fit, 0.0, 0.95, g), highest) - margins.quantile(true, highest)
            ).mean()
        )
        for g in (margins.tail_exponent(synthetic.DEPENDENCE, small.xy), 1)
    )
    assert abs(corrected) < 0.1 and printed > 0.2
