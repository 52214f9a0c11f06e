"""A study of DWD's stations."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from heatlib.readers.inputs import describe, glance, load
from heatlib.readers.options import BUILT_IN, InputOptions
from heatlib.studies.study import Study

SETTINGS = BUILT_IN["germany"] | {"years": [1995, 2024], "region": [5, 15, 47, 55], "gmst_smoothing": 1}


def archive(station, days, values):
    rows = [f"{station};{day:%Y%m%d};10;{value};eor" for day, value in zip(days, values, strict=True)]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        file.writestr("produkt_klima_tag.txt", "\n".join(["STATIONS_ID;MESS_DATUM;QN_4; TXK;eor", *rows]))
    return packed.getvalue()


@pytest.fixture
def values(server):
    """Seven stations, of which the sixth is too short and the seventh outside the region."""
    days = pd.date_range("1995-01-01", "2024-12-31")
    days = days[days.month.isin([6, 7, 8])]
    values = np.random.default_rng(0).normal(22, 4, (len(days), 7)).round(1)
    stations, links = ["Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland"], []
    for number in range(7):
        start, lat = "20100101" if number == 5 else "19500101", 60 if number == 6 else 48 + number
        name = f"tageswerte_KL_{number + 1:05d}_{start}_20241231_hist.zip"
        stations.append(
            f"{number + 1:05d} {start} 20251231     100   {lat}.0000    9.0000 Höhe {number}      Hessen  Frei"
        )
        links.append(f'<a href="{name}">{name[:45]}..&gt;</a>')
        server.files[f"/historical/{name}"] = archive(number + 1, days, values[:, number])
    server.files |= {
        "/historical/": f"<html><pre>{''.join(links)}</pre></html>".encode(),
        "/historical/KL_Tageswerte_Beschreibung_Stationen.txt": "\r\n".join(stations).encode("cp1252"),
    }
    return values


def test_germany_takes_the_stations_that_span_the_years_and_then_needs_no_network(server, values):
    options = InputOptions(**SETTINGS)
    found = load(options)
    np.testing.assert_array_equal(found["tasmax"].values.reshape(-1, 5), values[:, :5])
    assert found["name"][0] == "Höhe 0" and found["gmst"][0, -1] == pytest.approx(1.49)
    assert len(server.requests) == 8
    assert "5 stations" in describe(glance(options)) and load(options).identical(found)
    assert len(server.requests) == 8


def test_a_running_season_comes_from_the_recent_files_as_they_are_today(server, values):
    for length in (40, 50):
        days = pd.date_range("2025-06-01", periods=length)
        for station in range(1, 5):  # the fifth has closed
            recent = archive(station, days, np.arange(length) / 10 + 20 + station)
            server.files[f"/recent/tageswerte_KL_{station:05d}_akt.zip"] = recent
        running = load(Study(**SETTINGS, event="2025-07-05"))["running"]
        assert running.count("day").values.tolist() == [length] * 4 + [0]
        assert running.max().item() == pytest.approx(23.9 + length / 10)
