"""From counts of simulated summers to probabilities, return periods and ratios, with their intervals.

A ratio is infinite where only the counterfactual count is zero, and undefined (NaN) where both are. Intervals are
the central 95% of the parameter triples. In the lower bound of a ratio, a counterfactual count of zero is taken as one.
Triples with an undefined ratio are left out, and their share is given. For an event that the triples seldom see, that
says too little, so every interval is widened to hold the exact (Clopper-Pearson) bounds of the count at the estimate.

A weighted count is treated as a plain one in as many summers as would give the same variance.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats

#: A triple's Monte Carlo error, as a share of the spread between triples, that widens an interval by a tenth.
MC_SHARE = 0.42


def _quantile(values: NDArray, level: float, method: str = "lower") -> NDArray:
    """Along the first axis, without NaN."""
    position = level * (np.sum(~np.isnan(values), axis=0) - 1).clip(0)
    index = np.floor(position) if method == "lower" else np.ceil(position)
    return np.take_along_axis(np.sort(values, axis=0), index.astype(int)[None], axis=0)[0]


def interval(estimate: NDArray, low: NDArray, high: NDArray | None = None) -> tuple[NDArray, NDArray, NDArray]:
    """The central 95% of draws, widened to hold the estimate.

    Args:
        low: Their draws, along the first axis.
    """
    top = _quantile(low if high is None else high, 0.975, "higher")
    return estimate, np.fmin(_quantile(low, 0.025), estimate), np.fmax(top, estimate)


def binomial_bounds(k: NDArray, n: NDArray | int) -> NDArray:
    """The exact 95% bounds of a probability.

    Returns:
        The lower and the upper bounds, along a first axis.
    """
    low, high = stats.beta.ppf(0.025, k, n - k + 1), stats.beta.ppf(0.975, k + 1, n - k)
    return np.array([np.nan_to_num(low), np.nan_to_num(high, nan=1)])


def _widened(values: Sequence[NDArray], bounds: NDArray) -> NDArray:
    return np.array([values[0], np.fmin(values[1], bounds[0]), np.fmax(values[2], bounds[1])])


def columns(name: str, values: Sequence[NDArray] | NDArray) -> dict[str, NDArray]:
    """Name an estimate and its bounds as a table does.

    Args:
        values: From :func:`interval`.

    Returns:
        The values under ``name``, ``name_low`` and ``name_high``.
    """
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def worth(count: NDArray, squares: NDArray, all_squares: NDArray, summers: int) -> NDArray:
    """How many plain summers would give the probabilities of two climates as precisely as these weighted ones.

    Args:
        count: Sums of the weights of the summers that qualify (climate, ...), for two climates.

    Returns:
        Sizes like ``count``. A count of zero takes the other climate's, whose summers are of the same kind.
    """
    p = count.astype(float) / summers
    with np.errstate(divide="ignore", invalid="ignore"):
        size = summers**2 * p * (1 - p) / (squares * (1 - p) ** 2 + (all_squares - squares).clip(0) * p**2)
    size = np.where(p > 0, size, size[::-1])
    return np.where(np.isfinite(size) & (size > 0) & (p < 0.999), size, summers**2 / all_squares)


def _monte_carlo_share(p: NDArray, sizes: NDArray, cautious: NDArray) -> NDArray:
    """A triple's error over the spread between triples, for the probability and the ratio's lower end; the larger."""
    variance = np.where(p > 0, (1 - p) / (p * sizes), 1)
    low = cautious <= _quantile(cautious, 0.1, "higher")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice")
        # The rarer event lies within the commoner, so their errors partly cancel.
        errors = np.median(variance[0], axis=0), np.nanmean(np.where(low, abs(variance[0] - variance[1]), np.nan), 0)
    shares = []
    for error, values in zip(errors, (np.log(p[0]), np.log(cautious)), strict=True):
        spread = (_quantile(values, 0.5) - _quantile(values, 0.025)) / 1.96
        shares.append(np.where(np.isfinite(spread), np.where(spread > 0, np.sqrt(error) / spread, 0), 1))
    # With under two events a run, its stated error saturates while the spread of the logarithms goes on growing.
    return np.where(errors[0] > 0.5, 1, np.max(shares, axis=0).clip(max=1))


def compare(
    factual: NDArray,
    counter: NDArray,
    summers: int,
    draws: NDArray,
    counter_draws: NDArray,
    each: int,
    same: bool = False,
    sizes: tuple[NDArray, NDArray] | None = None,
) -> dict:
    """Work out the columns of a table.

    Args:
        factual: Counts (level) at the estimate, with the warming.
        draws: Counts (triple, level) with the warming.
        same: Whether the two climates are one, so that their ratio is exactly 1.
        sizes: For weighted counts, their :func:`worth` at the estimate and for the triples.

    Returns:
        The columns by name. ``mc_error`` is an upper limit of the ratio's relative Monte Carlo error, and
        ``mc_share`` is to be set against MC_SHARE.

    >>> row = compare(np.array([50]), np.array([0]), 1000, np.array([[9], [12]]), np.array([[0], [0]]), 200)
    >>> float(row["probability_ratio"][0]), round(float(row["probability_ratio_low"][0]), 6)
    (inf, 9.0)
    """
    best, drawn = np.array([factual, counter], float) / summers, np.array([draws, counter_draws], float) / each
    n, drawn_n = sizes or (np.full(best.shape, summers), np.full(drawn.shape, each))
    k = best * n
    with np.errstate(divide="ignore", invalid="ignore"):
        p, q = (_widened(interval(best[j], drawn[j]), binomial_bounds(k[j], n[j])) for j in (0, 1))
        ratios = drawn[0] / drawn[1]
        cautious = np.where(np.isinf(ratios), drawn[0] * drawn_n[1], ratios)
        share = binomial_bounds(k[0], k[0] + k[1])
        ratio = _widened(interval(best[0] / best[1], cautious, ratios), share / (1 - share) * n[1] / n[0])
        ratio[1:, np.isnan(ratios).all(axis=0)] = [[0], [np.inf]]
        ratio = np.where(np.isnan(ratio[0]), np.nan, np.ones_like(ratio) if same else ratio)
        error = np.sqrt(((1 - best) / k).sum(axis=0))  # an upper limit: the counts share their summers
        return {
            **columns("p_factual", p),
            **columns("p_counterfactual", q),
            **columns("return_period", [1 / p[0], 1 / p[2], 1 / p[1]]),
            **columns("probability_ratio", list(ratio)),
            **columns("far", list(1 - 1 / ratio)),
            **columns("return_period_counterfactual", [1 / q[0], 1 / q[2], 1 / q[1]]),
            "mc_error": error,
            "mc_error_triple": error * np.sqrt(summers / each),
            "undefined_share": np.isnan(ratios).mean(axis=0),
            "mc_share": _monte_carlo_share(drawn, drawn_n, cautious),
        }
