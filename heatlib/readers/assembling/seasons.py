"""The days of a season. A day is the integer YYYYMMDD, which serves every calendar and sorts by time."""

import numpy as np

from heatlib.base.errors import InputError

MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def season_of(days: np.ndarray, months: list[int]) -> np.ndarray:
    """The season each day belongs to, named for the year it ends in; -1 for days outside `months`."""
    year, month = days // 10000, days // 100 % 100
    return np.where(np.isin(month, months), year + (month > months[-1]), -1)


def season_days(years: np.ndarray, months: list[int], calendar: str) -> np.ndarray:
    """The days of the seasons `years`, as (year, day). 29 February is left out, except in the 360-day calendar."""
    lengths = np.full(12, 30) if calendar == "360_day" else MONTH_LENGTHS
    offsets = [
        100 * month + day - 10000 * (month > months[-1]) for month in months for day in range(1, lengths[month - 1] + 1)
    ]
    return 10000 * np.asarray(years)[:, None] + np.array(offsets)


def cut_short(present: np.ndarray) -> bool:
    """Whether the last season stops early, given where there are values as (year, day, site).

    It does if no site reports on the day on which seasons usually end, or under half of its sites on the last three.
    """
    count = present.sum(axis=2)
    last = count[-1, np.median(count, axis=0) > 0]
    return len(last) > 0 and bool(last[-1] == 0 or last[-3:].max() < last.max() / 2)


def iso(day: int | np.integer) -> str:
    """A day as YYYY-MM-DD."""
    return f"{day // 10000:04d}-{day // 100 % 100:02d}-{day % 100:02d}"


def exists(days: np.ndarray) -> np.ndarray:
    """Whether days exist in the Gregorian calendar."""
    year, month, day = days // 10000, days // 100 % 100, days % 100
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    length = MONTH_LENGTHS[np.clip(month, 1, 12) - 1] + (leap & (month == 2))
    return (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= length)


def require_daily(days: np.ndarray, name: str) -> None:
    """Refuse a table whose dates are mostly further apart than one day."""
    steps = np.diff(np.unique(days))
    if len(steps) > 1 and np.mean(steps == 1) < 0.2:
        kind = "monthly or coarser" if np.median(steps) >= 70 else "not daily"
        raise InputError(f"{name}: the dates are {kind}. Heatwaves need one value for each day.")
