"""What the answer hangs on: the headline from parts of the record, and with other responses to warming."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from heatlib.attribution import refit
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question

WHOLE, CURVED = "whole record", "curved response to warming"
STEADY_SCALE = "without a trend in the scale"
ALARM = 0.05  #: the chance that any of the :func:`variants` differs, if the response is one straight line
NEAR_ZERO = 0.05  #: K; a record that comes this near to no warming is taken to hold it


def variants(data: xr.Dataset) -> dict[str, NDArray]:
    """The seasons (year) that each variant fits, by its name."""
    years = data["year"].values
    used = np.broadcast_to(data.get("in_fit", True), years.shape)
    distinct = np.unique(years[used])
    return {
        WHOLE: used,
        "without the first third": used & (years >= distinct[len(distinct) // 3]),
        "without the last decade": used & (years <= distinct[-1] - 10),
        CURVED: used,
    }


def p_values(data: xr.Dataset) -> dict[str, float]:
    """Test whether each variant differs from the whole record by more than chance.

    The variants share most of their seasons, so their intervals cannot tell. Instead, the heat of each factual season
    (the mean of a site's hottest tenth of days, averaged over the region) is regressed on warming. An F test then asks
    whether the seasons that a variant drops have a line of their own, or whether the line bends.
    """
    record, chosen = data.sel(world="factual"), variants(data)
    days = record["adjusted"].transpose("year", "day", "site").values
    seen = np.isfinite(days).sum(axis=1)
    hot = np.arange(days.shape[1])[:, None] < np.ceil(seen / 10)[:, None]
    heat = np.where(hot, -np.sort(-days, axis=1), 0).sum(axis=1) / np.ceil(seen / 10).clip(1)
    weight = record["weight"].values * (seen >= 0.8 * days.shape[1]) * chosen[WHOLE][:, None]
    known = weight.any(axis=1)
    heat, weight, line = heat[known], weight[known], np.vander(record["gmst"].values[known], 2)
    y = np.zeros(len(heat))
    for _ in range(5):  # each site has its own level, so that sites which come and go make no step
        levels = (weight * (heat - y[:, None])).sum(axis=0) / weight.sum(axis=0).clip(1e-12)
        y = np.average(heat - levels, axis=1, weights=weight)

    def misfit(design: NDArray) -> tuple[float, int]:
        coefficients, _, rank, _ = np.linalg.lstsq(design, y)
        return float(((y - design @ coefficients) ** 2).sum()), len(y) - int(rank)

    (straight, free), found = misfit(line), {WHOLE: np.nan}
    for name in list(chosen)[1:]:
        rest, left = misfit(np.hstack([line, line[:, :1] ** 2 if name == CURVED else line * chosen[name][known, None]]))
        found[name] = stats.f.sf((straight / rest - 1) * left / max(free - left, 1), max(free - left, 1), left)
    return found


def _scale_p_value(generator: Generator) -> float:
    """Test whether the factual GEV's regional scale has a trend, by the mean and the spread of that trend's draws."""
    slopes = generator.tail_draws["log_sigma"].sel(world="factual").isel(coef=1).mean("site")
    if not slopes.std() > 0:
        return np.nan
    return float(2 * stats.norm.sf(abs(slopes.mean()) / slopes.std()))


def table(generator: Generator, question: Question, answers: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``robustness.csv``.

    Args:
        generator: The fitted model.
        question: The study's own.
        answers: Its rows of ``event.csv``.

    Returns:
        The headline for each ``variant``, with the whole record first; that alone if there is a
        :func:`~.refit.obstacle`. Beside the columns of ``event.csv`` are its ``first_year`` and ``last_year``; the
        ``p_value`` of :func:`p_values`, or of the trend in the scale, and whether it ``differs`` beyond chance; the
        ``coolest`` warming, in K, of the seasons from which the climate without warming is fitted; and whether that
        leaves ``zero_outside`` them.
    """
    data, rows = generator.data, []
    seasons, chances = variants(data), p_values(data)
    limits = dict.fromkeys(chances, ALARM / (len(chances) - 1))
    seasons[STEADY_SCALE] = seasons[WHOLE]
    chances[STEADY_SCALE] = _scale_p_value(generator)
    limits[STEADY_SCALE] = ALARM
    for name, used in list(seasons.items())[: 1 if refit.obstacle(generator) else None]:
        if name == WHOLE:
            row = answers[answers["climate"] == question.reference][:1]
        elif name == STEADY_SCALE:
            row = refit.headline_with_steady_scale(generator, question)
        else:
            row = refit.headline(generator, question, data.assign(in_fit=("year", used)), name == CURVED)
        years, gmst = data["year"].values[used], data["gmst"].isel(world=-1).values[used]
        about = {"variant": name, "first_year": years.min(), "last_year": years.max()}
        verdict = {"p_value": chances[name], "differs": chances[name] < limits[name]}
        verdict |= {"coolest": gmst.min(), "zero_outside": not gmst.min() - NEAR_ZERO <= 0 <= gmst.max() + NEAR_ZERO}
        rows.append(about | row.iloc[0].to_dict() | verdict)
    return pd.DataFrame(rows)
