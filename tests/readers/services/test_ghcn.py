"""A study of GHCN-Daily's stations, from made-up files in the layout of its readme."""

import datetime
import gzip
import os
import re

import numpy as np
import pandas as pd
import pytest

from heatlib.base.errors import InputError
from heatlib.publishing import chapters, plan
from heatlib.readers.inputs import describe, glance, load
from heatlib.readers.services import download, ghcn
from heatlib.record import anomalies
from heatlib.studies.study import Study

SETTINGS = {"source": "ghcn", "region": [-100, -90, 30, 40], "years": [1990, 2019], "season": [7]}


def enter(server, station, lon, lat, first, last, element="TMAX TMIN"):
    """Put a station in the two lists, in place of any earlier entry."""
    place = f"{station} {lat:8.4f} {lon:9.4f}"
    lines = {
        "inventory": f"{place} PRCP 1900 2020\n" + "".join(f"{place} {e} {first} {last}\n" for e in element.split()),
        "stations": f"{place} {123.4:6.1f} OK {'TOWN ' + station[-2:]:30} GSN HCN 72353\n",
    }
    for name, line in lines.items():
        old = server.files.get(f"/daily/ghcnd-{name}.txt", b"").splitlines(keepends=True)
        server.files[f"/daily/ghcnd-{name}.txt"] = b"".join(x for x in old if station.encode() not in x) + line.encode()


def publish(server, number, start="1990", end="2019-12-31", lon=-95, gap=(), flagged=""):
    """Serve a station's Julys, and return them in degC. It is read at 07:00, so a maximum bears the next date."""
    days = pd.date_range("1940", "2030")
    tenths = pd.Series(np.random.default_rng(number).integers(200, 420, len(days)), days)[start:end]
    tenths = tenths[(tenths.index.month == 7) & ~tenths.index.year.isin(gap)]
    station = f"US{'CP'[number == 1]}000000{number:02d}"
    enter(server, station, lon, 31 + number / 2, tenths.index[0].year, tenths.index[-1].year)
    rows = [
        f"{station},{day + pd.Timedelta(days=1):%Y%m%d},TMAX,{value},,{'I' * (f'{day:%Y%m%d}' == flagged)},7,0700\n"
        f"{station},{day:%Y%m%d},TMIN,{value - 100},,,7,0700\n"
        for day, value in tenths.items()
    ]
    server.files[f"/daily/by_station/{station}.csv.gz"] = gzip.compress("".join(rows).encode(), mtime=0)
    return tenths / 10


def stations_asked(server):
    return sorted(int(path[-9:-7]) for path, _ in server.requests if "by_station" in path)


def test_a_box_years_and_a_date_are_a_study(server):
    expected = np.column_stack([publish(server, number, flagged="19900703" * (number == 2)) for number in range(5)])
    expected[2, 2] = np.nan
    publish(server, 5, lon=-101)
    publish(server, 6, start="2000")
    enter(server, "USC00000007", -95, 35, 1900, 2020, element="TMIN")
    enter(server, "USC00000008", -95, 35, 1900, 2020)  # listed, and without a file
    study = Study(**SETTINGS, event="2011-07-20", gmst_smoothing=1)
    assert "A run will download" in glance(study) and not server.requests
    found = load(study)
    np.testing.assert_array_equal(found["tasmax"].values.reshape(-1, 5), expected)
    assert found["name"][1] == "TOWN 01" and found["lat"].values.tolist() == [31, 31.5, 32, 32.5, 33]
    assert found["gmst"][0, -1] == pytest.approx(1.44) and "GHCN-Daily" in found.attrs["credit"]
    assert stations_asked(server) == [0, 1, 2, 3, 4, 8] and "no file for: USC00000008" in found.attrs["notes"]
    asked = len(server.requests)
    assert "5 stations" in describe(glance(study)) and len(server.requests) == asked


def test_a_past_study_needs_no_network_unless_it_was_fetched_too_early(server):
    for number in range(5):
        publish(server, number)
    found, asked = load(Study(**SETTINGS)), len(server.requests)
    assert load(Study(**SETTINGS)).identical(found) and len(server.requests) == asked
    for path in download.folder("ghcn", "by_station").iterdir():
        os.utime(path, (datetime.datetime(2019, 8, 5).timestamp(),) * 2)
    publish(server, 0, flagged="20190720")
    assert load(Study(**SETTINGS))["tasmax"].sel(year=2019, day=20, site=0).isnull()


def test_this_weeks_values_reach_the_record_and_make_earlier_results_stale(server, closed, monkeypatch):
    study, seen = Study(**SETTINGS, event="2021-07-10"), []
    for day in (12, 12, 19):
        expected = [publish(server, number, end=f"2021-07-{day}")["2021":] for number in range(5)]
        server.sent.clear()
        seen.append((plan.fingerprints(study, chapters.BUILT_IN)["attribution"], len(server.sent)))
        found = load(study)
        np.testing.assert_array_equal(found["running"].dropna("day").T, expected)
        assert plan.fingerprints(study, chapters.BUILT_IN, on_disk=True)["attribution"] == seen[-1][0]
    assert found["year"][-1] == 2019 and seen[0][0] == seen[1][0] != seen[2][0] and seen[1][1] == 0
    monkeypatch.setenv("HEATLIB_GHCN_URL", closed)
    offline = load(study)
    assert offline.equals(found) and "may lack later data" in offline.attrs["notes"]


def test_every_station_that_is_kept_has_the_default_baseline(server):
    for number in range(5):
        publish(server, number, start="1940")
    publish(server, 5, start="1961")  # its period shows that it has 9 baseline years
    publish(server, 6, start="1940", gap=range(1945, 1966))  # only its file shows that
    publish(server, 7, start="1960")
    found = load(Study(**SETTINGS | {"years": [1940, 2019], "min_coverage": 0.7}))
    assert anomalies.anomaly(found["tasmax"]).sizes["site"] == 6 and 5 not in stations_asked(server)
    assert "baseline 1940-1969, dropped: USC00000006" in found.attrs["notes"]


def test_a_baseline_is_counted_by_the_days_that_morning_readings_belong_to(server):
    for number in range(2):
        publish(server, number)
    path = "/daily/by_station/USC00000000.csv.gz"
    rows = gzip.decompress(server.files[path]).splitlines(keepends=True)
    server.files[path] = gzip.compress(b"".join(row for row in rows if not re.search(b",(199.|200.|2010)0801,", row)))
    found = load(Study(**SETTINGS))
    assert found.sizes["site"] == 1 and "baseline 1990-2019, dropped: USC00000000" in found.attrs["notes"]


def test_a_dense_network_is_thinned_evenly(server, monkeypatch):
    monkeypatch.setattr(ghcn, "MOST_STATIONS", 5)
    for number in range(17):
        publish(server, number, end="2015-12-31" if number == 16 else "2019-12-31")
    found = load(Study(**SETTINGS))
    assert len(stations_asked(server)) == 5 and 16 not in stations_asked(server)
    assert np.diff(found["lat"]).min() >= 1.5 and "Of 17 stations that fit, 5 were picked" in found.attrs["notes"]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"region": "all"}, "Set `region` to a box"),
        ({"region": [-95, 35]}, "Set `domain` to a box"),
        ({"region": [30, 40, -10, 0]}, "has 0 station"),
        ({"years": [1951, 2019]}, "0 could cover 1951-2019.*1990-2019"),
        ({"years": None}, "0 could cover 1951-"),
        ({"event": "2022-07-01"}, "end in 2019"),
    ],
)
def test_what_the_inventory_rules_out_is_refused_before_fetching(settings, message, server):
    for number in range(5):
        enter(server, f"USC0000000{number}", -95, 31 + number, 1990, 2019)
    with pytest.raises(InputError, match=message):
        load(Study(**SETTINGS | settings))
    assert not stations_asked(server)


def test_each_quantity_has_its_own_values_in_one_cache(server):
    maxima = publish(server, 0).to_numpy()
    for quantity, expected in {"maximum": maxima, "minimum": maxima - 10, "mean": maxima - 5}.items():
        found = load(Study(**SETTINGS, quantity=quantity, screening=False))
        np.testing.assert_allclose(found["tasmax"].values.ravel(), expected)
