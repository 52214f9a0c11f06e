"""What every simulated summer has, with or without a heatwave: its hottest day, and its hottest windows of days."""

from collections.abc import Iterable

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.base import kernels
from heatlib.record import properties

#: A summer's highest anomaly at any site and in the regional mean, each with the heatwave's property that is like it.
PEAKS = {"hottest": "intensity", "hottest_mean": "mean_intensity"}
_LANES = 32  # climates are padded to a multiple of this, so that the innermost loop takes whole registers
_CHUNK = 512  # days whose sums stay in the processor's cache


@numba.njit(**kernels.FAST)
def _add_up(placed: NDArray, tables: NDArray, share: NDArray, total: NDArray) -> None:
    """Add to ``total`` (time, climate) the mean of ``tables`` (site, node, climate) at ``placed`` (site, time)."""
    for first in range(0, len(total), _CHUNK):
        for i in range(len(placed)):
            table = tables[i]
            for t in range(np.uint64(first), np.uint64(min(first + _CHUNK, len(total)))):
                node = np.uint64(placed[i, t])
                upper = share[i] * (placed[i, t] - np.float32(node))
                for c in range(np.uint64(total.shape[1])):
                    total[t, c] += (share[i] - upper) * table[node, c] + upper * table[node + np.uint64(1), c]


class Summers:
    """Measures positions (site, year, day) in all ``tables`` (climate, site, node) at once, when called.

    It gives the PEAKS and the named ``windows``, by (climate, year). Windows need the ``normal`` (day) in degC.
    """

    def __init__(self, tables: NDArray, share: NDArray, normal: NDArray | None, windows: Iterable[str]) -> None:
        self.climates, self.share, self.normal = len(tables), share.astype(np.float32), normal
        self.tables = np.zeros((*tables.shape[1:], -(-len(tables) // _LANES) * _LANES), np.float32)
        self.tables[..., : len(tables)] = tables.transpose(1, 2, 0)
        self.windows = {name: properties.window_days(name) for name in windows}

    def __call__(self, placed: NDArray) -> dict[str, NDArray]:
        sites, years, days = placed.shape
        part, node = np.modf(placed.max(axis=2))
        below, above = (self.tables[np.arange(sites)[:, None], node.astype(int) + k] for k in (0, 1))
        mean = np.zeros((days, years, self.tables.shape[2]), np.float32)
        by_day = np.ascontiguousarray(placed.transpose(0, 2, 1)).reshape(sites, -1)
        _add_up(by_day, self.tables, self.share, mean.reshape(days * years, -1))
        found = {"hottest": (below + part[..., None] * (above - below)).max(axis=0), "hottest_mean": mean.max(axis=0)}
        if self.windows:
            sums = np.zeros((days + 1, *mean.shape[1:]), np.float32)
            for day, normal in enumerate(np.asarray(self.normal, np.float32)):  # several times quicker than cumsum
                sums[day + 1] = sums[day] + mean[day] + normal
            found |= {name: (sums[n:] - sums[:-n]).max(axis=0) / n for name, n in self.windows.items()}
        return {name: values.T[: self.climates] for name, values in found.items()}
