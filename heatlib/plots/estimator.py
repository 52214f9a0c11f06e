"""Figures of the neural Bayes estimator."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import Rectangle

from heatlib import copula, nbe
from heatlib.copula import summaries
from heatlib.nbe import prior
from heatlib.plots import style
from heatlib.plots.report import SYMBOLS, on_scale


def idea(bank: xr.Dataset, observed: xr.Dataset) -> None:
    """Two parameters of a bank, each against one summary, with a line at one world's ``observed`` summaries."""
    bank = bank.isel(record=slice(1500))
    views = {
        "kappa": ("χ from one day to the next", lambda s: s["atdf"].sel(lag=1)),
        "theta": ("Mean χ between sites on one day", lambda s: s["chi"].sel(u=0.95, lag=0).mean("distance")),
    }
    delta = bank["parameters"].sel(parameter="delta")
    figure, panels = style.panels(1 + ("chi" in bank), height=3)  # a single site has no pairs
    for axes, (name, (label, pick)) in zip(panels, views.items(), strict=False):
        dots = axes.scatter(pick(bank), bank["parameters"].sel(parameter=name), 6, delta, vmin=0, vmax=1)
        axes.axvline(float(pick(observed)), color=style.ORANGE)
        axes.set(xlabel=label, ylabel=SYMBOLS[name], yscale="log")
    figure.colorbar(dots, ax=panels, label="δ")
    style.show(figure, "Simulated parameters against a summary of their record, with a line at the observed value.")


def network(trained: xr.Dataset) -> None:
    """A diagram of a network from :func:`heatlib.nbe.train`, with its own sizes."""
    read = [trained[f"{name}_mean"].size for name in summaries.DIMS if f"{name}_mean" in trained]
    weights = [trained[f"weights_{k}"] for k in range(trained.attrs["layers"])]
    middle = {"Filters": "a set for each\nsummary", "Layers": "that combine\nall summaries"}
    if trained.attrs.get("kind") == "dense":
        rotation, *weights = weights
        widths = [w.shape[1] for w in weights if w.ndim == 2]
        layers = f"{len(widths)}, of up to\n{max(widths)} numbers"
        middle = {"Components": f"the {rotation.shape[1]}\nleading ones", "Layers": layers}
    free = int((np.ptp(trained["bounds"].values, axis=0) > 0).sum())
    boxes = {"Record": "every year,\nday and site", "Summaries": f"{len(read)} kinds,\n{sum(read):,} numbers"}
    boxes |= middle | {"Estimates": f"{free} parameters,\neach with an error"}
    figure, (axes,) = style.panels(height=1.5)
    for x, (title, words) in enumerate(boxes.items()):
        learnt = title in ("Filters", "Layers")
        axes.add_patch(Rectangle((x - 0.41, 0), 0.82, 1, facecolor="#fdf0e7" if learnt else "0.95", edgecolor="0.3"))
        axes.text(x, 0.76, title, ha="center", va="center", fontweight="bold")
        axes.text(x, 0.34, words, ha="center", va="center", fontsize=9)
        if x:
            axes.annotate("", (x - 0.41, 0.5), (x - 0.59, 0.5), arrowprops={"arrowstyle": "->", "shrinkA": 0})
    count = f"orange: {sum(w.size for w in weights):,} weights, found by training"
    axes.text(3, -0.2, count, ha="center", va="center", fontsize=9, color=style.ORANGE)
    axes.set(xlim=(-0.45, 4.45), ylim=(-0.35, 1.03))
    axes.set_axis_off()
    style.show(figure, f"The network as a row of boxes: {', '.join(boxes).lower()}.")


def recovery(estimates: xr.DataArray, truth: xr.DataArray, names: list[str], ratios: Any = None) -> None:
    """Estimates against the truth (record, parameter), on the scale of learning, with any error ``ratios`` by name."""
    figure, panels = style.panels(len(names), 5, 1.6, xticks=[], yticks=[])
    error = nbe.errors(estimates, truth)
    scaled = error.copy(data=prior.to_scale(copula.complete(truth).values))
    for axes, name in zip(panels, names, strict=True):
        x = scaled.sel(parameter=name).values
        dots = axes.scatter(x, x + error.sel(parameter=name).values, 4, truth.sel(parameter="delta"), vmin=0, vmax=1)
        axes.plot([x.min(), x.max()], [x.min(), x.max()], color=style.ORANGE, linewidth=1)
        axes.set_title(on_scale(name) + ("" if ratios is None else f": {ratios[name]:.2f}"))
    figure.supxlabel("Truth, from one end of the prior to the other", fontsize=10)
    figure.supylabel("Estimate", fontsize=10)
    figure.colorbar(dots, ax=panels, label="True δ", shrink=0.5)
    style.show(figure, "Scatter plots of each parameter's estimate against its truth, coloured by the true delta.")


def errors(estimates: xr.DataArray, truth: xr.DataArray, names: list[str]) -> None:
    """Box plots of the errors of estimates (record, parameter), for small and for large delta."""
    figure, panels = style.panels(len(names), 5, 1.9)
    error, stormy = nbe.errors(estimates, truth), truth.sel(parameter="delta").values > 0.5
    for axes, name in zip(panels, names, strict=True):
        values = error.sel(parameter=name).values
        axes.boxplot([values[~stormy], values[stormy]], tick_labels=["δ < ½", "δ > ½"], widths=0.6, showfliers=False)
        axes.axhline(0, color=style.GREY, linewidth=0.7)
        axes.set_title(on_scale(name))
    figure.supylabel("Estimate minus truth", fontsize=10)
    style.show(figure, "Box plots of each parameter's error, for records with delta below and above one half.")


def extremograms(observed: xr.DataArray, fitted: xr.DataArray) -> None:
    """The χ (lag, pair) of pairs of sites against their distance. ``fitted`` has a leading ``record``."""
    figure, panels = style.panels(observed.sizes["lag"], height=2.5)
    shown = np.random.default_rng(0).permutation(observed.sizes["pair"])[:2500]
    bins = (observed["distance"] // 100).rename("bin")
    distance, ours, theirs = (values.groupby(bins).mean() for values in (observed["distance"], observed, fitted))
    for axes, lag in zip(panels, observed["lag"].values, strict=True):
        axes.plot(observed["distance"][shown], observed.sel(lag=lag)[shown], ".", color="0.8", markersize=2)
        for copy in theirs.sel(lag=lag).transpose("record", "bin"):
            axes.plot(distance, copy, color=style.ORANGE, linewidth=0.6, label="simulated from the fit")
        axes.plot(distance, ours.sel(lag=lag), color=style.BLUE, linewidth=2.2, label="observed")
        axes.set(title=f"Lag {lag}", xlabel="Distance (km)", ylabel=f"χ at u = {observed.attrs['u']}", ylim=(0, None))
    style.show(figure, "Observed and simulated tail dependence of pairs of sites against distance, at lags 0 to 3.")
