"""Figures of the quantile model."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from heatlib.bsqr import bernstein
from heatlib.plots import style
from heatlib.record import design


def quantile_lines(anomaly: xr.DataArray, gmst: xr.DataArray, beta: xr.DataArray) -> None:
    """One site's anomalies (year, day) against warming, both in K, with some of its quantile lines (coef, tau)."""
    figure, (axes,) = style.panels(height=3.2)
    axes.plot(gmst, anomaly.transpose("year", "day"), ".", color="0.7", markersize=1.5, alpha=0.5)
    ends = xr.DataArray([float(gmst.min()), float(gmst.max())], dims="end")
    for tau, colour in {0.95: style.ORANGE, 0.5: "k", 0.05: style.BLUE}.items():
        line = beta.sel(tau=tau, method="nearest")
        axes.plot(ends, design.predict(line, ends), color=colour, label=f"τ = {tau}: {float(line[1]):.1f} K per K")
    axes.set(xlabel="Global warming (K)", ylabel="Daily anomaly (K)")
    style.show(figure, "Daily anomalies at one site against global warming, with lines for three quantiles.")


def basis() -> None:
    """The Bernstein polynomials, and the rising curves that multiply the increments."""
    figure, panels = style.panels(2, height=2.5)
    tau = np.linspace(0, 1, 201)
    curves = {"Polynomials": bernstein.basis(tau), "Their sums from the right": bernstein.increment_basis(tau)}
    for axes, (title, values) in zip(panels, curves.items(), strict=True):
        axes.plot(tau, values, color=style.BLUE, linewidth=0.8)
        axes.set(title=title, xlabel="Level τ")
    style.show(figure, "Left: fifteen bump-shaped Bernstein polynomials. Right: their sums, each rising from 0 to 1.")


def agreement(samplers: Mapping[str, NDArray], tau: NDArray) -> None:
    """The mean and 95% interval of one site's curves (draw, coef, tau), in K and K per K, from each named sampler."""
    figure, panels = style.panels(2, height=2.6)
    origin = next(iter(samplers.values())).mean(axis=0) * [[1], [0]]
    for j, (axes, label) in enumerate(zip(panels, ("Intercept less its mean (K)", "Slope (K per K)"), strict=True)):
        for k, (name, draws) in enumerate(samplers.items()):
            mean, ends = draws[:, j].mean(axis=0), np.quantile(draws[:, j], [0.025, 0.975], axis=0)
            axes.errorbar(tau + 0.014 * (k - 0.5), mean - origin[j], abs(ends - mean), fmt=".", label=name)
        axes.set(xlabel="Level τ", ylabel=label)
    style.show(figure, "Intervals of the intercept and the slope at each level, from two samplers side by side.")


def slopes(draws: xr.DataArray, first: xr.DataArray, truth: xr.DataArray | None = None) -> None:
    """The region's mean slope in K per K: draws (way, draw, tau), the ``first`` stage's (tau), and any ``truth``."""
    figure, (axes,) = style.panels(height=3.2)
    tau = draws["tau"]
    style.band(axes, tau, draws.sel(way="calibrated"), color=style.BLUE, label=style.WAYS["calibrated"])
    style.band(axes, tau, draws.sel(way="paper"), color=style.ORANGE, alpha=0.7, label=style.WAYS["paper"])
    axes.plot(first["tau"], first, "k.", label="first stage")
    if truth is not None:
        axes.plot(truth["tau"], truth, "k--", label="truth")
    axes.set(xlabel="Level τ", ylabel="Regional mean slope (K per K)")
    style.show(figure, "Warming slope by quantile level, with a wide calibrated band and a narrow uncalibrated one.")


def uniformity(uniform: xr.DataArray) -> None:
    """Histograms of levels (world, year, day, site) in each world, and of their top tenth."""
    figure, panels = style.panels(2, height=2.6)
    for axes, low, title in zip(panels, (0, 0.9), ("All values", "The top tenth"), strict=True):
        for field in uniform:
            counts, edges = np.histogram(field.values, 40, (low, 1))
            world = field["world"].item()
            axes.stairs(counts / int(field.count()) / np.diff(edges), edges, color=style.WORLDS[world], label=world)
        axes.axhline(1, color="k", linewidth=0.7, linestyle="--")
        axes.set(xlabel="Û", ylabel="Density", title=title)
    style.show(figure, "Histograms of the values on the uniform scale, against a flat line at density one.")


def weekly(uniform: xr.DataArray, level: float = 0.9) -> xr.DataArray:
    """The share (year, week) of levels (year, day, site) above ``level``. A week is labelled by its middle day."""
    values = uniform.transpose("year", "day", "site").values
    weeks = np.array_split(np.arange(values.shape[1]), max(round(values.shape[1] / 7), 1))
    hot, seen = (
        np.array([flag[:, week].sum(axis=(1, 2)) for week in weeks]).T for flag in (values > level, values > 0)
    )
    return xr.DataArray(hot / np.where(seen, seen, np.nan), {"week": [w.mean() + 1 for w in weeks]}, ("year", "week"))


def by_date(fields: Mapping[str, xr.DataArray], level: float = 0.9) -> None:
    """The share of days above ``level`` through the season, for each named field of levels (year, day, site)."""
    figure, (axes,) = style.panels(height=2.8)
    for k, (label, uniform) in enumerate(fields.items()):
        mean, error = style.mean_and_error(100 * weekly(uniform, level))
        look: dict = {"color": (style.ORANGE, style.BLUE)[k % 2], "marker": "os"[k % 2], "markersize": 4}
        axes.errorbar(mean["week"] + k - 0.5, mean, 2 * error, elinewidth=0.7, label=label, **look)
    axes.axhline(100 * (1 - level), color="k", linewidth=0.7, linestyle="--")
    axes.set(xlabel="Day of the season", ylabel=f"Days above {level:g} (%)", ylim=(0, None))
    style.show(figure, "The share of hot days in each week of the season, before and after the seasonal step.")
