"""Figures of the copula and of its summaries."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, special

from heatlib import copula
from heatlib.copula.summaries import BIN_KM
from heatlib.plots import style

_SCORE: dict = {"cmap": "RdBu_r", "vmin": -3.5, "vmax": 3.5}
_SCORE_LABEL = "Normal score of U"


def snapshots(cases: Mapping[str, copula.Dependence], seed: int = 1) -> None:
    """One day on a square of 1,500 km under each set of parameters, from the same random numbers."""
    figure, panels = style.panels(len(cases), 4, 2.3)
    km = np.linspace(0, 1500, 26)
    xy = np.stack(np.meshgrid(km, km), axis=-1).reshape(-1, 2)
    for axes, (title, params) in zip(panels, cases.items(), strict=True):
        field = special.ndtri(copula.simulate(params, xy, 1, 1, seed).values.reshape(len(km), -1))
        image = axes.pcolormesh(km, km, field, **_SCORE)
        axes.set(title=title, aspect=1, xlabel="East (km)", yticks=[0, 1000], xticks=[0, 1000])
        axes.label_outer()
    panels[0].set(ylabel="North (km)")
    figure.colorbar(image, ax=panels, shrink=0.6, label=_SCORE_LABEL)
    style.show(figure, f"One simulated day on a square, for: {'; '.join(cases)}.")


def seasons(cases: Mapping[str, copula.Dependence], seed: int = 3) -> None:
    """One season along a line of 1,500 km under each set of parameters, from the same random numbers."""
    figure, panels = style.panels(len(cases), 3, 2.2)
    km = np.linspace(0, 1500, 60)
    for axes, (title, params) in zip(panels, cases.items(), strict=True):
        field = special.ndtri(copula.simulate(params, np.column_stack([km, 0 * km]), 1, 92, seed).values[0])
        image = axes.pcolormesh(np.arange(1, 93), km, field.T, **_SCORE)
        axes.set(title=title, xlabel="Day", ylabel="East (km)")
        axes.label_outer()
    figure.colorbar(image, ax=panels, shrink=0.8, label=_SCORE_LABEL)
    style.show(figure, f"One simulated season, day against position, for: {'; '.join(cases)}.")


def chi_by_level(fields: Mapping[str, xr.DataArray]) -> None:
    """For named levels (year, day, 2 sites), the chance that one site exceeds a level when the other does."""
    figure, (axes,) = style.panels(height=2.8)
    rarity = np.geomspace(2, 1000, 20)
    for (label, field), marker in zip(fields.items(), "osv^D", strict=False):
        a, b = field.values.reshape(-1, 2).T
        axes.semilogx(rarity, [(b[a > u] > u).mean() for u in 1 - 1 / rarity], marker + "-", markersize=3, label=label)
    axes.set(xlabel="Rarity of the level, 1 / (1 − u)", ylabel="χ(u)", ylim=(0, 1))
    style.show(figure, "Tail dependence of two sites against the rarity of the level, for several mixing weights.")


def chi_grids(summary: xr.Dataset) -> None:
    """The chi-grid at each level, from one world's summaries."""
    if "chi" not in summary:  # a single site has no pairs, and only the grid's first column
        figure, (axes,) = style.panels(height=2.8)
        axes.plot(summary["lag"], summary["atdf"], "o-")
        axes.set(title="u = 0.95", xlabel="Lag (days)", ylabel="χ", ylim=(0, 1.03))
        return style.show(figure, "The chance that a hot day is followed by another, against the days between them.")
    figure, panels = style.panels(summary.sizes["u"], 3, 2.7)
    for axes, grid in zip(panels, summary["chi"], strict=True):
        edges = np.arange(0, float(grid["distance"].max()) + BIN_KM, BIN_KM)  # bins without a pair stay blank
        lags, whole = np.arange(grid.sizes["lag"] + 1) - 0.5, grid.reindex(distance=edges[1:] - BIN_KM / 2)
        image = axes.pcolormesh(edges, lags, whole, cmap="viridis", vmin=0, vmax=1)
        axes.set(title=f"u = {float(grid['u'])}", xlabel="Distance (km)", ylabel="Lag (days)")
        axes.label_outer()
    figure.colorbar(image, ax=panels, label="χ")
    style.show(figure, "Tail dependence by distance and time lag, at three levels.")


def curves(summary: xr.Dataset) -> None:
    """The ATDF, the extremogram's quantiles and their spread, and the madogram map."""
    if "chi" not in summary:  # a single site has only its runs
        figure, (axes,) = style.panels(height=2.8)
        for runs in summary["runs"].where(summary["runs"] > 0):
            axes.semilogy(runs["long_length"], runs, "o-", markersize=3, label=f"u = {float(runs['any_u']):g}")
        axes.set(xlabel="Days in a row above the level u", ylabel="Share of days that end such a run")
        return style.show(figure, "How often the site stays above a level, against the length of the run.")
    figure, (atdf, pairs, iqr, madogram) = style.panels(4, height=2.8)
    atdf.plot(summary["lag"], summary["atdf"], "o-")
    atdf.set(title="Auto-tail dependence function (ATDF)", xlabel="Lag (days)", ylabel="χ at one site", ylim=(0, 1.03))
    low, middle, high = summary["extremogram"]
    pairs.fill_between(summary["distance"], low, high, alpha=0.25, linewidth=0)
    pairs.plot(summary["distance"], middle, "o-")
    pairs.set(title="Extremogram: median, 10% to 90%", xlabel="Distance (km)", ylabel="χ on one day", ylim=(0, 1))
    for axes in (atdf, pairs):
        axes.axhline(0.05, color=style.GREY, linestyle="--")
    iqr.plot(summary["distance"], summary["iqr"], "o-")
    iqr.set(title="Its interquartile range", xlabel="Distance (km)", ylabel="IQR of χ")
    iqr.set_ylim(0, 1.1 * float(summary["iqr"].max()) or None)
    values = summary["madogram"].where(summary["madogram"] > 0).T * 1000
    image = madogram.pcolormesh(summary["east"], summary["north"], values, cmap="viridis")
    madogram.set(title="Madogram", xlabel="East (km)", ylabel="North (km)", aspect=1)
    figure.colorbar(image, ax=madogram, label="Sum of differences, per 1,000 days")
    style.show(figure, "Four summaries: tail dependence by lag, by distance, its spread, and a map by direction.")


def autocorrelation(uniform: xr.DataArray, lags: int = 40) -> xr.DataArray:
    """The correlation (year, lag) of normal scores with a site's own later ones, from levels (year, day, site).

    The lags run from 1 day to at most half the season. The mean over the years is the record's correlation.
    """
    z = special.ndtri(uniform.transpose("year", "day", "site").values)
    z, seen = np.nan_to_num((z - np.nanmean(z)) / np.nanstd(z)), np.isfinite(z).astype(float)
    lag = np.arange(1, min(lags, z.shape[1] // 2) + 1)
    total, pairs = (np.array([np.einsum("yds,yds->y", x[:, k:], x[:, :-k]) for k in lag]).T for x in (z, seen))
    return xr.DataArray(total / np.where(pairs, pairs, np.nan), {"lag": lag}, ("year", "lag"))


def fitted_memory(record: xr.DataArray, start: copula.Dependence, slow: bool) -> copula.Dependence:
    """``start``, with the memory that best fits the autocorrelation of a ``record``, with or without a slow field."""
    seen = autocorrelation(record).mean("year")

    def gaps(x: NDArray) -> NDArray:
        fast, lasting = copula.matern(seen["lag"], *x[:2]), copula.matern(seen["lag"], x[3], 1.5)
        return fast + slow * x[2] * (lasting - fast) - seen.values

    best = optimize.least_squares(gaps, [3, 0.8, 0.1, 30], bounds=([0.5, 0.25, 0, 6], [30, 2.5, 0.65, 120])).x
    return replace(start, kappa=best[0], nu=best[1], slow=slow * best[2], kappa_slow=best[3])


def hot_summers(u: NDArray) -> tuple[NDArray, NDArray]:
    """Numbers of days above 0.9, and the share of a site's seasons with at least so many."""
    counts = np.bincount((u > 0.9).sum(axis=1)[np.isfinite(u).mean(axis=1) >= 0.9])
    return np.arange(len(counts)), counts[::-1].cumsum()[::-1] / counts.sum()


def spread(u: NDArray) -> tuple[NDArray, NDArray]:
    """In classes of days by their mean normal score: that mean, and the spread between sites over its average."""
    z = special.ndtri(u.reshape(-1, u.shape[2]))
    z = z[np.isfinite(z).sum(axis=1) >= max(z.shape[1] / 2, 2)]
    mean, sd = np.nanmean(z, axis=1), np.nanstd(z, axis=1)
    classes = np.split(np.argsort(mean), (len(z) * np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97])).astype(int))
    return np.array([mean[k].mean() for k in classes]), np.array([sd[k].mean() for k in classes]) / sd.mean()


def memory(record: xr.DataArray, simulated: Mapping[str, xr.DataArray]) -> None:
    """Signs of slow memory and local noise, in the levels (year, day, site) of a record and of named simulations."""
    figure, (left, middle, *right) = style.panels(2 + (record.sizes["site"] > 1), 3, 2.9)
    looks: list[dict] = [{"color": "k"}, {"color": style.BLUE, "linestyle": "--"}, {"color": style.ORANGE}]
    for (label, uniform), look in zip({"record": record, **simulated}.items(), itertools.cycle(looks)):
        mean, error = style.mean_and_error(autocorrelation(uniform))
        left.plot(mean["lag"], mean, label=label, **look)
        if uniform is record:
            left.fill_between(mean["lag"], mean - 2 * error, mean + 2 * error, color="0.85", linewidth=0)
        u = uniform.transpose("year", "day", "site").values
        middle.semilogy(*hot_summers(u), **look)
        for axes in right:
            axes.plot(*spread(u), marker=".", **look)
            axes.set(xlabel="Region's mean normal score", ylabel="Spread of sites (average: 1)")
            axes.update_datalim([(0, 0.8), (0, 1.2)])  # so that a trifle does not fill the panel
    left.axhline(0, color=style.GREY, linewidth=0.6)
    left.set(xlabel="Lag (days)", ylabel="Correlation")
    middle.set(xlabel="Days above 0.9 in a season", ylabel="Chance of at least so many", ylim=(0.003, 1.1))
    style.show(figure, "Correlation by lag, the chance of many hot days, and any spread between sites by mean heat.")
