"""The figures and tables of a sweep's comparison chapter."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from heatlib.attribution.synthesis import RATIO
from heatlib.plots import report, style
from heatlib.record import properties


def sensitivity(table: pd.DataFrame, key: str, varied: Sequence[str], warming: float) -> None:
    """The probability ratio against the level, for each value of ``key``, with the other settings at their first."""
    rows = table[(table["table"] == "attribution") & (table["warming"] == warming)]
    for other in (other for other in varied if other != key):
        rows = rows[rows[other] == rows[other].iloc[0]]
    values = list(rows[key].unique())
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(values)))
    figure, panels = style.panels(rows["property"].nunique(), 2, 3.0)
    lines = {}
    for panel, (name, curves) in zip(panels, rows.groupby("property", sort=False), strict=True):
        known = np.append(curves[RATIO].to_numpy(float), 1)
        known = known[np.isfinite(known) & (known > 0)]
        bottom, top = known.min() / 1.5, known.max() * 1.5
        for value, curve in curves.sort_values("level").groupby(key):
            colour = colours[values.index(value)]
            ratio, low, high = curve[RATIO].to_numpy(float).T
            shown = np.where(np.isfinite(ratio) & (ratio > 0), ratio, np.nan)
            (lines[value],) = panel.plot(curve["level"], shown, "o-", color=colour, markersize=3)
            panel.plot(curve["level"], np.where(np.isposinf(ratio), top, np.nan), "^", color=colour, clip_on=False)
            panel.fill_between(curve["level"], low.clip(bottom, top), high.clip(bottom, top), color=colour, alpha=0.15)
        panel.axhline(1, color="0.5", linewidth=0.8)
        panel.set(yscale="log", ylim=(bottom, top), xlabel=f"{properties.heading(str(name))}, at least")
        style.plain_log(panel.yaxis)
        panel.set_ylabel(f"Probability ratio at {warming:g} K")
    names = [textwrap.fill(str(value), 28).replace("$", r"\$") for value in values]
    figure.legend([lines[v] for v in values], names, title=key, loc="outside right upper", frameon=False)
    style.show(figure, f"Probability ratio at {warming:g} K of warming against the level, one curve for each {key}.")


def forest(rows: pd.DataFrame, pooled: pd.DataFrame | None = None) -> None:
    """Each member's ratio and interval at one level per property, and below them their synthesis, if given."""
    figure, panels = style.panels(rows["property"].nunique(), 2, 1.3 + 0.42 * (rows["run"].nunique() + 1))
    for panel, (name, members) in zip(panels, rows.groupby("property", sort=False), strict=True):
        if pooled is not None:
            total = pooled.merge(members[["table", "property", "level", "warming"]].drop_duplicates())
            members = pd.concat([members, total.dropna(subset=RATIO).assign(run="Synthesis", model_check="pooled")])
        colours = [{"pass": style.BLUE, "pooled": "black"}.get(kind, style.ORANGE) for kind in members["model_check"]]
        names = [textwrap.fill(run.replace(",", ", "), 28) for run in members["run"]]
        hollow = ["white" if colour == style.ORANGE else colour for colour in colours]
        style.intervals(panel, members[RATIO], colours, names, facecolors=hollow)
        panel.axvline(1, color="0.5", linewidth=0.8)
        panel.set_xlabel(f"Probability ratio at {members['warming'].iloc[0]:g} K")
        panel.set_title(f"{properties.heading(str(name))} ≥ {members['level'].iloc[0]:g}")
    style.show(figure, "Forest plot: the probability ratio of each member of the sweep with its 95% interval.")


def synthesis_table(pooled: pd.DataFrame, text: Callable[[Any], str]) -> str:
    """Rows of ``synthesis.csv`` as a Markdown table. ``text`` makes a user's name safe to show."""
    lines = [
        {
            "Event": f"{text(row['property'])} ≥ {row['level']:g}",
            "Ratio": report.interval(row, RATIO[0]) if row["members"] > 1 else "too few members",
            "$\\tau$": f"{row['tau']:.2f}" if np.isfinite(row["tau"]) else "",
            "Members": row["members"],
            "Of these, unbounded": text(row["unbounded"] or "none"),
            "Left out: model check": text(row["failed_check"] or "none"),
            "Left out: no ratio": text(row["undefined"] or "none"),
        }
        for _, row in pooled.iterrows()
    ]
    return report.table(lines)
