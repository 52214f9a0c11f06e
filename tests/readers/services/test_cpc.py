"""A study of NOAA CPC's grid, from a local subset service with made-up values."""

import datetime
import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from heatlib import cli
from heatlib.base.errors import InputError
from heatlib.readers.inputs import downloads, glance, load
from heatlib.readers.services import download
from heatlib.studies.study import Study
from heatlib.studies.study import load as study_in

SETTINGS = {"source": "cpc", "region": [2, 3.5, 47, 48], "years": [1990, 2019], "season": [7], "screening": False}
MISSING_DAY = "1992-07-31"


def truth(days, lon, lat):
    """Made-up maxima in degC that differ by day and by place."""
    number = (pd.to_datetime(np.ravel(days)) - pd.Timestamp("1979")).days.to_numpy().reshape(np.shape(days))
    return 25 + 5 * np.sin(number * 1.0) + np.sin(np.radians(lon)) * 3 + lat / 10


@pytest.fixture(autouse=True)
def service(server):
    """Like the real one, it has longitudes from 0 to 360, latitudes that fall, and no box across Greenwich."""
    server.last_day = pd.Timestamp("2021-07-12")

    def subset(query):
        west, east, south, north = (float(query[edge]) for edge in ("west", "east", "south", "north"))
        assert 0 <= west < east <= 360 and query["time_start"][:4] == query["time_end"][:4]
        lon, lat = np.arange(0.25, 360, 0.5), np.arange(89.75, -90, -0.5)
        lon, lat = lon[(lon >= west) & (lon <= east)], lat[(lat >= south) & (lat <= north)]
        days = pd.date_range(query["time_start"][:10], min(pd.Timestamp(query["time_end"][:10]), server.last_day))
        values = truth(days.to_numpy()[:, None, None], lon, lat[:, None]) - 10 * (query["var"] == "tmin")
        values[days == MISSING_DAY] = values[:, 0, lon == 2.25] = np.nan  # the second is sea
        field = xr.DataArray(values, {"time": days, "lat": lat, "lon": lon}, name=query["var"], attrs={"units": "degC"})
        field["lat"].attrs["units"], field["lon"].attrs["units"] = "degrees_north", "degrees_east"
        field.encoding = {"dtype": "float32", "missing_value": np.float32(-9.96921e36), "_FillValue": None}
        return bytes(field.to_netcdf(engine="scipy"))

    server.files |= {f"/cpc/{name}.{year}.nc": subset for name in ("tmax", "tmin") for year in range(1979, 2022)}


def assert_true(found, less=0):
    dates = found["date"].values[..., None]
    expected = np.where(dates == MISSING_DAY, np.nan, truth(dates, found["lon"].values, found["lat"].values) - less)
    np.testing.assert_allclose(found["tasmax"][0], expected, atol=1e-4)


def test_a_box_and_years_are_a_study_that_then_needs_no_network(server, monkeypatch):
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=lambda seconds: None))
    study = Study(**SETTINGS)
    assert "A run will download" in glance(study) and not server.requests
    server.refusals += [(429, {"Retry-After": "1"})] * 2
    assert_true(found := load(study))
    assert found.sizes["site"] == 5 and "NOAA PSL" in found.attrs["credit"] and "06 UTC" not in found.attrs["notes"]
    assert len(server.requests) == 2 + 30 + 1
    assert load(study).identical(found) and len(server.requests) == 33


@pytest.mark.parametrize(
    "settings, cells, less, warned",
    [
        ({"region": [-1, 0.5, 47, 48], "quantity": "mean"}, 6, 5, True),
        ({"region": [179.5, -179.5, 66, 67], "quantity": "minimum"}, 4, 10, False),
        ({"region": [145, 146, -37, -36], "season": [12, 1]}, 4, 0, True),
    ],
)
def test_boxes_across_meridians_and_seasons_across_new_year(settings, cells, less, warned):
    assert_true(found := load(Study(**SETTINGS | settings)), less)
    assert found.sizes["site"] == cells and np.ptp(found["lon"].values) < 2
    assert ("06 to 06 UTC" in found.attrs["notes"]) == warned


def test_the_running_season_grows_by_the_day(server):
    study, seen = Study(**SETTINGS, event="2021-07-10"), []
    for day in (12, 12, 19):
        server.last_day = pd.Timestamp(2021, 7, day)
        assert load(study)["running"].count("day").values.tolist() == [day] * 5
        seen.append((path := downloads(study, online=False)[-2]).read_bytes())
        assert "20210701" in path.name
        os.utime(path, (datetime.datetime(2021, 7, day + 1).timestamp(),) * 2)
    assert seen[0] == seen[1] != seen[2] and len(server.requests) == 30 + 1 + 3


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"region": "all"}, "needs an area"),
        ({"region": [2.3, 2.4, 47, 48]}, "No cell"),
        ({"region": [0, 60, 0, 60]}, "coarsen"),
        ({"years": [1951, 2019]}, "first season is 1979"),
        ({"years": [1979, 2019], "season": [12, 1]}, "first season is 1980"),
        ({"event": "2999-07-01"}, "has not begun"),
    ],
)
def test_what_cannot_be_had_is_refused_before_fetching(settings, message, server):
    with pytest.raises(InputError, match=message):
        load(Study(**SETTINGS | settings))
    assert not server.requests


def test_an_answer_that_is_no_grid_is_not_kept(server):
    subset, server.files["/cpc/tmax.1990.nc"] = server.files["/cpc/tmax.1990.nc"], b"Service is restarting"
    with pytest.raises(InputError, match="did not give the grid"):
        load(Study(**SETTINGS))
    server.files["/cpc/tmax.1990.nc"] = subset
    assert_true(load(Study(**SETTINGS)))


def test_a_study_file_is_checked_before_and_after_its_download(tmp_path, capsys):
    (path := tmp_path / "study.yml").write_text(yaml.safe_dump(SETTINGS | {"quantity": "minimum"}))
    assert cli.main(["check", str(path)]) == 0 and "will download:\n  - NOAA CPC" in capsys.readouterr().out
    downloads(study_in(path), online=True)
    assert cli.main(["check", str(path)]) == 0
    said = capsys.readouterr().out
    assert "5 grid cells, 1990-2019" in said and "tmin (Daily minimum" in said and "A run will attribute" in said
