r"""The storm process and its margin, which differs by site and day.

A storm of log amplitude :math:`a` reaches a site at scaled distance :math:`r` and lag :math:`l` with the log value
:math:`v = a - r - l/\rho_t`. The chance that one other storm exceeds :math:`v` at site :math:`i` on day :math:`j` is

.. math:: S = \frac1D \sum_t G_i(v + |j - t|/\rho_t), \qquad G_i(x) = \frac1n \sum_c \min(1, e^{-r_{ic} - x}).

Space enters only through :math:`G_i`, which is tabulated. Time only shifts its argument by whole steps, so one
running sum for each storm and site serves every day. The margin is :math:`F = e^{-\lambda S}`.

Tables and single precision move a uniform value by less than 0.001, and its distance from 1 by less than 1%.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import special

from heatlib.base import kernels

_REACH_TOP = 24.0  # G is below 4e-11 from here on
_REACH_NODES = 64  # per unit of x; fewer only if sites lie over 1,000 storm ranges apart
_NORMAL_NODES, _NORMAL_LIMIT = 128, 8
_LOG_W = -special.log_ndtr(-np.arange(-_NORMAL_LIMIT, _NORMAL_LIMIT + 0.02, 1 / _NORMAL_NODES))
# The leading bits of a float32 index a table with 64 nodes an octave, which spares a logarithm at every point.
_LOW_BITS = 17
_SHARES = (np.arange((0x3F800000 >> _LOW_BITS) + 2, dtype=np.int32) << _LOW_BITS).view(np.float32).astype(float)


class Storms(NamedTuple):
    """The storms of several seasons; those of season ``t`` are ``first[t]:first[t + 1]``."""

    first: NDArray
    log_amplitude: NDArray
    centre: NDArray
    peak: NDArray
    calm: NDArray  #: log R of a season without storms


def draw(lam: float, years: int, sites: int, days: int, rng: np.random.Generator, added: NDArray | int = 0) -> Storms:
    """Draw the storms, and ``added`` more in each season. A season without any has its F uniform on (0, exp(-lam))."""
    first = np.concatenate([[0], np.cumsum(rng.poisson(lam, years) + added)])
    total = first[-1]
    calm = -np.log1p(-np.exp(-lam) * rng.random(years))
    return Storms(first, rng.exponential(size=total), rng.integers(0, sites, total), rng.integers(0, days, total), calm)


class Margin:
    """The tables that turn storms into unit Pareto values. ``reach`` is the distance matrix over rho_s."""

    def __init__(self, reach: NDArray, rho_t: float, lam: float) -> None:
        self.reach = reach
        self.nodes = min(float(_REACH_NODES), 2**16 / max(reach.max(), 1.0))
        self.origin = int(reach.max() * self.nodes) + 2  # the node of x = 0
        self.table = np.empty((len(reach), self.origin + int(_REACH_TOP * self.nodes) + 3), np.float32)
        _tabulate(self.table[:, : self.origin + 1], np.sort(reach, axis=1), self.nodes)
        decay = np.exp(-np.arange(self.table.shape[1] - self.origin) / self.nodes).astype(np.float32)
        self.table[:, self.origin :] = self.table[:, [self.origin]] * decay
        self.step = 1 / max(rho_t, 1e-7)  # at rho_t = 0 this is the limit from above
        self.log_r = -np.log(-np.expm1(-np.maximum(lam * _SHARES, 1e-30)))

    def mix(self, gaussian: NDArray, storms: Storms, delta: float, scaled: bool = False) -> None:
        """Overwrite the Gaussian field (site, year, day) with ``delta log R + (1 - delta) log W``.

        If ``scaled``, the field holds the second term already.
        """
        log_w = ((1 - delta) * _LOG_W[: 0 if scaled else None]).astype(np.float32)
        log_r = (delta * self.log_r).astype(np.float32)
        calm = (delta * storms.calm).astype(np.float32)
        powers = np.exp(-np.minimum(self.step * np.arange(2 * gaussian.shape[2]), 200.0))
        tables = self.reach, self.table, log_r, log_w, powers, np.cumsum(powers)[::-1].copy()
        work = np.ones(gaussian.shape[2], np.float32), np.empty(len(powers) + 2), np.empty(len(storms.peak))
        _mix(gaussian, *storms[:4], calm, self.nodes, self.origin, self.step, tables, work)


@numba.njit(**kernels.FAST)
def _tabulate(table: NDArray, reach: NDArray, nodes: float) -> None:
    """G up to x = 0, which is the last node, from each site's sorted scaled distances."""
    n, decay, origin = len(reach), np.exp(-1 / nodes), table.shape[1] - 1
    for i in range(n):
        capped, rest = n, 0.0
        for node in range(origin + 1):
            x = (node - origin) / nodes
            rest *= decay
            while capped > 0 and reach[i, capped - 1] > -x:
                capped -= 1
                rest += np.exp(-reach[i, capped] - x)
            table[i, node] = (capped + rest) / n


@numba.njit(cache=True, inline="always")
def _reign(height: NDArray, peak: NDArray, storms: range, k: int, days: int) -> tuple[int, int]:
    """The first and last day on which storm k is the highest. Heights are in days of decay, so all slopes are one."""
    first, last = 0, days - 1
    for other in storms:
        lead, apart = height[k] - height[other], peak[other] - peak[k]
        if lead < -abs(apart):
            return 0, -1
        if lead < apart:
            last = min(last, int((peak[k] + peak[other] + lead) / 2 + 1e-12))
        elif lead < -apart:
            first = max(first, int(np.ceil((peak[k] + peak[other] - lead) / 2 - 1e-12)))
    return first, last


@numba.njit(cache=True, fastmath=True, inline="always")
def _share(
    share: NDArray, sums: NDArray, g: NDArray, at: float, stride: float, peak: int, first: int, last: int,
    origin: int, powers: NDArray, tails: NDArray,
) -> None:  # fmt: skip
    """S of one storm on the days first to last. ``at`` is its peak value and ``stride`` a day, in table nodes."""
    days = len(share)
    highest = max(peak, days - 1 - peak)
    top, total = len(g) - 2.0, 0.0
    sums[highest + 1 + days] = 0.0
    lowest, plain = (
        -max(peak - first, last - peak),
        int(min(max((origin - at) / stride, -days), days) + days + 1) - days,
    )
    k = max(plain, lowest)
    if k <= highest:  # from x = 0 on, G falls exponentially, and the sums have a closed form
        position = min(at + k * stride, top)
        node = np.uint32(position)
        value = g[node] + (position - node) * (g[node + np.uint32(1)] - g[node])
        part, ahead = sums[k + days : highest + 1 + days], tails[len(tails) - (highest + 1 - k) :]
        for j in range(len(part)):
            part[j] = value * powers[j] * ahead[j]
        total = part[0]
    for k in range(min(plain - 1, highest), lowest - 1, -1):  # sums[k + days] adds G over shifts from k up
        position = min(max(at + k * stride, 0.0), top)
        node = np.uint32(position)
        total += g[node] + (position - node) * (g[node + np.uint32(1)] - g[node])
        sums[np.uint32(k + days)] = total
    split = min(max(peak, first), last + 1)
    before, after, scale = sums[2 * days - peak], sums[days + peak + 1], 1 / days  # one end's sum is the same all along
    part, near, far = share[first:split], sums[days - peak + first :], sums[days - peak + 2 * first + 1 :]
    for j in range(len(part)):
        part[j] = min(np.float32((near[j] + near[j + 1] - far[2 * j] - before) * scale), np.float32(1))
    for j in range(split, last + 1):
        zero = np.uint32(days + peak - j)
        total = sums[zero] + sums[zero + np.uint32(1)] - sums[np.uint32(2 * days + peak - 2 * j)] - after
        share[np.uint32(j)] = min(np.float32(total * scale), np.float32(1))


@numba.njit(**kernels.FAST)
def _mix(
    field: NDArray, first: NDArray, amplitude: NDArray, centre: NDArray, peak: NDArray, calm: NDArray,
    nodes: float, origin: int, step: float, tables: tuple, work: tuple,
) -> None:  # fmt: skip
    (sites, years, days), (share, sums, height) = field.shape, work
    reach, table, log_r, log_w, powers, tails = tables
    bits = share.view(np.uint32)
    one, limit = np.uint32(1), np.float32(_NORMAL_LIMIT)
    for i in range(sites):
        for t in range(years):
            row = field[i, t]
            for j in range(days if len(log_w) else 0):
                position = (min(max(row[j], -limit), limit) + limit) * np.float32(_NORMAL_NODES)
                node = np.uint32(position)
                row[j] = log_w[node] + (position - np.float32(node)) * (log_w[node + one] - log_w[node])
            if first[t] == first[t + 1]:
                for j in range(days):
                    row[j] += calm[t]
                continue
            season = range(first[t], first[t + 1])
            for k in season:
                height[k] = (amplitude[k] - reach[i, centre[k]]) / step
            for k in season:
                begin, end = _reign(height, peak, season, k, days)
                if begin <= end:
                    at = height[k] * step * nodes + origin
                    _share(share, sums, table[i], at, step * nodes, peak[k], begin, end, origin, powers, tails)
            for j in range(days):
                node = bits[j] >> np.uint32(_LOW_BITS)
                part = np.float32(bits[j] & np.uint32(2**_LOW_BITS - 1)) * np.float32(2.0**-_LOW_BITS)
                row[j] += log_r[node] + part * (log_r[node + one] - log_r[node])
