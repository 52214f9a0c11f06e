"""Kernels that count joint exceedances, over pairs of sites and over the whole region.

All days of a site lie in one row, with blank days after each season, so that no lag reaches into the next. For pairs,
a row is packed into bits, and one instruction then compares 64 days.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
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


@intrinsic
def _ones(context: Any, word: Any) -> tuple:
    """The number of bits that are set."""
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@numba.njit(**kernels.EXACT)
def _together(bits: NDArray, later: NDArray, counts: NDArray) -> None:
    """Count the days that each row of ``bits`` shares with each row, some days on, as [k, i, lag]."""
    lags, words = later.shape
    for k in range(len(bits)):
        for lag in range(lags):
            row, step = bits[k, lag // 64 :], np.uint64(lag % 64)
            for w in range(words):  # in two steps, as a shift by 64 is undefined
                later[lag, w] = row[w] >> step | row[w + 1] << (np.uint64(63) - step) << np.uint64(1)
        for i in range(0, len(bits), 4):  # four rows share each word that is loaded
            for lag in range(lags):
                a = b = c = d = np.uint64(0)
                for w in range(words):
                    a, b = a + _ones(bits[i, w] & later[lag, w]), b + _ones(bits[i + 1, w] & later[lag, w])
                    c, d = c + _ones(bits[i + 2, w] & later[lag, w]), d + _ones(bits[i + 3, w] & later[lag, w])
                counts[k, i, lag], counts[k, i + 1, lag], counts[k, i + 2, lag], counts[k, i + 3, lag] = a, b, c, d


def _aligned(rows: int, words: int) -> NDArray:
    """Zeros that start on a line of the processor's cache, from which whole registers load faster."""
    room = np.zeros(rows * words + 8, np.uint64)
    return room[-room.ctypes.data % 64 // 8 :][: rows * words].reshape(rows, words)


def chi(over: NDArray, days: int, lags: int) -> NDArray:
    """P(site k exceeds on day d + lag | site i exceeds on day d) as (i, lag, k); 0 if i never does.

    ``over`` has flags (site, year, day) for seasons of ``days``, each with at least ``lags - 1`` blank days after it.
    """
    n, years, padded = over.shape
    words, in_season = -(-years * padded // 2048) * 32, np.tile(np.arange(padded) < days, years)  # whole registers
    bits = _aligned(n // 4 * 4 + 4, words + 8 * (1 + lags // 512))
    packed = bits.view(np.uint8)
    for rows, flags in ((packed[:n], over.reshape(n, -1)), (packed[n : n + 1], in_season[None])):
        rows[:, : -(-years * padded // 8)] = np.packbits(flags, axis=1, bitorder="little")
    counts = np.empty((len(packed), len(packed), lags), np.float32)
    _together(bits, _aligned(lags, words), counts)
    return (counts[:n, :n] / np.maximum(counts[n, :n], 1)).transpose(1, 2, 0)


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
