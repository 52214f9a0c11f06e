"""The figure and the tables of the synthesis of observations and models. ``rows`` are those of ``synthesis.csv``."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from heatlib.attribution import multimethod
from heatlib.plots import prose, style
from heatlib.plots.report import HEADS

_COLOURS = {"observations": style.BLUE, "model": "#E69F00", "models": style.ORANGE, "synthesis": "#A23E8C"}


def _ends(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows.reindex(columns=[name + end for end in multimethod.COLUMNS]).to_numpy(float)


def draw_bars(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    """Draw each source's interval."""
    log, names = name == "probability_ratio", [s if len(s) <= 24 else f"{s[:23]}…" for s in map(str, rows["source"])]
    style.intervals(axes, _ends(rows, name), list(rows["kind"].map(_COLOURS)), names, log)
    axes.axvline(float(log), color="0.3", linewidth=0.8, linestyle="--")
    axes.set_xlabel(HEADS[name])


def bars(rows: pd.DataFrame) -> None:
    """Show the ratio and the change in intensity from each source."""
    figure, panels = style.panels(2, 2, 1.1 + 0.33 * len(rows))
    for axes, name in zip(panels, multimethod.QUANTITIES, strict=False):
        draw_bars(axes, rows, name)
    panels[1].set_yticklabels([])
    figure.suptitle(f"At {rows['warming'].iloc[0]:.2f} K of global warming", fontsize=10)
    style.show(figure, "The probability ratio and the change in temperature, with intervals, from each source.")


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
    columns["Observed"] = [f"{value:.2f}".replace("-", "−") for value in first["observed"]]
    for name, rows in checked.groupby("model", sort=False):
        forms = np.where(rows["verdict"] == "fail", "**{:.2f} fails**", "{:.2f}")
        columns[text(name)] = [cell.replace("-", "−") for cell in map(str.format, forms.tolist(), rows["modelled"])]
    return prose.table(columns)
