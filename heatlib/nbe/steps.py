"""The steps of chapter 5: simulate, train, look closer, and estimate."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from heatlib import copula
from heatlib.base import store
from heatlib.base.effort import Effort, for_record
from heatlib.base.job import Job, Result
from heatlib.copula.steps import on_ranks, sampled
from heatlib.nbe import estimator, features, network
from heatlib.nbe.bank import simulate_bank
from heatlib.nbe.prior import Prior

ROUNDS = 3  #: after the first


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
        job: The study.
        build_network: Like :func:`heatlib.nbe.model.build_network`. The default is the job's, or else that one.
    """

    def __init__(
        self, uniform: xr.DataArray, data: xr.Dataset, job: Job, build_network: network.Builder | None = None
    ) -> None:
        self.job, self.xy = job, sampled(data["xy"], data, job)
        self.prior = Prior.from_study(job.study).for_sites(len(self.xy))
        self.build_network = build_network or getattr(job, "build_network", None)
        gaps = sampled(uniform, data, job).sel(world="factual").isnull()
        self.gaps = gaps.isel(year=~gaps.all(["day", "site"]).values)
        self.effort: Effort = job.sizes or for_record(job.study.effort, len(self.xy), self.gaps.sizes["year"])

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
        trained = self.job.cached(estimator.train)(bank, self.prior, *rest, start is not None, self.build_network)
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
            size = self.effort.refine // ROUNDS + held
            fitted = estimator.estimate(last.network, observed.sel(world="factual"))
            errors = estimator.standard_errors(last.recovered, last.holdout["parameters"])
            drawn = estimator.around(fitted, errors, self.prior, size, self.job.study.seed + number)
            new = self.simulate(size, drawn, 10 + number)
            last = self._round(
                xr.concat([*earlier, new.isel(record=slice(held, None))], "record"), new.isel(record=slice(held)), last
            )
            earlier = [new]
        return last

    def estimate(self, final: Round, observed: xr.Dataset) -> xr.Dataset:
        """Apply the ``final`` round to the factual world's ``observed`` summaries.

        Returns:
            The variables of :func:`heatlib.nbe.estimate`, less the network's bias unless the ``method`` is the
            paper's; ``posterior`` (sample, parameter), the draws that the intervals of chapter 6 use; and the
            parametric ``bootstrap`` (draw, parameter) with its bounds.
        """
        fitted = estimator.estimate(final.network, observed.sel(world="factual", drop=True))
        again = self.simulate(self.effort.bootstrap, copula.Dependence.from_xarray(fitted["estimate"]), 4)
        bootstrap = estimator.estimate(final.network, again)["estimate"]
        if self.job.study.method != "paper":
            fitted = estimator.corrected(fitted, bootstrap, self.prior)
        bootstrap = estimator.recentred(bootstrap, fitted["estimate"], self.prior).rename(record="draw")
        posterior = estimator.posterior(fitted, final.recovered, final.holdout["parameters"], self.prior)
        return fitted.assign(
            estimator.percentiles(bootstrap, fitted["estimate"]),
        ).assign(bootstrap=bootstrap, posterior=posterior)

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
