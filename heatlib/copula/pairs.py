"""Kernels that count joint exceedances, over pairs of sites and over the whole region.

All days of a site lie in one row, with blank days after each season, so that no lag reaches into the next.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.base import kernels


def grade(field: NDArray, levels: NDArray, blank: int) -> NDArray:
    """How many ``levels`` each value (site, year, day) exceeds, as bytes, with ``blank`` days after each season."""
    counts = np.zeros(field.shape, np.uint8)
    for level in levels.astype(field.dtype):
        counts += (field > level).view(np.uint8)
    result = np.zeros((*field.shape[:2], field.shape[2] + blank), np.uint8)
    result[..., : field.shape[2]] = counts
    return result


@numba.njit(**kernels.EXACT)
def _together(by_site: NDArray, by_time: NDArray, recent: NDArray, counts: NDArray) -> None:
    """For each site, add up the flags of all sites on and after the days on which it exceeds.

    ``by_time`` is ``by_site`` (site, time) transposed and flat, so the flags (lag, site) from any day on lie in one
    stretch. They are summed as bytes in ``recent``, which is emptied into ``counts`` before it can overflow.
    """
    sites, times = by_site.shape
    for i in range(sites):
        added = 0
        for t in range(times):
            if by_site[i, t]:
                stretch = by_time[t * sites : t * sites + len(recent)]
                for k in range(len(recent)):
                    recent[k] += stretch[k]
                added += 1
            if added == 255 or t == times - 1:
                for k in range(len(recent)):
                    counts[i, k] += recent[k]
                    recent[k] = 0
                added = 0


def chi(over: NDArray, days: int, lags: int) -> NDArray:
    """P(site k exceeds on day d + lag | site i exceeds on day d) as (i, lag, k); 0 if i never does.

    ``over`` has flags (site, year, day) for seasons of ``days``, each with at least ``lags - 1`` blank days after it.
    """
    sites = len(over)
    by_site = np.ascontiguousarray(over).view(np.uint8).reshape(sites, -1)
    width = -(-lags * sites // 32) * 32  # whole registers
    by_time = np.zeros(by_site.size + width, np.uint8)
    by_time[: by_site.size].reshape(-1, sites)[:] = by_site.T
    counts = np.zeros((sites, width), np.int32)
    _together(by_site, by_time, np.zeros(width, np.uint8), counts)
    together = counts[:, : lags * sites].reshape(sites, lags, sites).astype(np.float32)

    # Only a day that is followed by so many more of its season can count for a lag.
    up_to_day = over.sum(axis=1, dtype=np.int32).cumsum(axis=1)
    last_days = days - 1 - np.arange(lags)
    possible = np.where(last_days >= 0, up_to_day[:, last_days.clip(0)], 0)
    return together / possible.clip(1).astype(np.float32)[..., None]


@numba.njit(**kernels.EXACT)
def _lasting(grade: NDArray, lengths: NDArray, least: NDArray, hot: NDArray) -> None:
    """Add to ``hot`` (level, length, time) the sites that stay above a level for so many days from that time on."""
    for i in range(len(grade)):
        for t in range(len(least)):
            least[t] = grade[i, t]
        for k in range(len(lengths)):
            for lag in range(lengths[k - 1] if k else 1, lengths[k]):
                later = grade[i, lag:]
                for t in range(len(later)):
                    least[t] = min(least[t], later[t])
            for level in range(len(hot)):
                for t in range(len(least)):
                    hot[level, k, t] += least[t] > np.uint8(level)


@numba.njit(**kernels.EXACT)
def _histogram(values: NDArray, counts: NDArray) -> None:
    for row in range(len(values)):
        for t in range(values.shape[1]):
            counts[row, t % 4, values[row, t]] += 1  # four tallies, so that equal values need not wait for each other


def spells(grade: NDArray, levels: int, lengths: NDArray) -> tuple[NDArray, NDArray]:
    """Count the days (level, length, k) on which exactly k sites have exceeded a level for some days running.

    ``grade`` has at most 255 sites and at least one blank day, and ``lengths`` rise from 1 day. The second result is
    the number of sites above each level (level, year, day).
    """
    n, years, padded = grade.shape
    hot = np.zeros((levels, len(lengths), years * padded), np.uint8)
    counts = np.zeros((levels * len(lengths), 4, n + 1), np.int32)
    _lasting(grade.reshape(n, -1), lengths, np.empty(years * padded, np.uint8), hot)
    _histogram(hot.reshape(len(counts), -1), counts)
    return counts.sum(axis=1).reshape(levels, len(lengths), -1), hot[:, 0].reshape(levels, years, padded)


@numba.njit(**kernels.EXACT)
def _madogram(day: NDArray, site: NDArray, value: NDArray, cell: NDArray, work: NDArray, total: NDArray) -> None:
    start = 0
    for stop in range(1, len(day) + 1):
        if stop < len(day) and day[stop] == day[start]:
            continue
        for a in range(np.uint64(start + 1), np.uint64(stop)):
            for b in range(np.uint64(start), a):
                c = cell[site[a], site[b]]
                work[0, c] += abs(value[a] - value[b])
                work[1, c] += np.float32(1)
        for c in range(len(total) if stop > start + 1 else 0):
            total[c] += np.float32(0.5) * work[0, c] / max(work[1, c], np.float32(1))
            work[0, c], work[1, c] = 0, 0
        start = stop


def madogram(day: NDArray, site: NDArray, value: NDArray, cell: NDArray, cells: int) -> NDArray:
    """Sum over days of half the mean absolute difference between exceedances, by cell of displacement.

    The exceedances come in the order of their ``day`` in the record. Each pair has a ``cell`` (site, site), where the
    value ``cells`` means none.
    """
    total, work = np.zeros(cells), np.zeros((2, cells + 1), np.float32)
    _madogram(day, site.astype(np.uint32), value.astype(np.float32), cell, work, total)
    return total
