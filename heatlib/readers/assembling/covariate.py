"""The GMST of every world and member of a study: counted from one zero, and smoothed."""

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.assembling.worlds import World
from heatlib.readers.formats import gmst
from heatlib.readers.notes import Notes, spans
from heatlib.readers.options import InputOptions
from heatlib.record import warming

#: Up to this year the two worlds have one climate, so their GMST should agree to within `AGREEMENT` (K).
PREINDUSTRIAL, AGREEMENT = 1900, 0.15
#: The most years by which GMST is extrapolated.
REACH = 5


def _labelled(series: pd.Series) -> xr.DataArray:
    return xr.DataArray(series.to_numpy(), {"year": series.index.to_numpy()})


def _offset(factual: pd.Series, natural: pd.Series, notes: Notes) -> float:
    """By how much the factual series stands above the counterfactual for no other reason than its reference."""
    gap, absolute = (factual - natural).dropna(), [series.mean() > 5 for series in (factual, natural)]
    if gap.empty:
        return 0.0
    early = gap.loc[:PREINDUSTRIAL]
    known = len(early) >= 20
    start = early if known else gap.iloc[:10]
    said = f"in {spans(start.index)} the factual less the counterfactual is {start.mean():+.2f} K"
    if known and not all(absolute) and abs(early.mean()) > AGREEMENT:
        notes.append(f"The two GMST series have different references ({said}), and were made to agree in those years.")
        return float(early.mean())
    if not all(absolute) and (any(absolute) or start.mean() < -AGREEMENT) or abs(start.mean()) > 2:
        raise InputError(
            f"The two GMST series count from different references: {said}. Give both as absolute temperatures, or as "
            f"anomalies from one value, or let both start by {PREINDUSTRIAL - 19}."
        )
    if not all(absolute):
        notes.append(f"The two GMST series are taken to be anomalies from one value: {said}.")
    elif known and abs(early.mean()) > AGREEMENT:
        notes.append(f"The two worlds' GMST differs before it should: {said}. Check that the runs belong together.")
    return 0.0


def add(ensembles: list[list[World]], options: InputOptions, notes: Notes, glance: bool) -> None:
    """Give each member of each world its `gmst`, counted from the baseline of the last world."""
    worlds = [gmst.read_members(options, e[0].key, [run.member for run in e], notes, glance) for e in ensembles]
    zeros = [np.mean([gmst.baseline_mean(series, options) for series in worlds[-1]])] * len(worlds)
    if len(worlds) == 2:
        factual, natural = (pd.concat(world, axis=1).mean(axis=1).sort_index() for world in worlds)
        if factual.notna().all() and factual.equals(natural):
            raise InputError(
                "Both worlds have the same GMST. Set `gmst_counterfactual` or `gmst_counterfactual_column`."
            )
        zeros[0] += _offset(factual, natural, notes)
    for ensemble, world, zero in zip(ensembles, worlds, zeros, strict=True):
        for run, series in zip(ensemble, world, strict=True):
            smooth = warming.smoothed(_labelled(series - zero), options.gmst_smoothing)
            run.gmst = pd.Series(smooth, series.index, name=series.name)


def of_season(series: pd.Series, year: int) -> tuple[float, str]:
    """The warming of one year in K, and a sentence on what was assumed for it; empty if `series` holds the year."""
    if year in series.index:
        return float(series[year]), ""
    nearest = series.index[np.abs(series.index - year).argmin()]
    if abs(year - nearest) > REACH:
        raise InputError(f"`event` lies in {year}, but GMST covers {spans(series.index)} only. Give a fuller `gmst`.")
    value = warming.extrapolated(_labelled(series), year)
    amount = "" if np.isnan(value) else f" of {value:.2f} K"
    return value, (
        f"There is no GMST for {year}, so its warming{amount} is that of {nearest}, "
        f"carried on along the trend of the nearest {min(len(series), warming.TREND_YEARS)} years."
    )
