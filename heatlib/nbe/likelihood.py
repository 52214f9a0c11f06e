r"""Hold parameters against the record, by a synthetic likelihood (Wood 2010) whose mean a network learns.

The estimator's network is turned round: it learns the mean of the summaries from the parameters. The likelihood is
normal, with the covariance of the summaries about that mean, plus ``features.NOISE`` for the ways in which real weather
is not the model's. With the prior, that makes a posterior which does not depend on where the earlier rounds led.

A *position* has a number for each free parameter, on the scale on which the prior is standard normal.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, special

from heatlib.base.job import Job
from heatlib.copula import PARAMETERS
from heatlib.nbe import estimator, features, network
from heatlib.nbe.prior import Prior

COMPONENTS = 32  #: the leading combinations of the summaries, whose means are learnt
MATCHED = 0.7  #: for each free parameter, the number of combinations that count in full


class Likelihood:
    """Learns from a ``bank`` how well any parameters near its own explain the ``observed`` summaries.

    Args:
        scaling: From :func:`heatlib.nbe.features.scaling`, in multiples of the sampling errors.
    """

    def __init__(self, bank: xr.Dataset, observed: xr.Dataset, scaling: xr.Dataset, prior: Prior, job: Job) -> None:
        x, own = (features.flat(features.inputs(records, scaling)) / features.NOISE for records in (bank, observed))
        x, own = x - x.mean(axis=0), own - x.mean(axis=0)
        rotation = features.components(x)[:, :COMPONENTS]
        y, own = (values @ rotation / np.linalg.norm(rotation, axis=0) for values in (x, own))
        given = estimator.to_targets(bank["parameters"].values)
        self.prior, self.centre, self.unit = prior, given.mean(axis=0), given.std(axis=0).clip(0.01)
        inputs, self.spread = [((given - self.centre) / self.unit).astype(np.float32)], y.std(axis=0).clip(1e-3)
        first = network.build(job.build_network, inputs, y.shape[1], job.study.seed)
        self.network = network.train(
            first, inputs, y / self.spread, estimator.PASSES * job.effort.epochs, job.study.seed
        )
        expected = (self.network(inputs)[0] * self.spread)[len(y) // 2 :]  # the later records are the nearer
        residual = y[len(y) // 2 :] - expected
        # Combinations that the parameters hardly move would only serve to explain away a misfit in the others as
        # chance, which holds in the model alone. They fade out, so that the spells and peaks themselves are matched.
        signal, axes = np.linalg.eigh(np.cov(expected.T))
        covariance = np.cov((residual @ axes).T)
        faded = (signal[-int(np.ceil(MATCHED * prior.free.sum()))] / signal.clip(1e-9)) ** 2 * covariance.diagonal()
        self.whiten = (axes @ np.linalg.inv(np.linalg.cholesky(covariance + np.diag(1 + faded))).T)[:, ::-1]
        self.observed = own - residual.mean(axis=0)

    def misfit(self, positions: NDArray) -> NDArray:
        """Expected less observed summaries (position, component), as independent standard scores."""
        given = (estimator.to_targets(at(positions, self.prior)) - self.centre) / self.unit
        return (self.network([given.astype(np.float32)])[0] * self.spread - self.observed) @ self.whiten

    def walk(self, positions: NDArray, steps: int, rng: np.random.Generator, power: float = 1.0) -> NDArray:
        """Move each of an even number of ``positions`` by Metropolis steps, with the likelihood to a ``power``.

        Each half steps along differences within the other half, and so along any ridge (ter Braak 2006).
        """

        def cost(x: NDArray) -> NDArray:
            return (power * (self.misfit(x) ** 2).sum(axis=1) + (x**2).sum(axis=1)) / 2

        halves = positions.reshape(2, -1, positions.shape[1]).copy()
        costs, (_, n, free) = [cost(half) for half in halves], halves.shape
        for step in range(2 * steps):
            now, others, before = halves[step % 2], halves[1 - step % 2], costs[step % 2]
            size = rng.choice([0.3, 0.7, 1.5], (n, 1)) / free**0.5
            proposed = now + size * (rng.permutation(others) - rng.permutation(others))
            after = cost(proposed)
            taken = after - before < rng.exponential(size=n)
            now[taken], before[taken] = proposed[taken], after[taken]
        return halves.reshape(positions.shape)

    def typical(self, positions: NDArray) -> NDArray:
        """The position near the middle of these whose summaries are their mean. Their own mean lies beside a ridge."""
        wanted, centre, spread = self.misfit(positions).mean(axis=0), np.median(positions, 0), positions.std(axis=0)

        def gaps(x: NDArray) -> NDArray:
            return np.hstack([self.misfit(centre + spread * x) - wanted, 0.3 * x])

        def slopes(x: NDArray) -> NDArray:
            return (gaps(x + 0.02 * np.eye(len(x))) - gaps(x - 0.02 * np.eye(len(x)))).T / 0.04

        return centre + spread * optimize.least_squares(lambda x: gaps(x[None])[0], 0 * centre, slopes, max_nfev=30).x


def at(positions: NDArray, prior: Prior) -> NDArray:
    """The parameters (record, parameter) at some positions."""
    shares = np.zeros((len(positions), len(PARAMETERS)))
    shares[:, prior.free] = special.ndtr(positions)
    return prior.quantile(shares)


def balanced(values: NDArray, rng: np.random.Generator) -> NDArray:
    """An order of the rows of ``values`` in which the first half, quarter and so on have nearly the mean of all.

    Rows are paired at random, and each pair gives the half whichever of its two keeps it nearer that mean. Every row
    has the same chance of every place, so the leading draws are a fair sample, with less noise than a random one.
    """
    order, rest = rng.permutation(len(values)), np.empty(0, int)
    standard = (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-9)
    while len(order) > 1 and len(order) % 2 == 0:
        pairs, lead = order.reshape(-1, 2), np.zeros(values.shape[1])
        for pair in pairs:
            if lead @ (standard[pair[0]] - standard[pair[1]]) > 0:
                pair[:] = pair[::-1]
            lead += standard[pair[0]] - standard[pair[1]]
        order, rest = pairs[:, 0].copy(), np.append(pairs[:, 1], rest)
    return np.append(order, rest)
