r"""Hold the model's hottest windows against the record's, in °C.

The model is fitted to anomalies, so its hottest days in °C can be some tenths of a degree off, which would halve or
double a return period. Let :math:`d` be the mean gap between simulated copies and the record, and :math:`s` its
standard error. Every simulated window is *shifted* down by

.. math:: k\,d, \qquad k = \max(1 - s^2 / d^2,\ 0),

after James and Stein, so a gap within one standard error is left alone. The true gap is then known to about :math:`s`,
whether or not any was taken off, and each triple takes its own draw of that error.

The gap is steadier than the record's mean, because the model was fitted to that very record: in a record whose maxima
happen to be hot, the copies are hot too. So :math:`s` counts only that part of a season's index which cannot be told
from what the fit has seen of the season.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatlib.attribution.celsius import Gauge

COPIES = 60  #: their own mean then adds under a tenth to the gap's error


def _seen_by_fit(copy: NDArray, gauge: Gauge) -> NDArray:
    """What the margins follow in each season (year, quantity): its warming, its mean, and its sites' maxima."""
    share = gauge.share.mean(axis=2)
    mean = (share * copy.mean(axis=2)).sum(axis=0)
    maximum = (share * copy.max(axis=2)).sum(axis=0)
    return np.column_stack([np.ones(len(mean)), gauge.gmst, mean, maximum])


def table(copies: Iterable[NDArray], gauge: Gauge) -> pd.DataFrame:
    """By how much simulated windows are too hot, for each length of the ``gauge``.

    Args:
        copies: Simulated anomalies (site, year, day) in K, for the factual seasons that were fitted.
        gauge: For those seasons.

    Returns:
        For each length in ``days``, the ``gap`` with its ``gap_error``, and the ``shift`` that is taken off with its
        ``shift_error``, all in K. Without a complete season there is no shift.
    """
    measured = [(gauge.temperature(copy), _seen_by_fit(copy, gauge)) for copy in copies]
    temperatures = np.array([temperature for temperature, _ in measured])
    seen = np.array([regressors for _, regressors in measured])
    rows = []
    for days in gauge.stretches:
        observed = gauge.observed(days)
        whole = np.isfinite(observed)
        if not whole.any():
            rows.append({"days": days, "gap": np.nan, "gap_error": np.nan, "shift": 0.0, "shift_error": 0.0})
            continue
        simulated = gauge.simulated(temperatures, days)[:, whole]
        gap = simulated.mean() - observed[whole].mean()

        regressors = np.concatenate(seen[:, whole])
        unexplained = simulated.ravel() - regressors @ np.linalg.lstsq(regressors, simulated.ravel())[0]
        variance = unexplained.var() / whole.sum() + simulated.mean(axis=1).var() / len(simulated)

        kept = max(1 - variance / gap**2, 0)
        error = np.sqrt(variance)
        rows.append({"days": days, "gap": gap, "gap_error": error, "shift": kept * gap, "shift_error": error})
    return pd.DataFrame(rows)


def by_length(shifts: pd.DataFrame, column: str, days: int) -> NDArray:
    """A ``column`` of :func:`table` for every length from 1 to ``days``, straight in the logarithm of the length."""
    return np.interp(np.log(np.arange(1, days + 1)), np.log(shifts["days"]), shifts[column])
