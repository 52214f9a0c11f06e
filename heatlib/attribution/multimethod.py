r"""Combine the observations with climate models, after Otto et al. (2024), as the R package rwwa defines it.

An *interval* is a row (estimate, low, high), with 95% bounds. Its two halves keep their own widths, and ratios are
combined as logarithms. Model :math:`i` has the weight :math:`1 / (s_i^2 + \tau^2)`, with :math:`s_i` read from its
interval and the disagreement :math:`\tau` chosen so that :math:`\chi^2` equals its degrees of freedom. The widths of
a mean are the root mean square of its members', so they do not shrink as models are added: models share errors.

An interval of a ratio that spans more than a factor of 1,000, or has no end, is treated by a rule of our own. It is
weighted as if it spanned that factor, and what was cut off is added to the mean again. So one open end leaves the mean
open, and the result changes smoothly as an estimate or a bound grows to infinity.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from heatlib.attribution import ratios

Z = 1.96
ENDS = ("", "_low", "_high")
COLUMNS = (*ENDS, "_outer_low", "_outer_high")
QUANTITIES = ("probability_ratio", "mean_intensity_change", "intensity_change")
WIDEST = float(np.log(1000))  #: of the logarithms of a ratio's interval, when it is weighted
_NARROWEST = 1e-9
_ROUGH = ratios.ROUGH["probability_ratio"]


def informative(intervals: ArrayLike) -> NDArray:
    """Find the intervals that are defined and have at least one finite bound.

    Args:
        intervals: Rows (member, 3).

    Returns:
        Booleans (member,).
    """
    rows = np.asarray(intervals, float).reshape(-1, 3)
    return ~np.isnan(rows).any(axis=1) & np.isfinite(rows[:, 1:]).any(axis=1)


def closed(intervals: ArrayLike, widest: float = WIDEST) -> NDArray:
    """Cut intervals that are too wide or open down to the part that is nearest to no change, so that all have a weight.

    Args:
        intervals: :func:`informative` rows (member, 3) on an additive scale, such as logarithms of ratios.
        widest: The greatest width that is kept, on that scale.

    Returns:
        The finite rows (member, 3). An estimate in the part that was cut off moves to the new bound.

    >>> closed([[2, 1, np.inf], [1, 0, 4], [np.inf, 2, np.inf]], widest=6).tolist()
    [[2.0, 1.0, 7.0], [1.0, 0.0, 4.0], [8.0, 2.0, 8.0]]
    """
    rows = np.asarray(intervals, float)
    return rows.clip(np.minimum(-widest / 2, rows[:, 2:] - widest), np.maximum(widest / 2, rows[:, 1:2] + widest))


def reopened(
    result: ArrayLike, members: ArrayLike, weights: NDArray | None = None, tau: float = 0.0, widest: float = WIDEST
) -> NDArray:
    """Give a mean of :func:`closed` intervals back what was cut off its members.

    Each bound moves out by the mean of what was cut off on its side. The more that is, the nearer the estimate and the
    *other* bound come to the weighted means of the members' own, so that a huge estimate cannot lower a lower bound.

    Args:
        result: The mean (3,).
        members: Their rows (member, 3) before they were closed.
        weights: Theirs (member,); by default they are equal.
        tau: The :func:`disagreement` by which they were widened.
        widest: As for :func:`closed`.

    Returns:
        The interval (3,). Its estimate lies among the members', so it is infinite if all of those are.
    """
    rows, mean, inner = np.asarray(members, float), np.asarray(result, float), closed(members, widest)
    cut = (rows - inner)[:, 1:]
    below, above = np.exp(-abs(cut).max(axis=0))
    kept = np.array([below * above, above, below])
    mean = kept * mean + (1 - kept) * np.average(_widened(inner, tau), 0, weights)
    return np.array([mean[0].clip(rows[:, 0].min(), rows[:, 0].max()), *mean[1:] + cut.mean(axis=0)])


def hull(intervals: ArrayLike) -> NDArray:
    """Join intervals without weighting them.

    Args:
        intervals: Their rows (member, 3).

    Returns:
        The interval (3,) that holds all of theirs. It has an estimate only if they all have the same.
    """
    estimate, low, high = np.asarray(intervals, float).T
    return np.array([estimate[0] if (estimate == estimate[0]).all() else np.nan, low.min(), high.max()])


def _halves(rows: NDArray) -> NDArray:
    return np.maximum(abs(rows[..., 1:] - rows[..., :1]), _NARROWEST)


def _around(estimate: ArrayLike, halves: NDArray) -> NDArray:
    return np.stack([np.asarray(estimate), estimate - halves[..., 0], estimate + halves[..., 1]], axis=-1)


def _widened(rows: NDArray, tau: float) -> NDArray:
    return _around(rows[:, 0], np.hypot(_halves(rows), Z * tau))


def _weights(rows: NDArray, tau: float = 0.0) -> NDArray:
    return 1 / ((_halves(rows).mean(axis=1) / Z) ** 2 + tau**2)


def _mean(rows: NDArray, widest: float, tau: float = 0.0, plain: bool = False) -> NDArray:
    inner = closed(rows, widest)
    weights = None if plain else _weights(inner, tau)
    halves = np.average(_halves(_widened(inner, tau)) ** 2, 0, weights) ** 0.5
    return reopened(_around(np.average(inner[:, 0], weights=weights), halves), rows, weights, tau, widest)


def disagreement(intervals: ArrayLike, widest: float = np.inf) -> float:
    """Estimate how far models differ beyond their own errors.

    Args:
        intervals: Rows (model, 3), which must be finite unless ``widest`` is.
        widest: A model counts the less, the further its interval exceeds this width. An open one does not count.

    Returns:
        A standard deviation, in their unit.
    """
    given = np.asarray(intervals, float)
    rows, share = closed(given, widest), np.exp(-(given[:, 2] - given[:, 1] - widest).clip(0))

    def excess(tau: float) -> float:
        distance = rows[:, 0] - np.average(rows[:, 0], weights=share**2 * _weights(rows, tau))
        facing = np.where(distance > 0, *_halves(rows).T) / Z
        return float(((share * distance) ** 2 / (facing**2 + tau**2)).sum() - (share.sum() - share.max()))

    return optimize.brentq(excess, 0, 3 * np.ptp(rows)) if (share > 1e-9).sum() > 1 and excess(0) > 0 else 0.0


def synthesise(observed: ArrayLike, models: ArrayLike, log: bool = False) -> tuple[NDArray, bool]:
    """Combine one quantity.

    Args:
        observed: The interval (3,) from the observations.
        models: The intervals (model, 3) from the models. Those that are not :func:`informative` get no weight.
        log: Whether the quantity is a ratio.

    Returns:
        Rows for the observations, each model, the models' mean and the synthesis, and whether the observations and
        the models' mean agree within their errors. A row is an interval and two *outer* bounds: for a model with
        the disagreement added, and for the synthesis those of the plain mean of observations and models. Without
        a model, or without the observations, the synthesis is NaN.
    """
    given = np.vstack([observed, np.reshape(models, (-1, 3))]).astype(float)
    with np.errstate(divide="ignore"):
        rows = np.log(given) if log else given
    result, used, agree = np.full((len(rows) + 2, 5), np.nan), informative(rows), True
    result[:-2, :3], which = rows, np.flatnonzero(used[1:]) + 1
    widest = WIDEST if log else 1000.0
    if len(which):
        inner, tau = closed(rows[which], widest), disagreement(rows[which], widest)
        result[which, 3:] = (rows[which] - inner + _widened(inner, tau))[:, 1:]
        result[-2, :3] = _mean(rows[which], widest, tau)
    if len(which) and used[0]:
        both = result[[0, -2], :3]
        result[-1] = [*_mean(both, widest), *_mean(both, widest, plain=True)[1:]]
        inner = closed(both, widest)
        lower, upper = _halves(inner[np.argsort(inner[:, 0])])
        agree = bool(np.ptp(inner[:, 0]) <= np.hypot(lower[1], upper[0]))
    result = np.exp(result) if log else result
    result[:-2, :3] = given
    return result, agree


def table(observed: pd.DataFrame, models: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of ``synthesis.csv``.

    Args:
        observed: The headline's rows of ``event.csv``, one for each climate.
        models: By name, each model's rows for an event as rare, which must hold the same warming levels (K).

    Returns:
        For each climate a row for the observations, each model, the models' mean and the synthesis, told apart by
        ``kind`` and ``source``. Each of ``QUANTITIES`` has the columns of :func:`synthesise`, and ``_agree``.
        The far end of a combined ratio is marked as rough if that of any member is.
    """
    parts = []
    for _, row in observed.iterrows():
        members = [row, *(m[np.isclose(m["warming"], row["warming"])].iloc[0] for m in models.values())]
        part = {
            "climate": row["climate"],
            "warming": row["warming"],
            "kind": ["observations", *["model"] * len(models), "models", "synthesis"],
            "source": ["Observations", *models, "Models", "Synthesis"],
            "extrapolated": [*(bool(member["extrapolated"]) for member in members), None, None],
        }
        for name in QUANTITIES:
            first, *others = [[member.get(name + end, np.nan) for end in ENDS] for member in members]
            found, agree = synthesise(first, others, log=name == "probability_ratio")
            part |= {name + end: values for end, values in zip(COLUMNS, found.T, strict=True)}
            part[f"{name}_agree"] = [*[None] * (len(found) - 1), None if np.isnan(found[-1, 1]) else agree]
        marks = [member.get(_ROUGH) in (True,) for member in members]
        part[_ROUGH] = [*marks, any(marks[1:]), any(marks)]
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def quoted(row: Sequence[float], agree: bool) -> tuple[float, float, float]:
    """Pick the interval to quote.

    Args:
        row: The synthesis (5,), from :func:`synthesise`.
        agree: Whether observations and models agree. If not, the interval reaches the outer bounds.

    Returns:
        The estimate and its bounds.
    """
    estimate, low, high, outer_low, outer_high = map(float, row)
    return (estimate, low, high) if agree else (estimate, min(low, outer_low), max(high, outer_high))
