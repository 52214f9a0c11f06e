"""Priors, banks and the network. Its precision at full size is measured in benchmarks/estimator.py."""

from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from scipy import stats

from heatlib import nbe
from heatlib.base import store
from heatlib.base.errors import InputError
from heatlib.copula import paper, summaries
from heatlib.nbe import estimator, features
from heatlib.nbe.prior import OMEGA, Prior

XY = np.random.default_rng(0).uniform(0, 700, (14, 2))
PRIOR = Prior(delta=(0, 0.2), theta=(100, 1000), eta=(2, 4), kappa=(1, 10), log=True)


@pytest.fixture(scope="module")
def trained():
    bank, holdout = (nbe.simulate_bank(XY, n, 30, workers=1, prior=PRIOR, stream=n) for n in (800, 200))
    return bank, holdout, nbe.train(bank, PRIOR, epochs=25)


def test_priors_are_uniform_on_their_scale():
    rng = np.random.default_rng(1)
    linear, logged = (np.array([prior.sample(rng) for _ in range(2000)]) for prior in (Prior(), Prior(log=True)))
    assert stats.kstest(linear[:, 4], stats.uniform(1, 29).cdf).pvalue > 0.001
    assert stats.kstest(logged[:, 4], stats.loguniform(1, 30).cdf).pvalue > 0.001
    assert (linear[:, 8:10] == [0.8, 0]).all()
    with pytest.raises(InputError, match="kappa runs from 5.0 to 2.0"):
        Prior(kappa=(5, 2))


def test_a_bank_is_the_same_on_any_workers_and_whatever_its_size(cluster):
    alone = nbe.simulate_bank(XY, 12, 5, workers=1)
    xr.testing.assert_identical(alone, nbe.simulate_bank(XY, 12, 5, workers=2))
    xr.testing.assert_identical(alone, nbe.simulate_bank(XY, 12, 5, scheduler=cluster.scheduler_address))
    xr.testing.assert_identical(alone.isel(record=slice(7)), nbe.simulate_bank(XY, 7, 5, workers=1))


def test_too_many_sites_are_refused_at_once():
    with pytest.raises(InputError, match="at most 1500.*coarsen"):
        nbe.simulate_bank(np.zeros((1501, 2)), 1)


def test_the_network_learns_what_the_data_hold_and_admits_what_they_do_not(trained):
    _, holdout, network = trained
    score = nbe.score(nbe.estimate(network, holdout), holdout["parameters"], PRIOR)
    assert (score.loc[["theta", "kappa", "omega"], "error_ratio"] < 0.5).all()
    assert not score.loc[["lam", "rho_s"], "identified"].any()
    assert 0.88 < score["coverage"].mean() < 0.99


def test_a_stored_network_gives_the_same_estimates_and_refuses_other_sites(trained, tmp_path):
    _, holdout, network = trained
    store.write_netcdf(tmp_path / "network.nc", network)
    xr.testing.assert_equal(
        nbe.estimate(store.read_netcdf(tmp_path / "network.nc"), holdout), nbe.estimate(network, holdout)
    )
    with pytest.raises(InputError, match="other sites"):
        nbe.estimate(network, nbe.simulate_bank(2 * XY, 1, 30, workers=1))


def test_the_narrowed_prior_keeps_the_truth(trained):
    _, holdout, network = trained
    first = nbe.estimate(network, holdout)
    priors = [nbe.narrow(PRIOR, first.isel(record=k)) for k in range(100)]
    assert np.mean([nbe.inside(holdout.isel(record=[k]), near).sizes["record"] for k, near in enumerate(priors)]) > 0.95
    assert np.median([np.log(near.kappa[1] / near.kappa[0]) for near in priors]) < 0.7 * np.log(10)


def test_a_second_round_leaves_fixed_parameters_fixed(trained):
    bank, holdout, network = trained
    found = nbe.estimate(nbe.train(bank, PRIOR, epochs=1, start=network), holdout)
    assert np.isfinite(found.to_dataarray()).all()
    assert (found["estimate"].sel(parameter=["nu", "nugget"]) == [0.8, 0]).all()


def test_a_network_does_not_depend_on_the_number_of_cores(trained):
    networks = []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            networks.append(nbe.train(trained[0], PRIOR, epochs=2, near=True))
    xr.testing.assert_identical(*networks)


def test_a_further_round_stays_in_the_prior_and_holds_the_truth(trained):
    _, holdout, network = trained
    found = nbe.estimate(network, holdout)
    errors, held = estimator.standard_errors(found, holdout["parameters"]), []
    for k in range(20):
        cloud = nbe.around(found.isel(record=k), errors, PRIOR, 200).values
        assert ((PRIOR.bounds[0] <= cloud) & (cloud <= PRIOR.bounds[1])).all()
        held.append(cloud[:, 4].min() < holdout["parameters"][k, 4] < cloud[:, 4].max())
    assert all(held)


def test_angles_go_round_the_circle():
    truth, near = (replace(paper.DEPENDENCE, omega=omega).to_xarray() for omega in (0.05, np.pi - 0.05))
    assert nbe.errors(near, truth)[OMEGA] == pytest.approx(-0.1)
    bounds = nbe.percentiles(xr.concat([near, near, truth, truth], "draw"), truth)
    assert [float(bound[OMEGA]) for bound in bounds.values()] == pytest.approx([-0.05, 0.05])


def test_warnings_for_a_record_outside_the_bank_and_an_estimate_at_an_edge(trained):
    bank, holdout, _ = trained
    noise = xr.DataArray(np.random.default_rng(2).random((30, 92, 1)).repeat(14, 2), dims=("year", "day", "site"))
    assert features.novelty(summaries.summarise(noise, XY), bank).loc["chi", "outside"]
    assert np.mean([features.novelty(holdout.isel(record=k), bank)["outside"].mean() for k in range(10)]) < 0.1
    estimate = replace(paper.DEPENDENCE, kappa=29.9, delta=0.0).to_xarray()
    assert nbe.at_edge(xr.Dataset({"estimate": estimate}), Prior()) == ["kappa"]
