"""Ranks of a simulated field, so that it can be summarised exactly as a record is.

A record's levels are known only through its ranks, which make every site's hottest day equally rare. True levels
differ more between sites than ranks do, and an estimator that set one against the other would find too little noise.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.base import kernels

OFFSET = 3 / 8  #: Blom's: rank r of n is the level (r - OFFSET) / (n + 1 - 2 OFFSET)
_BINS, _TOP = 4096, 4.5  # of sqrt(z)


@numba.njit(**kernels.EXACT)
def _rank(field: NDArray, where: NDArray, counts: NDArray, levels: NDArray) -> None:
    for i in range(len(field)):
        row = field[i]
        for k in range(len(row)):
            position = min(np.sqrt(abs(row[k])) * np.float32(_BINS / _TOP), np.float32(_BINS - 1))
            where[k] = np.int32(position if row[k] == row[k] else np.float32(_BINS))
        for b in range(_BINS + 1):
            counts[b] = 0
        for k in range(len(row)):
            counts[where[k]] += 1
        below, step = 0, 1 / (len(row) - counts[_BINS] + 1 - 2 * OFFSET)
        for b in range(_BINS):
            levels[b] = (below + 0.5 * counts[b] + (0.5 - OFFSET)) * step
            below += counts[b]
        for k in range(len(row)):
            row[k] = levels[where[k]]


def ranked(latent: NDArray) -> NDArray:
    """Overwrite latent values (site, year, day) with the levels of their ranks at each site. NaN stays NaN.

    Counting in bins is several times faster than sorting. Values in one bin tie, which moves a level by about 0.001 at
    most, and hardly any among the hottest days.
    """
    flat, levels = latent.reshape(len(latent), -1), np.full(_BINS + 1, np.nan, np.float32)
    _rank(flat, np.empty(flat.shape[1], np.uint16), np.empty(_BINS + 1, np.int32), levels)
    return flat.reshape(latent.shape)
