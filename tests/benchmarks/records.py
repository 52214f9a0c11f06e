"""The model check on ten real records: python tests/benchmarks/records.py PART FOLDER [RECORD ...].

PART is one of PARTS. `whole` fits heatlib's model and saves it in FOLDER, where `dates`, `power`, `left-out-power`
and `smoothing` read it; the last three take one record unless told otherwise. Each row is kept in FOLDER/rows as soon
as it is done, so a run that is stopped goes on from there. Use a new FOLDER after a change to the code.
"""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import common
import numpy as np
import pandas as pd
import xarray as xr

import heatlib
from heatlib import gev
from heatlib.attribution import check, crosscheck, statistics, steps
from heatlib.attribution.celsius import Gauge
from heatlib.base import store
from heatlib.base.job import Job
from heatlib.plots import prose
from heatlib.readers import inputs
from heatlib.record import anomalies, events, windows
from heatlib.record.steps import in_fit
from heatlib.studies import pipeline
from heatlib.studies.study import PAPER, stamp

#: The paper's model, fitted with the quicker network and sampler.
PAPERS = {"method": "paper", "network": "dense", "uncertainty": "calibrated", "summary_sites": 48}
#: Smaller banks, for the models that are only compared.
LIGHT = replace(
    common.STANDARD, gibbs=400, nuts=200, bank=700, refine=1200, holdout=100, bootstrap=20, copulas=50, records=100
)
LIGHT = replace(LIGHT, repeats=1)
ENDS = ("", "_low", "_high")
ESTIMATORS = ("network", "refined")
WITHOUT = {
    "nothing": {},
    "the cycle": {"seasonal_cycle": False},
    "the slow field (a, κₛ, b)": {k: PAPER[k] for k in ("prior_slow", "prior_kappa_slow", "prior_feedback")},
    "local noise (w, c)": {k: PAPER[k] for k in ("prior_local", "prior_local_growth")},
    "slowing (g)": {"prior_slowing": PAPER["prior_slowing"]},
    "the matched tail": {"extremal_index": "constant"},
}


def judged(comparison):
    table = check.table(comparison)
    worst = table.loc[table["score"].abs().idxmax()]
    words = "{score:.1f}: {statistic}, {group}; {observed:.3g} against {simulated:.3g}".format(**worst)
    row = {"p": check.p_value(comparison), "RMS score": np.sqrt((table["score"] ** 2).mean()), "Worst": words}
    wide, straight = table.query("group == 'wide spells'"), comparison["group"].values != statistics.CURVATURE
    row["p without curvature"] = check.p_value(comparison.isel(statistic=straight))
    return row | {"Wide spells, model over record": ", ".join(f"{x:.2f}" for x in wide["simulated"] / wide["observed"])}


def maxima_error(fit):
    """The mean, the median and the 0.99 quantile of simulated seasonal maxima less the GEV's, at 0.5 K."""
    maxima, law = fit.simulate(0.5, 5000).max("day"), gev.parameters(fit.generator.tail.isel(world=0), 0.5)
    levels = xr.DataArray((np.arange(1000) + 0.5) / 1000, dims="quantile")
    theirs = xr.apply_ufunc(gev.likelihood.quantile, levels, *law).mean("site")
    gaps = [
        maxima.mean() - theirs.mean(),
        *(maxima.quantile(u, "year").mean() - theirs.quantile(u) for u in (0.5, 0.99)),
    ]
    return ", ".join(f"{float(gap):.2f}" for gap in gaps)


def fitted(study, sizes):
    return pipeline.fit_record(inputs.load(study), Job(study, sizes=sizes))


def headline(row):
    return {column: prose.interval(row, column) for column in ("return_period", "probability_ratio")}


def whole(name, folder):
    fit = heatlib.fit(common.real(name))
    fit.save(folder / name)
    return judged(fit.comparison) | {"Maxima less GEV (K)": maxima_error(fit)} | headline(fit.answer.headline)


def dated(name, folder, date):
    """The headline for a date, and its hottest three days beside the GEV of that index, fitted to the same record."""
    same = common.real(name).event == date
    fit = heatlib.open(folder / name) if same else heatlib.fit(common.real(name, event=date))
    one, three = fit.data.sel(world="factual"), fit.windows().query("days == 3").iloc[0]
    index = anomalies.seasonal_maxima(windows.means(windows.temperature(one["anomaly"], one), 3)[..., 2:])
    law = crosscheck.fit_index(index, one["gmst"], 1000)
    theirs = crosscheck.index_method(law, law, three["temperature"], three["warming"])
    own, event = fit.answers[fit.answers["climate"] == fit.question.reference].iloc[0], fit.question.event
    return {
        "Event": f"{'heatwave' if event['regional'] else 'window'} of {event['duration']} days",
        **headline(own),
        "Three days (°C)": three["temperature"],
        **{f"Three days: {column}": words for column, words in headline(three).items()},
        "Index: return period": 1 / theirs["p_factual"] if theirs["p_factual"] else np.inf,
        "Index: ratio": prose.interval(theirs, "probability_ratio"),
    }


def dates(name):
    """The well-known hot days of a record."""
    listed = pd.read_csv(common.SHARED / "data/networks/heatwaves.csv").query("network == @name")["date"]
    return {date: partial(dated, date=date) for date in sorted({common.real(name).event, *listed})}


def paper(name, folder):
    fit = fitted(common.real(name, event=None, **PAPERS), replace(LIGHT, records=200))
    return judged(fit.comparison) | {"Maxima less GEV (K)": maxima_error(fit)}


def alternate(name, **settings):
    """The study that fits every other year."""
    first, last = common.real(name).years
    return common.real(name, event=None, leave_out=list(range(first + 1, last + 1, 2)), **settings)


def of_years(comparison, years):
    return comparison.isel(statistic=comparison["years"].values == years)


def left_out(name, folder, sizes=None, **settings):
    return judged(of_years(fitted(alternate(name, **settings), sizes).comparison, "left out"))


def kept(name, folder, estimator, seed):
    """Chapters 1 to 5 of a study, which are stored in FOLDER/fits for the next time."""
    home = folder / "fits" / f"{name} {estimator} {seed}"
    if not (home / "nbe.nc").exists():
        fit = heatlib.fit(common.real(name, estimator=estimator, seed=seed))
        store.write_settings(home, fit.study.settings())
        for stage, result in fit.results.items():
            store.write_result(home / f"{stage}.nc", result, stamp(fit.study, stage))
    return heatlib.open(home)


def estimated(name, folder, estimator, seed=1):
    """The check and the headline, in the event's own climate alone."""
    fit = kept(name, folder, estimator, seed)
    question = steps.ask(fit.data, fit.job)
    two = question.warming.sel(climate=["counterfactual", question.reference])
    row, table = steps.answer(fit.generator, replace(question, warming=two)).headline, fit.check()
    found = {key + end: float(row[key + end]) for key in ("return_period", "probability_ratio") for end in ENDS}
    scores = table[table["group"] == statistics.INDEX].set_index("statistic")["score"]
    worst = {"Index": f"{scores[scores.abs().idxmax()]:.1f}: {scores.abs().idxmax()}"}
    return found | {f"Words: {key}": words for key, words in headline(row).items()} | judged(fit.comparison) | worst


def with_trend(model, factor):
    """The model with its slopes on warming multiplied, and the same climate at the record's mean warming."""

    def trend(values):
        slope = values.sel(coef="gmst", drop=True)
        return values + (factor - 1) * slope * xr.where(values["coef"] == "gmst", 1, -float(model.data["gmst"].mean()))

    tails = {key: getattr(model, key) for key in ("tail", "tail_draws")}
    tails = {key: tail.assign(mu=trend(tail["mu"]), log_sigma=trend(tail["log_sigma"])) for key, tail in tails.items()}
    return replace(model, alpha=trend(model.alpha), alpha_draws=trend(model.alpha_draws), **tails)


def with_kappa(model, factor):
    copulas = model.copulas * xr.where(model.copulas["parameter"] == "kappa", factor, 1)
    return replace(model, dependence=replace(model.dependence, kappa=factor * model.dependence.kappa), copulas=copulas)


FAULTS = {
    "None": lambda model: model,
    "κ × 0.7": partial(with_kappa, factor=0.7),
    "κ × 2": partial(with_kappa, factor=2),
    "Trend removed": partial(with_trend, factor=0),
    "Trend reversed": partial(with_trend, factor=-1),
    "Trend doubled": partial(with_trend, factor=2),
}


def left_out_power(name, folder, seed):
    """Draw a record from the fit, refit every other year of it, and check that fit as it is and with each fault."""
    truth, job = heatlib.open(folder / name).generator, Job(alternate(name, seed=seed), sizes=LIGHT)
    truth = replace(truth, data=truth.data.assign(adjusted=truth.data["anomaly"]))
    data = pipeline.prepare(inputs.load(job.study), job)
    record = data["anomaly"].copy(data=truth.replicate(seed).values[None])
    results = pipeline.fit_margins(data := data.assign(anomaly=record, adjusted=record), job)
    model = heatlib.Fit(job, results | pipeline.fit_dependence(results["bsqr"][""]["uniform"], data, job)).generator
    found = {fault: steps.examine(FAULTS[fault](model)) for fault in ("None", "κ × 0.7", "κ × 2", "Trend removed")}
    return {
        f"{fault}, {years}": float(check.verdict(of_years(comparison, years)) == "fail")
        for fault, comparison in found.items()
        for years in ("fitted", "left out")
    }


def power(name, folder, fault, records=200):
    """How often records drawn from the fit fail the check of that fit with a fault. Nothing is refitted."""
    model = heatlib.open(folder / name).generator
    one = model.data.sel(world="factual", drop=True)

    def copies(model, seed):
        given = one["anomaly"], one["gmst"], model.dependence, model.by_year(one), model.region
        return check.compare(*given, records=records, seed=seed, cycle=model.cycle)

    reference, truth = copies(FAULTS[fault](model), 1), copies(model, 0)["simulated"]
    return {"Fails": np.mean([check.verdict(reference.assign(observed=record)) == "fail" for record in truth])}


def smoothing(name, folder, years):
    """The headline with another window for GMST. The margins are fitted anew, and the copula is kept."""
    job, kept = Job(common.real(name, gmst_smoothing=years)), heatlib.open(folder / name).results["nbe"]
    fit = heatlib.Fit(job, pipeline.fit_margins(pipeline.prepare(inputs.load(job.study), job), job) | {"nbe": kept})
    return {"Warming (K)": float(fit.answer.headline["warming"])} | headline(fit.answer.headline)


def seasonal_slope(name, folder):
    """Would a slope on warming that follows the season bring the model's three-day index nearer to the record's?

    Its course is a polynomial in the day. It is added to the model's copies. Taking it out of the record changes the
    trend of the sites' maxima, which the tail would follow, so the copies get that change too. On years left out, the
    course comes from the other years, and the copies get the trend of the maxima that the left-out years have.
    """
    model = kept(name, folder, "network", 1).generator
    one = in_fit(model.data).sel(world="factual", drop=True)
    gauge, warming = Gauge.of(one, model.data, [3], True), one["gmst"].values - one["gmst"].values.mean()
    climates = model.by_year(one.assign(anomaly=one["adjusted"]))
    copier, rng = check.Copier(model.dependence, climates, model.region, model.cycle), np.random.default_rng(1)
    copies = np.array([gauge.temperature(copier(rng)) for _ in range(100)])
    daily = events.regional_mean(one["adjusted"], one["weight"]).transpose("year", "day").values
    days, every = np.arange(daily.shape[1]), np.ones(len(warming), bool)

    def slope(by_year, years):
        known = years & np.isfinite(by_year)
        return np.polyfit(warming[known], by_year[known], 1)[0]

    def course(years):
        slopes = [slope(day, years) for day in daily.T]
        return np.polynomial.Legendre.fit(days, slopes - np.mean(slopes), round(len(days) / 30))(days)

    def of_maxima(shift, years):
        maxima = anomalies.seasonal_maxima(one["adjusted"] - xr.DataArray(shift, dims=("year", "day")))
        return slope(maxima.weighted(one["weight"]).mean("site").values, years)

    def modelled(by_day, years):
        shift = np.outer(warming, by_day)
        followed = of_maxima(shift, years) - of_maxima(0 * shift, every)
        return slope(gauge.simulated(copies + shift, 3).mean(axis=0), years) + followed

    row = {"Record's slope": slope(gauge.observed(3), every)}
    row |= {"One slope": modelled(0 * days, every), "By season": modelled(course(every), every)}
    halves = [np.arange(len(warming)) % 2 == k for k in (0, 1)]
    for label, share in {"Left out, error: one slope": 0, "Left out, error: by season": 1}.items():
        errors = [modelled(share * course(~half), half) - slope(gauge.observed(3), half) for half in halves]
        row[label] = float(np.sqrt(np.mean(np.square(errors))))
    return row | {"Correlation of the halves' courses": np.corrcoef([course(half) for half in halves])[0, 1]}


#: Each part's rows by their labels, or a function that gives them for a record, and its records.
PARTS = {
    "whole": ({"": whole}, common.RECORDS),
    "dates": (dates, common.RECORDS),
    "paper": ({"": paper}, common.RECORDS),
    "left-out": ({"": left_out}, common.RECORDS),
    "parts": ({f"Without {k}": partial(left_out, sizes=LIGHT, **v) for k, v in WITHOUT.items()}, common.RECORDS),
    "estimators": ({way: partial(estimated, estimator=way) for way in ESTIMATORS}, common.RECORDS),
    "seeds": (
        {f"{way} {k}": partial(estimated, estimator=way, seed=k) for way in ESTIMATORS for k in range(1, 6)},
        ["korea", "germany"],
    ),
    "seasonal-slope": ({"": seasonal_slope}, common.RECORDS),
    "power": ({fault: partial(power, fault=fault) for fault in FAULTS}, ["korea"]),
    "left-out-power": ({f"Record {k}": partial(left_out_power, seed=k) for k in range(1, 9)}, ["korea"]),
    "smoothing": ({f"{k} years": partial(smoothing, years=k) for k in (1, 4, 10)}, ["germany"]),
}


def main(part, folder, *names):
    (cases, default), folder, rows = PARTS[part], Path(folder), []
    for name in names or default:
        for label, case in (cases(name) if callable(cases) else cases).items():
            if not (path := folder / "rows" / part / f"{name} {label}.json").exists():
                row = json.dumps(case(name, folder))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(row)
            rows.append({"Record": name} | ({"Case": label} if label else {}) | json.loads(path.read_text()))
            print(rows[-1], flush=True)
    common.show(part, rows)
    by_record = pd.DataFrame(rows).drop(columns="Case", errors="ignore").groupby("Record")
    if part == "seeds":
        table = pd.DataFrame(rows)
        ends = table.filter(regex="^return|^probability").groupby([table["Record"], table["Case"].str.split().str[0]])
        common.show("The highest over the lowest", (ends.max() / ends.min()).reset_index())
    if part == "left-out-power":
        common.show("The share that fails", by_record.mean().T.reset_index(names="Fault, years"))


if __name__ == "__main__":
    main(*sys.argv[1:])
