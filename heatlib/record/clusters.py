"""Regions whose sites are hot together: k-medoids on tail dependence."""

import kmedoids
import numpy as np
import xarray as xr

from heatlib.base.errors import InputError

MOST_CLUSTERS = 12
FEWEST_SITES = 5  #: fewer are one region, unless a number of clusters is given
RESTARTS = 10


def dissimilarity(uniform: xr.DataArray, u: float = 0.8) -> xr.DataArray:
    r""":math:`(1 - \chi) / (2 (3 - \chi))` for all pairs of sites, from the days on which both report.

    The joint count is divided by the mean of the two sites' own counts. Without gaps that is the paper's
    :math:`DT(1 - u)` up to rounding, and a site is at distance 0 from itself exactly.

    Args:
        uniform: Levels (year, day, site) between 0 and 1.
        u: The level above which a day is hot.

    Returns:
        The dissimilarity of each pair of sites, from 0 to 1/6.
    """
    values = uniform.transpose("year", "day", "site").values.reshape(-1, uniform.sizes["site"])
    over, known = (values > u).astype(np.float32), np.isfinite(values).astype(np.float32)
    own = over.T @ known
    chi = (over.T @ over).astype(float) / np.maximum((own + own.T) / 2, 1)
    return xr.DataArray((1 - chi) / (2 * (3 - chi)), dims=("site", "other"), coords=uniform["site"].coords)


def partition(dissimilarity: xr.DataArray, clusters: int | None = None, seed: int = 1) -> xr.Dataset:
    """Cluster the sites by k-medoids.

    Args:
        dissimilarity: From :func:`dissimilarity`.
        clusters: How many. None takes the number with the best mean silhouette over restarts, or one cluster if there
            are fewer than five sites.
        seed: Of the restarts.

    Returns:
        ``cluster`` (from 1) and ``is_medoid`` by site; and, if there was a choice, ``silhouette`` by k and restart.
    """
    matrix = np.ascontiguousarray(dissimilarity.values)
    if len(matrix) < FEWEST_SITES and clusters in (None, 1):
        central = np.arange(len(matrix)) == matrix.sum(axis=1).argmin()
        whole = {"cluster": ("site", np.ones(len(matrix), int)), "is_medoid": ("site", central)}
        return xr.Dataset(whole, dissimilarity["site"].coords)
    if clusters is not None and not 1 <= clusters < len(matrix):
        raise InputError(f"clusters is {clusters}, with {len(matrix)} sites. Give a number from 1 to one fewer.")
    candidates = sorted({*range(2, min(MOST_CLUSTERS, len(matrix) - 1) + 1), clusters or 2})
    seeds = np.random.default_rng(seed).integers(2**31, size=RESTARTS)
    fits = [[kmedoids.fasterpam(matrix, k, random_state=int(s), n_cpu=1) for s in seeds] for k in candidates]
    score = np.array([[kmedoids.silhouette(matrix, fit.labels, n_cpu=1)[0] for fit in row] for row in fits])
    chosen = candidates.index(clusters) if clusters else int(score.mean(axis=1).argmax())
    best = min(fits[chosen], key=lambda fit: fit.loss)
    number = np.argsort(np.argsort(best.medoids)) + 1
    return xr.Dataset(
        {
            "cluster": ("site", number[best.labels]),
            "is_medoid": ("site", np.isin(np.arange(len(matrix)), best.medoids)),
            "silhouette": (("k", "restart"), score),
        },
        coords={**dissimilarity["site"].coords, "k": candidates},
    )
