"""The figure and the tables of the synthesis of observations and models."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from heatlib.attribution import multimethod
from heatlib.plots import report, style

HEADS = {
    "probability_ratio": "Probability ratio",
    "mean_intensity_change": "Regional mean hotter by (K)",
    "intensity_change": "Hottest site hotter by (K)",
}
_COLOURS = {"observations": style.BLUE, "model": "#EDAE80", "models": style.ORANGE, "synthesis": "#A23E8C"}


def draw_bars(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    """Draw a bar for each source.

    Args:
        rows: One climate's rows of ``synthesis.csv``.
    """
    log, values = name == "probability_ratio", rows[[name + end for end in multimethod.COLUMNS]].to_numpy(float)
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
        if right / left > 1e5:
            axes.xaxis.set_major_locator(ticker.LogLocator(numticks=4))


def bars(rows: pd.DataFrame) -> None:
    """Show the ratio and the change in intensity from each source.

    Args:
        rows: One climate's rows of ``synthesis.csv``.
    """
    figure, panels = style.panels(2, 2, 1.1 + 0.33 * len(rows))
    for axes, name in zip(panels, HEADS, strict=False):
        draw_bars(axes, rows, name)
    panels[1].set_yticklabels([])
    figure.suptitle(f"At {rows['warming'].iloc[0]:.2f} K of global warming", fontsize=10)
    style.show(figure, "Bars of the probability ratio and the change in intensity: observations, models, synthesis.")


def quoted(row: Any, name: str) -> tuple[float, float, float]:
    """Pick the interval to quote.

    Args:
        row: A row of ``synthesis.csv``.
    """
    return multimethod.quoted([row[name + end] for end in multimethod.COLUMNS], not conflict(row, name))


def conflict(row: Any, name: str) -> bool:
    """Look up whether observations and models disagree.

    Args:
        row: A row of ``synthesis.csv``.
    """
    return bool(pd.notna(row[f"{name}_agree"]) and not row[f"{name}_agree"])


def table(rows: pd.DataFrame, first: dict[str, Any]) -> str:
    """Tabulate the synthesis.

    Args:
        rows: Of ``synthesis.csv``.
    """
    columns = {
        head: [report.span(*quoted(row, name)) + " ‡" * conflict(row, name) for _, row in rows.iterrows()]
        for name, head in HEADS.items()
    }
    note = "\n\n‡ Observations and models disagree, so the interval also holds that of their plain mean."
    return report.table(first | columns) + note * any("‡" in cell for cells in columns.values() for cell in cells)


def validation_table(checked: pd.DataFrame, text: Callable[[Any], str]) -> str:
    """Tabulate the tests, a line for each model.

    Args:
        checked: The rows of ``validation.csv``.
    """
    tested = checked.dropna(subset="observed")
    lines = []
    for number, (name, rows) in enumerate(tested.groupby("model", sort=False)):
        heads = ["Cycle: rise (K)", "Cycle: hump (K)", "Spread (K)", "Tail", "Spells (days)", "Extent"]
        if number == 0:
            lines.append(
                {"Source": "Observations", **dict(zip(heads, rows["observed"].map("{:.2f}".format), strict=True))}
            )
        cells = [
            f"**{x:.2f} fails**" if v == "fail" else f"{x:.2f}"
            for x, v in zip(rows["modelled"], rows["verdict"], strict=True)
        ]
        lines.append({"Source": text(name), **dict(zip(heads, cells, strict=True))})
    return report.table(lines) if lines else ""
