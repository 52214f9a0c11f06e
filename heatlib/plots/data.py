"""Figures of the record: warming, clusters and observed heatwaves."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.colors import ListedColormap

from heatlib.plots import maps, style
from heatlib.record import dates, events, properties

_PALE = "#77AADD #EE8866 #EEDD88 #FFAABB #99DDFF #44BB99 #BBCC33 #AAAA00 #DDDDDD".split()  # Paul Tol's light scheme


def warming(gmst: xr.DataArray) -> None:
    """The warming (world, year) in K."""
    figure, (axes,) = style.panels(height=2.6)
    for series in gmst:
        axes.plot(gmst["year"], series, color=style.WORLDS[series["world"].item()], label=series["world"].item())
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Year", ylabel="Global warming (K)")
    style.show(figure, "Global mean surface temperature above its baseline, by year, in each world.")


def clusters(cells: xr.Dataset, partition: xr.Dataset, studied: Any, truth: xr.DataArray | None = None) -> None:
    """The map of the chosen partition and, if there was a choice, the silhouette by number of clusters."""
    figure, (axes,) = style.panels(height=3.4, projection=maps.projection(cells))
    figure.set_layout_engine("constrained")
    if "silhouette" in partition:
        grid = figure.add_gridspec(1, 3)
        axes.set_subplotspec(grid[:2])
        right = figure.add_subplot(grid[2], xlabel="Number of clusters", ylabel="Silhouette")
        right.plot(partition["k"], partition["silhouette"], ".", color=style.GREY, alpha=0.4)
        right.plot(partition["k"], partition["silhouette"].mean("restart"), color=style.BLUE)
        right.axvline(int(partition["cluster"].max()), color=style.ORANGE, linestyle=":")
        right.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    colour = (partition["cluster"] - 1) % len(_PALE)
    maps.draw(axes, cells, colour, cmap=ListedColormap(_PALE), clim=(-0.5, len(_PALE) - 0.5))
    place: dict = {"transform": maps.ccrs.PlateCarree(), "zorder": 5}
    if not np.all(studied):
        axes.plot(cells["lon"][studied], cells["lat"][studied], "k.", markersize=2, **place)
    if truth is not None:
        usual = truth.groupby(partition["cluster"].reset_coords(drop=True)).median().values
        wrong = truth.values != usual[partition["cluster"].values - 1]
        axes.plot(cells["lon"][wrong], cells["lat"][wrong], "kx", markersize=5, **place)
    for site in np.flatnonzero(partition["is_medoid"]) if "silhouette" in partition else ():
        label, frame = str(partition["cluster"].values[site]), {"boxstyle": "circle", "fc": "white", "pad": 0.15}
        axes.text(cells["lon"][site].item(), cells["lat"][site].item(), label, ha="center", bbox=frame, **place)
    if "silhouette" not in partition:
        for lon, lat, name in zip(*(cells[key].values for key in ("lon", "lat", "name")), strict=True):
            axes.text(lon, lat, f"  {name}", va="center", parse_math=False, **place)
    style.show(figure, "Map of the sites, coloured by cluster; and any silhouettes against the number of clusters.")


def one_site(anomaly: xr.DataArray, threshold: xr.DataArray, min_days: int) -> None:
    """One season's anomalies (day) at one site, in K, with its hot days and its local heatwave days."""
    figure, (axes,) = style.panels(height=2.7)
    day, flagged = anomaly["day"], events.local_indicator(anomaly, threshold, min_days)
    axes.plot(day, anomaly, color=style.GREY, linewidth=1)
    axes.plot(day, threshold.broadcast_like(anomaly), color=style.BLUE, linestyle="--", label="threshold")
    axes.plot(day, anomaly.where(anomaly >= threshold), "o", color=style.ORANGE, fillstyle="none", label="hot day")
    axes.plot(day, anomaly.where(flagged), "o", color=style.ORANGE, label="local indicator on")
    axes.set(xlabel=f"Day of the season, {int(anomaly['year'])}", ylabel="Anomaly (K)")
    style.show(figure, "Daily anomalies of one season at one site, with the days above the threshold marked.")


def one_season(local: xr.DataArray, area: xr.DataArray, area_fraction: float) -> None:
    """The local indicators (day, site) of one season, and the share of the region (day) that they add up to."""
    figure, (top, bottom) = style.panels(2, 1, 1.9)
    flags = local.transpose("site", "day").sortby("lat")
    edges = np.append(area["day"], area["day"][-1] + 1) - 0.5, np.arange(len(flags) + 1) + 0.5
    top.pcolormesh(*edges, flags, cmap=ListedColormap(["0.95", style.ORANGE]), vmin=0, vmax=1)
    top.set(ylabel="Site, south to north")
    top.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
    bottom.sharex(top)
    bottom.bar(
        area["day"], area, 1, color=np.where(events.regional_indicator(area, area_fraction), style.ORANGE, "0.7")
    )
    bottom.axhline(area_fraction, color=style.BLUE, linestyle="--")
    bottom.set(xlabel=f"Day of the season, {int(area['year'])}", ylabel="Share in heatwave", ylim=(0, 1))
    style.show(figure, "Top: which sites are in a local heatwave on each day. Bottom: their share of the region.")


def timeline(table: pd.DataFrame, years: xr.DataArray, unknown: xr.DataArray | None = None) -> None:
    """The duration and severity of every observed event. Seasons with ``unknown`` days (year, day) are shaded."""
    figure, panels = style.panels(2, 1, 1.9)
    known = np.append(years, table["year"])  # a running season lies beyond the years
    blind = pd.Series() if unknown is None else unknown.mean("day").to_series().groupby("year").mean()
    for axes, name in zip(panels, ("duration", "severity"), strict=True):
        for world, rows in table.groupby("world"):
            marker = "o" if world == "factual" else "x"
            axes.plot(rows["year"], rows[name], marker, color=style.WORLDS[str(world)], markersize=4, label=world)
        for year, share in blind[blind > 0].items():
            axes.axvspan(year - 0.5, year + 0.5, color="0.75", alpha=share, linewidth=0, zorder=0)
        axes.set(ylabel=properties.heading(name), xlim=(known.min() - 1, known.max() + 1), ylim=(0, None))
    panels[0].yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    panels[1].set(xlabel="Year")
    style.show(figure, "Duration and severity of each regional heatwave in the record, by year.")


def windows(season: xr.DataArray, normal: xr.DataArray, table: pd.DataFrame) -> None:
    """A season's regional mean and its normals (day) in °C, with a bar for each of the windows in ``table``."""
    figure, (axes,) = style.panels(height=3.2)
    x, labels = np.arange(season.sizes["day"]), season["date"].values
    axes.plot(x, season, ".-", color=style.GREY, linewidth=1, label=f"observed, {table['year'].iloc[0]}")
    axes.plot(x, normal, "k:", label="normal")
    colours = style.warming_colours(list(table["days"]))
    for row in table.itertuples():
        first, words = np.argmax(labels == row.start) - 0.5, f"{row.days} day" + "s" * (row.days != 1)
        axes.plot([first, first + row.days], [row.temperature] * 2, color=colours[row.days], linewidth=2.5, label=words)
    ticks = x[:: -(-len(x) // 7)]
    axes.set_xticks(ticks, [dates.short(day) for day in labels[ticks]])
    axes.set(ylabel="Regional mean (°C)")
    style.show(figure, "One season's daily regional mean temperature, with a horizontal bar across each window.")
