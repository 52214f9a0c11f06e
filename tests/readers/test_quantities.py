"""`quantity` picks the daily maximum, minimum or mean from the same files, and nothing else passes for it."""

import numpy as np
import pandas as pd
import pytest

from heatlib.base.errors import InputError

BELOW = {"maximum": 0, "minimum": 9, "mean": 4}
GHCN = "USC00000001"
HOUR = np.timedelta64(1, "h")


def csv(table, **arguments):
    return table.to_csv(index=False, lineterminator="\n", **arguments)


def values(found):
    return found["tasmax"].values.ravel()


def three(table, *names):
    return table.drop(columns="tmax").assign(
        **{name: (table["tmax"] - below).round(1) for name, below in zip(names, BELOW.values(), strict=True)}
    )


TABLES = {
    "columns": lambda t: {"a.csv": csv(three(t, "TXK", "TNK", "TMK"))},
    "elements": lambda t: {"a.csv": csv(three(t, "tx", "tn", "tg").melt(list(t)[:4], var_name="element"))},
    "files named for it": lambda t: {
        f"{name}.csv": csv(t.assign(tmax=t["tmax"] - below).rename(columns={"tmax": "value"}))
        for name, below in zip(["tmax", "tmin", "tmean"], BELOW.values(), strict=True)
    },
}


@pytest.mark.parametrize("quantity", BELOW)
@pytest.mark.parametrize("form", TABLES)
def test_tables(form, quantity, network, save, read):
    paths = [save(text, name) for name, text in TABLES[form](network).items()]
    np.testing.assert_allclose(values(read(paths, quantity=quantity)), network["tmax"] - BELOW[quantity])


@pytest.mark.parametrize("quantity", BELOW)
def test_arrays_by_name_and_by_history(quantity, field, save, read):
    data = field()
    expected = values(read(save(data, "plain.nc"))) - BELOW[quantity]
    for name, how, below in zip(["tasmax", "tasmin", "tas"], ["max", "min", "mean"], BELOW.values(), strict=True):
        own = data["tasmax"].copy(data=data["tasmax"].values - below)
        named = save(own.to_dataset(name=name), f"model/{name}.nc")
        told = save(own.to_dataset(name="t2m").assign_attrs(history=f"daily_reduce(x, how={how})"), f"era/{how}.nc")
    save(field(freq="MS").rename(tasmax="tas"), "model/monthly.nc")
    dew = data.rename(tasmax="d2m").assign_attrs(history="daily_reduce(x, how=max)")
    save(dew, "era/dew.nc")
    for path in (named, told):
        np.testing.assert_allclose(values(read(path.parent, quantity=quantity)), expected)


@pytest.mark.parametrize(("quantity", "reduce"), [("minimum", np.min), ("mean", np.mean)])
def test_hourly_values(quantity, reduce, field, save, read):
    hours = field("2000-06-01", "2000-08-31 23:00", freq="h").rename(tasmax="t2m")
    expected = reduce(hours["t2m"].values.reshape(92, 24, 6), axis=1)
    np.testing.assert_allclose(values(read(save(hours), quantity=quantity)), expected.ravel())


def test_a_minimum_read_in_the_morning_keeps_its_date(field, save, read):
    data = field().rename(tasmax="tasmin")
    days = data["time"].values
    closed = data.assign_coords(time=("time", days + 9 * HOUR, {"bounds": "bounds"}))
    closed["bounds"] = ("time", "side"), np.column_stack([days - 15 * HOUR, days + 9 * HOUR])
    closed["time"].encoding["units"] = "hours since 1990-01-01"
    found, plain = (read(save(d, f"{k}.nc"), quantity="minimum") for k, d in enumerate([closed, data]))
    np.testing.assert_array_equal(values(found), values(plain))


@pytest.mark.parametrize(("quantity", "expected"), [("maximum", 25.0), ("minimum", 12.0), ("mean", 18.5)])
def test_ghcn_takes_its_mean_halfway(quantity, expected, save, read):
    tenths = {"TMAX": 250, "TMIN": 120, "TAVG": 170}
    lines = [f"{GHCN}2000{month:02}{key}" + f"{x:5}  7" * 31 for month in (6, 7, 8) for key, x in tenths.items()]
    lines = [line[:21] + f"{int(line[21:26]) + 10:5}" + line[26:] for line in lines]  # the 1st is 1 K warmer
    stations = save(f"station,lon,lat\n{GHCN},-98,38", "list.csv")
    found = read(save("\n".join(lines), "a.dly"), stations=stations, quantity=quantity, screening=False)
    np.testing.assert_allclose(values(found), expected + (pd.date_range("2000-06-01", periods=92).day == 1))


def test_the_wrong_extreme_is_refused_and_the_key_is_named(network, field, save, read):
    nights = save(csv(network.rename(columns={"tmax": "Tn"})), "a.csv")
    history = field().rename(tasmax="tas").assign_attrs(history="cdo daymin a b")
    for path, settings in [(nights, {}), (nights, {"columns": {"tmax": "Tn"}}), (save(history), {"variable": "tas"})]:
        with pytest.raises(InputError, match="(Tn|tas) is a minimum.*`quantity: minimum`"):
            read(path, **settings)
    with pytest.raises(InputError, match="tasmax is a maximum.*`quantity: maximum`"):
        read(save(field(), "days.nc"), quantity="minimum")
    exchanged = save(csv(three(network, "tmin", "tmax", "tmean")), "b.csv")
    np.testing.assert_array_equal(values(read(exchanged, columns={"tmax": "tmin", "tmin": "tmax"})), network["tmax"])
    with pytest.raises(InputError, match="tmax lies below the minimum, tmin"):
        read(exchanged, quantity="minimum")


def test_what_was_read_is_called_by_its_own_name(network, field, save, read):
    path = save(csv(network.rename(columns={"tmax": "night"})), "a.csv")
    assert read(path, columns={"value": "night"}, quantity="minimum").attrs["variable"] == "night"
    data = field().rename(tasmax="w")
    data["w"].attrs |= {"long_name": "Maximum wet-bulb temperature"}
    with pytest.raises(InputError, match="wet-bulb temperature. is not the air temperature"):
        read(save(data))
    found = read(save(data, "named.nc"), variable="w")
    assert found.attrs["variable"] == "w (Maximum wet-bulb temperature)"
    assert "Warning: w is not the air temperature" in found.attrs["notes"]


@pytest.mark.parametrize(("quantity", "column"), [("minimum", "TNK"), ("mean", "TMK")])
def test_real_german_files(quantity, column, shared_data, read):
    files = sorted((shared_data / "station-files").glob("*01072.txt"))
    found = read(files, years=[2000, 2021], quantity=quantity)
    plain = pd.read_csv(files[1], sep=";", skipinitialspace=True, na_values=-999, dtype={"MESS_DATUM": str})
    days = np.char.replace(found["date"].values.ravel(), "-", "")
    np.testing.assert_array_equal(values(found), plain.set_index("MESS_DATUM")[column].reindex(days))


def test_hourly_dew_points_beside_the_temperatures_are_set_aside(field, save, read):
    hours = field("2000-06-01", "2000-08-31 23:00", freq="h")
    save(hours.rename(tasmax="d2m"), "dew.nc")
    found = read(save(hours.rename(tasmax="t2m"), "air.nc").parent)
    np.testing.assert_array_equal(values(found), hours["tasmax"].values.reshape(92, 24, 6).max(axis=1).ravel())
    assert "not used for `factual`: dew.nc" in found.attrs["notes"]


def test_places_are_not_taken_for_quantities(network, save, read):
    for name, (_, part) in zip(["Dewsbury", "Medellín", "Soilton"], network.groupby("station"), strict=True):
        folder = save(csv(part.rename(columns={"tmax": "value"})), f"{name}.csv").parent
    np.testing.assert_array_equal(values(read(folder)), network["tmax"])
    path = save(csv(network.rename(columns={"tmax": "Максимум Tmax"})), "two scripts/a.csv")
    np.testing.assert_array_equal(values(read(path)), network["tmax"])


def test_temperatures_aloft_and_of_the_ground_are_refused(field, save, read):
    ground = field().rename(tasmax="tsmax")
    ground["tsmax"].attrs["long_name"] = "Daily Maximum Surface Temperature"
    for name, data in {"ground.nc": ground, "aloft.nc": field().expand_dims(pressure_level=[850.0])}.items():
        with pytest.raises(InputError, match="is not the air temperature near the ground"):
            read(save(data, name))
