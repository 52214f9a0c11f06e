"""One Gibbs sweep of the spatial quantile model, as its equations read. The fast sampler is tested against it."""

import numpy as np
from scipy import linalg

from heatlib.bsqr import bernstein, gibbs, quantreg

BASIS = bernstein.increment_basis(quantreg.LEVELS)  # (level, increment)
skew_normal = gibbs.Centring(np.array(quantreg.LEVELS))  # its 15 increments


def sweep(state: tuple, first: tuple, rng: np.random.Generator) -> tuple:
    """Draw each group of unknowns given the others."""
    beta, covariance, distance = first  # the first stage: beta is (site, coef, level)
    _, variance, length, base, slope = state
    n, terms = len(beta), BASIS.shape[1]

    # 1. All increments at once: a normal prior times a normal likelihood is normal.
    mean = np.array([skew_normal(base), slope * np.eye(terms)[0]])
    ties = [np.linalg.inv(np.exp(-distance / length[j])) / variance[j] for j in (0, 1)]
    prior = sum(np.kron(ties[j], np.diag(np.eye(2)[j].repeat(terms))) for j in (0, 1))
    both = np.kron(np.eye(2), BASIS)
    weighted = np.linalg.solve(covariance, both).mT
    root = np.linalg.cholesky(prior + linalg.block_diag(*(weighted @ both)))
    pull = prior @ np.tile(mean.ravel(), n)
    pull += (weighted @ beta.reshape(n, -1, 1)).ravel()
    noise = root @ rng.normal(size=len(root))
    delta = linalg.cho_solve((root, True), pull + noise).reshape(n, 2, terms)

    # 2. The prior's means: a normal draw for the slope, a Metropolis step for the base.
    precision = ties[1].sum() + gibbs.SLOPE_SD**-2
    slope = rng.normal((ties[1] @ delta[:, 1, 0]).sum() / precision, precision**-0.5)

    def log_density(base: np.ndarray) -> float:  # of (mean, log sd, skewness)
        rest = delta[:, 0] - skew_normal(base)
        own_prior = (base[0] / 10) ** 2 + (base[1] - np.log(4)) ** 2
        return -(np.sum(rest * (ties[0] @ rest)) + own_prior) / 2

    proposal = base + rng.normal(size=3) * [1, 0.5, 0.5] / np.sqrt(ties[0].sum())
    needed = log_density(base) + np.log(rng.random())
    if abs(proposal[2]) < 0.95 and log_density(proposal) > needed:
        base = proposal

    # 3. Each coefficient's range, from a grid, and then its variance.
    grid = gibbs.RANGES * max(distance.max(), 1)
    correlation, shape = np.exp(-distance / grid[:, None, None]), 1 + n * terms / 2
    variance, length = np.empty(2), np.empty(2)
    for j, centre in enumerate([skew_normal(base), slope * np.eye(terms)[0]]):
        rest = delta[:, j] - centre
        scale = 0.01 + (rest * np.linalg.solve(correlation, rest)).sum(axis=(1, 2)) / 2
        log_p = 2 * np.log(gibbs.RANGES) - 2 * gibbs.RANGES - shape * np.log(scale)
        log_p -= terms / 2 * np.linalg.slogdet(correlation)[1]
        node = np.argmax(log_p + rng.gumbel(size=len(grid)))  # a draw from exp(log_p)
        variance[j], length[j] = scale[node] / rng.gamma(shape), grid[node]
    return delta, variance, length, base, slope
