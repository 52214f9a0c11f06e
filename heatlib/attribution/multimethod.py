r"""Combine the observations with climate models, after Otto et al. (2024), as the R package rwwa defines it.

An *interval* is a row (estimate, low, high), with 95% bounds. Its two halves keep their own widths, and ratios are
combined as logarithms. Model :math:`i` has the weight :math:`1 / (s_i^2 + \tau^2)`, with :math:`s_i` read from its
interval and the disagreement :math:`\tau` chosen so that :math:`\chi^2` equals its degrees of freedom. The widths of
a mean are the root mean square of its members', so they do not shrink as models are added: models share errors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

Z = 1.96
ENDS = ("", "_low", "_high")
COLUMNS = (*ENDS, "_outer_low", "_outer_high")
QUANTITIES = ("probability_ratio", "mean_intensity_change", "intensity_change")
_STRETCH = 3  # an open half of an interval is taken to be this many times the other
_NARROWEST = 1e-9


def informative(intervals: ArrayLike) -> NDArray:
    """Find the intervals that are defined and have at least one finite bound.

    Args:
        intervals: Rows (member, 3).

    Returns:
        Booleans (member,).
    """
    rows = np.asarray(intervals, float).reshape(-1, 3)
    return ~np.isnan(rows).any(axis=1) & np.isfinite(rows[:, 1:]).any(axis=1)


def closed(intervals: ArrayLike) -> NDArray:
    """Replace infinite estimates and bounds, so that the members with the strongest signal can be averaged.

    An open half is three times as wide as the other. An infinite estimate becomes the highest finite upper bound of
    all members, but lies at least a typical half-width above its own lower bound. Minus infinity is the mirror image.

    Args:
        intervals: :func:`informative` rows (member, 3) on an additive scale, at least one with a finite estimate.

    Returns:
        The finite rows (member, 3).

    >>> closed([[2, 1, np.inf], [1, 0, 4], [np.inf, 2, np.inf]]).tolist()
    [[2.0, 1.0, 5.0], [1.0, 0.0, 4.0], [4.0, 2.0, 10.0]]
    """
    given = np.array(intervals, float)
    known = np.isfinite(given[:, 0])
    rows = given.copy()
    rows[known] = _stretched(given[known])
    for sign, near, far in ((1, 1, 2), (-1, 2, 1)):
        stated = sign * given[known, far]
        furthest = (stated[np.isfinite(stated)] if np.isfinite(stated).any() else sign * rows[known, far]).max()
        typical = np.median(abs(rows[known, near] - rows[known, 0]))
        which = given[:, 0] == sign * np.inf
        rows[which, 0] = sign * np.maximum(furthest, sign * given[which, near] + typical)
    return _stretched(rows)


def _stretched(rows: NDArray) -> NDArray:
    halves = _halves(rows)
    return _around(rows[:, 0], np.where(np.isinf(halves), _STRETCH * halves[:, ::-1], halves))


def reopened(result: ArrayLike, members: ArrayLike) -> NDArray:
    """Keep a mean of :func:`closed` intervals to what its members say.

    It is infinite again wherever all of them are. The stand-in for an infinite estimate makes that member look
    uncertain towards its finite bound, so with one the mean's bound stops at the furthest of the members'.

    Args:
        result: The mean (3,).
        members: Their rows (member, 3) before they were closed.

    Returns:
        The interval (3,).
    """
    rows, mean = np.asarray(members, float), np.array(result, float)
    if np.isposinf(rows[:, 0]).any():
        mean[1] = max(mean[1], rows[:, 1].min())
    if np.isneginf(rows[:, 0]).any():
        mean[2] = min(mean[2], rows[:, 2].max())
    return np.where(np.isinf(rows[0]) & (rows == rows[0]).all(axis=0), rows[0], mean)


def hull(intervals: ArrayLike) -> NDArray:
    """Join members of which none has a finite estimate.

    Args:
        intervals: Their rows (member, 3).

    Returns:
        The interval (3,) that holds all of theirs.
    """
    rows = np.asarray(intervals, float)
    return reopened([np.nan, rows[:, 1].min(), rows[:, 2].max()], rows)


def _halves(rows: NDArray) -> NDArray:
    return np.maximum(abs(rows[..., 1:] - rows[..., :1]), _NARROWEST)


def _around(estimate: ArrayLike, halves: NDArray) -> NDArray:
    return np.stack([np.asarray(estimate), estimate - halves[..., 0], estimate + halves[..., 1]], axis=-1)


def _widened(rows: NDArray, tau: float) -> NDArray:
    return _around(rows[:, 0], np.hypot(_halves(rows), Z * tau))


def _weights(rows: NDArray, tau: float = 0.0) -> NDArray:
    return 1 / ((_halves(rows).mean(axis=1) / Z) ** 2 + tau**2)


def _mean(rows: NDArray, weights: NDArray) -> NDArray:
    return _around(np.average(rows[:, 0], weights=weights), np.average(_halves(rows) ** 2, 0, weights) ** 0.5)


def disagreement(intervals: ArrayLike) -> float:
    """Estimate how far models differ beyond their own errors.

    Args:
        intervals: Finite rows (model, 3).

    Returns:
        A standard deviation, in their unit.
    """
    rows = np.asarray(intervals, float)

    def excess(tau: float) -> float:
        distance = rows[:, 0] - np.average(rows[:, 0], weights=_weights(rows, tau))
        facing = np.where(distance > 0, *_halves(rows).T) / Z
        return float((distance**2 / (facing**2 + tau**2)).sum() - (len(rows) - 1))

    return optimize.brentq(excess, 0, 2 * np.ptp(rows[:, 0])) if len(rows) > 1 and excess(0) > 0 else 0.0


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
    if len(which) and not np.isfinite(rows[used, 0]).any():
        result[-2, :3], result[-1, :3] = hull(rows[which]), hull(rows[used]) if used[0] else np.nan
    elif len(which):
        finite = rows.copy()
        finite[used] = closed(rows[used])
        tau = disagreement(finite[which])
        wide = _widened(finite[which], tau)
        mean = _mean(wide, _weights(finite[which], tau))
        result[which, 3:] = np.where(np.isinf(rows[which]), rows[which], wide)[:, 1:]
        result[-2, :3] = reopened(mean, rows[which])
        if used[0]:
            both = np.array([finite[0], mean])
            result[-1, :3] = reopened(_mean(both, _weights(both)), rows[used])
            result[-1, 3:] = reopened(_mean(both, np.ones(2)), rows[used])[1:]
            lower, upper = _halves(both[np.argsort(both[:, 0])])
            agree = bool(np.ptp(both[:, 0]) <= np.hypot(lower[1], upper[0]))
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
