r"""How the margins follow the day of the season.

The quantile model describes all days of a season together, and gives each a normal score :math:`z`. On day :math:`d`
alone those scores are not standard normal. Their distribution function is

.. math:: P(Z \le z \mid d) = \Phi\Big(h(z) + \sum_k P_k(d)\,(a_k + b_k z + c_k z^2)\Big),

with Legendre polynomials :math:`P_k` over the season, one degree for each month. So :math:`a`, :math:`b` and :math:`c`
move the centre, the spread and the skew, and :math:`h` keeps the days together standard normal. Beyond the fitted
levels a day keeps the shift that it has there. Since the cycle acts on ranks, it is the same at any warming.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from heatlib.base import parallel

LEVELS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.82, 0.9, 0.95, 0.98])
NODES = np.linspace(-6, 8, 57)  #: normal scores at which the cycle is tabulated
_SCORES = special.ndtri(LEVELS)
_DIMS = ("site", "moment", "degree")
_LEAST_SLOPE = 0.25
_KNOTS = 8  # days at which a table is worked out, for each degree; it is straight in between


def _terms(scores: NDArray, days: int, degree: int, at: NDArray) -> NDArray:
    """The regressors on the days ``at``, as (day, score, moment and degree)."""
    z = scores.clip(_SCORES[0], _SCORES[-1])
    by_day = np.polynomial.legendre.legvander((2 * at + 1) / days - 1, degree)[:, 1:]
    return np.einsum("dk,mz->dzmk", by_day, np.array([z**0, z, z**2 - 1])).reshape(len(at), len(z), -1)


def _one_site(u: NDArray, x: NDArray) -> tuple[NDArray, NDArray]:
    """Probit regression of being below each level, by Fisher scoring: the coefficients, and each year's influence."""
    below = (u[..., None] <= LEVELS).reshape(len(u), -1)
    present = np.repeat(np.isfinite(u), len(LEVELS), axis=1)
    k, n, beta = below.sum(axis=0), present.sum(axis=0), np.append(_SCORES, np.zeros(x.shape[1] - len(LEVELS)))
    for _ in range(6):
        score = (x @ beta).clip(-4, 4)
        p, density = special.ndtr(score), np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        gain = density / (p * (1 - p))
        inverse = np.linalg.inv(x.T * (n * gain * density) @ x + np.eye(len(beta)))
        beta += inverse @ (x.T @ (gain * (k - n * p)) - np.append(np.zeros(len(LEVELS)), beta[len(LEVELS) :]))
    return beta[len(LEVELS) :], ((below - present * p) @ (gain[:, None] * x) @ inverse)[:, len(LEVELS) :]


@parallel.steady
def fit(uniform: xr.DataArray, multipliers: xr.DataArray) -> xr.Dataset:
    """Fit the cycle at each site. A site's departure from the region's is shrunk by the share of it that is noise.

    Args:
        uniform: Levels (year, day, site) among all days of the season, from :func:`heatlib.bsqr.to_uniform`.
        multipliers: Resamples of the years (draw, year), from :func:`heatlib.record.design.year_multipliers`.

    Returns:
        The coefficients ``cycle`` (site, moment, degree), without unit, and ``cycle_draws`` with a leading ``draw``.
    """
    days = uniform.sizes["day"]
    terms = _terms(_SCORES, days, int(np.clip(round(days / 30), 2, 12)), np.arange(days))
    x = np.hstack([np.tile(np.eye(len(LEVELS)), (days, 1)), terms.reshape(days * len(LEVELS), -1)])
    fits = [_one_site(u, x) for u in uniform.transpose("site", "year", "day").values]
    beta, influence = (np.array(part) for part in zip(*fits, strict=True))
    noise = ((influence - influence.mean(axis=0)) ** 2).sum(axis=1).mean(axis=0)
    kept = (1 - noise / beta.var(axis=0).clip(1e-12)).clip(0)
    shifts = (multipliers.transpose("draw", "year").values @ influence).transpose(1, 0, 2)
    both = np.concatenate([beta[None], beta + shifts])
    regional = both.mean(axis=1, keepdims=True)
    both = (regional + kept * (both - regional)).reshape(len(both), len(beta), 3, -1)
    return xr.Dataset({"cycle": (_DIMS, both[0]), "cycle_draws": (("draw", *_DIMS), both[1:])})


def table(cycle: xr.DataArray, days: int) -> NDArray:
    """Tabulate the map from a day's own normal score to its score among all ``days`` of the season.

    ``cycle`` (site, moment, degree) is from :func:`fit`. The table (site, day, node) is at the own scores NODES.
    """
    beta = cycle.transpose(*_DIMS).values
    knots = np.linspace(0, days - 1, min(days, _KNOTS * beta.shape[2]))
    between = np.array([np.interp(np.arange(days), knots, one) for one in np.eye(len(knots))]).T
    shift = np.moveaxis(_terms(NODES, days, beta.shape[2], knots) @ beta.reshape(len(beta), -1).T, 2, 0)
    side, own = np.where(NODES > 0, -1, 1), NODES + shift
    for _ in range(2):  # h, by a step that would be exact if all days were alike
        own += NODES - side * special.ndtri(between.mean(axis=0, keepdims=True) @ special.ndtr(side * own))
    floor = _LEAST_SLOPE * NODES
    own = np.maximum.accumulate(own - floor, axis=2) + floor
    # Invert all rows in one call: each gets end points far out, and is lifted above the one before it.
    ends, lift = np.array([-50, 50]), 200.0 * np.arange(own.size // len(NODES))[:, None]
    rows = own.reshape(-1, len(NODES))
    rows = np.column_stack([rows[:, 0] + ends[0], rows, rows[:, -1] + ends[1]]) + lift
    pooled = np.tile([NODES[0] + ends[0], *NODES, NODES[-1] + ends[1]], len(rows))
    return between.astype("f4") @ np.interp(NODES + lift, rows.ravel(), pooled).reshape(own.shape).astype("f4")


def remove(uniform: xr.DataArray, cycle: xr.DataArray) -> xr.DataArray:
    """Turn levels (year, day, site) among all days into levels among days of the same date, by a :func:`fit`."""
    ordered, tables = uniform.transpose("site", "day", "year"), table(cycle, uniform.sizes["day"])
    rows = zip(
        special.ndtri(ordered.values).reshape(-1, ordered.sizes["year"]), tables.reshape(-1, len(NODES)), strict=True
    )
    own = np.array([np.interp(scores, pooled, NODES) for scores, pooled in rows])
    return ordered.copy(data=special.ndtr(own).reshape(ordered.shape)).transpose(*uniform.dims)
