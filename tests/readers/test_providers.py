"""Made-up values in providers' layouts: days that end at other hours, and headers that hold dates or stations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from heatlib.base.errors import InputError

DAYS = pd.date_range("2000-05-25", "2000-09-05")
HIGHS = pd.Series(np.random.default_rng(4).integers(180, 340, len(DAYS)) / 10, DAYS)
SUMMER = HIGHS["2000-06":"2000-08"]
DAY = pd.Timedelta("1D")


def assert_summer(found, expected=SUMMER):
    np.testing.assert_allclose(found["tasmax"].values.ravel(), expected)


def midas(rows):
    head = "Conventions,G,BADC-CSV,1\nlocation,G,52.1,-2.4\ntype,ob_end_time,char\ndata\n"
    head += "ob_end_time,id_type,id,ob_hour_count,src_id,max_air_temp,min_air_temp\n"
    return head + "".join(f"{end},DCNN,1,{hours},77,{high},{low:.1f}\n" for end, hours, high, low in rows) + "end data"


def test_a_morning_reading_holds_yesterdays_maximum_and_todays_minimum(save, read):
    rows = [(day + pd.Timedelta("9h"), 24, HIGHS[day - DAY], HIGHS[day] - 17) for day in DAYS[1:]]
    found = read(path := save(midas(rows), "midas.csv"))
    assert_summer(found)
    assert (found["lon"].item(), found["lat"].item()) == pytest.approx((-2.4, 52.1))
    assert "by ob_end_time, and so given to the day before" in found.attrs["notes"]
    assert_summer(read(path, quantity="minimum"), SUMMER - 17)


def test_half_days_are_joined_and_one_alone_is_a_gap(save, read):
    halves = [(day + pd.Timedelta(hours=h), 12, x - 3 * (h == 33), 5) for day, x in HIGHS.items() for h in (21, 33)]
    del halves[2 * DAYS.get_loc("2000-07-01")]
    assert_summer(read(save(midas(halves), "midas.csv")), SUMMER.mask(SUMMER.index == "2000-07-01"))


def test_a_ghcn_observer_who_changes_to_the_morning(save, read):
    rows = [(day, x, "1800") if day.month < 8 else (day, HIGHS[day - DAY], "0700") for day, x in HIGHS.items()]
    rows[DAYS.get_loc("2000-08-01")] = (pd.Timestamp("2000-08-01"), 12.0, "0700")  # it covers one night only
    text = "\n".join(f"USC00000001,{day:%Y%m%d},TMAX,{10 * x:.0f},,,7,{hour}" for day, x, hour in rows)
    assert_summer(read(save(text, "a.csv"), stations=save("id,lon,lat\nUSC00000001,-98,38", "list.csv")))
    with pytest.raises(InputError, match="second, different value for 2000-06-10"):
        read(save("USC00000001,20000610,TMAX,1,,,7,1800\n" + text, "b.csv"))


def by_parts(index, columns, **arguments):
    table = pd.DataFrame({"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "x": HIGHS.to_numpy()})
    full = range(1, 32 if columns == "Day" else 13)
    return table.pivot(index=index, columns=columns, values="x").reindex(columns=full, **arguments)


LAYOUTS = {
    "a column for each day": lambda: by_parts(["Year", "Month"], "Day").assign(Tmax=40).to_csv(),
    "short months": lambda: by_parts(["Year", "Month"], "Day").add_prefix("D").to_csv().replace(",\n", "\n"),
    "a column for each month": lambda: (
        by_parts(["Year", "Day"], "Month")
        .fillna(-99.9)
        .rename(columns=lambda month: f"{pd.Timestamp(2000, month, 1):%B}")
        .to_csv()
    ),
    "an empty row for no day": lambda: (
        "Daily Maximum Temperature\n年/Year,月/Month,日/Day,數值/Value\n2000,4,31,***\n"
        + "\n".join(f"{day:%Y,%m,%d},{x}" for day, x in HIGHS.items())
    ),
    "two rows a day": lambda: (
        "Data;Hora;TempMaxima;TempMinima;Velocidade do Vento Media;\n"
        + "\n".join(f"{d:%d/%m/%Y};0000;{x};;{d.day % 3};\n{d:%d/%m/%Y};1200;;9.5;;" for d, x in HIGHS.items())
    ),
    "remarks at the side": lambda: (
        "Parameternamn;Beskrivning\nLufttemperatur;max, 1 gång per dygn\n\n"
        "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
        + "\n".join(
            f"{d - DAY:%F} 18:00:01;{d:%F} 18:00:00;{d:%F};{x};G" + ";;Påhittat" * (d.month == 5)
            for d, x in HIGHS.items()
        )
    ),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_layouts(form, save, read):
    assert_summer(read(save(LAYOUTS[form](), "Hill.csv"), stations=save("id,lon,lat\nHill,14,58", "list.csv")))


def test_a_value_on_no_day_is_refused_with_the_way_round(save, read):
    text = LAYOUTS["an empty row for no day"]().replace("***", "25.0")
    with pytest.raises(InputError, match="(?s)line 3, column 日/Day: '31' is no day.*DataFrame"):
        read(save(text, "Hill.csv"))
    with pytest.raises(InputError, match="holds .json files.*DataFrame"):
        read(save("{}", "daily/Hill.json").parent)


def test_a_measured_quantity_never_names_the_stations(save, read):
    wind = np.random.default_rng(0).permutation(2 * len(DAYS)).reshape(-1, 2) % 5 + [0, 5]
    rows = (
        f"{day:%F},{x - k},{speeds[k]}" for (day, x), speeds in zip(HIGHS.items(), wind, strict=True) for k in (0, 1)
    )
    with pytest.raises(InputError, match="second, different value"):
        read(save("date,tmax,wind\n" + "\n".join(rows), "a.csv"))


@pytest.mark.parametrize(("quantity", "below"), [("maximum", 0), ("minimum", 8)])
def test_stations_above_the_header_and_qualities_below(quantity, below, save, read):
    head = ["ダウンロードした時刻：2025/03/04 10:15:00", "," + ",".join(["南"] * 6 + ["北"] * 6)]
    head += ["年月日" + (",最高気温(℃)" * 3 + ",最低気温(℃)" * 3) * 2, "," + ",".join([",品質情報,均質番号"] * 4)]
    rows = [
        f"{d.year}/{d.month}/{d.day}"
        + "".join(f",{x - k:.1f},{4 if d.day_of_year == 183 else 8},1" for k in (0, 8, 1, 9))
        for d, x in HIGHS.items()
    ]
    stations = save("id,lon,lat\n南,139,35\n北,139,36", "list.csv")
    path = save("\n".join(head + rows).encode("cp932"), "data.csv")
    expected = SUMMER.mask(SUMMER.index == "2000-07-01").to_numpy()[:, None] - below - [0, 1]
    assert_summer(read(path, stations=stations, encoding="cp932", quantity=quantity), expected.ravel())


def test_forecast_steps_are_read_by_their_valid_time(field, save, read):
    hours = field("2000-05-31 07:00", "2000-09-01 06:00", freq="h")
    valid = hours["time"].values.reshape(-1, 12)
    coords = {"time": valid[:, 0] - np.timedelta64(1, "h"), "valid_time": (("time", "step"), valid)}
    values = ("time", "step", "lat", "lon"), hours["tasmax"].values.reshape(-1, 12, 2, 3), {"units": "degC"}
    found = read(save(xr.Dataset({"mx2t": values}, coords | {"lat": hours["lat"], "lon": hours["lon"]})))
    assert_summer(found, hours["tasmax"].values[17:-7].reshape(92, 24, 6).max(axis=1).ravel())


def test_days_cut_in_the_local_afternoon_bring_a_warning(field, save, read):
    path = save(field("2000-05-31", "2000-09-01 23:00", freq="h", lon=(239.0, 240.0)).rename(tasmax="t2m"))
    assert "ends at about 16:00 local time" in (notes := read(path).attrs["notes"]) and "`utc_offset: -8`" in notes
    assert "local time" not in read(path, utc_offset=-8).attrs["notes"]
    for hours in (0, -8):
        daily = field(lon=(239.0, 240.0), history=f"daily_reduce(x, how=max, **{{'time_shift': {{'hours': {hours}}}}})")
        assert ("time zone UTC-8" in read(save(daily, f"{hours}.nc")).attrs["notes"]) == (hours == 0)


def test_attributes_under_any_key(field, save, read):
    data = field().rename(tasmax="air_temperature")
    data["air_temperature"].attrs |= {"long_name": "tmmx", "description": "Daily Maximum Temperature"}
    assert_summer(read(save(data)), read(save(field(), "plain.nc"))["tasmax"].values.ravel())
    for files in (
        [save(field(downscaling__source_id=model), f"{model}.nc") for model in ("A-1", "B-2")],
        [save(field(), f"tasmax_QDM_{model}_historical+ssp370_r1i1p1f1.nc") for model in ("A-1", "B-2")],
        [save(field(), f"tasmax.{model}.r1i1p1f1.historical.nc") for model in ("A-1", "B-2")],
    ):
        with pytest.raises(InputError, match="mixes models: A-1.*B-2"):
            read(files)
