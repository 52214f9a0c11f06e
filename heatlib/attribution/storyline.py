r"""The same weather in another climate: an observed season keeps its ranks, and takes other margins.

A day's anomaly :math:`x` at a site, at level :math:`u = F(x)` in its own climate, becomes
:math:`x + Q'(u) - Q(u)` in a climate with the quantile function :math:`Q'`. That is :math:`Q'(u)`, except that a
value rarer than ``RAREST`` moves as one of that rarity does: a record may lie beyond the fitted upper bound.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib.attribution import margins, scenarios
from heatlib.attribution.generator import Generator
from heatlib.base import parallel
from heatlib.base.job import Job
from heatlib.record import design, events, steps, trend, windows

RAREST = 1e-4  #: a chance a day, at either end
HOTTEST = 60.0  #: in °C; the highest air temperature that the WMO recognises is 56.7 °C
RECORD_MARGIN = 5.0  #: in K; the heat of June 2021 in British Columbia broke records by about this much
_DRAWS_AT_ONCE = 20
_MOST_DRAWS = 200  # the ends are then steady to a tenth of the interval's half
#: What is told of the event in each climate, with its unit.
MEASURES = events.PROPERTIES | dict.fromkeys(["temperature", "mean_temperature", "window_temperature"], "degC")
_OF_HEAT = [name for name in MEASURES if name not in ("duration", "extent")]


def transplant(season: xr.DataArray, climates: xr.Dataset, own: str) -> xr.DataArray:
    """A season's anomalies in each climate.

    Args:
        season: Anomalies (day, site) in K. Gaps stay gaps.
        climates: Margins from :func:`heatlib.attribution.margins.climate`, by ``climate``, site and any ``draw``.
        own: The climate in which the season happened.

    Returns:
        Anomalies (climate, day, site) in K, by ``draw`` too if the climates are.
    """
    survival = margins.exceedance(climates.sel(climate=own, drop=True), season.fillna(0))
    levels = margins.quantile(climates, 1 - survival.clip(RAREST, 1 - RAREST))
    return (season + (levels - levels.sel(climate=own, drop=True))).transpose(..., "climate", "day", "site")


def _duration(flagged: NDArray, core: NDArray, known: NDArray, min_days: int) -> tuple[int, bool]:
    """The longest heatwave that shares a flagged day with ``core``, and whether it runs into days not ``known``."""
    edges = np.diff(flagged.astype(int), prepend=0, append=0)
    runs = [(a, b) for a, b in zip(*(np.flatnonzero(edges == e) for e in (1, -1)), strict=True) if core[a:b].any()]
    if not runs:
        return 0, not known[core].all()
    first, stop = max(runs, key=lambda run: run[1] - run[0])
    return stop - first + min_days - 1, not np.pad(known, 1)[[first, stop + 1]].all()


def _measure(field: xr.DataArray, days: NDArray, data: xr.Dataset, min_days: int, area_fraction: float) -> xr.Dataset:
    weights, (first, last), position = data["weight"], np.flatnonzero(days)[[0, -1]], np.arange(len(days))
    ends = first + min_days - 1, last  # of the runs that lie within these days or, if they are too few, hold them
    core = (position >= min(ends)) & (position <= max(ends))
    one = field.isel({dim: 0 for dim in field.dims[:-2]}, drop=True)
    blind = events.unknown(one, weights, min_days)
    area = events.area_in_heatwave(field, data["threshold"], weights, min_days).where(~blind)
    known = ~blind.values & (position >= min_days - 1)
    duration, cut = xr.apply_ufunc(
        lambda flagged: _duration(flagged, core, known, min_days),
        events.regional_indicator(area, area_fraction),
        input_core_dims=[["day"]],
        output_core_dims=[[], []],
        vectorize=True,
    )
    heat, warmth = events.daily(field, data["threshold"], weights), windows.temperature(field, data)
    peaks, hottest = (x.isel(day=days).max("day") for x in (field, field + data["climatology"]))
    return xr.Dataset(
        {
            "duration": duration,
            "at_least": cut,
            "intensity": peaks.max("site"),
            "mean_intensity": heat["mean"].isel(day=days).max("day"),
            "extent": area.isel(day=core).max("day"),
            "severity": heat["excess"].isel(day=days).sum("day"),
            "temperature": hottest.max("site"),
            "mean_temperature": warmth.isel(day=days).max("day"),
            "window_temperature": warmth.isel(day=days).mean("day"),
            "daily_anomaly": heat["mean"],
            "daily_temperature": warmth,
            "daily_area": area,
            "peak_anomaly": peaks,
            "peak_temperature": hottest,
        }
    )


def tell(
    season: xr.DataArray,
    days: NDArray,
    climates: xr.Dataset,
    drawn: xr.Dataset,
    own: str,
    data: xr.Dataset,
    min_days: int = 3,
    area_fraction: float = 0.6,
    workers: int | None = None,
) -> xr.Dataset:
    """An observed heatwave, or any other days, in each climate.

    Its duration is that of the longest regional heatwave that overlaps it, or 0 if there is none: with warming it may
    join its neighbours. All else is taken over its observed days, whether or not they still make a heatwave.

    Args:
        season: The anomalies (day, site) of its season, in K.
        days: Which days (day,) belong to it, as booleans.
        climates: The margins (climate, site) at the estimate.
        drawn: The same for draws of the parameters (draw, climate, site).
        own: The climate in which it happened.
        data: ``weight`` (site), ``threshold`` (site, or day and site) in K and ``climatology`` (day, site) in °C.
        min_days: The fewest hot days in a row that make a heatwave.
        area_fraction: The share of the region that makes it regional.
        workers: The most threads to use; None is all cores.

    Returns:
        By ``end`` (the estimate, and the central 95% of the draws) and ``climate``: the ``MEASURES``; the regional
        ``daily_anomaly``, ``daily_temperature`` and ``daily_area`` by day; ``peak_anomaly`` and ``peak_temperature``
        by site. ``at_least`` marks a duration that runs into an unknown day or an end of the season. Of the
        temperatures in °C, ``temperature`` is the highest at any site, ``mean_temperature`` the regional mean on the
        hottest day, and ``window_temperature`` the regional mean over all the days. Unknown days are NaN.
    """

    def measure(fitted: xr.Dataset) -> xr.Dataset:
        return _measure(transplant(season, fitted, own), days, data, min_days, area_fraction).astype(float)

    estimate = measure(climates)
    pieces = [slice(k, k + _DRAWS_AT_ONCE) for k in range(0, drawn.sizes["draw"], _DRAWS_AT_ONCE)]
    with parallel.threads(min(parallel.count(workers), 2)) as pool:  # more would cost memory, and gain little
        parts = list(pool.map(measure, (drawn.isel(draw=piece) for piece in pieces)))
    draws = xr.concat(parts, "draw", coords="minimal", compat="override")
    low, high = (
        draws.quantile(q, "draw", method=method, skipna=False).drop_vars("quantile")  # type: ignore[arg-type]
        for q, method in ((0.025, "lower"), (0.975, "higher"))
    )
    ends = [estimate, estimate.where(estimate <= low, low), estimate.where(estimate >= high, high)]
    labels = pd.Index(["estimate", "low", "high"], name="end", dtype=object)
    story = xr.concat(ends, labels, coords="minimal", compat="override")
    return story.assign(at_least=estimate["at_least"]).assign_coords(during=("day", days), warming=climates["warming"])


def ceiling(data: xr.Dataset, warming: float, highest: float | None = None) -> float:
    """The highest temperature that weather could be believed to have in the region.

    It is the record's highest, plus RECORD_MARGIN, plus the steepest credible trend for any warming beyond the
    record's. It is never above HOTTEST. A fit can pass it where its trends are carried far beyond the data.

    Args:
        data: The result of chapter 1.
        warming: In K.
        highest: The record's highest value of the quantity in °C; by default that of one day at one site.

    Returns:
        The temperature in °C.
    """
    factual = data.sel(world="factual")
    if highest is None:
        seen = [factual[name] + data["climatology"] for name in ("anomaly", "running") if name in data]
        highest = max(float(values.max()) for values in seen)
    further_warming = max(warming - float(factual["gmst"].max()), 0)
    return max(min(highest + RECORD_MARGIN + trend.STEEPEST * further_warming, HOTTEST), highest + 0.01)


def without_implausible(rows: pd.DataFrame, story: xr.Dataset) -> pd.DataFrame:
    """Empty the measures of heat in those climates of a story that are ``implausible``, and mark them so.

    Args:
        rows: Of ``storyline.csv``.
        story: From :func:`of`.

    Returns:
        The rows, with the column ``implausible``.
    """
    climates = story["climate"].values[story["implausible"].values] if "implausible" in story else []
    rows = rows.assign(implausible=rows["climate"].isin(climates))
    heat = [name + end for name in _OF_HEAT for end in ("", "_low", "_high") if name in rows]
    rows.loc[rows["implausible"], heat] = np.nan
    return rows


def example(data: xr.Dataset, job: Job) -> pd.Series | None:
    """Choose a heatwave to tell when the study names none.

    It is the most severe one in the upper half of the record's range of warming, since taking the warming out of an
    early one would change nothing. If that half has none, it is the most severe of all.

    Args:
        data: The result of chapter 1.
        job: The study.

    Returns:
        Its row of :func:`heatlib.record.steps.heatwaves`, or None if the record has no heatwave.
    """
    found, gmst = steps.heatwaves(data, job).query("world == 'factual'"), data["gmst"].sel(world="factual")
    warm = found["year"].isin(data["year"].values[gmst >= (gmst.min() + gmst.max()) / 2])
    found = found[warm] if warm.any() else found
    return found.loc[found["severity"].idxmax()] if len(found) else None


def of(generator: Generator, event: pd.Series, today: float) -> xr.Dataset:
    """Tell an observed event without warming, in its own year, today and at the study's warming levels.

    Args:
        generator: The fitted model.
        event: A factual row of :func:`heatlib.record.steps.heatwaves`, or of
            :func:`heatlib.record.steps.named_windows`.
        today: Today's warming in K.

    Returns:
        The result of :func:`tell`, with the event's ``start`` and ``end``, and its ``own`` climate, as attributes.
        A climate is ``implausible`` if the interval of its highest temperature passes the :func:`ceiling`.
    """
    data, study, year = generator.data, generator.job.study, int(event["year"])
    season, warming = steps.season_of(data, event)
    named = scenarios([level for level in study.warming_levels if level], {str(year): warming, "today": today})
    days = (season["date"].values >= event["start"]) & (season["date"].values <= event["end"])
    drawn = generator.climates(named, draws=True)
    drawn = drawn.isel(draw=design.thin(drawn.sizes["draw"], min(drawn.sizes["draw"], _MOST_DRAWS)))
    climates = generator.climates(named), drawn
    story = tell(season, days, *climates, str(year), data, study.min_days, study.area_fraction, generator.job.workers)
    ceilings = [ceiling(data, level) for level in named.values]
    story["implausible"] = story["temperature"].sel(end="high", drop=True) > np.array(ceilings)
    return story.drop_attrs().assign_attrs(start=event["start"], end=event["end"], own=str(year))


def table(story: xr.Dataset, gmst: xr.DataArray) -> pd.DataFrame:
    """The rows of ``storyline.csv``.

    Args:
        story: From :func:`tell`.
        gmst: The record's warming in K, by year and any ``world``. A climate outside the factual range is
            ``extrapolated``, unless it is a counterfactual that has its own world.

    Returns:
        For each ``climate`` its ``warming`` and the ``MEASURES``, each with ``_low`` and ``_high``. Temperatures that
        are ``implausible`` are left empty.
    """
    rows = pd.DataFrame({"climate": story["climate"].values, "warming": story["warming"].values})
    for name in MEASURES:
        rows[[name, f"{name}_low", f"{name}_high"]] = story[name].transpose("climate", "end").values
    rows["duration_at_least"] = story["at_least"].values.astype(bool)
    factual = gmst.isel(world=0, missing_dims="ignore")
    fitted = (rows["climate"] == "counterfactual") & (gmst.sizes.get("world", 1) > 1)
    rows["extrapolated"] = ~(rows["warming"].between(float(factual.min()), float(factual.max())) | fitted)
    rows = rows.assign(**{name: story.attrs[name] for name in ("start", "end") if name in story.attrs})
    return without_implausible(rows, story).sort_values("warming", kind="stable", ignore_index=True)
