"""How often 95% intervals hold the truth, from temperatures to answers, on synthetic records.

python tests/benchmarks/intervals.py [REPLICATES [TRUTH ...]], where a TRUTH is Inside, TwoWorlds, Outside or Paper.
Each replicate runs the steps of `heatlib.fit`. To save time its chains are shorter, and all share one trained network.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import pandas as pd
import xarray as xr

import heatlib
from heatlib import attribution, copula
from heatlib.attribution import steps
from heatlib.attribution.montecarlo import Target
from heatlib.attribution.question import Question
from heatlib.base import parallel
from heatlib.base.cache import Cache
from heatlib.base.job import Job
from heatlib.copula.steps import summarise
from heatlib.nbe.steps import Trainer
from heatlib.record import sites, warming
from heatlib.record import steps as record
from heatlib.studies import pipeline, synthetic
from heatlib.studies.study import Study

ROW, COL = np.divmod(np.arange(12), 4)
POSITIONS = {"lon": 1.125 * COL, "lat": 46 + 1.125 * ROW, "row": ROW, "col": COL}
CELLS = xr.Dataset(coords={"site": np.arange(12), **{name: ("site", v) for name, v in POSITIONS.items()}})
XY, YEARS, DAY = sites.xy_km(CELLS), np.arange(1946, 2021), np.linspace(-1, 1, 92)[:, None]
SIZES = replace(common.STANDARD, chains=2, gibbs=200, tune=150, nuts=100, draws=200, copulas=20, bootstrap=40)
POOL = 80_000  # true summers in each climate
COLUMNS = ("p_factual", "p_counterfactual", "probability_ratio", "intensity_change")


class Inside:
    """The synthetic study's own margins and copula, with one world."""

    worlds, settings = 1, {"baseline": [1951, 1980]}

    def simulate(self, warming, seed):
        return synthetic.anomalies(CELLS, xr.DataArray(warming, dims="year"), 92, *seed)


class TwoWorlds(Inside):
    """The same with a counterfactual run, and a baseline that already holds most of the warming."""

    worlds, settings = 2, {"baseline": [1991, 2020]}


class Paper(Inside):
    """The first truth, with the paper's intervals."""

    settings = Inside.settings | {"uncertainty": "paper"}


class Outside(Inside):
    """Spread and skew that change through the season; soil that remembers for weeks; weather that travels east.

    The correlations are exponential in space and in time, and each whole season has an offset.
    """

    def simulate(self, warming, seed):
        rng, parts = np.random.default_rng(seed), []
        for reach, memory in ((2500, 0.55), (4000, 0.95)):
            root = np.linalg.cholesky(np.exp(-copula.distances(XY) / reach)).astype("f4")
            z = rng.standard_normal((len(warming), 93, len(XY)), "f4") @ root.T
            for day in range(1, 93):
                z[:, day] = memory * z[:, day - 1] + np.sqrt(1 - memory**2) * z[:, day]
            parts.append(z)
        (fast, slow), delay = parts, 0.15 * COL
        fast = ((1 - delay) * fast[:, 1:] + delay * fast[:, :-1]) / np.sqrt(1 - 0.9 * delay * (1 - delay))
        z = np.sqrt(0.76) * fast + np.sqrt(0.2) * slow[:, 1:] + 0.2 * rng.standard_normal((len(warming), 1, 1))
        g = warming[:, None, None]
        return 1.8 * g + 4 * (1 + 0.04 * g) * (1 - 0.15 * DAY) * (z + (0.04 + 0.03 * DAY) * (z**2 - 1) - 0.01 * z**3)


def margins(truth, number):
    """Chapters 1 to 3 on one record. Its GMST has noise that the temperatures do not feel."""
    study = Study(**truth.settings, weights="equal", seed=number)
    job, forced = Job(study, 1, cached=Cache(tempfile.mkdtemp(dir=truth.folder)), sizes=SIZES), synthetic.forced(YEARS)
    gmst = warming.smoothed(synthetic.gmst(np.arange(1900, 2021), number), study.gmst_smoothing).sel(year=YEARS)
    values = [20 + truth.simulate(forced.values[w], (1 + w, number)) for w in range(truth.worlds)]
    tasmax = ("world", "year", "day", "site"), np.array(values, float)
    temperatures = CELLS.assign(gmst=gmst[: truth.worlds], tasmax=tasmax).assign_coords(day=np.arange(92))
    return job, pipeline.fit_margins(record.define(record.to_anomalies(temperatures, job), job), job)


def true_answers(truth, region, error, targets):
    """Count in the pools of true summers, with this record's own climatology and threshold."""
    chances, peaks = np.zeros((2, len(targets))), [[], []]
    for climate in (0, 1):
        for block in np.load(truth.folder / f"{climate}.npy", mmap_mode="r"):
            field = block - error.T[:, None].astype("f4")
            found = region.find(field, region.limits[None], None, None, region.limits)
            chances[climate] += [len(np.unique(found[target.met_by(found), 1])) / POOL for target in targets]
            peaks[climate].append(field.max(axis=0).max(axis=1))
    cool, warm = (np.quantile(np.concatenate(one), 1 - chances[1]) for one in peaks)
    with np.errstate(divide="ignore"):
        return dict(zip(COLUMNS, (chances[1], chances[0], chances[1] / chances[0], warm - cool), strict=True))


def replicate(truth, final, targets, number):
    job, results = margins(truth, number)
    data, uniform = results["data"][""], results["bsqr"][""]["uniform"]
    fitted = Trainer(uniform, data, job).estimate(final, summarise(uniform, data, job))
    model = heatlib.Fit(job, results | {"nbe": {"": fitted}}).generator
    question = Question(targets, attribution.scenarios([1]), "1 K", "", True)
    rows = steps.counted(question, *model.count(question, 6000, 600), data["gmst"][0]).rows
    true = true_answers(truth, model.region, data["climatology"].transpose("day", "site").values - 20, targets)
    parts = [
        rows[["definition", c, f"{c}_low", f"{c}_high"]]
        .set_axis(["event", "estimate", "low", "high"], axis=1)
        .assign(column=c, truth=true[c])
        for c in COLUMNS
    ]
    return pd.concat(parts)


def prepare(truth):
    """The pools, the events, and the estimator's last round, trained round the mean summaries of a few records."""
    for climate in (0, 1):
        blocks = (truth.simulate(np.full(500, float(climate)), (0, k)).transpose(2, 0, 1) for k in range(POOL // 500))
        np.save(truth.folder / f"{climate}.npy", np.array([block.astype("f4") for block in blocks]))
    pilots = [margins(truth, 10**6 + k) for k in range(3)]
    given = [(results["bsqr"][""]["uniform"], results["data"][""], job) for job, results in pilots]
    trainer = Trainer(*given[0][:2], Job(given[0][2].study))
    final = trainer.refine(trainer.train(trainer.bank()), sum(summarise(*one) for one in given) / len(given))
    warm, limits = (
        np.hstack(np.load(truth.folder / "1.npy")),
        np.quantile(truth.simulate(np.zeros(2000), (0, 0)), 0.95, (0, 1)),
    )
    found = pd.DataFrame(attribution.heatwaves.find(warm, limits[None], np.ones(12), 3, 0.6, limits=limits[:, None]))
    rare = {
        name: round(found.groupby(1)[k].max().nlargest(POOL // 100).min(), 1)
        for name, k in (("severity", 6), ("intensity", 3))
    }
    targets = [Target({"duration": days}) for days in (3, 6, 10)] + [
        Target({name: level}) for name, level in rare.items()
    ]
    return replace(final, bank=None), targets


def summary(found):
    found = found.assign(held=found["truth"].between(found["low"], found["high"]))
    rows = []
    for event, part in found.groupby("event", sort=False):
        by = dict(list(part.groupby("column")))
        p = by["p_factual"]
        rows.append(
            {"Event": event, "Years": 1 / p["truth"].median(), "True ratio": by["probability_ratio"]["truth"].median()}
        )
        rows[-1] |= {column: f"{by[column]['held'].mean():.0%}" for column in COLUMNS}
        rows[-1] |= {
            "Mean p over truth": p["estimate"].mean() / p["truth"].mean(),
            "Median": (p["estimate"] / p["truth"]).median(),
        }
        rows[-1] |= {"Width of ratio": (by["probability_ratio"]["high"] / by["probability_ratio"]["low"]).median()}
    return rows


if __name__ == "__main__":
    replicates, kinds = (
        int(sys.argv[1]) if len(sys.argv) > 1 else 200,
        {k.__name__: k for k in (Inside, TwoWorlds, Outside, Paper)},
    )
    for name in sys.argv[2:] or kinds:
        with tempfile.TemporaryDirectory() as folder:
            truth = kinds[name]()
            truth.folder = Path(folder)
            shared, found = prepare(truth), []
            for first in range(0, replicates, 50):
                tasks = [(truth, *shared, number) for number in range(first, min(first + 50, replicates))]
                found += parallel.map(replicate, tasks, label=name)
                common.show(f"{name}, {len(found)} replicates", summary(pd.concat(found)))
