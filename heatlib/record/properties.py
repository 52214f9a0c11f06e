"""The properties of a heatwave and of a summer, in one table: their names, units and levels, and how each is found.

A heatwave's property is the sum or the maximum, over its days, of one of these daily series of the region: ``days``
(always 1), ``peak`` (the highest anomaly at any site), ``mean`` (the weighted mean anomaly), ``area`` (the share in
heatwave) and ``excess`` (the weighted mean excess over the threshold).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Property:
    """One row of the table."""

    unit: str
    meaning: str  #: in plain words
    daily: str  #: the daily series from which it is found
    over_days: np.ufunc  #: what joins the days
    counted: NDArray  #: the levels at which simulated summers are counted
    listed: NDArray  #: those of them that ``attribution.csv`` lists


_DAYS, _KELVIN = (np.arange(1.0, 367),) * 2, (np.arange(-100, 501) / 10, np.arange(-10, 51))
_SHARE = np.arange(101) / 100, np.arange(11) / 10
_DECADE = np.concatenate([np.arange(100, 200, 5), np.arange(200, 500, 10), np.arange(500, 1000, 25)])
_SUM = (
    np.append(0, np.outer(10 ** np.arange(6), _DECADE)) / 10_000,
    np.append(0, np.outer([1, 10, 100, 1000], [1, 1.5, 2, 3, 5, 7])),
)
#: The properties of a regional heatwave, in the order of the columns of ``events.csv``.
HEATWAVE = {
    "duration": Property("days", "the number of days that it lasts", "days", np.add, *_DAYS),
    "intensity": Property("K", "the highest anomaly at any one site", "peak", np.maximum, *_KELVIN),
    "mean_intensity": Property("K", "the highest anomaly of the regional mean", "mean", np.maximum, *_KELVIN),
    "extent": Property("share of area", "the largest share of the region in heatwave", "area", np.maximum, *_SHARE),
    "severity": Property("K days", "the heat above the threshold, summed over its days", "excess", np.add, *_SUM),
}
WINDOW = "window_"  #: followed by a number n, it names a summer's hottest n-day regional mean, in degC


def measure(daily: Mapping[str, NDArray], firsts: NDArray) -> dict[str, NDArray]:
    """The properties of heatwaves whose ``daily`` series lie end to end, each from its index in ``firsts``.

    >>> measure({"peak": np.array([9, 11, 8, 12, 7])}, np.array([0, 3]))
    {'duration': array([3, 2]), 'intensity': array([11, 12])}
    """
    series = {"days": np.ones(len(next(iter(daily.values()))), int), **daily}
    return {k: p.over_days.reduceat(series[p.daily], firsts) for k, p in HEATWAVE.items() if p.daily in series}


def window_days(name: str) -> int:
    """The length of the window that a property's name stands for; 0 if it is no window."""
    days = name.removeprefix(WINDOW)
    return int(days) if days != name and days.isdecimal() else 0


def unit(name: str) -> str:
    """The unit of a property; empty for a name that is not in the table."""
    return "°C" if window_days(name) else HEATWAVE[name].unit if name in HEATWAVE else ""


def label(name: str) -> str:
    """A property's name as it stands in a sentence."""
    return f"hottest {days}-day mean" if (days := window_days(name)) else name.replace("_", " ")


def heading(name: str) -> str:
    """The head of a column, or the label of an axis.

    >>> heading("mean_intensity"), heading("window_3"), heading("start")
    ('Mean intensity (K)', 'Hottest 3-day mean (°C)', 'Start')
    """
    return label(name).capitalize() + (f" ({unit(name)})" if unit(name) else "")


def at_least(name: str, level: float) -> str:
    """A condition on a property, such as ``duration ≥ 7 days``."""
    return f"{label(name)} ≥ {level:.3g} {unit(name).removesuffix('share of area')}".strip()
