"""The event's own *index*, each season's hottest few days in °C: as observed, in the model, and in a plain GEV."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from heatlib import attribution
from heatlib.attribution import COUNTERFACTUAL, crosscheck, montecarlo, ratios, steps, storyline
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question, index_days, window_name
from heatlib.attribution.targets import SCORES, Target
from heatlib.base import store
from heatlib.record import windows
from heatlib.record.steps import in_fit

SHARES = (0.05, 0.5, 0.95)  #: of the seasons, which lie below the lines against warming
PERIODS = np.geomspace(1.05, 1000, 40)  #: in years
MODELS = ("heatlib", "index GEV")
ODDS = ("return_period", "return_period_counterfactual", "probability_ratio")
_UNNAMED = 0.95  # without a dated event, the level is this quantile of the record's seasons
_FIRST_ROUND = 1 / 8  # of the effort's summers, for a level that is no rarer than that
_LINE_SUMMERS = 1 / 25  # of the effort's for a model without draws; they give a line to about 0.05 K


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


def _lines(generator: Generator, target: Target, along: NDArray) -> xr.DataArray:
    """The chance (draw, climate, level) of each score of a target at the estimate, at each warming ``along`` a line."""
    job, scenarios = generator.job, attribution.scenarios([], {f"step {k}": level for k, level in enumerate(along)})
    region = generator.region_for(Question([target], scenarios, "step 0", "", True))
    summers = max(round(_LINE_SUMMERS * job.effort.central), 500)
    model = generator.dependence, generator.climates(scenarios), region
    counts = montecarlo.count(*model, summers, [target], job.study.seed, cycle=generator.cycle, **job.brief(summers))
    return counts[target.curve(0)].expand_dims("draw") / summers


def describe(generator: Generator, answer: steps.Answer) -> xr.Dataset:
    """Gather what the two figures of the index show.

    Args:
        generator: The fitted model.
        answer: To the study's question. If that names a date, the event is its window of about the event's length. If
            not, the event is an index that a twentieth of the record's seasons reach.

    Returns:
        Temperatures in °C. ``observed`` (season) has its ``gmst``. ``line`` (model, warming, share) is the index below
        which a share of the seasons lie. ``level`` (model, climate, period) is the return level, with ``level_low``
        and ``level_high``; the climates are the counterfactual and the event's. ``moved`` (climate, season) has the
        seasons moved to each along the index GEV's slope. Each ``model`` also has the ``ODDS`` of ``event.csv``. The
        attributes are the index's ``days``, the event's ``temperature`` and ``warming``, and whether it is ``dated``.
    """
    data, job, question = generator.data, generator.job, answer.question
    used, days = in_fit(data), index_days(question, data.sizes["day"])
    series = windows.index(windows.temperature(used["anomaly"], data), days)
    cool_world = COUNTERFACTUAL if COUNTERFACTUAL in data["world"] else "factual"
    observed, gmst = series.sel(world="factual"), used["gmst"].sel(world="factual")
    warming = float(question.warming.sel(climate=question.reference))
    stretch = windows.stretches(data, [days], warming, job.study.seasonal_cycle)[days]
    if question.windows is None:
        temperature = float(observed.quantile(_UNNAMED))
        target = Target({window_name(days): stretch.to_model(temperature)})
        two = question.warming.sel(climate=[COUNTERFACTUAL, question.reference])
        answer = steps.answer(generator, Question([target], two, question.reference, "", True), _FIRST_ROUND)
    else:
        temperature = float(question.windows.set_index("days")["temperature"][days])

    # heatlib's side: the triples' counts with and without warming, and the estimate's along the record's warming.
    number = [target.name for target in answer.question.targets].index(window_name(days))
    target = answer.question.targets[number]
    rows = answer.rows[answer.rows["property"] == target.name]
    event = rows[rows["climate"] == question.reference].iloc[0]
    chances = answer.draws[target.curve(number)].transpose("draw", "climate", ...) / answer.draws.attrs["summers"]
    celsius = temperature + SCORES / stretch.factor
    curves = _Curves(chances, celsius)
    our_levels = [curves.reached_by(1 / PERIODS, climate) for climate in (COUNTERFACTUAL, question.reference)]
    along = np.linspace(float(gmst.min()), max(float(gmst.max()), warming), 3)
    lines = _Curves(_lines(generator, target, along), celsius)
    our_line = [lines.reached_by(1 - np.array(SHARES), f"step {k}")[0] for k in range(len(along))]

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
    ceiling = storyline.ceiling(data, warming, highest=max(float(observed.max()), temperature))
    ends = np.where(ends > ceiling, np.nan, ends)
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
    about = {"days": days, "temperature": temperature, "warming": warming, "dated": question.windows is not None}
    return store.as_dataset(numbers.join(marks)).assign(variables).assign_coords(coords).assign_attrs(about)
