"""The estimator's precision on synthetic records: python tests/benchmarks/estimator.py [truths] [sites]."""

import sys
from dataclasses import replace

import common
import numpy as np
import xarray as xr

from heatlib import copula, nbe
from heatlib.base.job import Job
from heatlib.copula import paper, summaries
from heatlib.nbe.prior import Prior
from heatlib.nbe.steps import Trainer
from heatlib.readers import inputs
from heatlib.studies import pipeline, synthetic
from heatlib.studies.study import PAPER, Study

SPELLS = [(0.95, 3), (0.95, 8), (0.8, 3), (0.8, 12)]
SHOWN = ["delta", "theta", "eta", "kappa", "nugget", "slow", "local"]
ONE_FIELD = {key: value for key, value in PAPER.items() if any(w in key for w in ("slow", "feedback", "local"))}
RECORDS = 10


def spells(trainer, table):
    """The chance that a day ends a spell at a site, and over 60% of the region, in the mean of simulated records."""
    bank = trainer.simulate(20 * RECORDS, table, 21).mean("record")
    by_length = [bank.sel(any_u=u, long_length=days, share=0.6) for u, days in SPELLS]
    return np.array([[one["runs"], one["long_spells"]] for one in by_length], float)


def row(label, estimates, truth):
    error = abs(nbe.errors(estimates, truth.to_xarray())).median("record")
    middle = estimates.median("record")
    return {"": label} | {n: f"{middle.sel(parameter=n):.3g} ({error.sel(parameter=n):.3f})" for n in SHOWN}


def recover(trainer, broad, truth, title):
    """Close in on one record simulated from the truth, and estimate from others as a study would."""
    records = trainer.simulate(RECORDS + 1, truth, 20).drop_dims("parameter").expand_dims(world=["factual"])
    final, others = trainer.refine(broad, records.isel(record=0)), records.isel(record=slice(1, None))
    fits = xr.concat([trainer.estimate(final, others.isel(record=k)) for k in range(RECORDS)], "record")
    alike = nbe.estimate(nbe.train(final.bank, trainer.prior), others.isel(world=0))["estimate"]
    rows = {"As a study": fits["estimate"], "The network alone": fits["reading"], "All summaries alike": alike}
    common.show(f"{title}: median estimate (median error)", [row(*item, truth) for item in rows.items()])
    true = truth.to_xarray()
    held = ((fits["low"] <= true) & (true <= fits["high"])).mean("record")
    print("\nIntervals hold:", held.sel(parameter=SHOWN).to_series().to_dict())
    ratio = spells(trainer, xr.concat([fits["estimate"]] * 20, "record")) / spells(trainer, truth)
    common.show(
        "Spells at the estimates, over those at the truth",
        [{"u": u, "Days": d, "Site": a, "Region": b} for (u, d), (a, b) in zip(SPELLS, ratio, strict=True)],
    )


def truths():
    """At the German sites, with and without the parts that heatlib adds to the paper's field."""
    for label, settings in {"one field": ONE_FIELD, "the default prior": {}}.items():
        job = Job(common.real("germany", **settings), sizes=replace(common.STANDARD, bootstrap=50))
        data = pipeline.prepare(inputs.load(job.study), job)
        trainer = Trainer(xr.zeros_like(data["anomaly"]), data, job)
        broad = trainer.train(trainer.bank())
        recover(trainer, broad, synthetic.DEPENDENCE, f"The synthetic study's copula, {label}")
        if not settings:
            recover(trainer, broad, paper.DEPENDENCE, f"The paper's Table 1, {label}")


def sites():
    """What a sample of a grid of 1,000 cells loses: against all cells in the spells, and against 150 in the errors."""
    xy, prior = np.array([(18.0 * i, 28.0 * j) for i in range(40) for j in range(25)]), Prior.from_study(Study())
    samples = {n: summaries.sample(xy, n) for n in (48, 150, 1000)}
    counts = {n: [] for n in samples}
    simulator, level = copula.Simulator(synthetic.DEPENDENCE, xy, 92), copula.latent_level(0.95, 0.3)
    for seed in range(40):
        hot = simulator.latent(74, copula.generator(seed)) > level
        spell = hot[..., 2:] & hot[..., 1:-1] & hot[..., :-2]
        for n, used in samples.items():
            counts[n].append((spell[used].mean(axis=0) >= 0.6).sum())
    rows = []
    for n, used in samples.items():
        gap = np.subtract(counts[n], counts[1000])
        rows.append(
            {"Sites": n, "Heatwave days": np.mean(counts[n]), "Sd": np.std(counts[n]), "Sd of the gap": gap.std()}
        )
        if n <= summaries.MOST_SITES:
            bank = nbe.simulate_bank(xy[used], 1300, 74, prior=prior, ranks=True)
            test, network = bank.isel(record=slice(300)), nbe.train(bank.isel(record=slice(300, None)), prior)
            score = nbe.score(nbe.estimate(network, test), test["parameters"], prior)
            rows[-1] |= score["median_error"][SHOWN].to_dict()
    common.show("A sample of the sites, and the first round's median errors", rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["truths", "sites"]:
        {"truths": truths, "sites": sites}[name]()
