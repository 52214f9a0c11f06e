"""The figure and the tables of the synthesis of observations and models. ``rows`` are those of ``synthesis.csv``."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from heatlib.attribution import multimethod
from heatlib.plots import prose, style
from heatlib.plots.report import HEADS

_COLOURS = {"observations": style.BLUE, "model": "#EDAE80", "models": style.ORANGE, "synthesis": "#A23E8C"}


def _ends(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows.reindex(columns=[name + end for end in multimethod.COLUMNS]).to_numpy(float)


def draw_bars(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    """Draw a bar for each source."""
    log, values = name == "probability_ratio", _ends(rows, name)
    finite = np.append(values[np.isfinite(values) & ((values > 0) | (not log))], float(log))
    pad = max(np.ptp(np.log(finite) if log else finite), 1) * (0.05 if np.isfinite(values[:, 2]).all() else 0.15)
    left, right = (
        (finite.min() / np.exp(pad), finite.max() * np.exp(pad)) if log else (finite.min() - pad, finite.max() + pad)
    )
    for y, (kind, row) in enumerate(zip(rows["kind"], values.clip(left, right), strict=True)):
        estimate, low, high, outer_low, outer_high = row
        axes.barh(y, high - low, 0.55, low, color=_COLOURS[kind])
        if np.isfinite(outer_low):
            axes.barh(y, outer_high - outer_low, 0.55, outer_low, fill=False, edgecolor="black", linewidth=0.7)
        if left < estimate < right:
            axes.plot([estimate] * 2, [y - 0.3, y + 0.3], color="black", linewidth=2)
        for end, edge, marker in ((low, left, "<"), (high, right, ">")):
            if end == edge:
                axes.plot(edge, y, marker, color="black", clip_on=False)
    axes.axvline(float(log), color="0.3", linewidth=0.8, linestyle="--")
    names = [textwrap.shorten(str(s), 24, placeholder="…") if " " in s else s[:24] for s in rows["source"]]
    axes.set_yticks(range(len(rows)), [name.replace("$", r"\$") for name in names])
    axes.set(xscale="log" if log else "linear", xlim=(left, right), ylim=(len(rows) - 0.5, -0.5), xlabel=HEADS[name])
    if log:
        style.plain_log(axes.xaxis)
        if right / left > 1e3:
            axes.xaxis.set_major_locator(ticker.LogLocator(numticks=4))


def bars(rows: pd.DataFrame) -> None:
    """Show the ratio and the change in intensity from each source."""
    figure, panels = style.panels(2, 2, 1.1 + 0.33 * len(rows))
    for axes, name in zip(panels, multimethod.QUANTITIES, strict=False):
        draw_bars(axes, rows, name)
    panels[1].set_yticklabels([])
    figure.suptitle(f"At {rows['warming'].iloc[0]:.2f} K of global warming", fontsize=10)
    style.show(figure, "Bars of the probability ratio and the change in intensity: observations, models, synthesis.")


def quoted(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the intervals to quote, which are wider where observations and models disagree."""
    for name in multimethod.QUANTITIES:
        found = map(multimethod.quoted, _ends(rows, name), rows[f"{name}_agree"].ne(False))
        rows = rows.assign(**dict(zip((name + end for end in multimethod.ENDS), zip(*found, strict=True), strict=True)))
    return rows


def table(rows: pd.DataFrame, first: dict[str, Any]) -> str:
    """Tabulate the synthesis, after the columns ``first``."""
    columns = {
        HEADS[n]: [prose.interval(row, n) + " ‡" * bool(row[f"{n}_agree"] == 0) for _, row in quoted(rows).iterrows()]
        for n in multimethod.QUANTITIES
    }
    note = "\n\n‡ Observations and models disagree, so the interval also holds that of their plain mean."
    return prose.table(first | columns) + note * any("‡" in cell for cells in columns.values() for cell in cells)


def validation_table(checked: pd.DataFrame, text: Callable[[Any], str] = prose.text) -> str:
    """Tabulate ``validation.csv``, with a line for each statistic and a column for each model."""
    first = checked[checked["model"] == checked["model"].iloc[0]]
    columns = {"Test": list(first["property"].str.capitalize() + ": " + first["statistic"])}
    columns["Observed"] = list(first["observed"].map("{:.2f}".format))
    for name, rows in checked.groupby("model", sort=False):
        forms = np.where(rows["verdict"] == "fail", "**{:.2f} fails**", "{:.2f}")
        columns[text(name)] = list(map(str.format, forms.tolist(), rows["modelled"]))
    return prose.table(columns)
