"""Check a finished run at smoke effort: python check_run.py OUT [EXPECTED_EVENTS.csv | --released]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from bs4 import BeautifulSoup

import heatlib
from heatlib.plots.prose import SMOKE
from heatlib.studies.study import STAGES

out = Path(sys.argv[1])
assert Path(sys.prefix).resolve() in heatlib.PACKAGE.parents, f"{heatlib.PACKAGE} is not the installed wheel"
for name in [*(f"{stage}.nc" for stage in STAGES), "events.csv", "attribution.csv"]:
    assert (out / "results" / name).is_file(), f"{name} is missing"

# A release's own notebooks write what it wrote, and today's write what every release did.
records = Path(__file__).parents[1] / "tests" / "released"
own = "--released" in sys.argv
for record in [out.parent / "interface.yml"] if own else records.glob("**/interface.yml"):
    released = yaml.safe_load(record.read_text())
    for name, columns in released["columns"].items():
        if (path := out / "results" / f"{name}.csv").is_file() or name not in ("event", "both_ways", "windows"):
            assert not (lost := set(columns) - set(pd.read_csv(path))), f"{path} has lost the columns {lost}"
    for name, variables in released["variables"].items():
        with xr.open_dataset(path := out / "results" / f"{name}.nc") as stored:
            assert not (lost := set(variables) - set(stored)), f"{path} has lost the variables {lost}"

pages = [*out.glob("html/notebooks/*.html"), *out.glob("html/book/*.html")]
assert len(pages) > len(STAGES), "the book lacks pages"
for path in pages:
    page = BeautifulSoup(path.read_text("utf-8"), "html.parser")
    assert SMOKE in page.text, f"{path} is not marked as a smoke run"
    assert not page.select(".stderr, .traceback"), f"{path} shows a log"
    for tag in page.select("script[src], link[rel=stylesheet], img"):
        address = str(tag.get("src") or tag["href"]).split("?")[0]
        assert (path.parent / address).is_file(), f"{path} needs {address}, which is not in the book"
    for image in page.select("article img"):
        assert not str(image.get("alt", ".png")).endswith(".png"), f"{path} has a figure without alt text"
print(f"{out}: {len(pages)} pages are complete.")

if len(sys.argv) > 2 and not own:
    found, expected = pd.read_csv(out / "results" / "events.csv"), pd.read_csv(sys.argv[2])
    exact = ["start", "end", "duration"]
    pd.testing.assert_frame_equal(found[exact], expected[exact])
    for column, rounding in {"intensity": 0.01, "mean_intensity": 0.01, "extent": 0.001}.items():
        np.testing.assert_allclose(found[column], expected[column], rtol=0, atol=rounding, err_msg=column)
    print(f"{out}: all {len(expected)} events are as expected.")
