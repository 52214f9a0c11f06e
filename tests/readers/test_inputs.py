"""Loading and checking whole studies, and the settings behind them."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pydantic
import pytest
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.assembling import assembly
from heatlib.readers.formats import netcdf
from heatlib.readers.formats.grids import layout_of
from heatlib.readers.formats.text import read_text
from heatlib.readers.inputs import describe, glance, load, screened
from heatlib.readers.options import InputOptions, input_files, resolve_paths
from heatlib.studies.study import Study


def test_a_study_survives_netcdf_and_describes_itself(field, save, gmst_table, tmp_path):
    dataset = load(InputOptions(factual=save(field("1971-07-01", "2001-12-31")), gmst=gmst_table))
    dataset.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), dataset)
    for fact in ("1972-2001 (30 seasons)", "92 days", "6 grid cells", "+1.26 K in 2001", "dropped: 1971"):
        assert fact in describe(dataset)


def test_check_tells_what_it_read_before_it_refuses(field, save, gmst_table):
    options = InputOptions(factual=save(field(lon=[5.0, 6.0])), gmst=gmst_table)
    with pytest.raises(InputError, match=r"(?s)2000-2002 \(3 seasons\).*at least 30"):
        glance(options)
    with pytest.raises(InputError, match="3 whole season"):
        load(options)


def test_check_samples_large_files_and_says_so(field, save, gmst_table, monkeypatch):
    monkeypatch.setattr(assembly, "GLANCE_BYTES", 1000)
    report = describe(glance(InputOptions(factual=save(field("1970-01-01")), gmst=gmst_table)))
    assert "1970-2002 (33 seasons)" in report and "checked in 1970, 1986, 2002 only" in report


def test_a_point_with_its_coordinates_swapped_is_refused(field, save, gmst_table):
    settings = {"factual": save(field("1970-01-01")), "gmst": gmst_table}
    assert load(InputOptions(region=[6, 50.5], **settings)).sizes["site"] == 6
    with pytest.raises(InputError, match=r"km from the nearest site.*\[longitude, latitude\]"):
        load(InputOptions(region=[50.5, 6], **settings))


@pytest.mark.parametrize(
    "settings",
    [{"season": [6, 8]}, {"season": [13]}, {"years": [2000, 1990]}, {"region": [0, 5, 60, 50]}, {"domain": [1, 2]}],
)
def test_impossible_settings(settings):
    with pytest.raises(pydantic.ValidationError, match=next(iter(settings))):
        InputOptions(**settings)


def test_paths_globs_and_folders(save, tmp_path):
    names = ["run [1]/a.nc", "run [1]/b.nc", "run [1]/s.zarr/zarr.json", "run [1]/s.zarr/t/0"]
    files = [save("x", name) for name in names]
    save("x", "run [1]/.hidden.nc")
    settings = resolve_paths({"factual": ["*.nc"], "gmst": ".", "region": "all"}, files[0].parent)
    assert input_files(InputOptions(factual=settings["factual"])) == files[:2]
    assert input_files(InputOptions(**settings)) == sorted(files)
    with pytest.raises(InputError, match="`gmst`: no file matches"):
        input_files(InputOptions(gmst=tmp_path / "absent.csv"))


def test_code_pages(save):
    assert read_text(save("Łódź\r\n".encode("cp1250"), "a.txt"), "cp1250") == "Łódź\n"
    assert read_text(save("Łódź".encode("utf-32"), "b.txt"), "cp1250") == "Łódź"
    with pytest.raises(InputError, match="line 2: this is not cp1252 text.*`encoding`"):
        read_text(save(b"a\n\x81", "c.txt"))


def test_settings_and_text_import_no_numerical_library():
    code = "import sys, heatlib.readers.options, heatlib.readers.text; print({'numpy', 'pandas'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("first", "stations", "gaps"), [(1951, 86, 0), (1901, 22, 0.016)])
def test_german_stations(first, stations, gaps, shared_data):
    path = shared_data / "germany" / f"tasmax_jja_germany_{first}_2025.nc"
    found = load(InputOptions(factual=path, gmst=shared_data / "gmst" / "igcc_annual_averages.csv"))
    assert found["tasmax"].shape == (1, 2025 - first, 92, stations)
    assert found["tasmax"].isnull().mean() == pytest.approx(gaps, abs=0.001)
    assert screened(found).empty and "Warning" not in found.attrs["notes"]
    plain = xr.load_dataset(path)["tasmax"].sel(station=found["station_id"].values, time=slice(None, "2024"))
    np.testing.assert_allclose(found["tasmax"].values.reshape(-1, stations), plain, atol=1e-12)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("era5_data*", "mx2t .* is monthly"),
        ("t_E-OBS*", "t .* is monthly"),
        ("tas_EUR-22*", "tas .* is monthly"),
        ("tas_day_CESM2*", "tas .* is a daily mean"),
        ("tasmin_*", "tasmin .* is a minimum"),
        ("sftlf*", "no temperature"),
        ("tasmax_*", r"(?s)tasmax.*1981-1990 \(10 seasons\).*at least 30"),
    ],
)
def test_real_layouts(pattern, message, shared_data, gmst_table):
    with pytest.raises(InputError, match=message):
        glance(InputOptions(factual=shared_data / "layouts" / pattern, gmst=gmst_table))


def test_cordex_positions_follow_from_its_rotated_pole(shared_data):
    file = netcdf.open_file(next((shared_data / "layouts").glob("tas_EUR-22*")))
    stated = layout_of(file, file.data["tas"])
    cell = stated.sites(np.array([20_000])).iloc[0]
    np.testing.assert_allclose(
        np.sort(cell.filter(like="lat_corner")),
        np.sort(file.data["lat_vertices"].values.reshape(-1, 4)[20_000]),
        atol=1e-3,
    )
    file.data = file.data.drop_vars(["lon", "lat", "lon_vertices", "lat_vertices"])
    derived = layout_of(file, file.data["tas"])
    np.testing.assert_allclose(derived.lat, stated.lat, atol=1e-3)
    np.testing.assert_allclose((derived.lon - stated.lon + 180) % 360, 180, atol=1e-3)


@pytest.fixture
def stations():
    """31 summers at six German stations that share their weather."""
    days = pd.date_range("1990-01-01", "2020-12-31")
    rng, places = np.random.default_rng(0), {"lon": 8 + np.arange(6) / 2, "lat": 51 + np.arange(6) % 2 / 2}
    values = (16 - 9 * np.cos(days.day_of_year.values / 58.1) + rng.normal(0, 3, len(days)))[:, None]
    coords = {"time": days, "station": list("ABCDEF"), **{key: ("station", x) for key, x in places.items()}}
    return xr.Dataset({"tx": (("time", "station"), (values + rng.normal(size=(len(days), 6))).round(1))}, coords)


def test_screened_values_are_listed_through_netcdf_and_in_the_running_season(stations, save, gmst_table):
    stations["tx"].loc[["2003-08-12", "2020-07-01"], "B"] = 59.9
    stations["tx"].loc[:, "F"] *= 10
    study = {"factual": save(stations), "gmst": gmst_table, "years": [1990, 2019], "event": "2020-07-01"}
    found = xr.load_dataset(save(load(Study(**study)), "result.nc"))
    listed = screened(found)
    assert listed[listed["site"] == "B"][["date", "value"]].values.tolist() == [
        ["2003-08-12", 59.9],
        ["2020-07-01", 59.9],
    ]
    assert sorted(found["name"].values) == list("ABCDE") and found["site"].values.tolist() == [0, 1, 2, 3, 4]
    assert found["running"].isnull().sum() == found["tasmax"].isnull().sum() == 1
    assert "B (59.9 degC on 2003-08-12 and 1 more)" in describe(found) and "other units" in describe(found)
    assert load(Study(**study, screening=False, exclude_sites="F"))["tasmax"].max() == 59.9


def test_sites_are_excluded_by_name_and_a_misspelt_one_is_named(stations, save, read):
    found = read(save(stations.assign_coords(station=["01072", *"BCDE", "Farrow"])), exclude_sites=[1072, "Farow"])
    assert "01072" not in found["name"] and found.sizes["site"] == 5
    assert "Warning: `exclude_sites` lists Farow, which is no site of the region. Did you mean Farrow?" in describe(
        found
    )


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda d: d, None),
        (lambda d: d.assign_coords(lon=d["lat"] + 5, lat=d["lon"]), "longitude and latitude are swapped"),
        (lambda d: d.assign_coords(lon=d["lon"].where(d["station"] != "C", -100)), "C: over 6... km apart"),
        (lambda d: d.assign_coords(lon=d["lon"] + 135, lat=d["lat"] - 85), r"winter.*\[12, 1, 2\]"),
    ],
)
def test_doubtful_places_and_seasons(change, warning, stations, save, read):
    said = re.findall("Warning: .*", read(save(change(stations))).attrs["notes"])
    assert len(said) == bool(warning) and all(re.search(warning, line) for line in said)


def test_half_swapped_dates_show_in_the_values_even_when_sorted(stations, save, read):
    swapped = [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in stations.indexes["time"]]
    with pytest.raises(InputError, match="Day and month seem swapped"):
        read(save(stations.assign_coords(time=swapped).sortby("time")))
