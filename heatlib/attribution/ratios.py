"""From counts of simulated summers to probabilities, return periods and ratios, with their intervals.

A ratio is infinite where only the counterfactual count is zero, and undefined (NaN) where both are. Intervals are
the central 95% of the parameter triples. In the lower bound of a ratio, a counterfactual count of zero is taken as one.
Triples with an undefined ratio are left out, and their share is given. For an event that the triples seldom see, that
says too little, so every interval is widened to hold the exact (Clopper-Pearson) bounds of the count at the estimate.

An interval's far end rests on the few triples in which the event is rarest. If another seed would move it much, it is
left open: 0 for a probability or a ratio below 1, and infinite for a return period or a ratio above 1.

A weighted count is treated as a plain one in as many summers as would give the same variance.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats

#: A triple's Monte Carlo error, as a share of the spread between triples, that widens an interval by a tenth.
MC_SHARE = 0.42
STEADY = 0.15  #: the largest standard error of an end's logarithm; five seeds then lie within a factor of about 1.5
_FEW = 0.25  # the variance of a triple's logarithm with four events
_MANY = 100  # triples, from which the error of an end can be judged


def _quantile(values: NDArray, level: float, method: str = "lower") -> NDArray:
    """Along the first axis, without NaN."""
    position = np.clip(level, 0, 1) * (np.sum(~np.isnan(values), axis=0) - 1).clip(0)
    index = np.floor(position) if method == "lower" else np.ceil(position)
    return np.take_along_axis(np.sort(values, axis=0), index.astype(int)[None], axis=0)[0]


def interval(estimate: NDArray, low: NDArray, high: NDArray | None = None) -> tuple[NDArray, NDArray, NDArray]:
    """The estimate, and the central 95% of draws along the first axis, widened to hold it."""
    top = _quantile(low if high is None else high, 0.975, "higher")
    return estimate, np.fmin(_quantile(low, 0.025), estimate), np.fmax(top, estimate)


def binomial_bounds(k: NDArray, n: NDArray | int) -> NDArray:
    """The exact 95% bounds of a probability, along a first axis, from ``k`` events in ``n`` tries."""
    low, high = stats.beta.ppf(0.025, k, n - k + 1), stats.beta.ppf(0.975, k + 1, n - k)
    return np.array([np.nan_to_num(low), np.nan_to_num(high, nan=1)])


def _widened(values: Sequence[NDArray], bounds: NDArray) -> NDArray:
    return np.array([values[0], np.fmin(values[1], bounds[0]), np.fmax(values[2], bounds[1])])


def columns(name: str, values: Sequence[NDArray] | NDArray) -> dict[str, NDArray]:
    """An estimate and its bounds under ``name``, ``name_low`` and ``name_high``."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def worth(count: NDArray, squares: NDArray, all_squares: NDArray, summers: int) -> NDArray:
    """How many plain summers would be as precise as these sums of weights (climate, ...), for two climates.

    A count of zero takes the other climate's size, whose summers are of the same kind.
    """
    p = count.astype(float) / summers
    with np.errstate(divide="ignore", invalid="ignore"):
        size = summers**2 * p * (1 - p) / (squares * (1 - p) ** 2 + (all_squares - squares).clip(0) * p**2)
    size = np.where(p > 0, size, size[::-1])
    return np.where(np.isfinite(size) & (size > 0) & (p < 0.999), size, summers**2 / all_squares)


def _end(draws: NDArray, variance: NDArray, level: float, far: NDArray | bool) -> tuple[NDArray, NDArray]:
    """Whether the end at a quantile ``level`` is to be left open, and its counting error over the spread on its side.

    The logarithms of the ``draws`` (triple, level) have a ``variance`` from counting. Only a ``far`` end may be open.
    """
    logs, step = np.log(draws), 2 * np.sqrt(level * (1 - level) / len(draws))  # two standard errors of the end's rank
    below, end, above, middle = (_quantile(logs, q) for q in (level - step, level, level + step, 0.5))
    outer = logs <= _quantile(logs, 0.1, "higher") if level < 0.5 else logs >= _quantile(logs, 0.9)
    noise, spread = _quantile(np.where(outer, variance, np.nan), 0.5), abs(end - middle) / 1.96
    share = np.where(np.isfinite(spread), np.where(spread > 0, np.sqrt(noise) / spread, 0), 1)
    judged = far & np.array(len(draws) >= _MANY)
    scattered = judged & ~(above - below <= 4 * STEADY)  # more summers would not help
    starved = noise > _FEW
    share = np.where(scattered | (far & ~np.isfinite(end)), 0, np.where(starved, 1, share))
    return scattered | (judged & starved), share


def compare(
    factual: NDArray,
    counter: NDArray,
    summers: int,
    draws: NDArray,
    counter_draws: NDArray,
    each: int,
    same: bool = False,
    sizes: tuple[NDArray, NDArray] | None = None,
    open_ends: bool = True,
) -> dict:
    """Work out the columns of a table.

    Args:
        factual: Counts (level) for the estimate, with the warming, in ``summers`` summers; ``counter`` is without it.
        draws: Counts (triple, level) with the warming, in ``each`` summers; ``counter_draws`` is without it.
        same: Whether the two climates are one, so that their ratio is exactly 1.
        sizes: For weighted counts, their :func:`worth` for the estimate and for the triples.
        open_ends: Whether to leave open the ends that another seed would move.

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
        variance = np.where(drawn > 0, (1 - drawn) / (drawn * drawn_n), 1)
        both = abs(variance[0] - variance[1])  # the rarer event lies within the commoner, so their errors partly cancel
        loose, shares = zip(
            _end(drawn[0], variance[0], 0.025, True),
            _end(drawn[0], variance[0], 0.975, False),
            _end(cautious, both, 0.025, ratio[0] < 1),
            _end(ratios, both, 0.975, ratio[0] > 1),
            _end(drawn[1], variance[1], 0.025, True),
            strict=True,
        )
        if open_ends:
            p[1, loose[0]], ratio[1, loose[2]], ratio[2, loose[3]], q[1, loose[4]] = 0, 0, np.inf, 0
        ratio = np.where(np.isnan(ratio[0]), np.nan, np.ones_like(ratio) if same else ratio)
        error = np.sqrt(((1 - best) / k).sum(axis=0))  # an upper limit: the counts share their summers
        of_mean = (drawn[0] / best[0] - drawn[1] / best[1]).var(axis=0) / len(draws) if len(draws) >= _MANY else 0
        # With under two events a run, its stated error saturates while the spread of the logarithms goes on growing.
        few = np.median(variance[0], axis=0) > 0.5
        return {
            **columns("p_factual", p),
            **columns("p_counterfactual", q),
            **columns("return_period", [1 / p[0], 1 / p[2], 1 / p[1]]),
            **columns("probability_ratio", list(ratio)),
            **columns("far", list(1 - 1 / ratio)),
            **columns("return_period_counterfactual", [1 / q[0], 1 / q[2], 1 / q[1]]),
            "mc_error": np.sqrt(error**2 + np.nan_to_num(of_mean)),
            "mc_error_triple": error * np.sqrt(summers / each),
            "undefined_share": np.isnan(ratios).mean(axis=0),
            "mc_share": np.where(few, 1, np.max(shares[:4], axis=0).clip(max=1)),
        }
