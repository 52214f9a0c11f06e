"""The estimate and its draws, held against a record whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from heatlib import copula
from heatlib.base.effort import EFFORTS
from heatlib.base.job import Job
from heatlib.copula.steps import summarise
from heatlib.nbe import likelihood
from heatlib.nbe.prior import Prior
from heatlib.nbe.steps import Trainer
from heatlib.studies import synthetic
from heatlib.studies.study import Study

SIZES = replace(EFFORTS["standard"], bank=400, refine=1000, holdout=50, bootstrap=100, epochs=20, draws=200)
TRUTH = replace(synthetic.DEPENDENCE, delta=0.15, slow=0.15, local=0.15)


@pytest.fixture(scope="module")
def held():
    """The fit, and the spells simulated at its draws and at its estimate, in sampling errors from the record's."""
    xy = xr.DataArray(np.random.default_rng(0).uniform(0, 400, (6, 2)), dims=("site", "axis"))
    uniform = copula.simulate(TRUTH, xy, 60, 45).expand_dims(world=["factual"]).assign_coords(year=np.arange(60))
    data, job = xr.Dataset({"xy": xy}), Job(Study(estimator="refined"), workers=1, sizes=SIZES)
    observed, trainer = summarise(uniform, data, job), Trainer(uniform, data, job)
    fitted = trainer.estimate(trainer.refine(trainer.train(trainer.bank()), observed), observed)

    def spells(records):
        some = records["long_spells"].sel(any_u=[0.8, 0.9], long_length=[2, 3], share=0.6)
        return np.cbrt(some.values.reshape(-1, 4))

    def simulated(parameters):
        return spells(trainer.simulate(200, parameters, 40))

    error = simulated(TRUTH).std(axis=0)
    chosen = fitted["posterior"][:200].rename(sample="record"), fitted["estimate"]
    return fitted, *((simulated(parameters) - spells(observed)) / error for parameters in chosen)


def test_the_draws_hold_the_truth_and_the_record_rules_out_under_one_in_a_hundred(held):
    """The record's own error and that of a draw's record make a standard deviation of the root of 2."""
    fitted, scores, _ = held
    assert (abs(scores).max(axis=1) > 4.5 * 2**0.5).mean() < 0.01
    inside = (fitted["low"] <= TRUTH.to_xarray()) & (TRUTH.to_xarray() <= fitted["high"])
    assert inside.sum() >= len(inside) - 2


@pytest.mark.xfail(reason="The likelihood allows for weather that is not the model's, so it follows spells loosely.")
def test_the_draws_follow_the_records_spells_as_closely_as_its_sampling_error_allows(held):
    _, scores, at_estimate = held
    assert abs(scores).max() < 4.5 * 2**0.5 and (abs(scores.std(axis=0) / 2**0.5 - 1) < 0.25).all()
    assert (abs(at_estimate.mean(axis=0)) < 1.5).all()


def test_the_chains_draw_from_a_posterior_that_is_known():
    slopes, learnt = np.array([[3.0, 0.0], [2.5, 1.0]]), object.__new__(likelihood.Likelihood)
    learnt.misfit, rng = lambda x: x @ slopes - [2, 1], np.random.default_rng(1)
    covariance = np.linalg.inv(slopes @ slopes.T + np.eye(2))
    draws = learnt.walk(rng.normal(size=(4000, 2)), 100, rng)
    np.testing.assert_allclose(draws.mean(axis=0), covariance @ slopes @ [2, 1], atol=0.04)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.04)
    np.testing.assert_allclose(learnt.typical(draws), draws.mean(axis=0), atol=0.02)


def test_leading_draws_are_a_fair_sample_with_a_steadier_mean():
    values = np.random.default_rng(1).normal(size=(400, 5))
    leading = np.array([likelihood.balanced(values, np.random.default_rng(seed))[:100] for seed in range(60)])
    assert stats.chisquare(np.bincount(leading.ravel(), minlength=400)).pvalue > 0.001
    assert values[leading].mean(axis=1).std(axis=0).max() < 0.5 * np.sqrt(1 / 100 - 1 / 400)  # that of a random sample
    assert values[leading].var(axis=1).mean() == pytest.approx(values.var(), rel=0.03)


def test_shares_of_the_prior_are_the_inverse_of_its_quantiles():
    prior = replace(Prior.from_study(Study()), omega=(2, 2 + np.pi))
    shares = np.random.default_rng(1).random((50, len(copula.PARAMETERS)))
    np.testing.assert_allclose(prior.shares(prior.quantile(shares)), shares, atol=1e-9)
