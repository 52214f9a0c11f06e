"""The figures and the table of an event's storyline, from :func:`heatlib.attribution.storyline.tell`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from heatlib.plots import maps, report, style
from heatlib.plots.report import label
from heatlib.record import dates, properties

_MARGIN = 7  # days shown on either side of the event
LEFT_OUT = (
    "Temperatures are left out where the fit's interval reaches heat that no weather could bring to this region. "
    "Its trends cannot be carried that far beyond the record."
)


def _each(story: xr.Dataset) -> dict[str, xr.Dataset]:
    """The climates that can be shown, from the coolest, by their labels."""
    parts = [story.isel(climate=k) for k in np.argsort(story["warming"].values, kind="stable")]
    parts = [part for part in parts if not part.get("implausible", False)]
    return {label(part["climate"].item(), float(part["warming"])): part for part in parts}


def draw_course(axes: Axes, story: xr.Dataset, name: str, own: str) -> None:
    """Draw the daily series ``name`` in each climate. The one in which the event happened, ``own``, is black."""
    during = np.flatnonzero(story["during"])
    shown = story.isel(day=slice(max(during[0] - _MARGIN, 0), during[-1] + _MARGIN + 1))
    x, warm = np.arange(shown.sizes["day"]), style.warming_colours(list(story["warming"].values))
    for words, part in _each(shown).items():
        climate = part["climate"].item()
        colour: Any = {own: "black", "counterfactual": style.BLUE}.get(climate, warm[float(part["warming"])])
        estimate, low, high = part[name].transpose("end", "day").values
        axes.plot(x, estimate, color=colour, label=words, linewidth=2 if climate == own else 1.2)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.axvspan(*(x[shown["during"].values][[0, -1]] + [-0.5, 0.5]), color="0.93", zorder=0)
    ticks = x[:: -(-len(x) // 6)]
    axes.set_xticks(ticks, [dates.short(day) for day in shown["date"].values[ticks]])


def course(story: xr.Dataset, own: str) -> None:
    """Show the region's temperature, anomaly and area in heatwave day by day; ``own`` is the event's climate."""
    names = {"temperature": "Regional mean (°C)", "anomaly": "Above normal (K)", "area": "Area in heatwave"}
    if story.sizes["site"] == 1:
        names = {"temperature": "Temperature (°C)", "anomaly": "Above normal (K)"}
    figure, panels = style.panels(len(names), 1, 2.1)
    for axes, (name, words) in zip(panels, names.items(), strict=True):
        draw_course(axes, story, f"daily_{name}", own)
        axes.set_ylabel(words)
        if name == "area":
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    style.show(figure, f"The event day by day in each climate: {'; '.join(names.values())}.")


def peaks(story: xr.Dataset, cells: xr.Dataset, name: str = "temperature") -> None:
    """Map each site's highest ``"temperature"`` (°C) or ``"anomaly"`` (K) in the event."""
    fields = {words: part[f"peak_{name}"].sel(end="estimate").values for words, part in _each(story).items()}
    words = f"Highest {name} in the event ({'°C' if name == 'temperature' else 'K'})"
    maps.fields(cells, fields, f"Maps, one for each climate. {words}.", shared=words, cmap="YlOrRd")


def cell(row: Any, name: str, unit: str = "") -> str:
    """One measure of a row of ``storyline.csv``, with its interval."""
    if np.isnan(row[name]):
        return "left out" if row.get("implausible") else "unknown"
    form = {"duration": "{:.0f}", "extent": "{:.0%}"}.get(name, "{:.1f}")
    estimate, low, high = (form.format(row[name + end]).replace("-", "−") for end in ("", "_low", "_high"))
    prefix = "≥ " if name == "duration" and row["duration_at_least"] else ""
    return prefix + estimate + unit + f" ({low} to {high})" * (low != high)


def table(rows: pd.DataFrame) -> str:
    """The rows of ``storyline.csv`` as Markdown."""
    climates = [label(row["climate"], row["warming"]) + " †" * row["extrapolated"] for _, row in rows.iterrows()]
    celsius = {
        "temperature": "Hottest site (°C)",
        "mean_temperature": "Regional mean on the hottest day (°C)",
        "window_temperature": "Regional mean over all the days (°C)",
    }
    kelvin = {name: properties.heading(name) for name in properties.HEATWAVE} | {"extent": "Extent"}
    alone = np.allclose(rows["intensity"], rows["mean_intensity"], equal_nan=True)  # one site: columns would repeat
    shown = set(rows) - ({"mean_intensity", "extent", "temperature"} if alone else set())
    heads = [{name: head for name, head in part.items() if name in shown} for part in (kelvin, celsius)]
    parts = [
        report.table({"Climate": climates} | {head: rows.apply(cell, axis=1, name=name) for name, head in part.items()})
        for part in heads
    ]
    notes = {
        "† Outside the warming of the record: an extrapolation.": rows["extrapolated"].any(),
        "≥ marks a heatwave that meets missing data or an end of the season.": rows["duration_at_least"].any(),
        "A duration of 0 means that these days make no regional heatwave.": (rows["duration_low"] == 0).any(),
        LEFT_OUT: "implausible" in rows and rows["implausible"].any(),
    }
    return "\n\n".join([*parts, " ".join(note for note, needed in notes.items() if needed)])
