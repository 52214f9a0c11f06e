r"""Hold parameters against the record: a synthetic likelihood (Wood 2010), whose mean a network learns.

The network of the estimator is turned round, and learns the mean :math:`m(\vartheta)` of the summaries from the
parameters. The likelihood is normal, with the covariance of the summaries about that mean plus an allowance for the
ways in which real weather is not the model's. Times the prior, that is a posterior which does not depend on where the
estimator's rounds happened to lead.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, special

from heatlib.base import parallel
from heatlib.copula import PARAMETERS
from heatlib.nbe import estimator, features, network
from heatlib.nbe.prior import OMEGA, Prior

COMPONENTS = 32  #: of the summaries, that are matched
WALKERS = 400  #: Markov chains, each of which gives one draw


class Likelihood:
    """The chance of the ``observed`` summaries at any parameters near those of a ``bank``.

    A *position* has a number for each free parameter, on a scale on which the prior is standard normal.
    """

    def __init__(self, bank, observed, scaling, prior, epochs, seed, builder=None):
        self.prior = prior
        x, own = (features.flat(features.inputs(records, scaling)) / features.NOISE for records in (bank, observed))
        centre = x.mean(axis=0)
        rotation = features.components(x - centre)[:, :COMPONENTS]
        rotation /= np.linalg.norm(rotation, axis=0)
        y, self.observed = (x - centre) @ rotation, ((own - centre) @ rotation)[0]
        given = estimator.to_targets(bank["parameters"].values)
        self.centre, self.unit, self.spread = given.mean(axis=0), given.std(axis=0).clip(0.01), y.std(axis=0).clip(1e-6)
        inputs = [((given - self.centre) / self.unit).astype(np.float32)]
        first = network.build(builder, inputs, y.shape[1], seed)
        self.network = network.train(first, inputs, y / self.spread, epochs, seed)
        residual = (y - self.network(inputs)[0] * self.spread)[-len(y) // 2 :]
        self.observed = self.observed - residual.mean(axis=0)
        self.whiten = np.linalg.inv(np.linalg.cholesky(np.cov(residual.T) + np.eye(y.shape[1]))).T

    def parameters(self, positions):
        shares = np.zeros((len(positions), len(PARAMETERS)))
        shares[:, self.prior.free] = special.ndtr(positions)
        return self.prior.quantile(shares)

    def misfit(self, positions):
        given = (estimator.to_targets(self.parameters(positions)) - self.centre) / self.unit
        return (self.network([given.astype(np.float32)])[0] * self.spread - self.observed) @ self.whiten

    def walk(self, positions, steps, rng, power=1.0):
        def cost(x):
            return (power * (self.misfit(x) ** 2).sum(axis=1) + (x**2).sum(axis=1)) / 2

        halves = positions.reshape(2, -1, positions.shape[1]).copy()
        costs, (_, n, d) = [cost(half) for half in halves], halves.shape
        for step in range(2 * steps):
            now, others, before = halves[step % 2], halves[1 - step % 2], costs[step % 2]
            size = rng.choice([0.3, 0.7, 1.5], (n, 1)) / d**0.5
            proposed = now + size * (others[rng.permutation(n)] - others[rng.permutation(n)])
            after = cost(proposed)
            taken = after - before < rng.exponential(size=n)
            now[taken], before[taken] = proposed[taken], after[taken]
        return halves.reshape(positions.shape)

    def typical(self, positions):
        wanted, centre, spread = self.misfit(positions).mean(axis=0), np.median(positions, axis=0), positions.std(axis=0)

        def gaps(x):
            return np.hstack([self.misfit(x) - wanted, 0.3 * (x - centre) / spread])

        def slopes(x):
            return np.subtract(*np.split(gaps(x + 0.02 * np.vstack([np.diag(spread), -np.diag(spread)])), 2)).T / (0.04 * spread)

        return optimize.least_squares(lambda x: gaps(x[None])[0], centre, slopes, max_nfev=30).x
