"""Figures of the record: warming, clusters and observed heatwaves."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.colors import ListedColormap

from heatlib.plots import maps, style
from heatlib.record import events

_PALE = "#77AADD #EE8866 #EEDD88 #FFAABB #99DDFF #44BB99 #BBCC33 #AAAA00 #DDDDDD".split()  # Paul Tol's light scheme


def warming(gmst: xr.DataArray) -> None:
    """GMST in each world.

    Args:
        gmst: Warming (world, year) in K.
    """
    figure, (axes,) = style.panels(height=2.6)
    for series in gmst:
        axes.plot(gmst["year"], series, color=style.WORLDS[series["world"].item()], label=series["world"].item())
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Year", ylabel="Global warming (K)")
    axes.legend()
    style.show(figure, "Global mean surface temperature above its baseline, by year, in each world.")


def clusters(cells: xr.Dataset, partition: xr.Dataset, studied: Any, truth: xr.DataArray | None = None) -> None:
    """The silhouette by number of clusters, and the map of the chosen partition.

    Args:
        cells: The sites, with ``lon`` and ``lat``.
        partition: From :func:`heatlib.record.steps.cluster`.
    """
    figure, (left,) = style.panels(height=3.4)
    grid = figure.add_gridspec(1, 3)
    left.set_subplotspec(grid[0])
    left.plot(partition["k"], partition["silhouette"], ".", color=style.GREY, alpha=0.4)
    left.plot(partition["k"], partition["silhouette"].mean("restart"), color=style.BLUE)
    left.axvline(int(partition["cluster"].max()), color=style.ORANGE, linestyle=":")
    left.set(xlabel="Number of clusters", ylabel="Silhouette")
    left.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes = figure.add_subplot(grid[1:], projection=maps.projection(cells))
    colour = (partition["cluster"] - 1) % len(_PALE)
    maps.draw(axes, cells, colour, cmap=ListedColormap(_PALE), clim=(-0.5, len(_PALE) - 0.5))
    place: dict = {"transform": maps.ccrs.PlateCarree(), "zorder": 5}
    if not np.all(studied):
        axes.plot(cells["lon"][studied], cells["lat"][studied], "k.", markersize=2, **place)
    if truth is not None:
        usual = truth.groupby(partition["cluster"].reset_coords(drop=True)).median().values
        wrong = truth.values != usual[partition["cluster"].values - 1]
        axes.plot(cells["lon"][wrong], cells["lat"][wrong], "kx", markersize=5, **place)
    for site in np.flatnonzero(partition["is_medoid"]):
        label, frame = str(partition["cluster"].values[site]), {"boxstyle": "circle", "fc": "white", "pad": 0.15}
        axes.text(cells["lon"][site].item(), cells["lat"][site].item(), label, ha="center", bbox=frame, **place)
    style.show(figure, "Left: silhouette against the number of clusters. Right: map of the clusters, numbered.")


def one_site(anomaly: xr.DataArray, threshold: xr.DataArray, min_days: int) -> None:
    """One season at one site, with its hot days and its local heatwave days.

    Args:
        anomaly: Anomalies (day) in K.
        threshold: In K; one value, or one a day.
        min_days: The fewest hot days in a row.
    """
    figure, (axes,) = style.panels(height=2.7)
    day, flagged = anomaly["day"], events.local_indicator(anomaly, threshold, min_days)
    axes.plot(day, anomaly, color=style.GREY, linewidth=1)
    axes.plot(day, threshold.broadcast_like(anomaly), color=style.BLUE, linestyle="--", label="threshold")
    axes.plot(day, anomaly.where(anomaly >= threshold), "o", color=style.ORANGE, fillstyle="none", label="hot day")
    axes.plot(day, anomaly.where(flagged), "o", color=style.ORANGE, label="local indicator on")
    axes.set(xlabel=f"Day of the season, {int(anomaly['year'])}", ylabel="Anomaly (K)")
    style.legend(figure)
    style.show(figure, "Daily anomalies of one season at one site, with the days above the threshold marked.")


def one_season(local: xr.DataArray, area: xr.DataArray, area_fraction: float) -> None:
    """The local indicators of one season, and the share of the region that they add up to.

    Args:
        local: The local indicator (day, site).
        area: The share of the region in heatwave (day).
        area_fraction: The share from which that is a regional heatwave.
    """
    figure, (top, bottom) = style.panels(2, 1, 1.9)
    flags = local.transpose("site", "day")
    top.pcolormesh(
        area["day"], np.arange(len(flags)), flags, cmap=ListedColormap(["0.95", style.ORANGE]), vmin=0, vmax=1
    )
    top.set(ylabel="Site, south to north")
    bottom.sharex(top)
    bottom.bar(
        area["day"], area, 1, color=np.where(events.regional_indicator(area, area_fraction), style.ORANGE, "0.7")
    )
    bottom.axhline(area_fraction, color=style.BLUE, linestyle="--")
    bottom.set(xlabel=f"Day of the season, {int(area['year'])}", ylabel="Share in heatwave", ylim=(0, 1))
    style.show(figure, "Top: which sites are in a local heatwave on each day. Bottom: their share of the region.")


def timeline(table: pd.DataFrame, years: xr.DataArray) -> None:
    """The duration and severity of every observed event.

    Args:
        table: From :func:`heatlib.record.steps.heatwaves`.
    """
    figure, panels = style.panels(2, 1, 1.9)
    known = np.append(years, table["year"])  # a running season lies beyond the years
    for axes, name in zip(panels, ("duration", "severity"), strict=True):
        for world, rows in table.groupby("world"):
            marker = "o" if world == "factual" else "x"
            axes.plot(rows["year"], rows[name], marker, color=style.WORLDS[str(world)], markersize=4, label=world)
        axes.set(ylabel=f"{name.capitalize()} ({events.PROPERTIES[name]})", xlim=(known.min() - 1, known.max() + 1))
    panels[1].set(xlabel="Year")
    if table["world"].nunique() > 1:
        style.legend(figure)
    style.show(figure, "Duration and severity of each regional heatwave in the record, by year.")
