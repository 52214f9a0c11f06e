"""What the files show of a record that changes, of a season that misses the heat, and of other quantities."""

import json

import numpy as np
import pandas as pd
import pytest

from heatlib.readers.assembling.assembly import event_season
from heatlib.readers.inputs import describe
from heatlib.studies import preflight
from heatlib.studies.study import Study


def test_joins_are_where_files_change_and_name_another_product(field, save, read, gmst_table):
    data = field("1980-01-01", "2019-12-31", institution="Alpha")
    save(data.sel(time=slice(None, "1989")), "a.nc")
    save(data.sel(time=slice("1990", "2004")), "b.nc")
    late = data.sel(time=slice("2005", None)).rename(tasmax="tx").assign_attrs(institution="Beta")
    late["tx"].values = late["tx"].values + 3
    folder = save(late, "c.nc").parent
    joins = json.loads(read(folder).attrs["joins"])
    assert list(joins) == ["1990", "2005"] and not joins["1990"] and "Alpha, then tx" in joins["2005"]
    said = preflight.check(Study(factual=folder, gmst=gmst_table, baseline=[1981, 2000]))
    assert float(said.split("of Beta (")[1].split(" K from 2005")[0]) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("overlap", [0, 2])
def test_a_station_that_goes_on_under_another_id(overlap, save, read):
    days, rng = pd.date_range("1990-01-01", "2009-12-31"), np.random.default_rng(0)
    spans = {
        "Old": (8, 1990, 1999 + overlap),
        "New": (8.002, 2000, 2009),
        "Far": (9, 1990, 2009),
        "By": (9.01, 1990, 2009),
    }
    table = pd.concat(
        pd.DataFrame({"date": days[(days.year >= a) & (days.year <= b)], "station": name, "lon": lon, "lat": 50})
        for name, (lon, a, b) in spans.items()
    )
    found = read(save(table.assign(tmax=rng.normal(22, 4, len(table)).round(1)).to_csv(index=False), "data.csv"))
    (words,) = found.attrs["warnings"]
    assert "joined: Old by New (143 m apart)." in words and found["name"].values.tolist() == ["Far", "By"]


@pytest.mark.parametrize(
    ("peak", "season", "whole", "said"),
    [
        (120, [6, 7, 8], True, "misses April, May, up to"),
        (75, [6, 7, 8], True, "March"),
        (120, [6, 7, 8], False, "hotter at one end"),
        (120, [3, 4, 5], True, ""),
        (200, [6, 7, 8], False, ""),
    ],
)
@pytest.mark.parametrize("as_table", [False, True])
def test_a_season_that_misses_the_hottest_months(peak, season, whole, said, as_table, field, save, read):
    data = field("1990-01-01", "2009-12-31", lon=(76.0, 77.0, 78.0), lat=(20.0, 21.0))
    data["tasmax"].values += 9 * np.exp(-(((data["time"].dt.dayofyear.values - peak) / 40) ** 2))[:, None, None]
    data = data if whole else data.sel(time=data["time"].dt.month.isin(season))
    path = save(data.to_dataframe().round(1).to_csv(), "data.csv") if as_table else save(data)
    warnings = read(path, season=season).attrs["warnings"]
    assert len(warnings) == bool(said) and said in "".join(warnings)


@pytest.mark.parametrize(("quantity", "method"), [("maximum", "max"), ("minimum", "min"), ("mean", "mean")])
def test_hours_become_the_daily_quantity_across_files(quantity, method, field, save, read):
    data = field("2000-06-01", "2000-08-31 23:00", freq="h").rename(tasmax="t2m")
    save(data.isel(time=slice(1000)), "a.nc")
    found = read(save(data.isel(time=slice(1000, None)), "b.nc").parent, quantity=quantity)
    expected = getattr(data["t2m"].resample(time="D"), method)().values.reshape(92, 6)
    np.testing.assert_allclose(found["tasmax"][0, 0], expected, atol=1e-9)
    assert f"read as the daily {quantity}" in describe(found)


def test_one_station_on_a_coast_is_described_without_a_warning(network, save, read):
    one = network[network["station"] == "Köln"].assign(lon=2.3, lat=41.2)  # in the sea by the coarse coastlines
    found = read(save(one.to_csv(index=False), "data.csv"))
    assert "1 station, " in describe(found) and found.attrs["warnings"] == []


def test_the_season_of_a_span_is_that_of_its_first_day():
    assert event_season(Study(event=["2003-12-30", "2004-01-05"], season=[12, 1, 2])) == 2004
