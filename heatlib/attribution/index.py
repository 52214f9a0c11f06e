"""The event's own *index*, each season's hottest few days in °C: as observed, in the model, and in a plain GEV."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib import attribution
from heatlib.attribution import COUNTERFACTUAL, crosscheck, ratios, steps, storyline
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question, index_days, window_name
from heatlib.attribution.targets import Target
from heatlib.base import store
from heatlib.record import windows
from heatlib.record.steps import in_fit

SHARES = (0.05, 0.5, 0.95)  #: of the seasons, which lie below the lines against warming
PERIODS = np.geomspace(1.05, 1000, 40)  #: in years
MODELS = ("heatlib", "index GEV")
ODDS = ("return_period", "return_period_counterfactual", "probability_ratio")
_UNNAMED = 0.95  # without a dated event, the level is this quantile of the record's seasons
_SUMMERS = 1 / 16  # of the effort's, for each triple; a level at a given rarity needs fewer than a ratio does


@dataclass(frozen=True)
class _Curves:
    """The simulated distribution of the index, for each triple and climate."""

    chance: xr.DataArray  #: of reaching each level (draw, climate, level)
    celsius: NDArray  #: the levels

    def reached_by(self, shares: NDArray, climate: str) -> NDArray:
        """The temperatures (draw, share) in °C that these shares of the seasons reach.

        They are read on the Gumbel scale, on which a curve is nearly straight.
        """
        variates = _gumbel(self.chance.sel(climate=climate).values.astype(float).clip(1e-9, 1 - 1e-9))
        return np.array([np.interp(_gumbel(shares), row, self.celsius) for row in variates])


def _gumbel(chance: NDArray) -> NDArray:
    return -np.log(-np.log1p(-chance))


def describe(generator: Generator, question: Question, named: pd.DataFrame | None = None) -> xr.Dataset:
    """Gather what the two figures of the index show.

    Args:
        generator: The fitted model.
        question: The study's, as it was answered. It gives the length of the index and the event's climate.
        named: The rows of ``windows.csv``, if the study names a date. If not, the event is an index that a twentieth
            of the record's seasons reach.

    Returns:
        Temperatures in °C. ``observed`` (season) has its ``gmst``. ``line`` (model, warming, share) is the index below
        which a share of the seasons lie. ``level`` (model, climate, period) is the return level, with ``level_low``
        and ``level_high``; the climates are the counterfactual and the event's. ``moved`` (climate, season) has the
        seasons moved to each along the index GEV's slope. Each ``model`` also has the ``ODDS`` of ``event.csv``. The
        attributes are the index's ``days``, the event's ``temperature`` and ``warming``, and whether it is ``dated``.
    """
    data, job = generator.data, generator.job
    used, days = in_fit(data), index_days(question, data.sizes["day"])
    series = windows.index(windows.temperature(used["anomaly"], data), days)
    cool_world = COUNTERFACTUAL if COUNTERFACTUAL in data["world"] else "factual"
    observed, gmst = series.sel(world="factual"), used["gmst"].sel(world="factual")
    warming = float(question.warming.sel(climate=question.reference))
    event = None if named is None else named[named["days"] == days].iloc[0]
    temperature = float(observed.quantile(_UNNAMED) if event is None else event["temperature"])

    # heatlib's side: count summers in the event's climate, without warming, and along the record's range of warming.
    along = np.linspace(float(gmst.min()), max(float(gmst.max()), warming), 3)
    climates = {"event": warming} | {f"step {k}": float(level) for k, level in enumerate(along)}
    stretch = windows.stretches(data, [days], warming, job.study.seasonal_cycle)[days]
    target = Target({window_name(days): stretch.to_model(temperature)})
    asked = Question([target], attribution.scenarios([], climates), "event", "", True)
    central, draws = generator.count(asked, 0, max(round(_SUMMERS * job.effort.summers), 100), stream=101)
    if event is None:
        two = [COUNTERFACTUAL, "event"]
        pair = replace(asked, warming=asked.warming.sel(climate=two))
        event = steps.counted(pair, central.sel(climate=two), draws.sel(climate=two), gmst).headline
    counts = draws[target.curve(0)].transpose("draw", "climate", ...)
    curves = _Curves(counts / draws.attrs["summers"], temperature + counts[counts.dims[-1]].values / stretch.factor)
    our_line = [np.median(curves.reached_by(1 - np.array(SHARES), f"step {k}"), axis=0) for k in range(len(along))]
    our_levels = [curves.reached_by(1 / PERIODS, climate) for climate in (COUNTERFACTUAL, "event")]

    # The usual method's side.
    fit_index = job.cached(crosscheck.fit_index)
    warm_fit = fit_index(observed, gmst, job.effort.bootstrap, job.study.seed)
    cool_gmst = used["gmst"].sel(world=cool_world)
    cool_fit = fit_index(series.sel(world=cool_world), cool_gmst, job.effort.bootstrap, job.study.seed)
    usual = crosscheck.index_method(warm_fit, cool_fit, temperature, warming)
    usual_line = [crosscheck.law(warm_fit[0], level).ppf(SHARES) for level in along]
    usual_levels = [crosscheck.law(cool_fit, 0), crosscheck.law(warm_fit, warming)]
    usual_levels = [law.isf(1 / PERIODS[:, None]).T for law in usual_levels]

    ours = [ratios.interval(np.median(levels, axis=0), levels) for levels in our_levels]
    theirs = [ratios.interval(levels[0], levels[1:]) for levels in usual_levels]
    ends = np.moveaxis(np.array([ours, theirs]), 2, 0)  # (end, method, climate, period)
    ends = np.where(ends > storyline.ceiling(data, warming), np.nan, ends)
    moved = [
        series.sel(world=cool_world).values - float(cool_fit[0].sel(coef="slope")) * cool_gmst.values,
        observed.values + float(warm_fit[0].sel(coef="slope")) * (warming - gmst.values),
    ]

    answers = pd.DataFrame([event, usual], pd.Index(MODELS, name="model"))
    numbers = answers[[name + end for name in ODDS for end in ("", "_low", "_high")]].astype(float)
    marks = answers.reindex(columns=list(ratios.ROUGH.values())).eq(True)
    variables = {
        "observed": ("season", observed.values),
        "gmst": ("season", gmst.values),
        "line": (("model", "warming", "share"), [our_line, usual_line]),
        "moved": (("climate", "season"), moved),
        **{name: (("model", "climate", "period"), end) for name, end in ratios.columns("level", ends).items()},
    }
    coords = {"warming": along, "share": list(SHARES), "period": PERIODS, "climate": [COUNTERFACTUAL, "event"]}
    about = {"days": days, "temperature": temperature, "warming": warming, "dated": named is not None}
    return store.as_dataset(numbers.join(marks)).assign(variables).assign_coords(coords).assign_attrs(about)
