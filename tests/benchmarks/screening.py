"""What the screening sets aside in the real records, and how many planted errors it finds.

Usage: python tests/benchmarks/screening.py [FOLDER], where FOLDER holds the real data (default: ../shared/data).
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from heatlib.readers import inputs
from heatlib.readers.assembling.assembly import assemble
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions
from heatlib.record import screening
from heatlib.studies import study

RECORDS = {
    "Germany, from 1951": ("germany/tasmax_jja_germany_1951_2025.nc", [6, 7, 8]),
    "Germany, from 1901": ("germany/tasmax_jja_germany_1901_2025.nc", [6, 7, 8]),
    "Spain": ("networks/spain.nc", [5, 6, 7, 8, 9]),
    "US southern plains": ("networks/us_southern_plains.nc", [5, 6, 7, 8, 9]),
    "South-east Australia": ("networks/se_australia.nc", [11, 12, 1, 2, 3]),
    "South-east India": ("networks/india_southeast.nc", [3, 4, 5, 6, 7]),
}
ERRORS = {
    "+10 K": lambda x: x + 10,
    "+15 K": lambda x: x + 15,
    "+20 K": lambda x: x + 20,
    "a tenth": lambda x: x / 10,
    "zero": lambda x: 0 * x,
    "sign": lambda x: -x,
}
PLANTED = 300


def main(folder: Path) -> None:
    rows, lists = {}, {}
    for name, (path, season) in RECORDS.items():
        gmst = folder / "gmst" / "igcc_annual_averages.csv"
        data = inputs.load(InputOptions(factual=folder / path, gmst=gmst, season=season, min_coverage=0.3))
        lists[name], values = inputs.screened(data), data["tasmax"].values[0]
        sound = np.flatnonzero(np.isfinite(values))
        rows[name] = {"values": f"{len(sound) + len(lists[name]):,}", "set aside": len(lists[name])}
        for label, spoil in ERRORS.items():
            where, spoilt = np.random.default_rng(1).choice(sound, PLANTED, replace=False), values.copy()
            spoilt.flat[where] = spoil(spoilt.flat[where])
            found = screening.flags(spoilt, data["lon"].values, data["lat"].values, "row" not in data.coords)
            rows[name][label] = f"{np.mean(found.flat[where] > 0):.0%}"
    for path in sorted(folder.glob("networks/*.yml")):  # other months and sites give other neighbours and normals
        lists[path.name] = inputs.screened(inputs.load(study.load(path)))
    with tempfile.TemporaryDirectory() as scratch:  # three stations only, and all twelve months
        (knmi := Path(scratch, "knmi.csv")).write_text("station,lon,lat\n260,5.18,52.1")
        settings = {"stations": knmi, "gmst": gmst, "season": list(range(1, 13)), "min_coverage": 0.3}
        for quantity in ("maximum", "minimum", "mean"):
            data = assemble(InputOptions(factual=folder / "station-files", quantity=quantity, **settings), Notes())
            lists[name := f"DWD and KNMI files, daily {quantity}"] = aside = inputs.screened(data)
            rows[name] = {"values": f"{data['tasmax'].count().item() + len(aside):,}", "set aside": len(aside)}
    print(pd.DataFrame(rows).T.fillna("").to_markdown(), pd.concat(lists).to_string(), sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[3] / "shared" / "data")
