"""The style that all figures share. Colours are Okabe and Ito's, and colour maps are safe for colour blindness."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from IPython.display import display
from matplotlib import rcsetup, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.55"
WORLDS = {"factual": ORANGE, "counterfactual": BLUE}
WAYS = {"calibrated": "calibrated", "paper": "independent sites and days"}
WIDTH = 8.0  # inches

mpl.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10,
        "legend.fontsize": 9,
        "figure.constrained_layout.h_pad": 0.06,
        "legend.frameon": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": rcsetup.cycler(color=[BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9"]),
    }
)


def panels(count: int = 1, columns: int = 2, height: float = 3.0, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the book's width with ``count`` panels, each row ``height`` inches high."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, height * rows), layout="compressed" if "projection" in options else "constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1, **options) for number in range(count)]


def legend(figure: Figure) -> None:
    """One legend above the panels, with each label once, if there are several. It may take two rows."""
    entries = {
        label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 1 and not figure.legends:
        rows = 1 + (sum(len(label) + 10 for label in entries) > 120)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=-(-len(entries) // rows))


def band(axes: Axes, x: Any, draws: xr.DataArray, dim: str = "draw", **options: Any) -> None:
    """Shade the central 95% of ``draws``, which run along ``dim`` and the positions ``x``."""
    low, high = draws.quantile([0.025, 0.975], dim, skipna=False).values
    options.setdefault("alpha", 0.25)
    axes.fill_between(x, low, high, linewidth=0, **options)


def mean_and_error(by_year: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean along ``year`` and its standard error, with the years taken as independent."""
    return by_year.mean("year"), by_year.std("year") / by_year.count("year") ** 0.5


def plain_log(*axes: Any) -> None:
    """Label the logarithmic ones among these axes with plain numbers."""
    for axis in (axis for axis in axes if axis.get_scale() == "log"):
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 150 else (1,)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.12g}"))
        axis.set_minor_locator(ticker.NullLocator())  # they would be most of the time that drawing takes


def intervals(axes: Axes, values: Any, colours: Any, names: Sequence[str] = (), log: bool = True, **dots: Any) -> None:
    """A row for each estimate with its interval, from the top down. An arrow marks an open end.

    Args:
        values: (row, 3), each an estimate and its bounds. Two further columns are drawn as a pale outer interval.
        colours: One, or one for each row.
        names: The rows' labels.
        log: Whether the axis is logarithmic. It holds the value of no change, 1 or 0.
        **dots: For ``scatter``, such as ``facecolors``.
    """
    values, y = np.asarray(values, float), np.arange(len(values))
    known = np.append(values[(values > 1e-6) & (values < 1e9) if log else np.isfinite(values)], [1, 2] if log else 0)
    pad = 1.5 * (known.max() / known.min()) ** 0.05 if log else 0.1 + 0.05 * np.ptp(known)
    left, right = (known.min() / pad, known.max() * pad) if log else (known.min() - pad, known.max() + pad)
    best, low, high, *outer = values.clip(left, right).T
    axes.hlines(y, low, high, colours, linewidth=2)
    if outer:
        axes.hlines(y, outer[0], outer[1], colours, linewidth=8, alpha=0.25)
    axes.scatter(np.where((left < best) & (best < right), best, np.nan), y, zorder=3, **{"color": colours} | dots)
    for marker, edge, end in (("<", left, low), (">", right, high)):
        axes.scatter(np.where(end == edge, edge, np.nan), y, color=colours, marker=marker, clip_on=False)
    axes.set(xscale="log" if log else "linear", xlim=(left, right), ylim=(len(y) - 0.5, -0.6))
    axes.set_yticks(y[: len(names)], [name.replace("$", r"\$") for name in names])
    plain_log(axes.xaxis)


def warming_colours(levels: Sequence[float]) -> dict[float, Any]:
    """A colour for each warming level, from light to dark."""
    return dict(zip(sorted(levels), mpl.colormaps["inferno"](np.linspace(0.8, 0.2, len(levels))), strict=True))


def png(figure: Figure, dpi: int = 120) -> str:
    """A figure as a PNG file in base64."""
    figure.set_dpi(dpi)
    FigureCanvasAgg(figure).print_png(file := io.BytesIO())  # savefig would go through the figure once more
    return base64.b64encode(file.getvalue()).decode()


def show(figure: Figure, alt: str) -> None:
    """Display a figure in a notebook, with its :func:`legend`, and a text for those who cannot see it."""
    legend(figure)
    plain_log(*(axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)))
    display({"image/png": png(figure), "text/plain": alt}, metadata={"image/png": {"alt": alt}, "alt": alt}, raw=True)
