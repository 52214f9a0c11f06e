"""The answer from other seasons, or with another response to warming, without sampling anything again.

Both marginal models are fitted again for what the sites have in common, which takes a moment. Each site keeps its
departure from the region. The copula, the seasonal cycle and the matching of the tail are kept too.

The GEV's priors are read from its posterior, as what that knows beyond the likelihood, so an edited prior is followed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg, optimize

from heatlib.attribution import COUNTERFACTUAL, steps
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.bsqr import bernstein, quantreg
from heatlib.gev import fitting, likelihood
from heatlib.record import anomalies, design, worlds
from heatlib.record.steps import in_fit

_SITES = 24  # stand for a larger region in the bulk, and five times as many in the tail
_NOISE = 1.25  # a posterior precision within this factor of the likelihood's is no sign of a prior
_SHAPES = (-0.5, 0.5)  # the likelihood has no regular maximum below the first
_SCALE, _SCALE_SLOPE = 2, 3  # the places of the log scale and of its slope among the GEV's coefficients
_BRIEF = {"copulas": 16, "triples": 160, "summers": 600}  # the most that a variant gets at standard effort


def other_record(data: xr.Dataset, year: int) -> xr.Dataset | None:
    """The record with a season taken out of the fit if it is in, and put in if it is out.

    A running season is added at the warming that was assumed for it. A part season gives None.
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


def _bulk(days: xr.DataArray, c: NDArray, used: NDArray) -> tuple[NDArray, NDArray]:
    """The regional Bernstein coefficients (coef, term) from the ``used`` seasons, and each season's influence."""
    covariates = xr.DataArray(c[:, 1:], {"year": days["year"].values, "covariate": range(c.shape[1] - 1)})
    first = quantreg.fit(days.where(xr.DataArray(used, dims="year")), covariates)
    cubics = np.vander(quantreg.LEVELS, 4)
    smooth = (np.linalg.pinv(bernstein.basis(quantreg.LEVELS)) @ cubics @ np.linalg.pinv(cubics)).T
    return first["beta"].values.mean(axis=0) @ smooth, first["influence"].values.mean(axis=0) @ smooth


def _mode(x: NDArray, c: NDArray, theta: NDArray, prior: NDArray, pull: NDArray) -> tuple[NDArray, NDArray]:
    """The move of all sites' ``theta`` that fits maxima ``x`` best, and each season's influence on it.

    The log prior of a move m is ``-pull @ m - m @ prior @ m / 2``.
    """
    unit, seen = np.sqrt(np.isfinite(x).sum()), np.isfinite(x).any(axis=1)

    def cost(move: NDArray) -> float:
        shape = theta[:, -1].mean() + move[-1]
        astray = (30 * unit * (shape - np.clip(shape, *_SHAPES))) ** 2
        return astray + pull @ move + move @ prior @ move / 2 - likelihood.terms(x[seen], c[seen], theta + move).sum()

    move = np.zeros(len(pull))
    while likelihood.terms(x, c, theta + move).min() < -20:  # a season that is added may lie past the upper bound
        move[c.shape[1]] += 0.1
    root = np.linalg.inv(np.linalg.cholesky(unit**2 * linalg.block_diag(*[c.T @ c / len(c)] * 2, 4) + prior)).T
    with np.errstate(all="ignore"):
        move += root @ optimize.minimize(lambda z: cost(move + root @ z), 0 * move, options={"gtol": 1e-3}).x
    scores, information = likelihood.derivatives(x, c, theta + move)
    return move, scores.sum(axis=1) @ np.linalg.inv(information.sum(axis=0) + prior)


def _prior_of_world(tail: xr.Dataset, number: int, x: NDArray, c: NDArray, theta: NDArray) -> tuple[NDArray, NDArray]:
    """The :func:`_prior` of the world with this ``number`` in the GEV's estimate ``tail``."""
    covariances = tail.attrs.get("covariance")
    if covariances is None:  # earlier releases kept none, and had only wide priors
        return np.zeros((5, 5)), np.zeros(5)
    return _prior(x, c, theta, covariances.reshape(-1, 5, 5)[number])


def _prior(x: NDArray, c: NDArray, theta: NDArray, covariance: NDArray) -> tuple[NDArray, NDArray]:
    """The ``prior`` and ``pull`` of :func:`_mode`, in the directions where the posterior knows more than the data."""
    scores, information = (part.sum(axis=-3) for part in likelihood.derivatives(x, c, theta))
    share, axes = linalg.eigh(information @ covariance @ information, information)
    excess, back = (1 / share.clip(1e-8) - _NOISE).clip(0), information @ axes
    return back * excess @ back.T, back * (excess > 0) @ axes.T @ scores.sum(axis=0)


def obstacle(generator: Generator) -> str:
    """Why the margins cannot be fitted again in this way; empty if they can."""
    if not np.isnan(generator.tail.attrs.get("covariance", 0)).any():
        return ""
    return (
        "The likelihood of the GEV model was edited, and the quick second fit knows only the plain one. "
        "To compare other seasons, run the study again with `years`, `leave_out` or `event_in_fit`."
    )


@parallel.steady
def varied(generator: Generator, data: xr.Dataset, warming: float, curved: bool = False) -> Generator:
    """The generator for the seasons that are ``in_fit`` of ``data``. It holds at 0 K and at ``warming``, in K.

    If ``curved``, the factual world's coefficients follow a parabola in warming, and the generator has the straight
    line that meets it at those two points. The draws gain the error of the difference between the two fits.
    """
    if reason := obstacle(generator):
        raise InputError(reason)
    used = np.array([np.zeros(data.sizes["year"], bool), data["in_fit"].values])
    used[0, : generator.data.sizes["year"]] = generator.data.get("in_fit", True)
    study, count = generator.job.study, generator.alpha_draws.sizes["draw"]
    bulks, tails = {}, {}
    for k, (world, one) in enumerate(worlds.split(data).items()):
        gmst, days = one["gmst"].values, one["adjusted"].transpose("year", "day", "site")
        c, chord = np.vander(gmst, 2, increasing=True), np.eye(2)
        if curved and world == "factual":
            slope, intercept = np.polyfit(gmst[used[0]], gmst[used[0]] ** 2, 1)
            c = np.column_stack([c, gmst**2 - slope * gmst - intercept])
            chord = np.column_stack([chord, [-intercept, warming - slope]])
        noise = np.random.default_rng([study.seed, k]).normal(size=(count, len(c))) * (study.uncertainty != "paper")
        noise = np.vstack([np.zeros(len(c)), noise - noise.mean(axis=0)])  # the estimate, and then the draws
        e_old, e_new = (
            noise * seasons / (1 - design.leverage(terms * seasons[:, None]))
            for terms, seasons in zip((c[:, :2], c), used, strict=True)
        )
        x = anomalies.seasonal_maxima(days).values
        full = np.flatnonzero(np.isfinite(x[used.all(axis=0)]).sum(axis=0) >= 5)
        few, many = (full[:: -(-len(full) // n)] for n in (_SITES, 5 * _SITES))
        (old, before), (new, after) = _bulk(days[..., few], c[:, :2], used[0]), _bulk(days[..., few], c, used[1])
        bulk = chord @ (new + np.tensordot(e_new, after, 1)) - old - np.tensordot(e_old, before, 1)
        bulks[world] = xr.DataArray(bulk, dims=("draw", "coef", "term"))
        theta = fitting.stacked(generator.tail.sel(world=world).transpose("site", ...))[many]
        old, new = (np.where(seasons[:, None], x[:, many], np.nan) for seasons in used)
        prior, pull = _prior_of_world(generator.tail, k, old, c[:, :2], theta)
        widen = np.eye(2 * c.shape[1] + 1)[[0, 1, c.shape[1], c.shape[1] + 1, -1]]
        old, before = _mode(old, c[:, :2], theta, prior, pull)
        new, after = _mode(new, c, theta @ widen, widen.T @ prior @ widen, pull @ widen)
        tail = (new + e_new @ after) @ linalg.block_diag(chord, chord, 1).T - old - e_old @ before
        tails[world] = xr.Dataset(fitting.named(tail, ("draw",)))
    bulk_moves = worlds.join(bulks)
    tail_moves = worlds.join(tails)
    return replace(
        generator,
        data=data,
        alpha=_in_order(generator.alpha + bulk_moves.isel(draw=0), warming),
        alpha_draws=_in_order(generator.alpha_draws + bulk_moves.isel(draw=slice(1, None)), warming),
        tail=generator.tail + tail_moves.isel(draw=0),
        tail_draws=generator.tail_draws + tail_moves.isel(draw=slice(1, None)),
    )


def _levelled(theta: NDArray, warming: float) -> NDArray:
    """GEV coefficients (..., coefficient) whose scale is, in every climate, what it was at this ``warming`` in K."""
    levelled = theta.copy()
    levelled[..., _SCALE] += theta[..., _SCALE_SLOPE] * warming
    levelled[..., _SCALE_SLOPE] = 0
    return levelled


@parallel.steady
def with_steady_scale(generator: Generator) -> Generator:
    """The generator whose GEV has no trend in its scale. The bulk is kept.

    Each site keeps the scale that it has at the record's mean warming, and the other regional coefficients are fitted
    again. The draws lose the part of their error that went along with the error of that trend.
    """
    if reason := obstacle(generator):
        raise InputError(reason)
    estimates, draws = {}, {}
    for k, (world, seasons) in enumerate(worlds.split(in_fit(generator.data)).items()):
        maxima = anomalies.seasonal_maxima(seasons["adjusted"]).transpose("year", "site").values
        c = np.vander(seasons["gmst"].values, 2, increasing=True)
        mean_warming = float(seasons["gmst"].mean())
        tail = generator.tail.sel(world=world, drop=True).transpose("site", ...)
        theta = fitting.stacked(tail)
        levelled = _levelled(theta, mean_warming)

        prior, pull = _prior_of_world(generator.tail, k, maxima, c, theta)
        pull = pull + prior @ (levelled - theta).mean(axis=0)
        prior[_SCALE_SLOPE, _SCALE_SLOPE] += 1e12  # holds the slope at zero
        move = _mode(maxima, c, levelled, prior, pull)[0]
        move[_SCALE_SLOPE] = 0

        tail_draws = generator.tail_draws.sel(world=world, drop=True).transpose("draw", "site", ...)
        drawn = fitting.stacked(tail_draws)
        slope_error = drawn[..., _SCALE_SLOPE].mean(axis=1, keepdims=True) - drawn[..., _SCALE_SLOPE].mean()
        drawn = _levelled(drawn, mean_warming)
        with_slope = slope_error @ np.linalg.lstsq(slope_error, drawn.mean(axis=1) - drawn.mean(axis=(0, 1)))[0]

        estimates[world] = tail.assign(fitting.named(levelled + move, ("site",)))
        draws[world] = tail_draws.assign(fitting.named(drawn + move - with_slope[:, None], ("draw", "site")))
    return replace(generator, tail=worlds.join(estimates), tail_draws=worlds.join(draws))


def _in_order(alpha: xr.DataArray, warming: float) -> xr.DataArray:
    """Sort the Bernstein coefficients at 0 K and at ``warming``, so that no quantiles cross there."""
    alpha, at = alpha.transpose(..., "coef", "term"), np.array([[1, 0], [1, warming or 0.01]])
    return alpha.copy(data=np.linalg.inv(at) @ np.sort(at @ alpha.values, axis=-1))


def _brief(generator: Generator) -> Generator:
    """The generator with fewer draws and summers. A study that sets ``max_summers`` keeps them all."""
    job, count = generator.job, generator.alpha_draws.sizes["draw"]
    if job.study.max_summers or job.study.effort != "standard":
        return generator
    few = slice(_BRIEF["copulas"])
    some = design.thin(count, min(count, _BRIEF["triples"]))
    study = job.study.model_copy(update={"max_summers": _BRIEF["copulas"] * _BRIEF["summers"]})
    return replace(
        generator,
        job=replace(job, study=study),
        alpha_draws=generator.alpha_draws.isel(draw=some),
        tail_draws=generator.tail_draws.isel(draw=some),
        copulas=generator.copulas[few],
        cycles=None if generator.cycles is None else generator.cycles[few],
    )


def _answered(generator: Generator, question: Question, change: Callable[[Generator], Generator]) -> pd.DataFrame:
    """The headline's row of ``event.csv``, after a ``change`` to the fit."""
    climates = question.warming.sel(climate=[COUNTERFACTUAL, question.reference])
    question = replace(question, targets=question.targets[:1], warming=climates)
    brief = replace(_brief(generator), region=generator.region_for(question))
    return steps.answer(change(brief), question).rows[:1]


def headline(generator: Generator, question: Question, data: xr.Dataset, curved: bool = False) -> pd.DataFrame:
    """The headline's row of ``event.csv``, from the generator that :func:`varied` gives."""
    warming = float(question.warming.sel(climate=question.reference))
    return _answered(generator, question, lambda brief: varied(brief, data, warming, curved))


def headline_with_steady_scale(generator: Generator, question: Question) -> pd.DataFrame:
    """The same from the generator that :func:`with_steady_scale` gives."""
    return _answered(generator, question, with_steady_scale)


def both_ways(generator: Generator, question: Question, answers: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``both_ways.csv``: the headline with and without the event's own season in the fit.

    An event is studied because it was extreme, so a fit that holds it makes it look too common, and one that lacks it
    too rare. The study's own way, from its ``answers``, comes first. It stands alone for an event in a part season, and
    where there is an :func:`obstacle`.
    """
    data, year = generator.data, int(question.year or 0)
    inside = bool((data["in_fit"] & (data["year"] == year)).any())
    rows = [answers[answers["climate"] == question.reference].iloc[:1]]
    if (other := other_record(data, year)) is not None and not obstacle(generator):
        rows.append(headline(generator, question, other))
    table = pd.concat(rows, ignore_index=True)
    table.insert(0, "event_in_fit", [inside, not inside][: len(table)])
    return table
