"""Plain positions, counts and random streams, checked once."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heatlib.base.errors import InputError


def coordinates(xy_km: ArrayLike) -> NDArray:
    """Check site coordinates and return them as a (site, 2) array, east and north in km."""
    xy = np.asarray(xy_km, dtype=float)
    if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) == 0 or not np.isfinite(xy).all():
        raise InputError(f"xy_km has shape {xy.shape}. Give one finite row (east, north) in km for each site.")
    return xy


def check_counts(**counts: int) -> None:
    """Refuse a number of years, days or records that is not a positive whole number, under its keyword."""
    for name, value in counts.items():
        if not isinstance(value, int | np.integer) or value < 1:
            raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")


def distances(xy_km: ArrayLike, omega: float = 0.0, eta: float = 1.0) -> NDArray:
    r"""All pairwise :math:`\|Th\|` with :math:`T = \mathrm{diag}(1, \eta)\,\mathrm{Rot}(\omega)`.

    The positions ``xy_km`` (site, 2) are east and north, and the distances (site, site) are in km like them. ``omega``
    is in radians, and ``eta`` is the ratio of the long axis to the short one.

    >>> float(distances([[0, 0], [100, 50]], omega=1, eta=2)[0, 1].round(3))
    222.646
    """
    x, y = coordinates(xy_km).T
    along = x * np.cos(omega) - y * np.sin(omega)
    across = eta * (x * np.sin(omega) + y * np.cos(omega))
    return np.sqrt((along[:, None] - along) ** 2 + (across[:, None] - across) ** 2)


def generator(*seed: int) -> np.random.Generator:
    """An independent random stream for each tuple of whole numbers: the study's seed, and any that name the stream."""
    if not all(isinstance(part, int | np.integer) and part >= 0 for part in seed):
        raise InputError(f"seed is {seed[0]!r}. Give a whole number of at least 0.")
    return np.random.Generator(np.random.SFC64([len(seed), *seed]))
