"""Errors, length and coverage of the 95% intervals on synthetic records, beside those of the usual GEV of an index.

python tests/benchmarks/intervals.py FOLDER [REPLICATES [TRUTH ...]]

Each replicate is a record from truths.py. It goes through `heatlib.fit` with each `estimator`, and trains its own
networks. Only its Markov chains are shorter than a study's. The truths take turns, and each replicate is appended to
FOLDER/replicates.csv, so the script may be stopped at any time and resumes. REPLICATES is the number wanted of each
truth; with 0 the tables are printed from what is there. Only the first three truths run unless others are named.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import pandas as pd
import truths
import xarray as xr
from truths import NORMAL, YEARS, pool, three_days

import heatlib
from heatlib import attribution
from heatlib.attribution import crosscheck, steps
from heatlib.attribution.montecarlo import Target
from heatlib.attribution.question import Question
from heatlib.base.effort import EFFORTS
from heatlib.record import windows
from heatlib.studies import synthetic

EFFORTS["standard"] = replace(common.STANDARD, chains=2, gibbs=600, nuts=300, repeats=1)
RATIOS = ("p_factual", "p_counterfactual", "probability_ratio")
ESTIMATORS = ("network", "refined")
TRUTHS = ("Inside", "Unbounded", "Outside", "Curved", "OneSite", "TwoWorlds", "Paper")


def fitted(truth, number, estimator):
    """One record and its fit. Its GMST has noise that the temperatures do not feel."""
    dates = np.concatenate([pd.date_range(f"{year}-06-01", periods=92) for year in YEARS])
    coords, gmst = {"time": dates, **truth.cells.coords}, synthetic.gmst(np.arange(1850, 2021), number)
    values = [NORMAL + truth.simulate(synthetic.forced(YEARS).values[w], (1 + w, number)) for w in range(truth.worlds)]
    runs = [
        xr.DataArray(x.reshape(len(dates), -1), coords, ("time", "site"), "tasmax", {"units": "degC"}) for x in values
    ]
    natural = {"counterfactual": runs[1], "gmst_counterfactual": gmst[1].drop_vars("world")} if runs[1:] else {}
    settings = truth.settings | natural | {"weights": "equal", "seed": number, "estimator": estimator}
    return heatlib.fit(runs[0], gmst[0].drop_vars("world"), workers=1, **settings), [three_days(x) for x in values]


def true_heatwaves(fields, fit, targets):
    """The true chances and change in intensity, with this record's own climatology and threshold."""
    region, chances, peaks = fit.generator.region, [], []
    error = fit.data["climatology"].transpose("day", "site").values - NORMAL
    for field in fields:
        field = field.astype("f4") - error.T[:, None].astype("f4")
        found = region.find(field, region.limits[None], None, None, region.limits)
        chances.append([len(np.unique(found[target.met_by(found), 1])) / field.shape[1] for target in targets])
        peaks.append(field.max(axis=0).max(axis=1))
    return [(p, q, np.diff(np.quantile(peaks, 1 - p, axis=1))[0]) for q, p in zip(*chances, strict=True)]


def by_index(fits, level):
    """The index method's row, with the bootstrap's intervals."""
    row = crosscheck.index_method(*fits, level, 1.0).to_dict()
    laws = [crosscheck.law(fits[0], 1), crosscheck.law(fits[1], 0)]
    p, q = (law.sf(level) for law in laws)
    change = laws[0].isf(max(p[0], 1e-4)) - laws[1].isf(max(p[0], 1e-4))
    for name, draws in {"p_factual": p, "p_counterfactual": q, "change": change}.items():
        low, high = np.quantile(draws[1:], [0.025, 0.975])
        row |= {name: draws[0], f"{name}_low": low, f"{name}_high": high}
    return row


def by_mean(answer, target):
    """The estimates that the means of the triples' chances would give, in place of the medians."""
    q, p = answer.central["targets"].isel(target=target).values / answer.central.attrs["summers"]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"p_factual": p, "p_counterfactual": q, "probability_ratio": p / q}


def replicate(truth, true, number, estimator):
    """A row for each event, method and quantity. The network's rows have the other methods beside them."""
    (fit, series), index = fitted(truth, number, estimator), true["index"]
    celsius = {f"{years}-year three days": np.quantile(index[1], 1 - 1 / years) for years in (100, 10)}
    levels = windows.levels(pd.DataFrame({"days": 3, "temperature": list(celsius.values())}), fit.data, 1.0)
    waves = {"any heatwave": Target({"duration": 3}), "6-day heatwave": Target({"duration": 6})}
    waves["50-year severity"] = Target({"severity": float(true["severity"])})
    targets = [*(Target({"window_3": level}) for level in levels), *waves.values()]
    answer = steps.answer(fit.generator, Question(targets, attribution.scenarios([1]), "1 K", "", True))
    rows = answer.rows
    known = [
        (*(index[::-1] >= x).mean(axis=1), x - np.quantile(index[0], (index[1] < x).mean())) for x in celsius.values()
    ]
    known += true_heatwaves(true["fields"], fit, waves.values())
    gmst, found = fit.data["gmst"], []
    fits = [crosscheck.fit_index(xr.DataArray(series[w]), gmst[w], seed=number) for w in (0, -1)[: truth.worlds]]
    for event, (k, row), (p, q, change) in zip([*celsius, *waves], rows.iterrows(), known, strict=True):
        own = "level_change" if event in celsius else "intensity_change"
        methods = {estimator: {**row, **{f"change{end}": row[own + end] for end in ("", "_low", "_high")}}}
        if estimator == "network":
            methods["mean chances"] = methods[estimator] | by_mean(answer, k)
        if estimator == "network" and event in celsius:
            methods["index GEV"] = by_index([fits[0], fits[-1]], celsius[event])
        values = dict(zip([*RATIOS, "change"], [p, q, p / q if q else np.nan, change], strict=True))
        found += [
            {"event": event, "method": method, "quantity": name, "true": value, "estimate": one[name]}
            | {"low": one[f"{name}_low"], "high": one[f"{name}_high"]}
            for method, one in methods.items()
            for name, value in values.items()
        ]
    return pd.DataFrame(found)


def scores(part):
    """Errors are factors, or K for a change. A length is over 3.92 root mean square errors, which 95% would need.

    The length is that of the closed intervals. The near side (the upper one of a chance, and otherwise the lower)
    is there in open ones too, and is set against half as much. A missing interval counts as a miss.
    """
    name, part = part["quantity"].iloc[0], part[part["true"].notna() & part["true"].ne(0)]
    with np.errstate(divide="ignore", invalid="ignore"):
        x = part[["true", "estimate", "low", "high"]].apply(np.log if name in RATIOS else np.positive)
    error, length, back = x["estimate"] - x["true"], x["high"] - x["low"], np.exp if name in RATIOS else float
    near = x["high"] - x["estimate"] if name.startswith("p_") else x["estimate"] - x["low"]
    finite, closed = np.isfinite(error), np.isfinite(error) & np.isfinite(length)
    return {
        "Records": len(part),
        "Truth": part["true"].median(),
        "Bias": back(error.median()),
        "Typical error": back(error.abs().fillna(np.inf).median()),
        "No finite estimate": f"{1 - finite.mean():.0%}",
        "Coverage": f"{part['true'].between(part['low'], part['high']).mean():.0%}",
        "Open": f"{1 - closed.mean():.0%}",
        "Length": length[closed].mean() / (3.92 * (error[closed] ** 2).mean() ** 0.5),
        "Near side": near[finite].mean() / (1.96 * (error[finite] ** 2).mean() ** 0.5),
    }


def report(found):
    for name, rows in [*found.groupby("truth", sort=False), ("All truths", found[found["truth"] != "Paper"])]:
        keys = ["quantity", "event", "method"]
        groups = rows.groupby(keys)
        common.show(
            name, [dict(zip(map(str.capitalize, keys), key, strict=True)) | scores(part) for key, part in groups]
        )
    odds = found[found["quantity"].isin(RATIOS) & found["method"].isin(ESTIMATORS) & (found["true"] > 0)]
    with np.errstate(divide="ignore"):
        error = abs(np.log(odds["estimate"] / odds["true"])).groupby(odds["method"]).median()
    held = odds["true"].between(odds["low"], odds["high"]).groupby(odds["method"]).mean()
    both = pd.DataFrame({"Typical error": np.exp(error), "Coverage": held})
    common.show("The estimators, over all chances and ratios", both.reset_index())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    log = folder / "replicates.csv"
    done = set(pd.read_csv(log)[["truth", "number"]].itertuples(index=False, name=None)) if log.exists() else set()
    for number in range(1, 1 + (int(sys.argv[2]) if len(sys.argv) > 2 else 100)):
        for name in (name for name in sys.argv[3:] or TRUTHS[:3] if (name, number) not in done):
            truth = getattr(truths, name)()
            true, start = pool(truth, folder / f"{name}.npz"), time.process_time()
            seed = 1000 * TRUTHS.index(name) + number  # so that the truths do not share their luck
            with tempfile.TemporaryDirectory() as cache:  # the fits of a replicate are of no use to the next
                os.environ["HEATLIB_CACHE"] = cache
                parts = [replicate(truth, true, seed, estimator) for estimator in ESTIMATORS]
                rows = pd.concat(parts).assign(truth=name, number=number)
            text = rows.to_csv(header=not log.exists(), index=False)
            with log.open("a") as file:
                file.write(text)
            print(f"{name} {number}: {time.process_time() - start:.0f} s", file=sys.stderr, flush=True)
    if log.exists():
        report(pd.read_csv(log))
