"""The two figures of the event's index, and their words. ``index`` is from :func:`.attribution.index.describe`."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from heatlib.attribution.index import ODDS
from heatlib.plots import prose, style

_COLOURS = {"counterfactual": style.BLUE, "event": style.ORANGE}


def name(index: xr.Dataset) -> str:
    """What the index is, such as "hottest 3 days"."""
    return "hottest day" if index.attrs["days"] == 1 else f"hottest {index.attrs['days']} days"


def draw_trend(axes: Axes, index: xr.Dataset) -> None:
    """Each season's index against global warming, with the model's median and the band that holds 90% of seasons."""
    low, middle, high = index["line"].sel(model="heatlib").transpose("share", "warming").values
    usual = index["line"].sel(model="index GEV", share=0.5)
    axes.fill_between(index["warming"], low, high, color=style.GREY, alpha=0.25, linewidth=0)
    axes.plot(index["gmst"], index["observed"], "o", color="0.25", markersize=2.5, label="observed seasons")
    axes.plot(index["warming"], middle, color="black", label="heatlib")
    axes.plot(index["warming"], usual, color="black", linestyle="--", linewidth=1, label="index GEV")
    if index.attrs["dated"]:
        axes.plot(index.attrs["warming"], index.attrs["temperature"], "s", color=style.GREEN)
    axes.set(xlabel="Global warming (°C)", ylabel=f"{name(index).capitalize()} (°C)")


def draw_periods(axes: Axes, index: xr.Dataset) -> None:
    """The return levels with and without warming, with the model's 95% band, and the seasons moved to each climate."""
    labels = {"counterfactual": "without warming", "event": f"at {index.attrs['warming']:.2f} °C"}
    for climate, colour in _COLOURS.items():
        ours = index.sel(model="heatlib", climate=climate)
        usual = index["level"].sel(model="index GEV", climate=climate)
        axes.fill_between(ours["period"], ours["level_low"], ours["level_high"], color=colour, alpha=0.18, linewidth=0)
        axes.plot(ours["period"], ours["level"], color=colour, label=labels[climate])
        axes.plot(usual["period"], usual, color=colour, linestyle="--", linewidth=1)
        hottest_first = np.sort(ours["moved"].dropna("season").values)[::-1]
        periods = (len(hottest_first) + 1) / np.arange(1, len(hottest_first) + 1)
        axes.plot(periods, hottest_first, "o", color=colour, markersize=2.5)
    level = "the event" if index.attrs["dated"] else "the level asked about"
    axes.axhline(index.attrs["temperature"], color=style.GREEN, linewidth=1, label=level)
    axes.set(xscale="log", xlabel="Return period (years)", ylabel=f"{name(index).capitalize()} (°C)")
    style.plain_log(axes.xaxis)


def figures(index: xr.Dataset) -> None:
    """Show both, side by side."""
    figure, (left, right) = style.panels(2, height=3.7)
    draw_trend(left, index)
    draw_periods(right, index)
    alt = f"Each season's {name(index)} against global warming, and against its return period, with the model's bands."
    style.show(figure, alt)


def question(index: xr.Dataset) -> str:
    """What both methods are asked."""
    whose = "as in the event" if index.attrs["dated"] else "which one in twenty of the record's seasons has"
    heat = f"{index.attrs['temperature']:.1f} °C for its {name(index)}"
    return f"Both methods are asked about a season with {heat}, {whose}."


def answers(index: xr.Dataset) -> pd.DataFrame:
    """A row for each ``model``, with the columns of ``event.csv`` that both have."""
    return index[[key for key, values in index.items() if values.dims == ("model",)]].to_dataframe()


def table(index: xr.Dataset) -> str:
    """The answers of both methods."""
    heads = [f"Once in … years, at {index.attrs['warming']:.2f} °C", "Without warming", "Times as likely"]
    rows = [
        {"Method": method} | {head: prose.interval(row, column) for head, column in zip(heads, ODDS, strict=True)}
        for method, row in answers(index).iterrows()
    ]
    return prose.table(rows)


def shift(shifts: pd.DataFrame, days: int) -> str:
    """Say how simulated windows of some ``days`` are shifted, from a table with ``shift`` and ``shift_error``."""
    row = shifts[shifts["days"] == days].iloc[0]
    if abs(row["shift"]) < 0.005:
        return "Simulated spells of this length are as hot as the record's on average, and are not shifted."
    direction = "down" if row["shift"] > 0 else "up"
    return (
        f"To match the record's mean, simulated spells of this length are shifted {direction} by "
        f"{abs(row['shift']):.2f} °C, with a standard error of {row['shift_error']:.2f} °C."
    )


def shifts_table(shifts: pd.DataFrame) -> str:
    """The result of :func:`heatlib.attribution.excess.table`."""
    gaps = [f"{row.gap:.2f} ± {row.gap_error:.2f}".replace("-", "−") for row in shifts.itertuples()]
    taken = [f"{value:.2f}".replace("-", "−") if value else "none" for value in shifts["shift"]]
    columns = {"Days": list(shifts["days"]), "Model less record (K)": gaps, "Taken off (K)": taken}
    return prose.table(columns)
