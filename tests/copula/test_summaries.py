"""The summaries' kernels against their definitions, written out plainly."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from heatlib import copula, nbe
from heatlib.base.errors import InputError
from heatlib.copula import paper, ranking, summaries
from heatlib.nbe.prior import Prior
from heatlib.record import anomalies

XY = np.random.default_rng(0).uniform(0, 1200, (14, 2))


def chi(u, level, lag):
    now, later = u[:, : u.shape[1] - lag] > level, u[:, lag:] > level
    return np.einsum("tdi,tdk->ik", 1.0 * now, 1.0 * later) / np.maximum(now.sum(axis=(0, 1)), 1)[:, None]


@pytest.mark.parametrize("seed", range(6))
def test_pair_summaries_and_spells(seed):
    rng = copula.generator(seed)
    field = copula.simulate(copula.Dependence(*Prior().sample(rng)), XY, [3, 120][seed % 2], 40, seed)
    field = field.where(rng.random(field.shape) > 0.05 * (seed > 2))
    found, u, (i, k) = summaries.summarise(field, XY), field.values, np.triu_indices(14, 1)
    bins, bearing = np.hypot(*(XY[i] - XY[k]).T) // 100, np.angle((XY[k] - XY[i]) @ [1, 1j])

    def by_bin(statistic, level, lag):
        both = (chi(u, level, lag) + chi(u, level, lag).T)[i, k] / 2
        return np.array([statistic(both[bins == b], bearing[bins == b]) for b in np.unique(bins)]).T

    grids = [[by_bin(lambda x, _: x.mean(), level, lag) for lag in range(11)] for level in (0.9, 0.95, 0.99)]
    np.testing.assert_allclose(found["chi"], grids, atol=1e-6)
    np.testing.assert_allclose(found["atdf"], [np.diag(chi(u, 0.95, lag)).mean() for lag in range(11)], atol=1e-6)
    spread = by_bin(lambda x, _: np.quantile(x, [0.1, 0.5, 0.9, 0.25, 0.75], method="inverted_cdf"), 0.95, 0)
    np.testing.assert_allclose(found["extremogram"], spread[:3], atol=1e-6)
    np.testing.assert_allclose(found["iqr"], spread[4] - spread[3], atol=1e-6)
    direction = by_bin(lambda x, angle: np.mean((x - x.mean()) * np.exp(2j * angle)), 0.9, 0)
    np.testing.assert_allclose(found["direction"][0], [direction.real, direction.imag], atol=1e-6)
    for level in summaries.LEVELS:
        for length in (1, 3, 5):
            share = sliding_window_view(u > level, length, axis=1).all(axis=-1).mean(axis=-1)
            days = (share[..., None] >= summaries.SPELL_SHARES).sum(axis=(0, 1))
            np.testing.assert_allclose(found["spells"].sel(spell_u=level, length=length), days / u[..., 0].size, 1e-6)


@pytest.mark.parametrize("delta", [0, 0.45, 1])
def test_the_madogram_is_its_definition(delta):
    field = copula.simulate(replace(paper.DEPENDENCE, delta=delta), XY, 40)
    expected, u = np.zeros((21, 21)), field.values.reshape(-1, len(XY))
    for day in u:
        cells = {}
        for i, k in itertools.permutations(np.flatnonzero(day > 0.95), 2):
            cells.setdefault(tuple(np.rint((XY[k] - XY[i]) / 100).astype(int)), []).append(abs(day[i] - day[k]) / 2)
        for (east, north), gaps in cells.items():
            if max(abs(east), abs(north)) <= 10:
                expected[east + 10, north + 10] += np.mean(gaps) / len(u)
    assert expected.any()
    np.testing.assert_allclose(summaries.summarise(field, XY)["madogram"], expected, rtol=1e-3, atol=1e-9)


def test_the_order_of_sites_does_not_matter():
    field = copula.simulate(paper.DEPENDENCE, XY, 30)
    xr.testing.assert_allclose(summaries.summarise(field, XY), summaries.summarise(field[..., ::-1], XY[::-1]))


def test_a_bank_on_the_latent_scale_holds_the_summaries_of_the_uniform_field_with_its_gaps():
    missing = xr.DataArray(np.random.default_rng(1).random((20, 30, 14)) < 0.1, dims=("year", "day", "site"))
    bank = nbe.simulate_bank(XY, 4, 20, 30, seed=5, workers=1, missing=missing)
    for record in range(4):
        rng = copula.generator(5, 0, record)
        params = copula.Dependence(*Prior().sample(rng))
        u = copula.uniform(copula.Simulator(params, XY, 30).latent(20, rng).transpose(1, 2, 0), params.delta)
        expected = summaries.summarise(missing.copy(data=u).where(~missing), XY)
        xr.testing.assert_allclose(bank.isel(record=record).drop_dims("parameter"), expected, atol=1e-6)


@pytest.mark.parametrize("delta", [0, 0.45, 1])
def test_ranks_by_counting_are_those_by_sorting(delta):
    rng = copula.generator(1)
    latent = copula.Simulator(replace(paper.DEPENDENCE, delta=delta, kappa=2), XY, 92).latent(74, rng)
    latent[rng.random(latent.shape) < 0.05] = np.nan
    exact = anomalies.ranks(xr.DataArray(latent.copy(), dims=("site", "year", "day")), ranking.OFFSET)
    exact, ours = summaries.site_major(exact), ranking.ranked(latent)
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(exact))
    if delta < 1:  # with storms alone a season may be constant, and all its days tie
        np.testing.assert_allclose(ours, exact, atol=0.002)
    hot = exact > 0.99
    assert np.abs(special.ndtri(ours[hot]) - special.ndtri(exact[hot])).mean() < 0.005


def test_a_bank_on_ranks_has_the_same_share_of_hot_days_in_every_record():
    plain, ranked = (nbe.simulate_bank(XY, 8, 74, workers=1, prior=paper.DEPENDENCE, ranks=r) for r in (False, True))
    shares = [bank["runs"].sel(any_u=0.95, long_length=1) for bank in (plain, ranked)]
    assert shares[0].std() > 0.003 and abs(shares[1] - 0.05).max() < 0.0003


def test_contrasts_and_blocks_are_their_definitions():
    field = copula.simulate(replace(paper.DEPENDENCE, kappa=2, local=0.2), XY, 50, 48)
    found, u = summaries.summarise(field, XY), field.values.reshape(-1, len(XY))
    heat = (u[..., None] > summaries.ALL_LEVELS).sum(axis=(1, 2))
    for share in summaries.HOTTEST:
        z = special.ndtri(u[np.argsort(heat, kind="stable")[-round(share * len(u)) :]])
        expected = z.std(axis=1).mean(), (z.max(axis=1) - z.mean(axis=1)).mean()
        np.testing.assert_allclose(found["contrasts"].sel(hottest=share), expected, rtol=1e-5)
    for parts in summaries.BLOCKS:
        days = (field.values > 0.9).mean(axis=2).reshape(50, parts, -1).sum(axis=2)
        np.testing.assert_allclose(found["blocks"].sel(any_u=0.9, parts=parts), days.std(axis=0).mean(), rtol=1e-5)


def test_temperatures_are_not_taken_for_uniforms(small):
    with pytest.raises(InputError, match="outside"):
        summaries.summarise(small.anomaly, small.xy)


def test_one_site_has_the_summaries_that_need_no_neighbours():
    field = copula.simulate(paper.DEPENDENCE, XY[:1], 60)
    found, u = summaries.summarise(field, XY[:1]), field.values
    assert set(found.data_vars) == {"atdf", "runs", "blocks", "peaks", "thirds"} and 0 not in found.sizes.values()
    np.testing.assert_allclose(found["atdf"], [chi(u, 0.95, lag).item() for lag in range(11)], atol=1e-6)
    three = sliding_window_view(u > 0.9, 3, axis=1).all(axis=-1).sum() / u.size
    assert found["runs"].sel(any_u=0.9, long_length=3) == pytest.approx(three)
