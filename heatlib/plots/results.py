"""Figures of the joined margins, the model check and the attribution."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from heatlib import attribution, gev
from heatlib.attribution import check, margins, matching
from heatlib.attribution.generator import Generator
from heatlib.gev import likelihood
from heatlib.plots import report, style
from heatlib.plots.prose import ends, everyday
from heatlib.record import events, properties

_SHOWN = ("severity", "duration", "intensity", "extent")
_LONGEST = 10_000  # years
_ODDS = {name: report.HEADS[name] for name in ("return_period", "probability_ratio")}


def back_transform(climates: xr.Dataset, threshold: float) -> None:
    """One site's quantile function in each ``climate`` of its margins, with its threshold in K."""
    figure, (axes,) = style.panels(height=3.1)
    rarity = xr.DataArray(np.geomspace(1.2, 1e4, 200), dims="level")
    labels = [str(label) for label in climates["climate"].values if label.endswith(" K") and label != "0 K"]
    colours = list(style.warming_colours(list(range(len(labels)))).values())
    for label, colour in zip(["counterfactual", *labels], [style.BLUE, *colours], strict=True):
        one = climates.sel(climate=label)
        axes.semilogx(rarity, margins.quantile(one, 1 - 1 / rarity), color=colour, label=label)
        axes.plot(1 / one["start_survival"], one["start"], "o", color=colour)
    axes.axhline(float(threshold), color=style.GREY, linestyle="--", label="threshold")
    axes.set(xlabel="Rarity of the day, 1 / (1 − u)", ylabel="Anomaly (K)")
    style.show(figure, "The anomaly of a day against its rarity in each climate, with a dot where the tail begins.")


def tail_qq(observed: np.ndarray, modelled: xr.Dataset) -> None:
    """The result of :func:`heatlib.attribution.margins.pooled_quantiles` against the observed quantiles in K."""
    figure, (axes,) = style.panels(height=3.3)
    axes.plot(observed, observed, color=style.GREY, linewidth=0.8)
    axes.plot(observed, modelled["bulk"], "x", color=style.ORANGE, markersize=4, label="bulk alone")
    axes.plot(observed, modelled["joined"], "o", color=style.BLUE, markersize=4, label="bulk and tail")
    axes.set(xlabel="Observed quantile (K)", ylabel="Modelled quantile (K)")
    style.show(figure, "Modelled against observed upper quantiles, for the bulk model alone and with the tail.")


def maxima(generator: Generator) -> None:
    """Return levels of the season's hottest day without warming: the GEV's, and those that each daily tail leads to."""
    rest = generator.data["xy"], generator.region.days, generator.cycle, 5000
    y = matching.gumbel(generator.dependence, *rest) if generator.matching is None else generator.matching["gumbel"]
    period = np.geomspace(1.2, 500, 30)
    wanted = -np.log(-np.log1p(-1 / period))
    depth = np.array([np.interp(wanted, row, matching.DEPTHS) for row in np.atleast_2d(y.transpose(..., "depth"))])
    level = xr.DataArray(-np.expm1(-depth), dims=("site", "period")).squeeze()
    mu, sigma, xi = (v.values[:, None] for v in gev.parameters(generator.tail.isel(world=-1, drop=True), 0.0))
    figure, (axes,) = style.panels(height=2.9)
    axes.semilogx(period, likelihood.quantile(1 - 1 / period, mu, sigma, xi).mean(axis=0), "k--", zorder=3, label="GEV")
    tails = {"summers with the Pareto tail": (replace(generator, matching=None), style.ORANGE)}
    tails |= {} if generator.matching is None else {"summers with the matched tail": (generator, style.BLUE)}
    for label, (model, colour) in tails.items():
        climate = model.climates(attribution.scenarios([0])).isel(climate=0)
        axes.plot(period, margins.quantile(climate, level).mean("site"), color=colour, linewidth=2, label=label)
    axes.set(xlabel="Return period (years)", ylabel="Hottest anomaly (K)")
    style.show(figure, "Return levels of the seasonal maximum from the GEV and from simulated summers.")


def model_check(comparison: xr.Dataset, table: pd.DataFrame) -> None:
    """The score of every statistic of a comparison's ``table``, with a mark for each world and set of years."""
    limit = check.failing_score(comparison)
    edge, sets = max(5, 1.3 * limit), table.reindex(columns=["world", "years"]).fillna("")
    table = table.assign(set=(sets["world"] + sets["years"].map({"left out": ", years left out"}).fillna("")))
    lines: list[tuple[str, str]] = []
    for group, rows in table.groupby("group", sort=False):
        lines += [(str(group), ""), *((str(group), name) for name in rows["statistic"].unique())]
    cut = min((k for k, (_, name) in enumerate(lines) if not name), key=lambda k: abs(k - len(lines) / 2))
    longest = max(cut, len(lines) - cut)
    figure, panels = style.panels(2, height=0.9 + 0.18 * longest)
    for axes, part in zip(panels, (lines[:cut], lines[cut:]), strict=True):
        place = {line: y for y, line in enumerate(part)}
        axes.axvspan(-2, 2, color="0.92", linewidth=0)
        axes.hlines([y for (_, name), y in place.items() if name], -edge, edge, color="0.8", linewidth=0.4)
        axes.vlines([-limit, limit], -1, longest, color="0.3", linestyle="--", linewidth=0.8)
        for (label, rows), marker in zip(table.groupby("set", sort=False), "osv^", strict=False):
            y = np.array([place.get(line, np.nan) for line in zip(rows["group"], rows["statistic"], strict=True)])
            x = rows["score"].clip(-edge, edge).where(rows["verdict"] != "untested")
            failed = (rows["verdict"] == "fail").to_numpy()
            look: dict = {"markersize": 4.5, "fillstyle": "full" if marker == "o" else "none", "clip_on": False}
            axes.plot(x[~failed], y[~failed], marker, color=style.BLUE, label=label or "score", **look)
            if failed.any():
                axes.plot(x[failed], y[failed], marker, color=style.ORANGE, label=f"{label}: fails".strip(": "), **look)
        for (group, name), row in place.items():  # as text, which is far quicker to lay out than ticks
            font: dict = {"fontsize": 8, "fontweight": "normal" if name else "bold", "ha": "right", "va": "center"}
            axes.text(-1.05 * edge, row, name or group, **font)
        axes.set(xlim=(-edge, edge), ylim=(longest - 0.3, -0.7), yticks=[], xlabel="Score")
        axes.spines["left"].set_visible(False)
    style.show(figure, "The score of each statistic of the model check, between the limits at which it would fail.")


def summers(areas: Mapping[str, xr.DataArray], area_fraction: float) -> None:
    """Summers as strips of days, from the share of the region in heatwave (year, day) in each named climate."""
    figure, panels = style.panels(len(areas), height=4.2)
    for axes, (name, area) in zip(panels, areas.items(), strict=True):
        area = area.transpose("year", "day")
        on = np.asarray(events.regional_indicator(area, area_fraction))
        number, day = np.arange(len(area)) + 1, np.arange(area.sizes["day"]) + 1
        image = axes.pcolormesh(day, number, area, cmap="Greys", vmin=0, vmax=1.6)
        axes.pcolormesh(day, number, np.where(on, 1, np.nan), cmap=ListedColormap([style.ORANGE]))
        axes.hlines(number + 0.5, 0.5, day[-1] + 0.5, color="0.85", linewidth=0.5)
        counted = number[on.any(axis=1)]
        axes.plot(0 * counted + day[-1] + 3, counted, "<", color=style.ORANGE)
        axes.set(title=f"{name}: {len(counted)} of {len(area)}", xlabel="Day of the season", ylabel="Summer")
        axes.set(xlim=(0.5, day[-1] + 5), ylim=(len(area) + 0.5, 0.5))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 5, 10]))
        axes.label_outer()
    figure.colorbar(image, ax=panels, shrink=0.6, label="Share of the region in heatwave").ax.set_ylim(0, area_fraction)
    style.show(figure, "Simulated summers as rows of days, in two climates, with their regional heatwaves in orange.")


def _curve(axes: Axes, rows: pd.DataFrame, column: str, span: tuple[float, float] | None, **options: Any) -> None:
    """A column against the level, with its interval as a band if there is a ``span`` to clip that to."""
    values = rows[column].where(np.isfinite(rows[column]) & (rows[column] > 0))
    axes.plot(rows["level"], values, linewidth=2 if span else 1, **options)
    if span:
        low, high = (rows[f"{column}_{end}"].clip(*span) for end in ("low", "high"))
        inside = (values <= span[1]).shift(fill_value=True)  # further on, counting noise is all that a band shows
        axes.fill_between(rows["level"], low, high, inside, color=options["color"], alpha=0.18, linewidth=0)


def _by_level(table: pd.DataFrame, column: str, title: str, truth: pd.DataFrame | None, alt: str) -> None:
    """Every warming as a line. Only the warmest inside the record has a band, since several would hide each other."""
    names = [name for name in _SHOWN if table.loc[table["property"] == name, "level"].nunique() > 1]
    figure, panels = style.panels(len(names), 4, 3.3)
    periods = column == "return_period"
    span = (1, _LONGEST) if periods else (0.5, _LONGEST)
    if (table["warming"] != 0).any():
        table = table[table["warming"] != 0]  # that line would lie on the counterfactual's
    within = table.loc[~table["extrapolated"].astype(bool), "warming"]
    banded = within.max() if len(within) else table["warming"].min()
    colours = style.warming_colours(list(table["warming"].unique()))
    for axes, name in zip(panels, names, strict=True):
        curves = dict(list(table[table["property"] == name].groupby("warming")))
        for warming, rows in curves.items():
            beyond = rows["extrapolated"].iloc[0]
            look = {"color": colours[warming], "linestyle": "--" if beyond else "-"}
            label = f"{warming:g} K" + (", extrapolated" if beyond else "")
            _curve(axes, rows, column, span if warming == banded else None, label=label, **look)
        if periods:
            beyond = rows.iloc[0].get("extrapolated_counterfactual", False)
            look = {"color": style.BLUE, "linestyle": "--" if beyond else "-"}
            _curve(axes, rows, "return_period_counterfactual", span, label="without warming", **look)
        if truth is not None:
            true = truth[(truth["property"] == name) & (truth["warming"] == banded)]
            for shown in [column, "return_period_counterfactual"] if periods else [column]:
                axes.plot(true["level"], true[shown], "k:", linewidth=1.2, label="truth")
        common = (
            (table["p_factual"] > 1e-4) & (table["warming"] == banded) if periods else table["p_counterfactual"] > 1e-3
        )
        seen = table[(table["property"] == name) & common]
        right = max(seen["level"].max() if len(seen) else 0, rows["level"].min() + (0.1 if name == "extent" else 2))
        axes.set(yscale="log", ylim=span, xlim=(rows["level"].min(), right))
        axes.set(xlabel=properties.heading(name).replace(" of area", ""), ylabel=title)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=name != "extent"))
        axes.label_outer()
    style.show(figure, alt)


def return_periods(table: pd.DataFrame, truth: pd.DataFrame | None = None) -> None:
    """Return periods of severity, duration, intensity and extent, from the rows of ``attribution.csv``."""
    alt = "Return period against severity, duration, intensity and extent, in each climate, with 95% bands."
    _by_level(table, "return_period", "Return period (years)", truth, alt)


def ratios(table: pd.DataFrame, truth: pd.DataFrame | None = None) -> None:
    """The same for the probability ratios."""
    alt = "Probability ratio against severity, duration, intensity and extent, at each warming level."
    _by_level(table, "probability_ratio", "Probability ratio", truth, alt)


def event(rows: pd.DataFrame, truth: pd.DataFrame | None = None) -> None:
    """The return period in each climate, from one target's ``rows`` of ``event.csv``, and any ``truth`` like them."""
    figure, (axes,) = style.panels(height=1.5 + 0.3 * len(rows))
    rows = rows.sort_values("warming", kind="stable")
    first = rows.iloc[0]
    periods = [ends(first, "return_period_counterfactual"), *np.transpose(ends(rows, "return_period"))]
    names = ["without warming", *map(everyday, map(report.label, rows["climate"], rows["warming"]))]
    outside = [bool(first.get("extrapolated_counterfactual", False)), *rows["extrapolated"]]
    colours = [style.BLUE, *[style.ORANGE] * len(rows)]
    style.intervals(axes, periods, colours, names, facecolors=np.where(outside, "white", colours))
    key: dict = {"color": "0.3", "marker": "o"}
    axes.plot([], [], **key, label="estimate and 95% interval")
    if any(outside):
        axes.plot([], [], **key, markerfacecolor="white", label="extrapolated beyond the record")
    if truth is not None:
        true = [truth["return_period_counterfactual"].iloc[0], *truth.loc[rows.index, "return_period"]]
        axes.plot(true, np.arange(len(true)) - 0.25, "kv", markersize=4, label="truth of the simulation")
    axes.set(xlabel="Return period: once in this many years", ylabel="Global warming")
    axes.grid(axis="x", color="0.9")
    style.show(figure, "The event's return period without warming and in each warmer climate, with intervals.")


def _side_by_side(table: pd.DataFrame, heads: dict[str, str], names: list[str], marked: pd.Series, alt: str) -> None:
    """A panel of intervals for each column in ``heads``, and a row for each of the ``names``, orange if ``marked``."""
    figure, panels = style.panels(len(heads), 3, 1.2 + 0.4 * len(table))
    for axes, (column, head) in zip(panels, heads.items(), strict=True):
        log = not column.endswith("change")
        style.intervals(axes, np.transpose(ends(table, column)), np.where(marked, style.ORANGE, style.BLUE), names, log)
        axes.axvline(float(log), color=style.GREY, linewidth=0.8)
        axes.set_xlabel(head)
        axes.label_outer()
    style.show(figure, alt)


def windows(table: pd.DataFrame) -> None:
    """The return period, ratio and change in temperature of each row of ``windows.csv``. The rarest is orange."""
    names = [f"{row.days} day{'s' * (row.days != 1)}, {row.temperature:.1f} °C" for row in table.itertuples()]
    alt = "The return period, probability ratio and change in temperature of each window, with intervals."
    heads = _ODDS | {"temperature_change": "Hotter by (°C)"}
    _side_by_side(table, heads, names, table["rarest"] & (len(table) > 1), alt)


def robustness(table: pd.DataFrame) -> None:
    """The return period and ratio of each row of ``robustness.csv``. One that differs beyond chance is orange."""
    names = [f"{r.variant}\n{r.first_year}–{r.last_year}" + ", differs" * bool(r.differs) for r in table.itertuples()]
    alt = "The return period and the probability ratio with their intervals, in a row for each variant."
    _side_by_side(table, _ODDS, names, table["differs"], alt)
