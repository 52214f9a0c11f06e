"""The model check on six real records: python tests/benchmarks/records.py PART FOLDER [RECORD ...].

PART is `whole` (heatlib's model, saved in FOLDER), `paper`, `left-out`, `parts`, `power` or `smoothing`. The last two
read the German fit that `whole` saved.
"""

import sys
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import xarray as xr

import heatlib
from heatlib import gev
from heatlib.attribution import check, steps
from heatlib.base.job import Job
from heatlib.plots import report
from heatlib.readers import inputs
from heatlib.studies import pipeline
from heatlib.studies.study import PAPER

#: The paper's model, fitted with the quicker network and sampler.
PAPERS = {"method": "paper", "network": "dense", "uncertainty": "calibrated", "summary_sites": 48}
#: Smaller banks, for the models that are only compared.
LIGHT = replace(
    common.STANDARD, gibbs=400, nuts=200, bank=700, refine=1200, holdout=100, bootstrap=20, copulas=20, records=100
)
WITHOUT = {
    "nothing": {},
    "the cycle": {"seasonal_cycle": False},
    "the slow field (a, κₛ, b)": {k: PAPER[k] for k in ("prior_slow", "prior_kappa_slow", "prior_feedback")},
    "local noise (w, c)": {k: PAPER[k] for k in ("prior_local", "prior_local_growth")},
    "the matched tail": {"extremal_index": "constant"},
}


def judged(comparison):
    table = check.table(comparison)
    worst = table.loc[table["score"].abs().idxmax()]
    words = "{score:.1f}: {statistic}, {group}; {observed:.3g} against {simulated:.3g}".format(**worst)
    return {"p": check.p_value(comparison), "RMS score": np.sqrt((table["score"] ** 2).mean()), "Worst": words}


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


def whole(name, folder):
    fit = heatlib.fit(common.real(name))
    fit.save(folder / name)
    row = fit.answer.headline
    print(fit, report.finding(row, fit.question.subject), report.monte_carlo(row), sep="\n", flush=True)
    return [judged(fit.comparison) | {"Maxima less GEV (K)": maxima_error(fit)}]


def paper(name, folder):
    fit = fitted(common.real(name, **PAPERS), replace(LIGHT, records=200))
    return [judged(fit.comparison) | {"Maxima less GEV (K)": maxima_error(fit)}]


def held_out(name, sizes=None, **settings):
    """Fit every other year, and keep the check of the rest."""
    first, last = common.real(name).years
    fit = fitted(common.real(name, leave_out=list(range(first + 1, last + 1, 2)), **settings), sizes)
    return judged(fit.comparison.isel(statistic=fit.comparison["years"].values == "left out"))


def left_out(name, folder):
    return [held_out(name)]


def parts(name, folder):
    return [{"Without": label} | held_out(name, LIGHT, **settings) for label, settings in WITHOUT.items()]


def power(name, folder, records=200):
    """How often records drawn from the fit fail the check of that fit, and of fits with another trend."""
    model = heatlib.open(folder / name).generator
    one, mean = model.data.sel(world="factual", drop=True), float(model.data["gmst"].mean())

    def trend(values, factor):
        slope = values.sel(coef="gmst", drop=True)
        return values + (factor - 1) * slope * xr.where(values["coef"] == "gmst", 1, -mean)

    def copies(factor, seed):
        tail = model.tail.assign({key: trend(model.tail[key], factor) for key in ("mu", "log_sigma")})
        changed = replace(model, alpha=trend(model.alpha, factor), tail=tail)
        given = one["anomaly"], one["gmst"], model.dependence, changed.by_year(one), model.region
        return check.compare(*given, records=records, seed=seed, cycle=model.cycle)

    truth, rows = copies(1, 0)["simulated"], []
    for label, factor in {"right": 1, "removed": 0, "reversed": -1, "doubled": 2}.items():
        reference = copies(factor, 1)
        failed = [check.verdict(reference.assign(observed=record)) == "fail" for record in truth]
        rows.append({"Trend": label, "Fails": f"{np.mean(failed):.1%}"})
    return rows


def smoothing(name, folder):
    """The headline with other windows for GMST. The margins are fitted anew, and the copula is kept."""
    rows, kept = [], heatlib.open(folder / name).results
    for years in (1, 4, 10):
        job = Job(common.real(name, gmst_smoothing=years))
        fit = heatlib.Fit(
            job, pipeline.fit_margins(pipeline.prepare(inputs.load(job.study), job), job) | {"nbe": kept["nbe"]}
        )
        row = steps.answer(fit.generator, fit.question).headline
        columns = {
            column: report.interval(row, column)
            for column in ("return_period", "probability_ratio", "intensity_change")
        }
        rows.append({"Years": years, "Warming (K)": row["warming"], **columns})
    return rows


if __name__ == "__main__":
    part = {f.__name__.replace("_", "-"): f for f in (whole, paper, left_out, parts, power, smoothing)}[sys.argv[1]]
    for name in sys.argv[3:] or (["germany"] if part in (power, smoothing) else common.RECORDS):
        common.show(name, part(name, Path(sys.argv[2])))
