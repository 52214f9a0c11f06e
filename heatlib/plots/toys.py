"""Figures of the small examples that open the chapters. The examples themselves are in the notebooks, to be changed."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from heatlib.plots import style


def _dots(**changes: Any) -> dict[str, Any]:
    return {"marker": ".", "linestyle": "", "color": "0.55", "markersize": 3} | changes


def quantile_line(x: NDArray, y: NDArray, line: Sequence[float], tau: float, loss: Callable) -> None:
    """A loss function, and the ``line`` (intercept, slope) that minimises it beside that of least squares."""
    figure, (left, right) = style.panels(2, height=3)
    residual, ends = np.linspace(-3, 3, 61), np.array([x.min(), x.max()])
    left.plot(residual, loss(residual), color=style.ORANGE)
    left.set(xlabel="Residual: point minus line (K)", ylabel="Loss")
    above = y > line[0] + line[1] * x
    right.plot(x[~above], y[~above], **_dots())
    right.plot(x[above], y[above], **_dots(color=style.ORANGE))
    right.plot(ends, line[0] + line[1] * ends, color=style.ORANGE, label=f"pinball loss, τ = {tau:g}")
    right.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), "--", color=style.BLUE, label="least squares")
    right.set(xlabel="Global warming (K)", ylabel="Anomaly (K)", title=f"{above.mean():.0%} of the points lie above")
    style.show(figure, "Left: the pinball loss, a lopsided V. Right: points with a quantile line and a mean line.")


def intervals(estimates: NDArray, errors: Mapping[str, NDArray], truth: float, shown: int = 40) -> None:
    """The 95% intervals of the first few studies, for each named kind of standard error, with the coverage of all."""
    figure, panels = style.panels(len(errors), height=3)
    for axes, (name, error) in zip(panels, errors.items(), strict=True):
        hit = np.abs(estimates - truth) <= 1.96 * error
        for kind, colour, marker in ((hit, style.BLUE, "."), (~hit, style.ORANGE, "x")):
            k, label = np.flatnonzero(kind[:shown]), "holds the truth" if kind is hit else "misses it"
            axes.vlines(k + 1, estimates[k] - 1.96 * error[k], estimates[k] + 1.96 * error[k], colour, linewidth=1)
            axes.plot(k + 1, estimates[k], marker, color=colour, markersize=4, label=label)
        axes.axhline(truth, color="k", linewidth=0.8)
        axes.set(title=f"{name}: {hit.mean():.0%} hold the truth", xlabel="Study", ylabel="Slope (K per K)")
    for axes in panels[1:]:
        axes.sharey(panels[0])
    panels[0].autoscale()
    style.show(figure, "Intervals of repeated studies against a line for the truth, for two kinds of standard error.")


def maxima(days: NDArray, law: Any) -> None:
    """Anomalies (summer, day) with each summer's hottest, and a distribution laid over the histogram of those."""
    figure, (left, right) = style.panels(2, height=3)
    summer, hottest = np.arange(1, len(days) + 1), days.max(axis=1)
    left.plot(np.repeat(summer, days.shape[1]), days.ravel(), **_dots(markersize=1))
    left.plot(summer, hottest, "o", color=style.ORANGE, markersize=3.5)
    left.set(xlabel="Summer", ylabel="Anomaly (K)")
    x = np.linspace(hottest.min() - 2, hottest.max() + 3, 200)
    right.hist(hottest, 10, density=True, color=style.ORANGE, alpha=0.5, label="each summer's hottest day")
    right.plot(x, law.pdf(x), color=style.BLUE, label="fitted GEV")
    right.set(xlabel="Hottest anomaly (K)", ylabel="Density")
    style.show(figure, "Left: all days by summer, the hottest marked. Right: their histogram and a fitted density.")


def neighbours(alone: Sequence[Any], pooled: Any, truth: Any) -> None:
    """Return levels (K) of sites that were fitted one by one and together."""
    figure, (axes,) = style.panels(height=3)
    period = np.geomspace(2, 1000, 50)
    for law in alone:
        axes.semilogx(period, law.isf(1 / period), color="0.7", linewidth=0.8, label="one site alone")
    axes.plot(period, pooled.isf(1 / period), color=style.BLUE, linewidth=2.2, label="all sites together")
    axes.plot(period, truth.isf(1 / period), "k--", label="truth")
    axes.set(xlabel="Return period (years)", ylabel="Return level (K)")
    style.show(figure, "Return levels: those of single sites fan out, and that of all sites is near the truth.")


def two_sites(pairs: Mapping[str, NDArray]) -> None:
    """Scatter plots of values (day, 2 sites) by the name of their scale, each with its two histograms."""
    figure, panels = style.panels(len(pairs), height=3.6)
    for axes, (name, pair) in zip(panels, pairs.items(), strict=True):
        axes.plot(*np.transpose(pair), **_dots(color=style.BLUE, markersize=2, alpha=0.6))
        axes.set(xlabel=f"{name} at site A", ylabel=f"{name} at site B", box_aspect=1)
        top, side = axes.inset_axes((0, 1.02, 1, 0.14), sharex=axes), axes.inset_axes((1.02, 0, 0.14, 1), sharey=axes)
        top.hist(pair[:, 0], 20, color="0.7")
        side.hist(pair[:, 1], 20, color="0.7", orientation="horizontal")
        top.set_axis_off()
        side.set_axis_off()
    style.show(figure, "Two sites against each other, as temperatures and as ranks, whose histograms are flat.")


def corners(pairs: Mapping[str, NDArray], level: float) -> None:
    """Scatter plots of named levels (day, 2 sites). The first site's extremes show whether the second joins them."""
    figure, panels = style.panels(len(pairs), height=3.8)
    for axes, (name, pair) in zip(panels, pairs.items(), strict=True):
        (a, b), (x, y) = np.transpose(pair) > level, stats.norm.ppf(pair).T
        axes.plot(x[~a], y[~a], **_dots(markersize=1, color="0.7"))
        axes.plot(x[a & ~b], y[a & ~b], "x", color=style.BLUE, markersize=3, label="A is extreme, B is not")
        axes.plot(x[a & b], y[a & b], ".", color=style.ORANGE, markersize=4, label="both are extreme")
        for line in (axes.axvline, axes.axhline):
            line(stats.norm.ppf(level), color="k", linewidth=0.6)
        axes.set(title=f"{name}\nB joins {(a & b).sum()} of A's {a.sum()} extremes", xlim=(-4.3, 4.3), ylim=(-4.3, 4.3))
        axes.set(xlabel="Normal score at site A", ylabel="Normal score at site B", aspect=1)
    style.show(figure, "Two scatter plots of two sites. One stays round in its upper corner, and one comes to a point.")


def estimator(summary: NDArray, truth: NDArray, grid: NDArray, learnt: NDArray, exact: NDArray) -> None:
    """A network's estimate on a ``grid`` of summaries, the exact posterior mean, and the simulations learnt from."""
    figure, (axes,) = style.panels(height=3.3)
    axes.plot(summary, truth, **_dots(markersize=1.5, color="0.7"), label="simulated records")
    axes.plot(grid, learnt, color=style.ORANGE, linewidth=3, label="network")
    axes.plot(grid, exact, "k--", label="exact posterior mean")
    axes.set(xlabel="Summary: mean length of the record's spells (days)", ylabel="Parameter (days)", xlim=(0, grid[-1]))
    style.show(figure, "A cloud of parameters against summaries, with the network's curve on the exact one.")
