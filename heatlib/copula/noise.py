"""Standard normal values, several times faster than NumPy's."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from heatlib.base import kernels

_SINE, _COSINE = (tuple(np.float32((-1) ** (k // 2) / math.factorial(k)) for k in range(n, -1, -2)) for n in (11, 12))
_STEP, _FIRST, _SECOND = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def normals(size: int, rng: np.random.Generator) -> NDArray:
    """Draw by Box and Muller's method, from 32 random bits a value. None lies beyond 6.7.

    The bits are those of SplitMix64 (Steele, Lea and Flood 2014), from a start that ``rng`` gives. Each word depends
    only on its number, so a whole register of them is made at once.
    """
    values = np.empty((2, -(-size // 2)), np.float32)
    _box_muller(np.uint64(rng.bit_generator.random_raw()), *values)
    return values.reshape(-1)[:size]


@numba.njit(**kernels.FAST)
def _box_muller(start: np.uint64, first: NDArray, second: NDArray) -> None:
    for i in range(len(first)):
        word = start + np.uint64(i) * _STEP
        word = (word ^ word >> np.uint64(30)) * _FIRST
        word = (word ^ word >> np.uint64(27)) * _SECOND
        word ^= word >> np.uint64(31)
        u = (np.float32(np.int32(word >> np.uint64(33))) + np.float32(0.5)) * np.float32(2.0**-31)
        radius = np.sqrt(abs(np.float32(2) * kernels.log(u)))
        half, sine, cosine = np.float32(np.int32(word)) * np.float32(np.pi / 2**32), np.float32(0), np.float32(0)
        for term in _SINE:
            sine = sine * (half * half) + term
        for term in _COSINE:
            cosine = cosine * (half * half) + term
        sine *= half
        first[i], second[i] = radius * (cosine * cosine - sine * sine), radius * np.float32(2) * sine * cosine
