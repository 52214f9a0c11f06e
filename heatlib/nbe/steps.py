"""The steps of chapter 5: simulate, train, look closer, and estimate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from heatlib import copula
from heatlib.base import parallel, store
from heatlib.base.effort import Effort, for_record
from heatlib.base.job import Job, Result
from heatlib.copula.steps import on_ranks, sampled
from heatlib.nbe import estimator, features, likelihood, network
from heatlib.nbe.bank import simulate_bank
from heatlib.nbe.prior import OMEGA, Prior

ROUNDS = 2  #: of the network after its first; with ``estimator: refined``, as many of the likelihood follow
TEMPER = 0.6  #: the power of the likelihood in its rounds, which spreads their records wider than the posterior


@dataclass(frozen=True)
class Round:
    """A trained network, and its test on records that it has not seen."""

    bank: xr.Dataset  #: the records that it was trained on
    network: xr.Dataset
    holdout: xr.Dataset  #: other records, drawn as the newest of those were
    recovered: xr.Dataset  #: its estimates for those
    score: pd.DataFrame  #: from :func:`heatlib.nbe.score`, against the study's whole prior


class Trainer:
    """Simulates records like a study's own, with its sites, years and gaps, and trains networks on them.

    Args:
        uniform: Levels (world, year, day, site) from chapter 2.
        data: The result of chapter 1.
        job: The study. Its ``build_network``, if it has one, replaces :func:`heatlib.nbe.model.build_network`.
    """

    def __init__(self, uniform: xr.DataArray, data: xr.Dataset, job: Job) -> None:
        self.job, self.xy = job, sampled(data["xy"], data, job)
        self.prior = Prior.from_study(job.study).for_sites(len(self.xy))
        gaps = sampled(uniform, data, job).sel(world="factual").isnull()
        self.gaps = gaps.isel(year=~gaps.all(["day", "site"]).values)
        self.effort: Effort = job.sizes or for_record(job.study.effort, len(self.xy), self.gaps.sizes["year"])
        rounds = 2 * ROUNDS if job.study.estimator == "refined" else ROUNDS
        self.each = max(self.effort.refine // rounds, estimator.LEAST_RECORDS)

    def simulate(self, size: int, prior: Prior | copula.Dependence | xr.DataArray, stream: int) -> xr.Dataset:
        """A bank of ``size`` records from a ``prior``; those of another ``stream`` are independent of it."""
        shape = self.gaps.sizes["year"], self.gaps.sizes["day"], self.job.study.seed
        options: dict = self.job.compute | {"missing": self.gaps, "ranks": on_ranks(self.job)}
        return simulate_bank(self.xy, size, *shape, prior=prior, stream=stream, **options)

    def bank(self) -> xr.Dataset:
        """The first bank, from the study's whole prior."""
        return self.simulate(self.effort.bank, self.prior, 0)

    def _round(self, bank: xr.Dataset, holdout: xr.Dataset, start: Round | None = None) -> Round:
        study, fresh = self.job.study, self.job.study.network == "dense"  # the paper's network is dear to start anew
        rest = self.effort.epochs, study.seed, start.network if start and not fresh else None, study.network
        builder = self.job.build_network or network.default()
        trained = self.job.cached(estimator.train)(bank, self.prior, *rest, start is not None, builder)
        recovered = estimator.estimate(trained, holdout)
        return Round(bank, trained, holdout, recovered, estimator.score(recovered, holdout["parameters"], self.prior))

    def train(self, bank: xr.Dataset) -> Round:
        """Train on the first ``bank``, and test on other records from the prior."""
        return self._round(bank, self.simulate(self.effort.holdout, self.prior, 1))

    def refine(self, broad: Round, observed: xr.Dataset) -> Round:
        """Close in on the factual world's ``observed`` summaries, from the round ``broad``, and return the last round.

        Each of ROUNDS simulates round the estimate of the one before, and trains on its own records and on those.
        """
        earlier: list[xr.Dataset] = []
        last, held = broad, self.effort.holdout
        for number in range(ROUNDS):
            size = self.each + held
            fitted = estimator.estimate(last.network, observed.sel(world="factual"))
            errors = estimator.standard_errors(last.recovered, last.holdout["parameters"])
            drawn = estimator.around(fitted, errors, self.prior, size, self.job.study.seed + number)
            new = self.simulate(size, drawn, 10 + number)
            last = self._round(
                xr.concat([*earlier, new.isel(record=slice(held, None))], "record"), new.isel(record=slice(held)), last
            )
            earlier = [new]
        return last

    @parallel.steady
    def _held(self, final: Round, own: xr.Dataset, reading: xr.Dataset, alike: xr.Dataset) -> xr.Dataset:
        """The estimate and the draws that the record's ``own`` summaries allow, from the network's ``reading``.

        The records ``alike``, simulated at that reading, give each summary's sampling error.
        """
        prior, rng, steps = self.prior, copula.generator(self.job.study.seed, 14), 8 * self.effort.epochs
        if prior.free[OMEGA]:  # cut the circle opposite the reading
            prior = replace(prior, omega=tuple(float(reading["estimate"][OMEGA]) + np.pi * np.array([-0.5, 0.5])))
        scaling, bank = (
            features.scaling(alike, alike["parameters"].values),
            xr.concat([final.bank, final.holdout], "record"),
        )
        errors = estimator.standard_errors(final.recovered, final.holdout["parameters"])
        start = estimator.around(reading, errors, self.prior, 2 * -(-self.effort.draws // 2), self.job.study.seed)
        walkers = special.ndtri(prior.shares(start.values)[:, prior.free].clip(0.01, 0.99))
        for number in range(ROUNDS + 1):
            learnt, last = likelihood.Likelihood(bank, own, scaling, prior, self.job), number == ROUNDS
            size, visited = 2 * max(len(walkers), self.effort.copulas) if last else self.each, []
            for _ in range(-(-size // len(walkers))):
                visited.append(walkers := learnt.walk(walkers, steps // (2 - last), rng, 1 if last else TEMPER))
            positions = np.vstack(visited)[-size:]
            drawn = xr.DataArray(
                likelihood.at(positions, prior), {"parameter": reading["parameter"]}, ("record", "parameter")
            )
            if not last:
                bank = xr.concat([bank, self.simulate(size, drawn, 30 + number)], "record")
        best = reading["estimate"].copy(data=likelihood.at(learnt.typical(positions)[None], prior)[0])
        order = likelihood.balanced(np.hstack([positions, learnt.misfit(positions)[:, :8]]), rng)
        low, high = estimator.percentiles(drawn, best).values()
        found = {"estimate": best, "low": low, "high": high, "sd": estimator.errors(drawn, best).std("record")}
        return xr.Dataset(found | {"reading": reading["estimate"], "posterior": drawn[order].rename(record="sample")})

    def estimate(self, final: Round, observed: xr.Dataset) -> xr.Dataset:
        """Apply the ``final`` round to the factual world's ``observed`` summaries.

        With ``estimator: refined``, the network's ``reading`` only starts :mod:`heatlib.nbe.likelihood`, which then
        gives the estimate and the draws.

        Returns:
            The variables of :func:`heatlib.nbe.estimate`; ``posterior`` (sample, parameter), the draws that chapter 6
            uses, of which any leading ones are a fair sample; and the network's parametric ``bootstrap`` (draw,
            parameter) with its bounds.
        """
        own = observed.sel(world="factual", drop=True)
        fitted = estimator.estimate(final.network, own)
        alike = self.simulate(self.effort.bootstrap, copula.Dependence.from_xarray(fitted["estimate"]), 4)
        if self.job.study.estimator == "refined":
            fitted = self._held(final, own, fitted, alike)
        else:
            fitted["reading"] = fitted["estimate"]
            fitted["posterior"] = estimator.posterior(fitted, final.recovered, final.holdout["parameters"], self.prior)
        bootstrap = estimator.estimate(final.network, alike)["estimate"]
        bootstrap = estimator.recentred(bootstrap, fitted["estimate"], self.prior).rename(record="draw")
        return fitted.assign(estimator.percentiles(bootstrap, fitted["estimate"]) | {"bootstrap": bootstrap})

    def result(self, fitted: xr.Dataset, broad: Round, final: Round, observed: xr.Dataset) -> Result:
        """Gather ``nbe.nc``: the ``fitted`` parameters with any ``warnings``, and the first and last round."""
        first = estimator.estimate(broad.network, observed.rename(world="record")).rename(record="world")
        novelty = features.novelty(observed.sel(world="factual"), broad.bank)
        return {
            "": fitted.assign_attrs(warnings=estimator.doubts(novelty, estimator.at_edge(fitted, self.prior))),
            "network": final.network,
            "first_network": broad.network,
            "first": first.assign_coords(world=observed["world"]),
            "score": store.as_dataset(final.score),
            "first_score": store.as_dataset(broad.score),
        }
