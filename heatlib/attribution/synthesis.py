"""Combine the probability ratios of several models or data sets, allowing for their disagreement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from heatlib.attribution import multimethod, ratios
from heatlib.base.errors import InputError

SOURCES = ("study", "source", "model", "member", "scenario", "factual")
"""Varying one of these gives another estimate of the same quantity. Others change the question or the method."""

RATIO = ["probability_ratio", "probability_ratio_low", "probability_ratio_high"]
QUANTITY = ["table", "property", "level", "warming"]
APART = ["heatwave", "definition", "climate"]
"""Rows that differ in one of these, where a table has them, are about different things."""


@dataclass(frozen=True)
class Pooled:
    """A random-effects mean."""

    mean: float
    low: float  #: lower end of the mean's 95% interval
    high: float  #: upper end
    tau: float  #: standard deviation between the members, beyond their own errors


def random_effects(estimates: ArrayLike, variances: ArrayLike) -> Pooled:
    r"""Pool estimates :math:`y_i \sim N(\mu, v_i + \tau^2)`.

    With weights :math:`w_i = 1/(v_i + \tau^2)`, :math:`\tau^2` solves :math:`\sum w_i (y_i - \hat\mu)^2 = k - 1`
    (Paule and Mandel), or is 0 if the members agree better than that. The interval uses Student's t with
    :math:`k - 1` degrees of freedom (Hartung and Knapp), and a variance no smaller than :math:`1/\sum w_i`.

    >>> round(random_effects([1.0, 3.0], [1.0, 1.0]).tau, 6)
    1.0
    """
    y, v = np.asarray(estimates, float), np.asarray(variances, float)
    if y.size < 2 or y.shape != v.shape or not (np.isfinite(y + v).all() and (v > 0).all()):
        raise InputError("A synthesis needs at least two finite estimates, each with a positive variance.")
    tau = multimethod.disagreement(y[:, None] + np.outer(np.sqrt(v), [0, -multimethod.Z, multimethod.Z]))
    weights = 1 / (v + tau**2)
    mean = float(np.average(y, weights=weights))
    half = float(stats.t.ppf(0.975, y.size - 1) / np.sqrt(weights.sum()))
    return Pooled(mean, mean - half, mean + half, tau)


def _pool(logs: NDArray) -> list[float]:
    """The pooled ratio, its bounds and the disagreement, from log intervals (member, 3) that may be infinite."""
    if len(logs) < 2:
        return [np.nan] * 4
    estimate, low, high = multimethod.closed(logs).T
    variances = ((high - low) / (2 * multimethod.Z)) ** 2
    tau = multimethod.disagreement(logs, multimethod.WIDEST)
    pooled = random_effects(estimate, variances)
    found = multimethod.reopened([pooled.mean, pooled.low, pooled.high], logs, 1 / (variances + tau**2), tau)
    return [*np.exp(found), pooled.tau if np.isfinite(logs).all() else tau]


def combine(table: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    """Pool the log ratios of ``sweep.csv`` over its SOURCES, for each quantity and each value of the other settings.

    In these rows of ``synthesis.csv``, members named in ``unbounded`` count, and leave the pooled interval open. Those
    in ``failed_check`` and ``undefined`` are left out. Where fewer than two remain, the ratio is empty. The far end of
    a pooled ratio is marked as rough if that of any member is.
    """
    rough = ratios.ROUGH["probability_ratio"]
    keys = [*(key for key in varied if key not in SOURCES), *QUANTITY, *(key for key in APART if key in table)]
    rows = []
    for values, group in table.groupby(keys, sort=False, dropna=False):
        with np.errstate(divide="ignore"):
            logs = np.log(group[RATIO].to_numpy(float))
        passed = (group["model_check"] == "pass").to_numpy()
        used = passed & multimethod.informative(logs)
        named = ~passed, used & np.isinf(logs).any(axis=1), passed & ~used
        names = ["; ".join(group["run"][which]) for which in named]
        is_rough = rough in group and bool(group[rough][used].eq(True).any())
        rows.append([*values, *_pool(logs[used]), used.sum(), *names, is_rough])
    columns = [*keys, *RATIO, "tau", "members", "failed_check", "unbounded", "undefined", rough]
    return pd.DataFrame(rows, columns=columns)


def headline(table: pd.DataFrame, warming: float = 2.0, rarity: float = 0.02) -> pd.DataFrame:
    """The rows of ``sweep.csv`` for one level per property, at the warming level nearest to ``warming`` in K.

    Of the levels that most members can bound, it is the one whose median counterfactual probability is nearest to
    ``rarity``. The choice does not look at the size of the ratios.
    """
    curves = table[table["table"] == "attribution"]
    ends = curves[RATIO].astype(float)
    usable = curves.assign(usable=(np.isfinite(ends) & (ends > 0)).all(axis=1) & (ends[RATIO[2]] > ends[RATIO[1]]))
    counts = usable[usable["usable"]].groupby("warming")["run"].nunique()
    levels = (counts[counts == counts.max()].index if len(counts) else curves["warming"]).to_numpy()
    usable = usable[usable["warming"] == levels[np.argmin(abs(levels - warming))]]
    chosen = []
    for _, rows in usable.groupby("property", sort=False):
        by_level = rows.groupby("level").agg(count=("usable", "sum"), p=("p_counterfactual", "median"))
        best = by_level[by_level["count"] == by_level["count"].max()]
        level = abs(np.log(best["p"].fillna(0).clip(1e-12) / rarity)).idxmin()
        chosen.append(rows[rows["level"] == level])
    return pd.concat(chosen).drop(columns="usable")
