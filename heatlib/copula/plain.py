"""The copula's simulator in plain NumPy, which chapter 4 shows in full. The fast one is tested against it."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from heatlib import copula


def weather(
    p: copula.Dependence,
    km: NDArray,  # the distance between each pair of sites
    days: int,
    rng: np.random.Generator,
    years: int,
) -> NDArray:
    """Ordinary weather (year, day, site), by equations 4.1 and 4.4."""
    space = (1 - p.nugget) / (1 + (km / p.theta) ** 2) + p.nugget * np.eye(len(km))

    def root(correlation: NDArray) -> NDArray:
        return np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))

    noise = rng.normal(size=(3, years, days, len(km)))
    clock = np.exp(-p.slowing * ((np.arange(days) - 0.5) / (days - 1) - 0.5)).cumsum()
    lag = abs(clock[:, None] - clock)
    fast = root(copula.matern(lag, p.kappa, p.nu)) @ noise[0] @ root(space).T
    slow = root(copula.matern(lag, p.kappa_slow, 1.5)) @ noise[1] @ root(space).T
    a, b = p.slow, p.feedback
    v = a**0.5 * slow + (1 - a) ** 0.5 * fast * np.exp(-b * slow - b**2)
    return v + p.local * noise[2] * np.exp(p.local_growth * v.clip(-2.5, 2.5))


def storms(
    p: copula.Dependence,
    km: NDArray,
    days: int,
    rng: np.random.Generator,
) -> NDArray:
    """One season (day, site) of the logarithm of equation 4.2."""
    # Seasons without a storm lie below all others, in a random order.
    felt = np.full((days, len(km)), -1e12 * (1 + rng.random()))
    for _ in range(rng.poisson(p.lam)):
        peak, centre = rng.integers(days), rng.integers(len(km))
        lag = abs(np.arange(days) - peak)
        fading = lag[:, None] / max(p.rho_t, 1e-7) + km[centre] / p.rho_s
        felt = np.maximum(felt, rng.exponential() - fading)
    return felt


def simulate(p: copula.Dependence, xy: NDArray, years: int, days: int) -> NDArray:
    """Uniform values (year, day, site), by equation 4.3."""
    rng = np.random.default_rng(1)
    km = copula.distances(xy, p.omega, p.eta)

    def level(x: NDArray) -> NDArray:  # ranks among many years, in place of a formula
        return stats.rankdata(x, axis=0) / (years + 1)

    r = 1 / (1 - level(np.array([storms(p, km, days, rng) for _ in range(years)])))
    w = 1 / (1 - level(weather(p, km, days, rng, years)))
    return level(r**p.delta * w ** (1 - p.delta))
