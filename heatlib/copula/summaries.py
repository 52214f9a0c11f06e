"""The summaries of extremal dependence that the neural estimator reads: the paper's five, and eight more.

``direction`` is the part of the same-day chi that varies with the bearing of a pair. ``spells`` counts the days on
which a share of the sites has been hot for some days running, which no statistic of pairs can see;
``long_spells`` carries that on to two weeks, and down to days that are merely warm. ``runs`` is the same at a single
site. ``blocks`` is how much the region's share of hot days varies between weeks, months and whole seasons.
``peaks`` describes the normal scores of the seasonal maxima, and how far sites differ in them.
``contrasts`` is how far they differ on the region's hottest days. ``thirds`` is how the region's warmth persists in
each third of the season.

A missing day counts as no exceedance. Simulated records carry the same gaps, so both are biased alike.
"""

import functools
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from heatlib.base import arrays
from heatlib.base.errors import InputError
from heatlib.copula import pairs

LEVELS = (0.8, 0.9, 0.95, 0.99)  #: of the spells; the chi-grids leave out the first
ALL_LEVELS = (0.6, 0.7, *LEVELS)  #: of the long spells, runs and blocks
MAIN_LEVEL = 0.95  #: of the ATDF, the extremogram quantiles, their IQR and the madogram
LAGS = 11
BIN_KM = 100
MAP_STEPS = 10
SPELL_DAYS = 5
LONG_DAYS = np.array([1, 2, 3, 4, 5, 8, 12])
BLOCKS = (12, 6, 3, 1)  #: the numbers of parts into which a season is cut
MOST_SITES = 150  #: the summaries of more sites are those of a fixed sample, so that their cost is bounded
OF_MAXIMA = (
    "mean",
    "sd of years",
    "sd of the region's years",
    "sd of sites",
    "lead of the hottest",
    "lead in hot years",
)
HOTTEST = (0.01, 0.03)  #: the shares of all days on which the contrasts are measured
OF_DAY = ("sd of sites", "lead of the hottest")
SPELL_SHARES = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
THIRD_LAGS = (1, 3)
SPREAD = (0.1, 0.5, 0.9)
DIMS = {
    "chi": ("u", "lag", "distance"),
    "atdf": ("lag",),
    "extremogram": ("quantile", "distance"),
    "iqr": ("distance",),
    "madogram": ("east", "north"),
    "direction": ("u", "harmonic", "distance"),
    "spells": ("spell_u", "length", "share"),
    "long_spells": ("any_u", "long_length", "share"),
    "runs": ("any_u", "long_length"),
    "blocks": ("any_u", "parts"),
    "peaks": ("of_maxima",),
    "contrasts": ("hottest", "of_day"),
    "thirds": ("third", "third_lag"),
}
OF_ONE_SITE = ("atdf", "runs", "blocks", "peaks", "thirds")  #: the summaries that need no neighbours
_SIDE = 2 * MAP_STEPS + 1


def site_major(uniform: xr.DataArray) -> NDArray:
    """A labelled field as the (site, year, day) array that the kernels take."""
    return np.ascontiguousarray(uniform.transpose("site", "year", "day").values)


def sample(xy_km: ArrayLike, most: int = MOST_SITES) -> NDArray:
    """The indices of at most ``most`` sites that stand for all of ``xy_km`` (site, 2), whatever their order.

    It is a fixed random sample, which unlike an even thinning keeps near pairs and the density of the network.
    """
    xy = arrays.coordinates(xy_km)
    return np.sort(np.lexsort(xy.T)[arrays.generator(len(xy)).permutation(len(xy))[:most]])


@functools.cache
def _block_days(days: int) -> NDArray:
    """Which days (day, block) lie in each part of each of BLOCKS. No part is empty, however short the season."""
    cuts = [(k * days // parts, (k + 1) * days // parts) for parts in BLOCKS for k in range(parts)]
    return np.array([[first <= day < max(stop, first + 1) for first, stop in cuts] for day in range(days)], float)


def maxima(field: NDArray) -> NDArray:
    """The highest value of each site and year. In a flat array NumPy finds them several times faster."""
    return np.fmax.reduceat(field.ravel(), np.arange(0, field.size, field.shape[2])).reshape(field.shape[:2])


def _of_maxima(scores: NDArray) -> list[float]:
    """OF_MAXIMA, from scores (site, year). A site without a value takes the mean of its year."""
    scores = scores[:, ~np.isnan(scores).all(axis=0)].clip(-5, 5)
    region = np.nanmean(scores, axis=0)
    scores = np.where(np.isnan(scores), region, scores)
    lead = scores.max(axis=0) - region
    hot = np.argsort(region)[len(region) * 2 // 3 :]
    return [
        region.mean(),
        scores.std(axis=1).mean(),
        region.std(),
        scores.std(axis=0).mean(),
        lead.mean(),
        lead[hot].mean(),
    ]


def _contrasts(field: NDArray, heat: NDArray, to_uniform: Callable[..., NDArray]) -> NDArray:
    """OF_DAY in normal scores, for each of HOTTEST, from ``field`` (site, time) and the region's ``heat`` (time)."""
    counts = np.ceil(np.array(HOTTEST) * len(heat)).astype(int)
    values = field.take(np.argsort(heat, kind="stable")[: -counts[-1] - 1 : -1], axis=1)
    scores = special.ndtri(to_uniform(values)).clip(-5, 5)
    present = ~np.isnan(scores)
    mean = np.nansum(scores, axis=0) / present.sum(axis=0).clip(1)
    apart = np.where(present, scores - mean, 0)
    return np.array([apart.std(axis=0), apart.max(axis=0)]).cumsum(axis=1)[:, counts - 1].T / counts[:, None]


def _thirds(heat: NDArray) -> list[list[float]]:
    """The autocorrelation of the region's ``heat`` (year, day) at THIRD_LAGS, in each third of the season."""
    parts = np.array_split(heat - heat.mean(), 3, axis=1)
    return [
        [2 * (x[:, k:] * x[:, :-k]).sum() / max((x[:, k:] ** 2 + x[:, :-k] ** 2).sum(), 1) for k in THIRD_LAGS]
        for x in parts
    ]


class Layout:
    """The pairs of a set of sites, and their bins of distance and displacement."""

    def __init__(self, xy_km: ArrayLike) -> None:
        xy = arrays.coordinates(xy_km)
        n = len(xy)
        self.dims = {name: dims for name, dims in DIMS.items() if n > 1 or name in OF_ONE_SITE}
        i, k = np.triu_indices(n, 1)
        distance = arrays.distances(xy)[i, k]
        order = np.argsort(distance // BIN_KM, kind="stable")
        self.i, self.k, self.distance = i[order], k[order], distance[order]
        self.bins, self.starts, self.counts = np.unique(self.distance // BIN_KM, return_index=True, return_counts=True)
        bearing = np.arctan2(*(xy[self.k] - xy[self.i]).T[::-1])
        harmonics = np.array([np.cos(2 * bearing), np.sin(2 * bearing)])
        self._harmonics = harmonics - np.repeat(self._bin_means(harmonics), self.counts, axis=1)

        step = np.rint((xy[None] - xy[:, None]) / BIN_KM).astype(int)
        flat = (step[..., 0] + MAP_STEPS) * _SIDE + step[..., 1] + MAP_STEPS
        self._cells = _SIDE**2 // 2 + 1
        inside = (np.abs(step) <= MAP_STEPS).all(-1)
        self._cell = np.where(inside, np.minimum(flat, _SIDE**2 - 1 - flat), self._cells).astype(np.uint8)

    def _bin_means(self, values: NDArray) -> NDArray:
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float) / self.counts

    def pairwise(self, chi: NDArray) -> NDArray:
        """Each pair's value, averaged over its two directions so that the order of the sites does not matter."""
        return (chi[self.i, ..., self.k] + chi[self.k, ..., self.i]).T / 2

    def summarise(self, field: NDArray, levels: NDArray, to_uniform: Callable[..., NDArray]) -> NDArray:
        """All summaries, end to end, of a field (site, year, day) on a scale on which ALL_LEVELS lie at ``levels``."""
        n, years, days = field.shape
        grade = pairs.grade(field, levels, LAGS - 1)
        exactly, hot = pairs.spells(grade, len(ALL_LEVELS), LONG_DAYS)
        at_least = exactly[..., ::-1].cumsum(axis=-1)[..., ::-1]
        spells = at_least[..., np.ceil(SPELL_SHARES * n - 1e-9).astype(int)] / (years * days)
        result: dict = {
            "chi": [],
            "direction": [],
            "spells": spells[-len(LEVELS) :, :SPELL_DAYS],
            "long_spells": spells,
        }
        result["runs"] = exactly @ np.arange(n + 1) / (n * years * days)
        spread = (hot[..., :days].astype(float) @ _block_days(days)).std(axis=1)
        result["blocks"] = np.add.reduceat(spread, np.cumsum(BLOCKS) - BLOCKS, axis=1) / BLOCKS / n
        result["peaks"] = _of_maxima(special.ndtri(to_uniform(maxima(field))))
        heat = hot[..., :days].sum(axis=0, dtype=np.uint16).ravel()
        result["contrasts"] = _contrasts(field.reshape(n, -1), heat, to_uniform)
        result["thirds"] = _thirds(heat.reshape(years, days))
        for index, u in list(enumerate(ALL_LEVELS))[1 - len(LEVELS) :]:
            chi = pairs.chi(over := grade > index, days, LAGS)
            by_pair = self.pairwise(chi)
            result["chi"].append(self._bin_means(by_pair))
            result["direction"].append(self._bin_means(self._harmonics * by_pair[0]))
            if u == MAIN_LEVEL:
                result["atdf"] = np.einsum("ili->l", chi, dtype=float) / n
            if u == MAIN_LEVEL and n > 1:
                spread = self._quantiles(by_pair[0], np.array([*SPREAD, 0.25, 0.75]))
                result["extremogram"], result["iqr"] = spread[:3], spread[4] - spread[3]
                site = (where := np.flatnonzero(over)) // over[0].size
                time = where - site * over[0].size
                values = to_uniform(field.ravel()[where - where // over.shape[2] * (LAGS - 1)])
                order = np.argsort(time.astype(np.min_scalar_type(over[0].size)), kind="stable")
                half = pairs.madogram(time[order], site[order], values[order], self._cell, self._cells) / (years * days)
                result["madogram"] = np.concatenate([half, half[-2::-1]]).reshape(_SIDE, _SIDE)
        return np.concatenate([result[name] for name in self.dims], axis=None, dtype=np.float32)

    def _quantiles(self, chi: NDArray, levels: NDArray) -> NDArray:
        groups = np.split(chi, self.starts[1:])
        return np.array([np.sort(g)[np.ceil(levels * len(g) - 1e-9).astype(int) - 1] for g in groups]).T

    def unpack(self, rows: NDArray) -> xr.Dataset:
        """Give summaries their dimensions, from ``rows`` (record, value) that hold all of a record's, end to end."""
        coords = xr.Dataset(coords=self._coords())
        shapes = [[coords.sizes[dim] for dim in dims] for dims in self.dims.values()]
        parts = np.split(rows, np.cumsum([np.prod(shape) for shape in shapes])[:-1], axis=1)
        variables = {
            name: (("record", *dims), part.reshape(-1, *shape), {"units": "1"})
            for (name, dims), part, shape in zip(self.dims.items(), parts, shapes, strict=True)
        }
        return xr.Dataset(variables, {dim: coords[dim] for dims in self.dims.values() for dim in dims})

    def _coords(self) -> dict:
        offsets = np.arange(-MAP_STEPS, MAP_STEPS + 1) * BIN_KM
        km = {"units": "km"}
        return {
            "u": list(LEVELS[1:]),
            "spell_u": list(LEVELS),
            "length": ("length", np.arange(1, SPELL_DAYS + 1), {"units": "day"}),
            "any_u": list(ALL_LEVELS),
            "long_length": ("long_length", LONG_DAYS, {"units": "day"}),
            "parts": list(BLOCKS),
            "of_maxima": list(OF_MAXIMA),
            "hottest": list(HOTTEST),
            "third": ["early", "middle", "late"],
            "third_lag": ("third_lag", list(THIRD_LAGS), {"units": "day"}),
            "of_day": list(OF_DAY),
            "share": SPELL_SHARES,
            "harmonic": ["cos", "sin"],
            "lag": ("lag", np.arange(LAGS), {"units": "day"}),
            "distance": ("distance", (self.bins + 0.5) * BIN_KM, km),
            "quantile": list(SPREAD),
            "east": ("east", offsets, km),
            "north": ("north", offsets, km),
        }


def _checked(uniform: xr.DataArray, xy_km: ArrayLike) -> NDArray:
    field = site_major(uniform)
    if len(field) != len(np.asarray(xy_km)):
        raise InputError(f"The field has {len(field)} sites and xy_km has {len(np.asarray(xy_km))}. Give the same.")
    if np.nanmin(field) < 0 or np.nanmax(field) > 1:
        raise InputError("The field has values outside [0, 1]. Transform it with bsqr.to_uniform first.")
    return field


def summarise(uniform: xr.DataArray, xy_km: ArrayLike) -> xr.Dataset:
    """All summaries of a uniform field, before any logarithm.

    The paper's are ``chi``, ``atdf``, ``extremogram`` (quantiles by distance), ``iqr`` and ``madogram``.

    Args:
        uniform: Levels (year, day, site) between 0 and 1, with NaN in gaps.
        xy_km: Positions (site, 2), east and north in km.

    Returns:
        Each summary of DIMS, without unit; for a single site, those of OF_ONE_SITE. Empty bins are left out.
    """
    field, used = _checked(uniform, xy_km), sample(xy_km)
    layout = Layout(np.asarray(xy_km)[used])
    return layout.unpack(layout.summarise(field[used], np.array(ALL_LEVELS), np.asarray)[None]).isel(record=0)


def extremogram(uniform: xr.DataArray, xy_km: ArrayLike, u: float = 0.99, lags: int = 4) -> xr.DataArray:
    r"""The pairwise :math:`\hat\chi(h; u)` at lags 0 to ``lags - 1``, with each pair's distance.

    Args:
        uniform: Levels (year, day, site) between 0 and 1, with NaN in gaps.
        xy_km: Positions (site, 2), east and north in km.
        u: The level above which a day is hot.
        lags: The number of lags, in days.

    Returns:
        Chances (lag, pair), with ``distance`` in km.
    """
    arrays.check_counts(lags=lags)
    layout, field = Layout(xy_km), _checked(uniform, xy_km)
    chi = layout.pairwise(pairs.chi(pairs.grade(field, np.array([u]), lags - 1), field.shape[2], lags))
    coords = {"lag": np.arange(lags), "distance": ("pair", layout.distance, {"units": "km"})}
    return xr.DataArray(chi, dims=("lag", "pair"), coords=coords, name="chi", attrs={"u": u})
