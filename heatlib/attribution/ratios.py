r"""From counts of simulated summers to probabilities, return periods and ratios, with their intervals.

Each triple :math:`b` of parameters gives a chance :math:`p_b` with warming, a chance :math:`q_b` without, and their
ratio :math:`p_b / q_b`. For each of the three, a study reports the median and the central 95% over the triples. So the
ratio need not be the quotient of the two chances.

A ratio is infinite where only :math:`q_b` is zero, and undefined (NaN) where both are. The triples with an undefined
ratio are those in which the event is rarest, and rarer events have ratios further from 1. So the median ranks them
beyond all others. The ends leave them out, and their share is given.

In the lower bound of a ratio, a counterfactual count of zero is taken as one. A triple with too few events to make that
a bound is left out of it. Every interval is also widened to hold the exact (Clopper-Pearson) bounds of the count in all
summers together. So the upper bound of a chance is never zero, and no event is called impossible.

The *far* end of an interval rests on the few triples in which the event is rarest. It is marked as *rough* if another
seed would move it much.

A weighted count is treated as a plain one in as many summers as would give the same variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

#: A triple's Monte Carlo error, as a share of the spread between triples, that widens an interval by a tenth.
MC_SHARE = 0.42
STEADY = 0.15  #: the largest standard error of an end's logarithm; five seeds then lie within a factor of about 1.5
#: For each column of a table, the one that says whether its far end is rough.
ROUGH = {
    "return_period": "rough_period",
    "return_period_counterfactual": "rough_period_counterfactual",
    "probability_ratio": "rough_pr",
}
_LOW, _HIGH = 0.025, 0.975
_FEW = 0.25  # the variance of a triple's logarithm with four events
_MANY = 100  # triples, from which their own sampling error can be judged


def _quantile(values: NDArray, level: float, method: str = "lower") -> NDArray:
    """Along the first axis, without NaN."""
    position = np.clip(level, 0, 1) * (np.sum(~np.isnan(values), axis=0) - 1).clip(0)
    index = np.floor(position) if method == "lower" else np.ceil(position)
    return np.take_along_axis(np.sort(values, axis=0), index.astype(int)[None], axis=0)[0]


def median(draws: NDArray) -> NDArray:
    """The median of chances or ratios along the first axis, without NaN.

    Between two middle values it is their geometric mean, so the median of reciprocals is the median's reciprocal.

    >>> median(np.array([[1, 1], [4, np.inf], [np.nan, np.inf]])).tolist()
    [2.0, inf]
    """
    lower = _quantile(draws, 0.5, "lower")
    upper = _quantile(draws, 0.5, "higher")
    with np.errstate(invalid="ignore"):
        return np.where((lower == upper) | (lower == 0), lower, np.sqrt(lower * upper))


def interval(estimate: NDArray, low: NDArray, high: NDArray | None = None) -> tuple[NDArray, NDArray, NDArray]:
    """The estimate, and the central 95% of draws along the first axis, widened to hold it."""
    top = _quantile(low if high is None else high, _HIGH, "higher")
    return estimate, np.fmin(_quantile(low, _LOW), estimate), np.fmax(top, estimate)


def binomial_bounds(k: NDArray, n: NDArray | int) -> NDArray:
    """The exact 95% bounds of a probability, along a first axis, from ``k`` events in ``n`` tries."""
    low, high = stats.beta.ppf(_LOW, k, n - k + 1), stats.beta.ppf(_HIGH, k + 1, n - k)
    return np.array([np.nan_to_num(low), np.nan_to_num(high, nan=1)])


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


@dataclass(frozen=True)
class _Counted:
    """Chances that were found by counting, and the number of plain summers that each is worth."""

    chance: NDArray
    summers: NDArray

    @property
    def events(self) -> NDArray:
        return self.chance * self.summers

    @property
    def log_variance(self) -> NDArray:
        """The variance that counting gives to the logarithm of a chance. No event counts as one."""
        return np.where(self.chance > 0, (1 - self.chance) / self.events, 1)


@dataclass(frozen=True)
class _Interval:
    """Estimates and their 95% bounds, by level."""

    estimate: NDArray
    low: NDArray
    high: NDArray

    def holding(self, low: NDArray, high: NDArray) -> "_Interval":
        return _Interval(self.estimate, np.fmin(self.low, low), np.fmax(self.high, high))

    def replaced(self, where: NDArray | bool, value: float) -> "_Interval":
        return _Interval(*(np.where(where, value, part) for part in (self.estimate, self.low, self.high)))

    def reciprocal(self) -> "_Interval":
        return _Interval(1 / self.estimate, 1 / self.high, 1 / self.low)

    def named(self, name: str) -> dict[str, NDArray]:
        return columns(name, [self.estimate, self.low, self.high])


@dataclass(frozen=True)
class _Spread:
    """How steady the quantiles of the triples' answers are."""

    logs: NDArray  #: the logarithms of the answers (triple, level)
    variance: NDArray  #: what counting adds to each

    def seed_error(self, share: float) -> NDArray:
        """The standard error of a quantile of the logarithms, which comes from having these triples and not others."""
        error_of_rank = np.sqrt(share * (1 - share) / len(self.logs))
        below = _quantile(self.logs, share - 2 * error_of_rank)
        above = _quantile(self.logs, share + 2 * error_of_rank)
        return (above - below) / 4

    def _noise(self, share: float) -> NDArray:
        """The typical variance from counting, among the triples near a quantile."""
        from_below = self.logs >= _quantile(self.logs, share - 0.075)
        from_above = self.logs <= _quantile(self.logs, share + 0.075, "higher")
        return _quantile(np.where(from_below & from_above, self.variance, np.nan), 0.5)

    def is_rough(self, share: float) -> NDArray:
        """Whether an end is finite, but would move much with other triples or other summers."""
        steady = (self.seed_error(share) <= STEADY) & (self._noise(share) <= _FEW)
        return np.isfinite(_quantile(self.logs, share, "lower" if share < 0.5 else "higher")) & ~steady

    def mc_share(self, share: float) -> NDArray:
        """The counting error at an end, over the spread of the triples on that side. It is 1 if events are too few."""
        noise = self._noise(share)
        spread = abs(_quantile(self.logs, share) - _quantile(self.logs, 0.5)) / 1.96
        relative = np.where(spread > 0, np.sqrt(noise) / spread, 0)
        return np.where(noise > _FEW, 1, relative)

    def starves_median(self) -> NDArray:
        """Whether a finite median rests on triples with too few events, which makes their chances too small."""
        return np.isfinite(_quantile(self.logs, 0.5, "higher")) & (self._noise(0.5) > _FEW)


def _chance(estimate: NDArray, central: _Counted, drawn: _Counted) -> _Interval:
    exact_low, exact_high = binomial_bounds(central.events, central.summers)
    return _Interval(*interval(estimate, drawn.chance)).holding(exact_low, exact_high)


def _median_ratio(drawn: NDArray) -> NDArray:
    """The median of ratios (triple, level), with undefined ones beyond the rest on the side away from 1."""
    of_defined = median(drawn)
    beyond = np.select([of_defined > 1, of_defined < 1], [np.inf, 0], np.nan)
    return median(np.where(np.isnan(drawn), beyond, drawn))


def _cautious_ratios(warm: _Counted, cool: _Counted) -> NDArray:
    """The triples' ratios with no cool event taken as one. NaN where few warm events would make that nearly 1."""
    ratios = warm.chance / cool.chance
    bounded = np.where(warm.log_variance <= _FEW, warm.chance * cool.summers, np.nan)
    return np.where(np.isinf(ratios), bounded, ratios)


def _exact_ratio_bounds(warm: _Counted, cool: _Counted) -> NDArray:
    """Given the events of both climates together, the number of them that are in the warm one is binomial."""
    share = binomial_bounds(warm.events, warm.events + cool.events)
    return share / (1 - share) * cool.summers / warm.summers


@np.errstate(divide="ignore", invalid="ignore")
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
    *,
    medians: bool = False,
) -> dict:
    """Work out the columns of a table.

    Args:
        factual: Counts (level) with the warming, in ``summers`` summers; ``counter`` is without it.
        draws: Counts (triple, level) with the warming, in ``each`` summers; ``counter_draws`` is without it.
        same: Whether the two climates are one, so that their ratio is exactly 1.
        sizes: For weighted counts, their :func:`worth`: first of ``factual`` and ``counter``, and then of the triples.
        open_ends: Accepted and not used: an end is infinite only if the triples make it so.
        medians: Whether the estimates are the medians over the triples, as in a study. If not, they are those of
            ``factual`` and ``counter``.

    Returns:
        The columns by name. ``mc_error`` is an upper limit of the ratio's relative standard error from counting, and
        ``mc_share`` is to be set against MC_SHARE.

    >>> row = compare(np.array([50]), np.array([0]), 1000, np.array([[9], [12]]), np.array([[0], [0]]), 200)
    >>> float(row["probability_ratio"][0]), round(float(row["probability_ratio_low"][0]), 6)
    (inf, 9.0)
    """
    central_sizes, drawn_sizes = sizes or (np.full(2, summers), np.full(2, each))
    warm = _Counted(np.asarray(factual, float) / summers, central_sizes[0])
    cool = _Counted(np.asarray(counter, float) / summers, central_sizes[1])
    warm_draws = _Counted(np.asarray(draws, float) / each, drawn_sizes[0])
    cool_draws = _Counted(np.asarray(counter_draws, float) / each, drawn_sizes[1])
    drawn_ratios = warm_draws.chance / cool_draws.chance
    cautious_ratios = _cautious_ratios(warm_draws, cool_draws)

    # The estimates and their intervals.
    p = _chance(median(warm_draws.chance) if medians else warm.chance, warm, warm_draws)
    q = _chance(median(cool_draws.chance) if medians else cool.chance, cool, cool_draws)
    best_ratio = _median_ratio(drawn_ratios) if medians else warm.chance / cool.chance
    ratio = _Interval(*interval(best_ratio, cautious_ratios, drawn_ratios))
    ratio = ratio.holding(*_exact_ratio_bounds(warm, cool))
    never_seen = np.isnan(drawn_ratios).all(axis=0)
    ratio = ratio.holding(np.where(never_seen, 0, np.nan), np.where(never_seen, np.inf, np.nan))
    ratio = ratio.replaced(same, 1).replaced(np.isnan(best_ratio), np.nan)
    fraction = _Interval(1 - 1 / ratio.estimate, 1 - 1 / ratio.low, 1 - 1 / ratio.high)

    # How steady they are. The rarer event lies within the commoner, so their counting errors partly cancel in a ratio.
    of_p = _Spread(np.log(warm_draws.chance), warm_draws.log_variance)
    of_q = _Spread(np.log(cool_draws.chance), cool_draws.log_variance)
    of_ratio = _Spread(np.log(drawn_ratios), abs(of_p.variance - of_q.variance))
    of_cautious = _Spread(np.log(cautious_ratios), of_ratio.variance)
    rises = ratio.estimate >= 1
    rough_ratio = np.where(rises, of_ratio.is_rough(_HIGH), of_cautious.is_rough(_LOW))
    at_near_end = np.where(rises, of_cautious.mc_share(_LOW), of_ratio.mc_share(_HIGH))
    # With under two events a run, its stated error saturates while the spread of the logarithms goes on growing.
    too_few = (np.median(of_p.variance, axis=0) > 0.5) | of_ratio.starves_median()
    mc_share = np.where(too_few, 1, np.fmax(of_p.mc_share(_HIGH), at_near_end).clip(max=1))

    counting_error = np.sqrt((1 - warm.chance) / warm.events + (1 - cool.chance) / cool.events)
    seed_error = np.zeros_like(counting_error)
    if medians and len(drawn_ratios) >= _MANY:
        seed_error = np.nan_to_num(of_ratio.seed_error(0.5), nan=np.inf, posinf=np.inf)
    if medians:  # a median of counts that are too small has a bias, which no standard error shows
        seed_error = np.where(of_ratio.starves_median(), np.inf, seed_error)
    return {
        **p.named("p_factual"),
        **q.named("p_counterfactual"),
        **p.reciprocal().named("return_period"),
        **ratio.named("probability_ratio"),
        **fraction.named("far"),
        **q.reciprocal().named("return_period_counterfactual"),
        "mc_error": np.hypot(counting_error, seed_error),
        "mc_error_triple": counting_error * np.sqrt(summers / each),
        "undefined_share": np.isnan(drawn_ratios).mean(axis=0),
        "mc_share": mc_share,
        ROUGH["return_period"]: of_p.is_rough(_LOW),
        ROUGH["return_period_counterfactual"]: of_q.is_rough(_LOW),
        ROUGH["probability_ratio"]: rough_ratio,
    }
