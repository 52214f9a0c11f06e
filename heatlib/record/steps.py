"""The steps of chapter 1: from temperatures to anomalies, a region and its heatwaves."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from heatlib.base.errors import InputError
from heatlib.base.job import Job
from heatlib.record import anomalies, clusters, dates, design, events, homogeneity, sites, trend, windows, worlds

LOPSIDED = 0.6  #: the share of heatwave days in one third of the season from which that is remarked on


def to_anomalies(record: xr.Dataset, job: Job) -> xr.Dataset:
    """Subtract the baseline's mean of each calendar day.

    Args:
        record: ``tasmax`` (world, year, day, site) in degC and ``gmst`` (world, year) in K, as the readers give them.
        job: The study.

    Returns:
        The record with ``anomaly``, and the same ``adjusted`` for the fits, in K in place of ``tasmax``; the
        ``climatology`` (day, site) in degC from which the factual ones count; and any ``running`` season as anomalies.
    """
    study, tasmax = job.study, record["tasmax"]
    anomaly = anomalies.anomaly(tasmax, study.baseline, study.baseline_world)
    normal = anomalies.climatology(tasmax, study.baseline, study.baseline_world).sel(world="factual", drop=True)
    adjusted = anomalies.without_step(anomaly, study.baseline, study.baseline_world)
    field = record.drop_vars("tasmax").assign(anomaly=anomaly, climatology=normal)
    field["adjusted"] = adjusted if study.baseline_step == "remove" else anomaly
    if "running" in record:
        field["running"] = (record["running"] - normal).assign_attrs(units="K")
    return field


def stationary(field: xr.Dataset) -> xr.DataArray:
    """Anomalies without a trend.

    Args:
        field: From :func:`to_anomalies`.

    Returns:
        The counterfactual world, or else the factual one less its line in warming: (year, day, site), in K.
    """
    if "counterfactual" in field["world"]:
        return field["anomaly"].sel(world="counterfactual", drop=True)
    return anomalies.detrended(field["anomaly"], field["gmst"]).sel(world="factual", drop=True)


def cluster(field: xr.Dataset, job: Job) -> xr.Dataset:
    """Group the sites that are hot together.

    Args:
        field: From :func:`to_anomalies`.
        job: The study.

    Returns:
        The result of :func:`heatlib.record.clusters.partition`.
    """
    dissimilarity = clusters.dissimilarity(anomalies.ranks(stationary(field)), job.study.cluster_quantile)
    return job.cached(clusters.partition)(dissimilarity, job.study.clusters, job.study.seed)


def studied(field: xr.Dataset, job: Job, partition: xr.Dataset | None = None) -> NDArray:
    """Choose the region.

    Args:
        field: From :func:`to_anomalies`.
        job: The study. If its ``region`` is a point, that stands for the cluster round it.
        partition: From :func:`cluster`; computed if it is needed and not given.

    Returns:
        Whether each site is in the region.
    """
    point = job.study.region
    if not (isinstance(point, list) and len(point) == 2):
        return np.ones(field.sizes["site"], dtype=bool)
    labels = (cluster(field, job) if partition is None else partition)["cluster"].values
    return np.asarray(labels == labels[sites.nearest(field, *point)])


def define(field: xr.Dataset, job: Job) -> xr.Dataset:
    """Say what is hot, how much each site counts, and which seasons the fits may use.

    Args:
        field: From :func:`to_anomalies`, on the region's sites.
        job: The study.

    Returns:
        The field with ``threshold`` (site; or day, site) in K, ``weight`` (site), ``xy`` (site, axis) in km, and
        ``in_fit`` (year). This is ``data.nc``. Its attribute ``warnings`` lists reasons to doubt the input.
    """
    study, anomaly, years = job.study, field["anomaly"], field["year"].values
    threshold = anomalies.threshold(anomaly, study.threshold_quantile, study.baseline, study.threshold == "seasonal")
    data = field.assign(threshold=threshold, weight=sites.weights(anomaly, study.weights), xy=sites.xy_km(anomaly))
    if unknown := sorted(set(study.leave_out) - set(years)):
        raise InputError(f"`leave_out` names {unknown}, which the record lacks. Give years of the record.")
    left_out = list(study.leave_out)
    if study.event:  # a day that was not hot stops the run before any fitting
        year = int(named_event(data, job)["year"])
        left_out += [] if study.event_in_fit else [year]
    data["in_fit"] = ("year", ~np.isin(years, left_out))
    sites.check_size(data.sizes["site"], int(data["in_fit"].sum()))
    doubts = [*field.attrs.get("warnings", []), *homogeneity.doubts(data), *_unknown_seasons(data, job)]
    doubts += [_worlds_apart(data), trend.of(data).doubt]
    return data.assign_attrs(warnings=[words for words in dict.fromkeys(doubts) if words])


def in_fit(data: xr.Dataset) -> xr.Dataset:
    """Drop the seasons that are left out of the fits.

    Args:
        data: From :func:`define`.

    Returns:
        The same on the other years.
    """
    return data.isel(year=data["in_fit"].values) if "in_fit" in data else data


def multipliers(data: xr.Dataset, world: str, job: Job) -> xr.DataArray:
    """How much more or less each year counts in each resample. All the fits of one world share them.

    Args:
        data: From :func:`define`.
        world: ``"factual"`` or ``"counterfactual"``.
        job: The study.

    Returns:
        The multipliers (draw, year) of :func:`heatlib.record.design.year_multipliers`.
    """
    warming = in_fit(data)["gmst"].sel(world=world, drop=True)
    return design.year_multipliers(warming, job.effort.draws, job.study.seed, world)


def baseline_error(data: xr.Dataset, world: str, job: Job) -> xr.DataArray:
    """How far a world's own baseline moves in each resample. It matters only between two worlds that have their own.

    Args:
        data: From :func:`define`.
        world: ``"factual"`` or ``"counterfactual"``.
        job: The study.

    Returns:
        The error (draw, site) in K; a plain zero where it cancels.
    """
    if data.sizes["world"] == 1 or job.study.baseline_world != "own":
        return xr.DataArray(0.0)
    one = in_fit(data).sel(world=world, drop=True)
    period = anomalies.baseline_years(data["anomaly"], job.study.baseline)
    years = one["year"].sel(year=period).values[[0, -1]].tolist()
    return anomalies.baseline_error(one["adjusted"], one["gmst"], years, multipliers(data, world, job))


def _worlds_apart(data: xr.Dataset) -> str:
    """A warning if the worlds' difference, regressed on that of their warming, is not zero where that is."""
    if data.sizes["world"] == 1:
        return ""
    seasons = data["anomaly"].weighted(data["weight"]).mean(["day", "site"]).values
    gap, warming = seasons[0] - seasons[1], data["gmst"].values[0] - data["gmst"].values[1]
    if np.ptp(warming) < 1e-9:
        return "The two worlds have the same GMST, give or take a constant. Check `gmst_counterfactual`."
    line = stats.linregress(warming[np.isfinite(gap)], gap[np.isfinite(gap)])
    if abs(line.intercept) < max(3 * line.intercept_stderr, 0.2):
        return ""
    return (
        f"At equal global warming, the factual world is {line.intercept:+.1f} K from the counterfactual, where they "
        "should not yet differ. That enters every ratio. Check that both runs and both GMST series come from one "
        "model; regional aerosols or land use can do this too."
    )


def _unknown_seasons(data: xr.Dataset, job: Job) -> Iterator[str]:
    """Warnings that name the seasons in which heatwaves cannot be seen, or can easily be missed."""
    for world, field in worlds.split(data["anomaly"]).items():
        share = events.unknown(field, data["weight"], job.study.min_days)[:, job.study.min_days - 1 :].mean("day")
        whose = f" of the {world} world" * (data.sizes["world"] > 1)
        for chosen, when, outcome in (
            (share == 1, "throughout", "could not have held a heatwave, so their heatwaves are unknown"),
            ((share > anomalies.MAX_MISSING) & (share < 1), "on over a tenth of the days", "may hide heatwaves"),
        ):
            if chosen.any():
                yield (
                    f"In {int(chosen.sum())} of {len(share)} seasons{whose}, {_too_few(data)} {when}: "
                    f"{dates.spans(share['year'].values[chosen])}. These seasons {outcome}."
                )


def _too_few(data: xr.Dataset) -> str:
    return "values are missing" + " for over half of the region" * (data.sizes["site"] > 1)


def _seasons(data: xr.Dataset) -> list[tuple[str, xr.DataArray]]:
    """Each world's anomalies, and then any running season as a record of one year."""
    found = list(worlds.split(data["anomaly"]).items())
    if "running" in data:
        running = data["running"].expand_dims(year=[data.attrs["running_year"]])
        found.append(("factual", running.assign_coords(date=(("year", "day"), data["running_date"].values[None]))))
    return found


def heatwaves(data: xr.Dataset, job: Job) -> pd.DataFrame:
    """List the regional heatwaves of every world, and of any running season.

    Args:
        data: From :func:`define`.
        job: The study.

    Returns:
        The columns of :func:`heatlib.record.events.find`, with each event's ``world``, and whether it is ``ongoing``
        on the running season's last observed day. Such an event counts as ``at_least`` too.
    """
    parts, rule = [], (data["threshold"], data["weight"], job.study.min_days, job.study.area_fraction)
    for number, (world, field) in enumerate(_seasons(data)):
        rows, last = events.find(field, *rule), ""
        if number == data.sizes["world"]:
            days = np.flatnonzero(~events.unknown(field, data["weight"]))
            last = field["date"].values[0, days[-1]] if len(days) and days[-1] + 1 < data.sizes["day"] else ""
        parts.append(rows.assign(world=world, ongoing=rows["end"] == last))
    return pd.concat(parts, ignore_index=True)


def _named_season(data: xr.Dataset, job: Job, member: Any = None) -> tuple[xr.DataArray, int, int]:
    """The anomalies (day, site) of the event's season, and the positions of its first and last named day.

    Of pooled members it is the one that is given, or else the one in which those days were hottest.
    """
    for field in (field for world, field in _seasons(data) if world == "factual"):
        first, last = (field["date"].values == day for day in job.study.event_days)
        holds = first.any(axis=1) & last.any(axis=1) & (True if pd.isna(member) else field["member"].values == member)
        if holds.any():
            a, b, field = int(first[holds][0].argmax()), int(last[holds][0].argmax()), field[holds]
            heat = events.regional_mean(field[:, a : b + 1], data["weight"]).mean("day").fillna(-np.inf)
            return field[int(heat.values.argmax())], a, b
    raise InputError(f"`event`: no season of the record holds {job.study.event_words}. Check `season` and `years`.")


def named_event(data: xr.Dataset, job: Job) -> pd.Series:
    """Find what the study's ``event`` names: a regional heatwave, or other hot days.

    Days that were hot neither in °C nor for the time of year are refused, and so are unknown ones.

    Args:
        data: From :func:`define`.
        job: The study.

    Returns:
        If a factual heatwave holds the date, its row of :func:`heatwaves`, with ``regional`` True. For any other date,
        and for a span, ``regional`` is False, ``start`` and ``end`` are the named days, and all properties but the
        ``duration`` are NaN. ``note`` has what a reader of the finding must be told, or is empty.
    """
    study, table = job.study, heatwaves(data, job).query("world == 'factual'")
    start, end = study.event_days
    if isinstance(study.event, str) and ((table["start"] <= start) & (table["end"] >= start)).any():
        event = events.holding(table, start)
        why = "is still under way" if event["ongoing"] else f"borders on a day on which {_too_few(data)}"
        note = f"The heatwave {why}. It lasted at least {event['duration']} days, and may be rarer than is stated here."
        return pd.Series({**event, "regional": True, "note": note if event["at_least"] else ""})
    season, a, b = _named_season(data, job)
    note, blind = _require_hot(season, a, b, data, job), events.unknown(season, data["weight"], study.min_days)
    if hidden := bool(isinstance(study.event, str) and blind[a : a + study.min_days].any()):
        note += f" Near that date {_too_few(data)}, so it is not known whether it was part of a regional heatwave."
    if gaps := int(events.unknown(season[a : b + 1], data["weight"]).sum()):
        note += f" On {gaps} of these days {_too_few(data)}, so the mean is that of the others."
    row = {"start": start, "end": end, "duration": b - a + 1, "year": int(season["year"]), "world": "factual"}
    row |= {"member": season["member"].item()} if "member" in table and "member" in season.coords else {}
    flags = {"at_least": hidden, "ongoing": False, "regional": False}
    return pd.Series(dict.fromkeys(events.PROPERTIES, np.nan) | row | flags | {"note": note.strip()})


def _require_hot(season: xr.DataArray, a: int, b: int, data: xr.Dataset, job: Job) -> str:
    """Refuse days that are unknown or ordinary. Of those that are hot only for the time of year, say so."""
    record, when = data["anomaly"].sel(world="factual", drop=True), job.study.event_words

    def rank(measure: Callable[[xr.DataArray], xr.DataArray]) -> tuple[float, float]:
        value, others = (windows.means(measure(field), b - a + 1) for field in (season, record))
        return float(value[b]), float((others <= value.values[b]).sum() / others.count())

    celsius, plain = rank(lambda field: windows.temperature(field, data))
    anomaly, seasonal = rank(lambda field: events.regional_mean(field, data["weight"]))
    if np.isnan(celsius):
        raise InputError(
            f"`event`: the heat of {when} is unknown, because {_too_few(data)} {'on that day' if a == b else 'in it'}. "
            "Add the data, keep to the sites that report by `region` or `exclude_sites`, or name days with values."
        )
    if max(plain, seasonal) < windows.HOT:
        raise InputError(
            f"`event`: {when} was not hot. The region's mean was {celsius:.1f} °C, {anomaly:+.1f} K from normal. That "
            f"is hotter than {math.floor(100 * plain)}% of the record, and than {math.floor(100 * seasonal)}% for the "
            f"time of year; one of the two must reach {windows.HOT:.0%}. Check the date and `region`, or give levels "
            "such as `event_duration` instead."
        )
    return (
        f"The heat of {when} was unusual for the time of year, but less so for the season as a whole. Its windows are "
        "compared in °C with the hottest days of whole seasons; a shorter `season` compares it with its time of year."
    ) * (plain < windows.HOT)


def named_windows(data: xr.Dataset, job: Job) -> pd.DataFrame:
    """Find the hottest 1, 3, 5, 7, 14 and 30 days that hold the study's ``event``, or measure the span that it names.

    Args:
        data: From :func:`define`.
        job: The study.

    Returns:
        The columns of :func:`heatlib.record.windows.hottest`; the ``level`` of :func:`heatlib.record.windows.levels`;
        the ``year``, and the ``member`` if several are pooled.
    """
    study, event = job.study, named_event(data, job)
    season, a, b = _named_season(data, job, event.get("member"))
    lengths = windows.LENGTHS if isinstance(study.event, str) else [b - a + 1]
    table = windows.hottest(windows.temperature(season, data), a, b, lengths)
    table["level"] = windows.levels(table, data, season_of(data, event)[1], study.seasonal_cycle)
    return table.assign(**{name: event[name] for name in ("year", "member") if name in event})


def season_of(data: xr.Dataset, event: pd.Series) -> tuple[xr.DataArray, float]:
    """Look up the factual season of an event.

    Args:
        data: From :func:`define`.
        event: A row with its ``year``, and its ``member`` if several are pooled.

    Returns:
        The season's anomalies (day, site) in K, with their ``date``, and its warming in K.
    """
    if data.attrs.get("running_year") == event["year"]:
        return _seasons(data)[-1][1].isel(year=0, drop=True), data.attrs["running_warming"]
    its = (data["year"] == event["year"]) & (data["member"] == event["member"] if "member" in event else True)
    one = data.sel(world="factual", drop=True).isel(year=int(its.values.argmax()), drop=True)
    return one["anomaly"], float(one["gmst"])


def lopsided(data: xr.Dataset, job: Job) -> str:
    """Say so if most days of the factual heatwaves, each from its start to its end, fall in one third of the season.

    Args:
        data: From :func:`define`.
        job: The study.

    Returns:
        A remark, or an empty string.
    """
    study, on = job.study, np.zeros(data.sizes["day"], int)
    table = heatwaves(data, job).query("world == 'factual'")
    labels = np.concatenate([field["date"].values for world, field in _seasons(data) if world == "factual"])
    for start, duration in zip(table["start"], table["duration"], strict=True):
        on[np.argwhere(labels == start)[0, 1] + np.arange(duration)] += 1
    thirds = np.array_split(np.arange(data.sizes["day"]), 3)
    counts = [int(on[days].sum()) for days in thirds]
    if table["year"].nunique() < 5 or max(counts) < LOPSIDED * sum(counts):
        return ""
    first, last = (dates.in_words(day)[:-5] for day in labels[0, thirds[int(np.argmax(counts))][[0, -1]]])
    return f"{max(counts)} of the {sum(counts)} heatwave days fall in one third of the season, {first} to {last}. " + (
        "Anomalies there pass a constant threshold more easily. `threshold: seasonal` treats all days alike."
        * (study.threshold == "constant")
    )
