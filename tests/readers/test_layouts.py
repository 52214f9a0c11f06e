"""Tables in layouts that no reader was written for, large tables, and tables that are not what they seem."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from heatlib.base.errors import InputError
from heatlib.readers.formats import archives, text
from heatlib.readers.formats.variables import statistic_named
from heatlib.readers.inputs import screened
from heatlib.studies.study import load


def csv(table, **arguments):
    return table.to_csv(index=False, lineterminator="\n", **arguments)


def assert_reads_as(found, table):
    np.testing.assert_array_equal(found["tasmax"].values.ravel(), table["tmax"])
    np.testing.assert_allclose([found["lon"], found["lat"]], table[["lon", "lat"]][:3].T)


def parts(table, *names):
    return pd.DataFrame(
        dict(zip(names, [table["date"].dt.year, table["date"].dt.month, table["date"].dt.day], strict=True))
    )


def sexagesimal(degrees, side):
    return [f"{int(x):02}{round(x % 1 * 60):02}00{side}" for x in degrees]


ONE_FILE = {
    "an unknown language": lambda t: csv(t.rename(columns={"date": "päivä", "tmax": "Temp. max"}), sep=";"),
    "unknown names for the date's parts": lambda t: csv(parts(t, "rok", "mies", "dzien").join(t.drop(columns="date"))),
    "days of the year": lambda t: csv(
        t.assign(YEAR=t["date"].dt.year, DOY=t["date"].dt.day_of_year).drop(columns="date")
    ),
    "a total below": lambda t: csv(t) + "Total,,1,2,3",
    "numbered rows": lambda t: t.set_axis(t.index + 1).to_csv(sep=" ", index_label=False),
    "an interval beside the date": lambda t: csv(
        pd.concat([(t["date"] - pd.Timedelta("6h")).rename("från"), t.rename(columns={"date": "dygn"})], axis=1)
    ),
    "units in brackets below": lambda t: csv(t.assign(tmax=(t["tmax"] + 273.15).round(2)), sep=" ").replace(
        "\n", "\n(iso) () (deg) (deg) (K)\n", 1
    ),
    "positions for names": lambda t: csv(t.drop(columns="station")),
    "packed angles": lambda t: csv(t.assign(lon=sexagesimal(t["lon"], "E"), lat=sexagesimal(t["lat"], "N"))),
    "stations named once": lambda t: csv(
        (s := t.sort_values(["station", "date"])).assign(station=s["station"].mask(s["station"].duplicated()))
    ),
    "a unit after a space": lambda t: (
        "date lon lat tmax (deg C)\n" + csv(t.drop(columns="station"), sep=" ", header=False)
    ),
    "fahrenheit in the title": lambda t: "Degrees Fahrenheit\n" + csv(t.assign(tmax=(t["tmax"] * 1.8 + 32).round(2))),
    "positions above a wide header": lambda t: (
        "lon,14.5,7,11.5\nlat,52.25,51,48.25\n" + t.pivot(index="date", columns="station", values="tmax").to_csv()
    ),
}


@pytest.mark.parametrize("form", ONE_FILE)
def test_one_file(form, network, save, read):
    assert_reads_as(read(save(ONE_FILE[form](network), "data.csv")), network)


PLACED = {
    "in words": lambda t, x, y: f"Point data\nLatitude: {y}  Longitude: {x}\n" + csv(t[["date", "tmax"]]),
    "as pairs": lambda t, x, y: f"Lat,{y}\nLon,{x}\nDate,2025-03-04\n" + csv(t[["date", "tmax"]]),
    "with hemispheres": lambda t, x, y: f"# lat {y}°N, lon {360 - x}° W\n" + csv(t[["date", "tmax"]]),
    "in a table": lambda t, x, y: (
        f"latitude,longitude,height\n{y},{x},9\n\ntime,temperature_2m_max (°C)\n"
        + csv(t[["date", "tmax"]], header=False)
    ),
}
LISTED = {
    "no header": lambda t: csv(t[["date", "tmax"]], header=False, sep=" ", date_format="%Y%m%d"),
    "climpact": lambda t: csv(parts(t, *"ymd").assign(rain=0, high=t["tmax"], low=-3), header=False, sep="\t"),
    "a first row for the name": lambda t: (
        f"date,maximum temperature (degC),site name\n,,{t['station'].iloc[0]}\n"
        + csv(t[["date", "tmax"]].assign(name=""), header=False)
    ),
}


@pytest.mark.parametrize("form", PLACED)
def test_positions_in_a_preamble_join_the_files_of_one_point(form, network, save, read):
    for number, ((x, y, _), part) in enumerate(network.groupby(["lon", "lat", network["date"].dt.year])):
        folder = save(PLACED[form](part, x, y), f"order{number}.csv").parent
    assert_reads_as(read(folder), network)


@pytest.mark.parametrize("form", LISTED)
def test_a_folder_with_a_list_and_documentation(form, network, save, read):
    network["station"] = network["station"].replace("Frankfurt (Oder)", "Oder")
    for name, part in network.groupby("station"):
        save(LISTED[form](part), f"daily_{name}.txt")
    save("How these were measured\nScreens were changed in 1994, 1998 and 2003.", "notes.txt")
    save("date,tmin\n2000-06-01,3\n2000-06-02,4", "nights.txt")
    found = read(save(csv(network[["station", "lon", "lat"]][:3]), "list.csv").parent)
    assert_reads_as(found, network)
    assert "skipped: notes.txt" in found.attrs["notes"]


def test_stations_are_told_by_a_column_of_any_name(network, save, read):
    stations = save(csv(network[["station", "lon", "lat"]][:3]), "list.csv")
    table = network.assign(country="DE", logger=network["station"])[["date", "country", "logger", "tmax"]]
    assert_reads_as(read(save(csv(table), "data.csv"), stations=stations), network)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("when,who,x,y,peak,date\n", "{date: when, site: who, lon: x, lat: y, value: peak}"),
        ("when,who,x,y,peak,date\n", "{date: 1, site: 2, lon: 3, lat: 4, tmax: 5}"),
        ("", "\n  date: 1\n  site: 2\n  lon: 3\n  lat: 4\n  tmax: 5"),
    ],
)
def test_columns_by_name_or_number(header, columns, network, save, read):
    path = save(header + csv(network.assign(exported="2024-01-01"), header=False), "data.csv")
    columns = load(save(f"factual: data.csv\ncolumns: {columns}", "study.yml")).columns
    assert_reads_as(read(path, columns=columns), network)
    with pytest.raises(InputError, match=r"no table has Nr \(site\)"):
        read(save(csv(network), "plain.csv"), columns="{site: Nr}")


def test_names_of_statistics():
    expected = {
        "maximum": ["Max Temp", "T2M_MAX", "max_air_temp", "tre200dx", "tlmax", "temperatura maxima", "High Temp"],
        "minimum": ["T_DAILY_MIN", "temperature_2m_min", "TN"],
        "mean": ["tmed", "Mean Temp", "TAVG"],
        "": ["HTX", "horatmax", "apparent_temperature_max", "Max Temp Flag", "TT2MAX", "Highgate", "Mean", "Maxwell"],
    }
    assert {
        kind: [n for ns in expected.values() for n in ns if statistic_named(n) == kind] for kind in expected
    } == expected


def test_local_midnight_in_utc(network, save, read):
    path = save(csv(network.assign(date=network["date"] - pd.Timedelta("2h")), date_format="%Y-%m-%dT%H:%MZ"), "a.csv")
    assert_reads_as(read(path, utc_offset=1), network)
    assert "Warning: Days are stamped at 22:00 UTC" in read(path, season=[7]).attrs["notes"]
    assert_reads_as(read(save(csv(network, date_format="%Y-%m-%dT00:00Z"), "b.csv"), utc_offset=-5), network)


def test_a_maximum_below_its_minimum_is_listed(network, save, read):
    table = network.assign(tmin=network["tmax"] - 8)
    table.loc[[4, 5], "tmin"] = 45, 99.9
    found = read(path := save(csv(table), "data.csv"))
    assert_reads_as(read(path, screening=False), network)
    row = ["Köln", "2000-06-02", network.loc[4, "tmax"], "below the day's minimum"]
    assert screened(found).values[:, 2:].tolist() == [row]
    assert_reads_as(found, network.assign(tmax=network["tmax"].mask(network.index == 4)))


def half_swapped(table):
    return table.assign(date=[d.replace(month=d.day, day=d.month) if d.day < 13 else d for d in table["date"]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: csv(t.assign(tmin=t["tmax"] + 8)), "tmax lies below the minimum, tmin"),
        (
            lambda t: (
                "# daily minimum temperature degC\n" + csv(parts(t, *"ymd").join(t["tmax"]), header=False, sep=" ")
            ),
            "is a minimum",
        ),
        (lambda t: csv(t.assign(date=36678)), "spreadsheet's number"),
        (lambda t: csv(half_swapped(t)), "Day and month seem swapped"),
        (lambda t: csv(half_swapped(t).sort_values("date")), "Day and month seem swapped"),
        (
            lambda t: "date lon lat wind speed tmax tmin\n" + "2000-06-01 7 51 3 25 12\n" * 3,
            "6 cells under a header of 7",
        ),
        (lambda t: csv(t[["date", "tmax", "lon", "lat"]], header=False), "`columns: "),
        (lambda t: "Daily mean temperature\n" + csv(t.rename(columns={"tmax": "value"})), "is a daily mean"),
    ],
)
def test_tables_that_are_not_what_they_seem(change, message, network, save, read):
    with pytest.raises(InputError, match=message):
        read(save(change(network), "data.csv"))


@pytest.fixture
def in_pieces(monkeypatch):
    """Even a small table is decoded in several pieces."""

    monkeypatch.setattr(text, "PIECE", 5000)


@pytest.mark.parametrize("style", [{}, {"sep": " "}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
def test_rows_of_later_pieces_read_the_same(style, in_pieces, network, save, read):
    lines = csv(network, **style).splitlines()
    lines[60:60] = ["", "# checked", lines[0], "# a,b,c,d,e"]
    found = read(save("\r\n".join([*lines, "Source: our own"]).encode("utf-16"), "data.csv"))
    assert_reads_as(found, network)
    assert found["name"].values.tolist() == network["station"][:3].tolist()


@pytest.mark.parametrize(
    "row", ["2000-06-01,A,7,51,2O", "2000-06-01,A,7,51,20,5", '2000-06-01,"A,7,51,20', "1,A,7,51,2"]
)
def test_a_fault_in_a_later_piece_has_its_line(row, in_pieces, network, save, read):
    lines = csv(network).splitlines()
    lines[220:220] = ["", "# checked", row]
    with pytest.raises(InputError, match="line 223"):
        read(save("\n".join(lines), "data.csv"))


def test_archives_are_known_by_content_and_sizes_are_limited(network, save, read, monkeypatch):
    plain = save(csv(network), "data.csv")
    with zipfile.ZipFile(packed := plain.with_name("download.nc"), "w") as archive:
        archive.write(plain, "data.csv")
    assert_reads_as(read(packed), network)
    with pytest.raises(InputError, match="is GRIB"):
        read(save(b"GRIB" + bytes(99), "era5.nc"))
    monkeypatch.setattr(archives, "MAX_TABLE", 1000)
    for path in (plain, packed, save(gzip.compress(plain.read_bytes()), "data.gz")):
        with pytest.raises(InputError, match="the limit for one table"):
            read(path)


@pytest.mark.parametrize("header", ["일시 지점 경도 위도 최고기온(°C)", "date 区站号 经度 纬度 日最高气温"])
def test_east_asian_headers(header, network, save, read):
    found = read(save(csv(network.set_axis(header.split(), axis=1)), "data.csv"))
    assert_reads_as(found, network)
    assert found["name"].values.tolist() == network["station"][:3].tolist()


def test_refusals_of_unknown_layouts_point_to_the_data_frame(network, save, read):
    turned = network.astype({"date": str}).pivot(index=["station", "lon", "lat"], columns="date", values="tmax")
    for content in (turned.to_csv(), csv(network.drop(columns=["lon", "lat"]))):
        with pytest.raises(InputError, match="Any other layout"):
            read(save(content, "data.csv"))
