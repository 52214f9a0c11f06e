"""The steps of chapter 1, on made-up records."""

import pandas as pd
import pytest
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.base.job import Job
from heatlib.record import steps
from heatlib.studies import synthetic
from heatlib.studies.study import load

BOX = {"region": [0, 3.5, 46, 49], "years": [1961, 2020]}


@pytest.fixture(scope="module")
def record():
    return synthetic.load(load("synthetic", BOX))


def prepared(record, **settings):
    job = Job(load("synthetic", BOX | {"baseline": [1961, 1990]} | settings))
    return steps.define(steps.to_anomalies(record, job), job), job


def test_a_recent_baseline_keeps_the_warming_between_the_worlds(record):
    def gap(**settings):
        seasons = prepared(record, **settings)[0]["anomaly"].sel(year=slice(1991, None)).mean(["year", "day", "site"])
        return float(seasons[0] - seasons[1])

    true = -float(record["tasmax"].sel(year=slice(1991, None)).mean(["year", "day", "site"]).diff("world")[0])
    assert true > 1 and gap(baseline=[1991, 2020]) == pytest.approx(true) == gap()
    assert gap(baseline=[1991, 2020], method="paper") == pytest.approx(0, abs=1e-9)


def test_worlds_that_differ_before_any_warming_are_remarked_on(record):
    assert prepared(record)[0].attrs["warnings"] == []
    offset = record.assign(tasmax=record["tasmax"] + 3 * (record["world"] == "factual"))
    assert "should not yet differ" in prepared(offset)[0].attrs["warnings"][0]


def test_the_season_of_an_event_can_be_left_out(record):
    tasmax = record["tasmax"].copy()
    tasmax[0, -1], tasmax[0, -1, 40:45] = 15, 45
    data, job = prepared(record.assign(tasmax=tasmax), event=str(record["date"].values[-1, 42]), event_in_fit=False)
    assert steps.named_event(data, job)["duration"] == 5 and steps.in_fit(data)["year"].max() == 2019


def test_lopsided_heatwaves_are_remarked_on_and_a_seasonal_threshold_evens_them_out(record):
    assert steps.lopsided(*prepared(record, threshold_quantile=0.85)) == ""
    mean = record["tasmax"].mean(["world", "year"])
    wide = record.assign(tasmax=(record["tasmax"] - mean) * xr.where(record["day"] > 61, 3, 1) + mean)
    data, job = prepared(wide, threshold_quantile=0.85)
    table = steps.heatwaves(data, job).query("world == 'factual'")
    days = [f"{day:%m-%d}" for row in table.itertuples() for day in pd.date_range(row.start, row.end)]
    late, every = sum(day >= "08-02" for day in days), table["duration"].sum()
    assert steps.lopsided(data, job).startswith(f"{late} of the {every} heatwave days fall in one third")
    assert "2 August to 31 August" in steps.lopsided(data, job)
    assert steps.lopsided(*prepared(wide, threshold_quantile=0.85, threshold="seasonal")) == ""


def test_a_year_to_leave_out_must_be_in_the_record(record):
    with pytest.raises(InputError, match=r"\[1900\], which the record lacks"):
        prepared(record, leave_out=[1900, 1970])
