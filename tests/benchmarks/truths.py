"""Synthetic climates whose true answers are found by brute force. Each record is 75 summers on six cells, or on one."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from heatlib import copula
from heatlib.attribution import check, heatwaves, montecarlo
from heatlib.record import sites
from heatlib.studies import synthetic

YEARS, DAY = np.arange(1946, 2021), np.linspace(-1, 1, 92)[:, None]
NORMAL = 22 + 3 * np.sin(np.linspace(0.3, 2.4, 92))[:, None]
BLOCK, POOL, FIELDS = 1000, 400, 60  # true summers in a block; blocks in each climate; those of them kept whole


class Inside:
    """The synthetic study's own margins and copula, with one world. Its tail is bounded."""

    size, worlds, settings = 6, 1, {"baseline": [1951, 1980]}
    shape, known_normals = synthetic.SHAPE, False

    def __init__(self):
        row, self.col = np.divmod(np.arange(self.size), 3)
        self.cells = xr.Dataset(coords={"lon": ("site", 1.7 * self.col), "lat": ("site", 46 + 1.7 * row)})

    def simulate(self, warming, seed):
        by_year = xr.DataArray(warming if np.ptp(warming) else warming[:1], dims="year")
        climates = synthetic.climate(self.cells, by_year)
        climates["shape"] = xr.full_like(climates["shape"], self.shape)
        ones = xr.ones_like(self.cells["lon"])
        copier = check.Copier(synthetic.DEPENDENCE, climates, montecarlo.Region(sites.xy_km(self.cells), ones, ones))
        return copier(copula.generator(*seed), len(warming)).transpose(1, 2, 0)


class Unbounded(Inside):
    """The same, skewed towards heat: above the 95th percentile its days have an exponential tail."""

    shape = 0.0


class KnownNormals(Inside):
    """The first truth, to be fitted without the noise of a baseline's daily means."""

    known_normals = True


class Curved(Inside):
    """The first truth, but the first half of a kelvin has two thirds as much effect as the second."""

    def simulate(self, warming, seed):
        return super().simulate(0.6 * warming + 0.4 * warming**2, seed)


class TwoWorlds(Inside):
    """The first truth with a counterfactual run, and a baseline that already holds most of the warming."""

    worlds, settings = 2, {"baseline": [1991, 2020]}


class Paper(Inside):
    """The first truth, with the paper's intervals."""

    settings = Inside.settings | {"uncertainty": "paper"}


class Outside(Inside):
    """Spread and skew that change through the season; soil that remembers for weeks; weather that travels east.

    The correlations are exponential in space and in time, and each whole season has an offset.
    """

    def simulate(self, warming, seed):
        rng, parts = np.random.default_rng(seed), []
        for reach, memory in ((2500, 0.55), (4000, 0.95)):
            root = np.linalg.cholesky(np.exp(-copula.distances(sites.xy_km(self.cells)) / reach)).astype("f4")
            z = rng.standard_normal((len(warming), 93, self.size), "f4") @ root.T
            for day in range(1, 93):
                z[:, day] = memory * z[:, day - 1] + np.sqrt(1 - memory**2) * z[:, day]
            parts.append(z)
        (fast, slow), delay = parts, 0.22 * self.col
        fast = ((1 - delay) * fast[:, 1:] + delay * fast[:, :-1]) / np.sqrt(1 - 0.9 * delay * (1 - delay))
        z = np.sqrt(0.76) * fast + np.sqrt(0.2) * slow[:, 1:] + 0.2 * rng.standard_normal((len(warming), 1, 1))
        g, square = warming[:, None, None], z * z
        return 1.8 * g + 4 * (1 + 0.04 * g) * (1 - 0.15 * DAY) * (
            z + (0.04 + 0.03 * DAY) * (square - 1) - 0.01 * z * square
        )


class OneSite(Outside):
    """The truth outside the family, at a single station."""

    size = 1


def three_days(celsius):
    """Each summer's hottest three-day mean over the sites."""
    return sliding_window_view(celsius.mean(axis=2), 3, axis=1).mean(axis=2).max(axis=1)


def pool(truth, path):
    """True summers at 0 K and 1 K: the index of many, the anomalies of some, and the 50-year severity."""
    if not path.exists():
        index, fields = [], []
        for k in range(POOL):
            pair = [truth.simulate(np.full(BLOCK, g), (0, k)) for g in (0.0, 1.0)]
            index.append([three_days(x + NORMAL) for x in pair])
            fields += [np.float16(pair)] * (k < FIELDS)
        fields = np.concatenate(fields, axis=1).transpose(0, 3, 1, 2)
        limits = np.quantile(fields[0, :, :5000].astype("f4"), 0.95, (1, 2))
        found = heatwaves.find(fields[1].astype("f4"), limits[None], np.ones(truth.size), 3, 0.6, limits=limits)
        severity = pd.Series(found[:, -1]).groupby(found[:, 1]).max().nlargest(FIELDS * BLOCK // 50).min()
        np.savez(part := path.with_suffix(".part.npz"), index=np.hstack(index), fields=fields, severity=severity)
        part.rename(path)
    return np.load(path)
