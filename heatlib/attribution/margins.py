r"""The distribution of one day's anomaly at each site: the quantile model's bulk, joined to the GEV model's tail.

Above a start :math:`x_0`, which the bulk reaches at level :math:`\tau_0`, the quantile function is generalised Pareto:

.. math:: x = x_0 + \frac{\tilde\sigma}{\xi} \left(e^{\xi h} - 1\right),
    \qquad \tilde\sigma = \sigma + \xi (x_0 - \mu).

In the paper :math:`h = t - t_0`, with the depth :math:`t = -\log(1 - u)`. By default it is the rise of the seasonal
maximum's Gumbel variate :math:`y(t)`, from :mod:`heatlib.attribution.matching`:

.. math:: h = (y - y_0) - \Delta\,(1 - e^{-(y - y_0)/\tau}).

Here :math:`\Delta` is by how much the GEV's own variate at :math:`x_0` exceeds :math:`y_0`. So the curve leaves the
bulk without a jump, and soon is the one whose maxima follow the GEV.

A *climate* is a Dataset with these quantities by site, and by any other dimensions such as draws or years.
"""

import functools
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import special

from heatlib import bsqr, copula, gev
from heatlib.attribution import matching
from heatlib.base.errors import InputError
from heatlib.bsqr import bernstein
from heatlib.record import design

#: The least tail scale, as a share of sigma. Less is asked for only where the start lies outside the GEV's support.
LEAST_SCALE = 0.1
#: Quantile functions are tabulated at equal steps of sqrt(-log(1 - u)), up to 1 - u = 2e-16.
NODES = np.linspace(0, 6, 385)
_TAIL = ("start", "start_survival", "scale", "shape")
_FADE = 0.2  # the least tau; it is 1.5 Delta if that is more, so that the curve rises
_GAPS = (-4, 3)  # the limits of Delta
_CHUNK = 200  # quantile functions tabulated at a time


def tail_exponent(
    dependence: copula.Dependence, xy_km: ArrayLike, days: int = 92, level: float = 0.95, seed: int = 1
) -> float:
    r"""The power :math:`\gamma` in :math:`-\log P(\max_d U_d \le u) \propto (1 - u)^\gamma`, from ``level`` upwards.

    The GEV describes the peaks of spells, and the tail is needed for all days. The two fall off alike, with
    :math:`\gamma = 1`, only if spells keep their length at higher levels. It is fitted to simulated seasons.
    This one number is a rougher correction than :func:`heatlib.attribution.matching.gumbel`, which studies use.

    Args:
        dependence: The copula.
        xy_km: Positions (site, 2) in km.
        days: The length of the season.
        level: Where the tail starts.
        seed: Of the simulation.

    Returns:
        The ``exponent`` for :func:`climate`.
    """
    xy = copula.coordinates(xy_km)
    simulator, rng = copula.Simulator(dependence, xy[:: -(-len(xy) // 8)], days), copula.generator(seed, 9)
    maxima = np.concatenate([simulator.latent(1000, rng).max(axis=2).ravel() for _ in range(20)])
    depth = np.log([1, 3, 10, 30, 100])
    survival = min(1 - level, 4.6 / days) * np.exp(-depth)  # lower down, hardly a season stays below the level
    spells = -np.log((maxima[:, None] <= copula.latent_level(1 - survival, dependence.delta)).mean(axis=0))
    return float(depth @ np.log(spells[0] / spells) / (depth @ depth))


def climate(
    alpha: xr.DataArray,
    tail: xr.Dataset,
    warming: xr.DataArray | float,
    tail_start: xr.DataArray | float = 0.95,
    exponent: float = 1.0,
    gumbel: xr.DataArray | None = None,
) -> xr.Dataset:
    """Join the coefficients ``alpha`` of :func:`heatlib.bsqr.fit` to the ``tail`` of :func:`heatlib.gev.fit`.

    Args:
        alpha: Bernstein coefficients (..., site, coef, term).
        tail: ``mu``, ``log_sigma`` and ``xi`` by (..., site).
        warming: In K; one value or an array.
        tail_start: A quantile level, so that the start moves with warming; or, as in the paper, a fixed anomaly in K
            for each site.
        exponent: From :func:`tail_exponent`. It multiplies the tail's scale and shape.
        gumbel: From :func:`heatlib.attribution.matching.gumbel`, in place of ``exponent``.

    Returns:
        The climate. ``floored`` marks where the tail's scale had to be raised to stay positive.
    """
    curve = design.predict(alpha, warming)
    if isinstance(tail_start, xr.DataArray):
        survival = bsqr.exceedance(tail_start, alpha, warming)
        start = tail_start.broadcast_like(survival)
    elif 0 < tail_start < 1:
        start = xr.dot(curve, xr.DataArray(bernstein.extended_basis(special.ndtri(tail_start)), dims="term"))
        survival = xr.full_like(start, 1 - tail_start)
    else:
        raise InputError(f"tail_start is {tail_start!r}. Give a level between 0 and 1, or an anomaly for each site.")
    mu, sigma, xi = gev.parameters(tail, warming)
    scale = sigma + xi * (start - mu)
    parts = start, survival, exponent * np.maximum(scale, LEAST_SCALE * sigma), exponent * xi.broadcast_like(scale)
    result = xr.Dataset(dict(zip(_TAIL, parts, strict=True)) | {"curve": curve, "floored": scale < LEAST_SCALE * sigma})
    if gumbel is None:
        return result
    first = xr.dot(gumbel, _hats(-np.log(survival)), dim="depth")
    variate: Any = np.log(result["scale"] / sigma) / _nonzero(xi)
    variate = variate.where(abs(xi) > 1e-6, (start - mu) / sigma)
    return result.assign(rise=gumbel - first, gap=(variate - first).clip(*_GAPS))


def _nonzero(xi: xr.DataArray) -> xr.DataArray:
    return xi.where(abs(xi) > 1e-12, 1e-12)


def _hats(depth: Any) -> xr.DataArray:
    """The weights along ``depth`` that interpolate between the depths of the matching, and go on below them."""
    knots, values = matching.DEPTHS, depth.values.clip(max=matching.DEPTHS[-1])[..., None]
    left = (np.searchsorted(knots, values) - 1).clip(0)
    part, index = (values - knots[left]) / np.diff(knots)[left], np.arange(len(knots))
    return xr.DataArray((index == left) * (1 - part) + (index == left + 1) * part, depth.coords, (*depth.dims, "depth"))


def _joined(
    bulk: NDArray, h: NDArray, start: NDArray, scale: NDArray, xi: NDArray, gap: NDArray | None = None
) -> NDArray:
    above = np.maximum(h, 0)
    if gap is not None:
        above = above + gap * np.expm1(above / -np.maximum(_FADE, 1.5 * gap))
    return np.where(h > 0, start + scale / xi * np.expm1(xi * above), bulk)


def quantile(climate: xr.Dataset, u: xr.DataArray | float) -> xr.DataArray:
    """The back-transform of a uniform value.

    Args:
        climate: From :func:`climate`.
        u: Levels among all days of the season, from 0 to 1.

    Returns:
        Anomalies in K. At ``u = 1`` that is the upper bound, which is infinite unless the shape is negative.
    """
    return _at_survival(climate, 1 - xr.DataArray(u))


def _at_survival(climate: xr.Dataset, survival: xr.DataArray) -> xr.DataArray:
    scores = -special.ndtri(survival.values.clip(1e-300, 1))
    basis = xr.DataArray(bernstein.extended_basis(scores.clip(-40)), survival.coords, (*survival.dims, "term"))
    bulk = xr.dot(climate["curve"], basis, dim="term", optimize=True)
    with np.errstate(divide="ignore", over="ignore"):
        depth: Any = -np.log(survival)
        parts = [climate["start"], climate["scale"], _nonzero(climate["shape"])]
        if "rise" in climate:
            h = xr.dot(climate["rise"], _hats(depth), dim="depth", optimize=True)
            h, parts = h if survival.all() else h.where(survival != 0, np.inf), [*parts, climate["gap"]]
        else:
            h = depth + np.log(climate["start_survival"])
        result = xr.apply_ufunc(_joined, bulk, h, *parts)
    return result.rename("anomaly").drop_attrs(deep=False).assign_attrs(units="K")


def exceedance(climate: xr.Dataset, anomaly: xr.DataArray) -> xr.DataArray:
    """The exact inverse of :func:`quantile`.

    Args:
        climate: From :func:`climate`.
        anomaly: In K, by site and any other dimensions.

    Returns:
        The chance that a day of the season exceeds it.
    """
    level = anomaly.broadcast_like(climate["start"]).transpose(*climate["start"].dims, ...)
    curves = climate["curve"].transpose(*climate["start"].dims, "term").values.reshape(-1, bernstein.TERMS)
    score = level.copy(data=bernstein.invert(curves, level.values.reshape(len(curves), -1)).reshape(level.shape))
    excess, xi = ((level - climate["start"]) / climate["scale"]).clip(min=0), _nonzero(climate["shape"])
    with np.errstate(divide="ignore"):
        h: Any = np.log1p((xi * excess).clip(min=-1)) / xi
    if "rise" not in climate:
        tail = climate["start_survival"] * np.exp(-h)
    else:
        dims: Any = [[], [], ["depth"]]
        tail = xr.apply_ufunc(_unmatched, h, climate["gap"], climate["rise"], input_core_dims=dims)
    return tail.where(excess > 0, special.ndtr(-score)).rename("exceedance")


def _unmatched(h: NDArray, gap: NDArray, rise: NDArray) -> NDArray:
    """The chance of a day with this ``h``: the inverse of the matching, by Newton's method and then by segments."""
    fade, finite = np.maximum(_FADE, 1.5 * gap), np.minimum(h, 1e3)
    y = finite + gap.clip(0)
    for _ in range(12):
        decay = np.exp(-y / fade)
        y = y - (y + gap * (decay - 1) - finite) / (1 - gap / fade * decay)
    parts = (y[..., None] - rise[..., :-1]) / np.diff(rise)
    inner = np.arange(parts.shape[-1])
    parts = parts.clip(np.where(inner == 0, -np.inf, 0), np.where(inner == inner[-1], np.inf, 1))
    return np.where(np.isinf(h), 0, np.exp(-matching.DEPTHS[0] - parts @ np.diff(matching.DEPTHS)))


def table(climate: xr.Dataset) -> xr.DataArray:
    """Quantiles (..., site, node) in K at NODES. From u = 0.01 to 1 - 1e-6, reading between them errs by < 0.02 K."""
    start, (basis, depth, hats) = climate["start"].transpose(..., "site"), _at_nodes()

    def rows(values: xr.DataArray, *last: str) -> NDArray:
        plain = values.variable.set_dims(dict(start.sizes) | {dim: values.sizes[dim] for dim in last})
        return plain.values.reshape(start.size, -1).astype(np.float32)

    curve, matched, xi = rows(climate["curve"], "term"), "rise" in climate, rows(climate["shape"])
    origin = rows(climate["rise"], "depth") if matched else np.log(rows(climate["start_survival"]))
    parts = [rows(start), rows(climate["scale"]), np.where(abs(xi) > 1e-12, xi, np.float32(1e-12))]
    parts += [rows(climate["gap"])] if matched else []
    result = np.empty((start.size, len(NODES)), np.float32)
    with np.errstate(over="ignore"):
        for some in (slice(k, k + _CHUNK) for k in range(0, start.size, _CHUNK)):
            h = origin[some] @ hats if matched else origin[some] + depth
            result[some] = _joined(curve[some] @ basis, h, *(part[some] for part in parts))
    result = result.reshape(*start.shape, -1)
    return xr.DataArray(result, start.coords, (*start.dims, "node"), "anomaly", {"units": "K"})


@functools.cache
def _at_nodes() -> tuple[NDArray, ...]:
    """The bulk's basis, the depth, and the weights of the matching, each with the nodes along its last axis."""
    depth = np.maximum(NODES**2, 1e-5)
    parts = bernstein.extended_basis(-special.ndtri(np.exp(-depth))).T, depth, _hats(xr.DataArray(depth)).values.T
    return tuple(np.ascontiguousarray(part, np.float32) for part in parts)


def pooled_quantiles(climates: xr.Dataset, levels: NDArray) -> xr.Dataset:
    """Quantiles (level) in K of all sites and years together: ``joined``, and of the ``bulk`` polynomial alone.

    Each site and year is represented by its quantiles at fixed levels, weighted by the probability between them.
    """
    if "year" in climates.dims:  # some of a large ensemble's seasons stand for all, to spare memory
        climates = climates.isel(year=slice(None, None, 1 + climates["start"].size // 40_000))
    edges = np.exp(-(NODES[:257] ** 2))
    middle = xr.DataArray(np.sqrt(edges[1:] * edges[:-1]), dims="node")
    bulk = xr.dot(climates["curve"], xr.DataArray(bernstein.basis(1 - middle.values), dims=("node", "term")))
    result = {}
    for name, values in {"joined": _at_survival(climates, middle), "bulk": bulk}.items():
        x = values.transpose(..., "node").values
        mass, bins = np.histogram(x, 8000, weights=np.broadcast_to(-np.diff(edges), x.shape))
        result[name] = ("level", np.interp(levels, mass.cumsum() / mass.sum(), bins[1:]), {"units": "K"})
    return xr.Dataset(result, {"level": levels})
