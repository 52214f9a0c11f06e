"""How often the comparison with the neighbours warns of real records, and how many planted faults it finds.

Usage: python tests/benchmarks/homogeneity.py [FOLDER], where FOLDER holds the real data (default: ../shared/data).
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from heatlib.base.job import Job
from heatlib.readers import inputs
from heatlib.record import homogeneity, steps
from heatlib.studies import study

SEEDS, REPEATS = (1, 2, 3), 5
SIZES = (0.5, 1, 2)


def records(folder: Path) -> Iterator[tuple[str, xr.Dataset]]:
    studies = {path.stem: study.load(path) for path in sorted(folder.glob("networks/*.yml"))}
    for first in (1951, 1901):
        path = folder / "germany" / f"tasmax_jja_germany_{first}_2025.nc"
        settings = {"factual": str(path), "years": [first, 2024], "baseline": [1951, 1980], "season": [6, 7, 8]}
        studies[f"germany_{first}"] = studies["spain"].model_copy(update=settings)
    for name, one in studies.items():
        job = Job(one.model_copy(update={"event": None}))
        yield name, steps.define(steps.to_anomalies(inputs.load(job.study), job), job)


def without_steps(data: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A copy with each site's line in global warming, and the seasons' departures from it in shuffled order."""
    warming, means = data["gmst"].values[0], data["anomaly"][0].mean("day").values.T
    slopes = [np.polyfit(warming[np.isfinite(own)], own[np.isfinite(own)], 1)[0] for own in means]
    forced = np.outer(warming, slopes)[:, None]
    return data.assign(
        anomaly=data["anomaly"].copy(data=[rng.permutation(data["anomaly"].values[0] - forced) + forced])
    )


def trial(real: xr.Dataset, suspects: set[str], rng: np.random.Generator) -> dict[str, bool]:
    """One record without steps, and copies of it with a step in the middle 80% of the years and one other fault."""
    null, years, names = without_steps(real, rng), real["year"].values, real["name"].values
    kinds, stations = set(homogeneity.findings(null)["kind"]), "row" not in real
    few = homogeneity.findings(null.isel(site=rng.choice(len(names), rng.integers(2, 5), replace=False)))
    found = {
        "false: site": "step" in kinds,
        "false: region": "region" in kinds,
        "false: 2-4 sites": bool(((few["kind"] != "shift") | ~few["site"].isin(suspects)).any()),
    }
    for size, fault in zip(SIZES, ("late", "early for ten years", "wrong sign"), strict=True):
        data, (a, b) = null.copy(deep=True), rng.choice(len(names), 2, replace=False)
        values, at, sign = (
            data["anomaly"].values[0],
            rng.integers(len(years) // 10, 9 * len(years) // 10),
            rng.choice([-1, 1]),
        )
        values[at:, :, a] += sign * size
        if fault == "wrong sign":
            data = data.assign_coords(
                lon=data["lon"].where(data["name"] != names[b], -data["lon"]) if stations else data["lon"]
            )
        elif stations:
            span = slice(None) if fault == "late" else slice(at - 5, at + 5)
            values[span, :, b] = np.roll(values[span, :, b], 1 if fault == "late" else -1, axis=1)
        table = homogeneity.findings(data)
        own = table[(table["kind"] == "step") & (table["site"] == names[a]) & (sign * table["size"] > 0)]
        found[f"{size} K"] = bool((abs(own["first"] - years[at]) <= 2).any())
        if stations:
            kind = "place" if fault == "wrong sign" else "shift"
            found[fault] = names[b] in table.loc[table["kind"] == kind, "site"].values
        mean = null.isel(site=[0]).assign_attrs(joins=json.dumps({int(years[at]): ""}))
        mean["anomaly"] = mean["anomaly"].copy(data=np.nanmean(null["anomaly"].values, axis=-1, keepdims=True))
        mean["anomaly"].values[0, at:] += sign * size
        found[f"region {size} K"] = "files" in homogeneity.findings(mean)["kind"].values
    if stations:  # a station from elsewhere, here one whose seasons are in another order
        data = null.copy(deep=True)
        data["anomaly"].values[0, :, :, b] = np.roll(data["anomaly"].values[0, :, :, b], 1, axis=0)
        found["foreign"] = names[b] in homogeneity.findings(data).query("kind == 'place'")["site"].values
    return found


def main(folder: Path) -> None:
    counts, trials = {}, []
    for name, data in records(folder):
        table = homogeneity.findings(data)
        trend = np.polyfit(data["gmst"][0], data["anomaly"].mean(["world", "day", "site"]), 1)[0]
        counts[name] = {"sites": data.sizes["site"], **table["kind"].value_counts(), "trend": trend}
        counts[name]["change"] = table.query("kind == 'step'")["change"].sum()
        print(name, *dict.fromkeys([*data.attrs["warnings"], *homogeneity.doubts(data)]), sep="\n  ", flush=True)
        suspects = set(table.query("kind == 'shift'")["site"])
        for seed in SEEDS:
            rng = np.random.default_rng([seed, len(counts)])
            trials += [{"record": name, "seed": seed} | trial(data, suspects, rng) for _ in range(REPEATS)]
    shares = 100 * pd.DataFrame(trials).set_index(["record", "seed"]).astype(float)
    tables = [shares.groupby("record").mean(), shares.groupby("seed").mean(), shares.mean().to_frame("all").T]
    print(pd.DataFrame(counts).T.fillna(0).round(2).to_markdown(), pd.concat(tables).round().to_markdown(), sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[3] / "shared" / "data")
