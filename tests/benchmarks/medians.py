"""Bias, error and coverage on many cheap synthetic records, alone and pooled; and the errors that the fit states.

python tests/benchmarks/medians.py FOLDER [REPLICATES [TRUTH ...]]

Each replicate is a record from truths.py, with a bounded tail (Inside) or without (Unbounded). It is cheap because the
copula is given, and only the margins are fitted, by short chains. KnownNormals has the records of Inside, with the
true normals in place of a baseline's. Each replicate is kept in FOLDER, so the script may be stopped at any time and
resumes. REPLICATES is the number wanted of each truth; 0 prints the tables from what is there.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import common
import intervals
import numpy as np
import pandas as pd
import truths
import xarray as xr

import heatlib
from heatlib import attribution
from heatlib.attribution import multimethod, steps, synthesis
from heatlib.attribution.question import Question
from heatlib.attribution.targets import Target
from heatlib.base.cache import Cache
from heatlib.base.job import Job
from heatlib.gev import fitting
from heatlib.record import warming, windows
from heatlib.studies import pipeline, synthetic
from heatlib.studies.study import Study

SIZES = replace(common.STANDARD, chains=1, gibbs=300, tune=150, nuts=600, draws=200, triples=200, copulas=5, repeats=1)
FIRST_SEEDS = {"Inside": 0, "Unbounded": 1000, "KnownNormals": 0}
PERIODS = (100, 10)
COEFFICIENTS = ("location", "slope of the location", "log scale", "slope of the log scale", "shape")
SOURCES = 15
POOLS = 400


class NoCache(Cache):
    """The fits of one replicate are of no use to the next."""

    def key(self, *_, **__):
        return None


def record(truth, seed):
    """One record as the readers would give it. Its GMST has noise that the temperatures do not feel."""
    observed = synthetic.gmst(np.arange(1850, 2021), seed).sel(world=["factual"])
    gmst = warming.smoothed(observed - observed.sel(year=slice(1850, 1900)).mean(), 4).sel(year=truths.YEARS)
    values = truths.NORMAL + truth.simulate(synthetic.forced(truths.YEARS).values[0], (1, seed))
    dates = [pd.date_range(f"{year}-06-01", periods=92).strftime("%Y-%m-%d") for year in truths.YEARS]
    coords = {"day": np.arange(1, 93), "site": np.arange(truth.size), "date": (("year", "day"), np.array(dates, str))}
    tasmax = ("world", "year", "day", "site"), values[None], {"units": "degC"}
    return truth.cells.assign(tasmax=tasmax, gmst=gmst).assign_coords(**coords, name=("site", list("ABCDEF")))


def fitted(truth, seed):
    """The fit of the margins, with the true copula."""
    study = Study(**truth.settings, weights="equal", seed=seed)
    job = Job(study, 1, cached=NoCache(tempfile.gettempdir()), sizes=SIZES)
    data = pipeline.record.define(pipeline.record.to_anomalies(record(truth, seed), job), job)
    if truth.known_normals:
        exact = (data["anomaly"] + data["climatology"]).transpose(*data["anomaly"].dims) - truths.NORMAL
        data = data.assign(anomaly=exact, adjusted=exact, climatology=0 * data["climatology"] + truths.NORMAL)
    true = synthetic.DEPENDENCE.to_xarray()
    copula = xr.Dataset({"estimate": true, "posterior": true.expand_dims(sample=SIZES.copulas)})
    return heatlib.Fit(job, pipeline.fit_margins(data, job) | {"nbe": {"": copula}})


def measured(fit, index):
    """The answers for three hot days of each return period at 1 K, the GEV's regional coefficients, and the shifts."""
    celsius = [np.quantile(index[1], 1 - 1 / years) for years in PERIODS]
    levels = windows.levels(pd.DataFrame({"days": 3, "temperature": celsius}), fit.data, 1.0)
    targets = [Target({"window_3": level}) for level in levels]
    answer = steps.answer(fit.generator, Question(targets, attribution.scenarios([1]), "1 K", "", True))
    answers = []
    for k, row in answer.rows.iterrows():
        q, p = (index >= celsius[k]).mean(axis=1)
        for method, estimates in {"median": row, "mean chances": intervals.by_mean(answer, k)}.items():
            for name, true in zip(intervals.RATIOS, [p, q, p / q], strict=True):
                about = {"event": f"{PERIODS[k]} years", "method": method, "quantity": name, "true": true}
                ends = {"estimate": estimates[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}
                answers.append(about | {end: float(value) for end, value in ends.items()})
    regional = fitting.stacked(fit.generator.tail_draws.sel(world="factual")).mean(axis=1)
    stated = [
        {"of": f"GEV: {name}", "estimate": draws.mean(), "error": draws.std()}
        for name, draws in zip(COEFFICIENTS, regional.T, strict=True)
    ]
    for row in fit.generator.shifts.itertuples():
        stated.append({"of": f"Gap of the {row.days}-day window", "estimate": row.gap, "error": row.gap_error})
    return {"answers": answers, "stated": stated}


def pooled(part):
    """Pool random sets of SOURCES records, as a sweep does and as the synthesis of a record and models does."""
    rng, true, found = np.random.default_rng(1), part["true"].iloc[0], {"sweep": [], "synthesis": []}
    members = part[["estimate", "low", "high"]].to_numpy()
    for _ in range(POOLS):
        some = members[rng.choice(len(members), SOURCES)]
        table = pd.DataFrame(some, columns=synthesis.RATIO).assign(run="", model_check="pass")
        table = table.assign(**dict.fromkeys(synthesis.QUANTITY, 0))
        found["sweep"].append(synthesis.combine(table, [])[synthesis.RATIO].iloc[0].tolist())
        rows, agree = multimethod.synthesise(some[0], some[1:], log=True)
        found["synthesis"].append(multimethod.quoted(rows[-1], agree))
    for way, ends in found.items():
        rows = pd.DataFrame(ends, columns=["estimate", "low", "high"])
        yield way, intervals.scores(rows.assign(true=true, quantity="probability_ratio"))


def report(name, replicates):
    answers = pd.DataFrame([row for one in replicates for row in one["answers"]])
    keys = ["quantity", "event", "method"]
    rows = [dict(zip(keys, key, strict=True)) | intervals.scores(part) for key, part in answers.groupby(keys)]
    common.show(name, rows)
    rows = [
        {"event": event, "method": method, "pooled by": way} | scores
        for (event, method), part in answers.query("quantity == 'probability_ratio'").groupby(["event", "method"])
        for way, scores in pooled(part)
    ]
    common.show(f"{name}: {SOURCES} sources pooled", rows)
    stated = pd.DataFrame([row for one in replicates for row in one["stated"]]).groupby("of", sort=False)
    columns = {"Mean": stated["estimate"].mean(), "Sd between records": stated["estimate"].std()}
    columns["Stated error"] = stated["error"].apply(lambda errors: np.sqrt((errors**2).mean()))
    common.show(f"{name}: stated errors", pd.DataFrame(columns).reset_index())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    names = sys.argv[3:] or list(FIRST_SEEDS)
    indexes = {name: truths.pool(getattr(truths, name)(), folder / f"{name}.npz")["index"] for name in names}
    for number in range(1, 1 + (int(sys.argv[2]) if len(sys.argv) > 2 else 200)):
        for name in names:
            if not (path := folder / f"{name} {number}.json").exists():
                fit = fitted(getattr(truths, name)(), FIRST_SEEDS[name] + number)
                path.write_text(json.dumps(measured(fit, indexes[name])))
    for name in names:
        report(name, [json.loads(path.read_text()) for path in sorted(folder.glob(f"{name} *.json"))])
