r"""Importance sampling: simulate hot summers more often than they occur, and weigh each by how much more often.

Some summers are pushed along the pattern that goes with a hot regional mean in one window of days, and some get one
more storm, a strong one. Let :math:`L_k` be the standardised mean in window :math:`k`. A push of :math:`m` standard
deviations multiplies a summer's density by :math:`e^{m L_k - m^2/2}`. A summer's weight is one over the average of
these factors across everything that might have been done to it, so weighted counts are unbiased for any event at
all. A share of the summers is left alone, which bounds the weights.
"""

import numpy as np
from numpy.typing import NDArray

from heatlib.copula import storms

WINDOWS = (2, 5, 12, 30)  #: days
PUSHES = np.array([2.0, 3.0, 4.0, 5.0])  #: standard deviations
PUSHED = 0.6  #: the share of summers that are pushed
STORM_FLOORS = np.array([1.5, 3.5, 5.5, 8.0])  #: the added storm's log amplitude lies above one of these


class Tilt:
    """The pushes for a sum of Gaussian fields that share their correlation in space.

    ``space`` is that correlation's Cholesky factor (site, site), and ``times`` has a root (day, any) of each field's in
    time.
    """

    def __init__(self, space: NDArray, times: list[NDArray], loadings: list[float], weights: NDArray) -> None:
        day = np.arange(len(times[0]))
        windows = [(m, c) for m in WINDOWS for c in np.arange(0, len(day), max(m // 3, 1))]
        boxes = np.array([(day >= c - m // 2) & (day < c + m - m // 2) for m, c in windows], dtype=np.float32)
        lengths = np.array([m for m, _ in windows])
        self.chance = 1 / (lengths[:, None] == lengths).sum(axis=1) / len(WINDOWS)
        self.weights = weights.astype(np.float32)
        self.by_site = space @ (space.T @ self.weights)
        by_day = [loading * boxes @ root @ root.T for root, loading in zip(times, loadings, strict=True)]
        variance = sum(loading * (row * boxes).sum(axis=1) for row, loading in zip(by_day, loadings, strict=True))
        sd = np.sqrt(variance * (self.weights @ self.by_site))[:, None]
        self.by_day, self.means = [row / sd for row in by_day], [loading * boxes / sd for loading in loadings]

    def push(self, fields: list[NDArray], rng: np.random.Generator) -> NDArray:
        """Push the fields (site, year, day) in place, and return each year's weight."""
        sites, years, days = fields[0].shape
        window = rng.choice(len(self.chance), years, p=self.chance)
        size = rng.choice(PUSHES, years) * (rng.random(years) < PUSHED)
        standard = np.zeros((years, len(self.chance)))
        for field, by_day, mean in zip(fields, self.by_day, self.means, strict=True):
            field += self.by_site[:, None, None] * (size[:, None] * by_day[window]).astype(np.float32)
            standard += (self.weights @ field.reshape(sites, -1)).reshape(years, days) @ mean.T
        standard = standard.astype(np.float32)
        factor = np.mean([np.exp(float(m) * standard - float(m) ** 2 / 2) @ self.chance for m in PUSHES], axis=0)
        return 1 / (1 - PUSHED + PUSHED * factor)


def stormier(
    lam: float, delta: float, years: int, sites: int, days: int, rng: np.random.Generator
) -> tuple[storms.Storms, NDArray]:
    """Draw the storms with a strong one added to some years, more often if storms matter; and the weights (year).

    Adding a point to a Poisson process multiplies its density by the sum, over its points, of the added point's density
    over the process's intensity.
    """
    share = 0.7 * delta**2 * (lam > 0)
    added = rng.random(years) < share
    drawn = storms.draw(lam, years, sites, days, rng, added)
    drawn.log_amplitude[drawn.first[:-1][added]] += rng.choice(STORM_FLOORS, added.sum())
    density = ((drawn.log_amplitude[:, None] > STORM_FLOORS) * np.exp(STORM_FLOORS)).mean(axis=1)
    total = np.bincount(np.repeat(np.arange(years), np.diff(drawn.first)), density, years)
    return drawn, 1 / (1 - share + share * total / (lam or 1))
