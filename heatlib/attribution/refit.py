"""The answer with and without the event's own season in the fit.

An event is studied because it was extreme, so a fit that holds it makes it look too common, and one that lacks it
too rare. The second fit is of the margins alone, with shorter chains. The copula, the seasonal cycle and the matching
of the tail come from all days of all seasons, so that one season hardly moves them, and are kept.
"""

from dataclasses import replace

import pandas as pd
import xarray as xr

from heatlib.attribution import COUNTERFACTUAL, steps
from heatlib.attribution.generator import Generator, for_triples
from heatlib.attribution.question import Question
from heatlib.base.job import Job
from heatlib.bsqr import steps as bulk
from heatlib.gev import fitting
from heatlib.gev import steps as tail
from heatlib.record import anomalies


def other_record(data: xr.Dataset, year: int) -> xr.Dataset | None:
    """Take a season out of the fit if it is in, and put it in if it is out.

    Args:
        year: The season's. A running season is added at the warming that was assumed for it.

    Returns:
        The record with the other ``in_fit``; None for a part season, which never counts as a whole one.
    """
    if data.attrs.get("running_year") != year:
        return data.assign(in_fit=data["in_fit"] ^ (data["year"] == year))
    whole = anomalies.seasonal_maxima(data["running"]).notnull()
    if data["weight"].where(whole).sum() < 0.5 or data["running"][-1].isnull().all():
        return None
    last = data.isel(year=[-1]).assign_coords(year=[year])
    factual, season = last["world"] == "factual", data["running"].reset_coords(drop=True)
    added = last.assign({name: last[name].where(False, season).where(factual) for name in ("anomaly", "adjusted")})
    added["gmst"] = last["gmst"].where(~factual, data.attrs["running_warming"])
    added["in_fit"] = ("year", [True])
    return xr.concat([data, added], "year", data_vars="minimal", coords="minimal", compat="override")


def margins(data: xr.Dataset, job: Job) -> dict[str, xr.DataArray | xr.Dataset]:
    """Fit the factual world's bulk and tail, with shorter chains.

    Args:
        data: From :func:`other_record`.

    Returns:
        Their estimates and their draws, under the names that a :class:`~.generator.Generator` has for them.
    """
    effort = job.effort
    short = {name: min(n, max(n // 3, 300)) for name, n in {"gibbs": effort.gibbs, "nuts": effort.nuts}.items()}
    job = replace(job, sizes=replace(effort, chains=2, draws=min(effort.draws, max(effort.triples, 200)), **short))
    one = data.sel(world=["factual"])
    first = bulk.first_stage(one, job)
    curves, extremes = bulk.sample(first, one, job), tail.sample(tail.maxima(one), job)
    return {
        "alpha": curves["estimate"],
        "tail": extremes[list(fitting.PARAMETERS)].mean("draw"),
        "alpha_draws": for_triples(bulk.calibrate(curves, first, data, job), job),
        "tail_draws": for_triples(tail.calibrate(extremes, data, job), job),
    }


def with_margins_of(generator: Generator, data: xr.Dataset) -> Generator:
    """Fit the factual world's margins again.

    Args:
        data: From :func:`other_record`.
    """
    new = margins(data, generator.job)
    for name, part in new.items():
        old = getattr(generator, name)
        new[name] = old.where(old["world"] != "factual", part.sel(world="factual", drop=True))
    return replace(generator, data=data, **new)  # type: ignore[arg-type]


def both_ways(generator: Generator, question: Question, answers: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``both_ways.csv``.

    Args:
        question: About an event that is named by its date.
        answers: The study's own rows of ``event.csv``.

    Returns:
        ``event_in_fit`` and the columns of ``event.csv``, for the headline: first the study's own answer, and then
        the other, unless the event lies in a part season.
    """
    data, year = generator.data, int(question.year or 0)
    inside = bool((data["in_fit"] & (data["year"] == year)).any())
    rows = [answers[answers["climate"] == question.reference].iloc[:1]]
    if (other := other_record(data, year)) is not None:
        climates = question.warming.sel(climate=[COUNTERFACTUAL, question.reference])
        headline = replace(question, targets=question.targets[:1], warming=climates)
        rows.append(steps.answer(with_margins_of(generator, other), headline, 1 / 16).rows)
    table = pd.concat(rows, ignore_index=True)
    table.insert(0, "event_in_fit", [inside, not inside][: len(table)])
    return table
