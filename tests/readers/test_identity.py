"""What an array holds, and for which day, by all that its file says."""

import numpy as np
import pytest
import xarray as xr

from heatlib.base.errors import InputError

HOUR = np.timedelta64(1, "h")
LAST_HOUR = {"long_name": "Maximum temperature since previous post-processing", "GRIB_stepType": "max"}


def called(data, name, history="", hour=0, **attrs):
    data = data.rename(tasmax=name).assign_coords(time=data["time"] + hour * HOUR).assign_attrs(history=history)
    return data.assign({name: data[name].assign_attrs(attrs)})


def over(data, first, last, stamp):
    """Each value covers these hours from the midnight that starts its day."""
    days = data["time"].values
    data = data.assign_coords(time=("time", days + stamp * HOUR, {"bounds": "bounds"}))
    data["bounds"] = ("time", "side"), np.column_stack([days + first * HOUR, days + last * HOUR])
    data["time"].encoding["units"] = "hours since 1990-01-01"
    return data


def as_wrf(data):
    stamps = (data.indexes["time"] + 24 * HOUR).strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")
    fields = xr.broadcast(data["tasmax"], data["lat"], data["lon"])
    named = {name: (("Time", "y", "x"), f.values) for name, f in zip(["T2MAX", "XLAT", "XLONG"], fields, strict=True)}
    return xr.Dataset(named | {"Times": ("Time", stamps)})


SOUND = {
    "the data store's maximum": lambda d: called(d, "t2m", "daily_reduce(x, how=max)", GRIB_stepType="instant"),
    "cdo's maximum": lambda d: called(d, "tas", "cdo -daymax hours.nc days.nc", 11),
    "another variable's history": lambda d: d.assign(tasmin=d["tasmax"] - 9).assign_attrs(history="cdo daymin a b"),
    "morning to morning": lambda d: over(d, 9, 33, 33),
    "noon to noon": lambda d: over(d, 12, 36, 36),
    "evening to evening": lambda d: over(d, -6, 18, 18),
    "stamped the evening before": lambda d: over(d, -6, 18, -6),
    "wrf": as_wrf,
}


@pytest.mark.parametrize("form", SOUND)
def test_daily_maxima_get_their_day(form, field, save, read):
    found = read(save(SOUND[form](field())))
    np.testing.assert_array_equal(found["tasmax"], read(save(field(), "clean.nc"))["tasmax"])
    assert "Warning" not in found.attrs["notes"]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda d: called(d, "mx2t", "daily_reduce(x, how=mean)", **LAST_HOUR), "is a daily mean"),
        (lambda d: called(d, "mx2t", hour=15, **LAST_HOUR), "maximum of 1 hour"),
        (lambda d: called(d, "t2m", hour=12, GRIB_stepType="instant"), "one reading a day"),
        (lambda d: called(d, "air", cell_methods="time: point"), "one reading a day"),
        (lambda d: over(d, 6, 12, 12), "maximum of 6 hour"),
    ],
)
def test_what_runs_cool_is_refused_unless_named_and_then_warned_of(change, fault, field, save, read):
    path = save(data := change(field()))
    with pytest.raises(InputError, match=fault):
        read(path)
    notes = read(path, variable=next(iter(data))).attrs["notes"]
    assert any(line.startswith("Warning") and fault in line for line in notes.splitlines())


def test_maxima_of_some_hours_must_cover_the_day(field, save, read):
    hours, quarters = (field("2000-06-01", "2000-08-31 23:00", freq=freq) for freq in ("h", "6h"))
    with pytest.raises(InputError, match="one value in 6 hours"):
        read(save(called(quarters, "mx2t", **LAST_HOUR)))
    with pytest.raises(InputError, match="only 4 of each day's hours"):
        read(save(hours.sel(time=hours["time"].dt.hour.isin([12, 13, 14, 15])), "noon.nc"))
    expected = quarters["tasmax"].values.reshape(92, 4, 6).max(axis=1)
    np.testing.assert_array_equal(read(save(over(quarters, 0, 6, 6), "whole.nc"))["tasmax"][0, 0], expected)


def test_wrapped_packing_and_exchanged_extremes_are_refused(field, save, read):
    data, step = field(), 0.001
    packed = ((data["tasmax"] + 1) / step).round().astype("i4").astype("i2")  # holds up to 31.8 degC
    with pytest.raises(InputError, match="int16 packing"):
        read(save(data.assign(tasmax=packed.assign_attrs(scale_factor=step, add_offset=-1.0))))
    with pytest.raises(InputError, match="lies below the minimum, tasmin"):
        read(save(data.assign(tasmin=(data["tasmax"] + 9).assign_attrs(units="degC")), "both.nc"))


def test_models_are_told_apart_by_attribute_or_by_name(field, save, read):
    for files in (
        [save(field(cmip6_source_id=model), f"{model}.nc") for model in ("A-1", "B-2")],
        [save(field(), f"tasmax_day_{model}_historical_r1i1p1f1_gn.nc") for model in ("A-1", "B-2")],
    ):
        with pytest.raises(InputError, match="mixes models: A-1.*B-2"):
            read(files)
