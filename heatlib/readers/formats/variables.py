"""Telling daily maxima from means, minima and other quantities, in arrays and in tables."""

import re

import numpy as np
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats import names
from heatlib.readers.formats.netcdf import DAY, ArrayFile, TimeAxis, time_name
from heatlib.readers.formats.units import unit_named
from heatlib.readers.notes import Notes, some
from heatlib.readers.options import InputOptions

#: How tools record a daily statistic in `history`: the Climate Data Store, CDO, and xarray.
IN_HISTORY = (
    r"daily_reduce\(.*?how=\W?(\w+)|daily_(mean|max|min)\b|\bday(mean|avg|max|min)\b|resample\(.*?\)\.(mean|max|min)"
)
KINDS = {"max": "maximum", "min": "minimum", "mea": "mean", "avg": "mean", "ave": "mean", "poi": "snapshot"}
FAULTS = {
    "mean": "is a daily mean, not a maximum",
    "snapshot": "is one reading a day (a snapshot), not a maximum",
    "least": "is a daily minimum, by the file's history",
    "": "is not marked as a daily maximum",
}


def statistic_named(name: str) -> str:
    """What a variable's or column's name says it holds: "maximum", "minimum", "mean" or nothing.

    Returns:
        A key of `names.STATISTICS`, or an empty string.
    """
    bare = re.sub(r"[^a-z0-9]", "", name.lower())
    return next((kind for kind, pattern in names.STATISTICS.items() if re.fullmatch(pattern, bare)), "")


def _methods(variable: xr.DataArray) -> list[str]:
    found = re.findall(r"time:\s*(?:\w+:\s*)*(max|min|mea|poi)", str(variable.attrs.get("cell_methods", "")))
    return [KINDS[word] for word in found]


def statistic(variable: xr.DataArray) -> str:
    """What a `variable` holds, by its name, description and cell methods. Any sign of a minimum decides.

    Returns:
        `maximum`, `minimum`, `mean`, `snapshot`, or an empty string.
    """
    described = re.search(r"\b(max|min)(?:imum)?\b|\b(mea|ave)(?:n|rage)\b(?!.*\b(?:max|min))", _long_name(variable))
    signs = [statistic_named(str(variable.name)), *_methods(variable)[:1]]
    signs += [KINDS[described[1] or described[2]]] if described else []
    signs += ["snapshot"] * (variable.attrs.get("GRIB_stepType") == "instant")
    return next((kind for kind in ("minimum", "maximum", "mean", "snapshot") if kind in signs), "")


def _long_name(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("long_name") or variable.attrs.get("description", "")).lower()


def _by_history(file: ArrayFile, variable: xr.DataArray) -> str:
    """The daily statistic that was taken, if the history names one only, and cannot mean another variable."""
    history = f"{variable.attrs.get('history', '')} {file.data.attrs.get('history', '')}"
    kinds = {KINDS.get("".join(found)[:3], "") for found in re.findall(IN_HISTORY, history)}
    return kinds.pop() if len(kinds) == 1 and len(temperatures(file)) == 1 else ""


def _hours_covered(variable: xr.DataArray, time: TimeAxis) -> float:
    """The hours over which each maximum was taken, by the time bounds or by ECMWF's names; 0 if unknown."""
    named = re.fullmatch(r"mx2t(\d*)", str(variable.name).lower())
    return time.covered / 3600 or (int(named[1] or 1) if named else 0)


def temperatures(file: ArrayFile) -> list[xr.DataArray]:
    """The variables that vary in time and have the name or the units of a temperature."""
    timed = [v for v in file.data.data_vars.values() if v.ndim and time_name(file.data, v) and v.dtype.kind in "fiu"]
    return [v for v in timed if statistic_named(str(v.name)) or unit_named(str(v.attrs.get("units", "")))]


def named(file: ArrayFile, name: str) -> list[xr.DataArray]:
    """The variable called `name` in any letter case, as a list that is empty if there is none."""
    return [variable for key, variable in file.data.data_vars.items() if str(key).lower() == name.lower()]


def candidates(file: ArrayFile, options: InputOptions) -> list[xr.DataArray]:
    """The variables that `variable` names or, without that setting, those that hold maxima."""
    if options.variable:
        return named(file, options.variable)
    return [variable for variable in temperatures(file) if statistic(variable) == "maximum"]


def choose(file: ArrayFile, options: InputOptions) -> xr.DataArray:
    """The variable to read as temperature."""
    found = candidates(file, options)
    if not found and not options.variable:
        found = [v for v in temperatures(file) if statistic(v) != "minimum"] or temperatures(file)
        found = [v for v in found if str(v.name).lower() in ("t2m", "tas")] or found
    if len(found) == 1:
        return found[0]
    held = some(str(v.name) for v in found or file.data.data_vars.values())
    if found:
        raise InputError(f"{file.name} holds several temperatures ({held}). Set `variable` to the daily maximum.")
    wanted = f"variable {options.variable}" if options.variable else "temperature that varies in time"
    raise InputError(f"{file.name} holds no {wanted}; it has {held}. Set `variable`, or give files of daily maxima.")


def require_maxima(kind: str, label: str, options: InputOptions, notes: Notes) -> None:
    """Refuse a daily minimum; take a mean or an unknown statistic only if `variable` names it.

    Args:
        kind: From :func:`statistic`.
    """
    if kind == "minimum":
        raise InputError(f"{label} is a minimum temperature. Heatwaves need the daily maximum (tasmax, tx, mx2t).")
    if kind != "maximum":
        _unless_named(label, FAULTS[kind], options, notes)


def _unless_named(label: str, fault: str, options: InputOptions, notes: Notes) -> None:
    if not options.variable:
        raise InputError(f"{label} {fault}. Give daily maxima, or name it in the setting `variable` to use it as is.")
    notes.warn(f"{options.variable} {fault}. It is used as the daily maximum because `variable` names it.")


def _require_whole_days(
    file: ArrayFile, variable: xr.DataArray, time: TimeAxis, options: InputOptions, notes: Notes
) -> None:
    """Refuse one value a day that is not the maximum of the whole day."""
    label, kind, done = f"{file.name}: {variable.name}", statistic(variable), _by_history(file, variable)
    kind = kind if kind == "minimum" else {"minimum": "least"}.get(done, done) or kind
    hours, averaged = _hours_covered(variable, time), "mean" in _methods(variable)
    is_hourly = 0 < hours < 21 and not time.covered and not done  # by its name alone
    require_maxima("mean" if is_hourly and averaged else kind, label, options, notes)
    if kind != "maximum" or (is_hourly and averaged):
        return
    if 0 < time.covered < 21 * 3600 or (is_hourly and "GRIB_stepType" in variable.attrs and np.any(time.seconds % DAY)):
        _unless_named(label, f"is the maximum of {hours:g} hour(s) of each day, and can miss the peak", options, notes)
    elif is_hourly and "maximum" not in _methods(variable) and "previous post-processing" in _long_name(variable):
        notes.warn(f"{variable.name} covers {hours:g} hour(s) as issued. Make sure that its daily maximum was taken.")
    elif averaged and "maximum" not in (done, *_methods(variable)):
        notes.warn(f"{variable.name} is named as a maximum, but its cell methods say mean. Make sure which it is.")


def steps_per_day(file: ArrayFile, variable: xr.DataArray, time: TimeAxis, options: InputOptions, notes: Notes) -> int:
    """How many values make a day. Whatever cannot give daily maxima is refused by name."""
    label, kind = f"{file.name}: {variable.name}", statistic(variable)
    if time.step > 1.5 * DAY or (time.step == 0 and str(file.data.attrs.get("frequency", "")).startswith("mon")):
        monthly = time.step == 0 or 27 * DAY < time.step < 32 * DAY
        spacing = "is monthly" if monthly else f"has one value in {time.step / DAY:.0f} days"
        raise InputError(
            f"{label} {spacing}. Heatwaves need daily maxima or hourly values; monthly fields serve as `gmst`."
        )
    if time.step == 0 or time.step > 0.9 * DAY or kind == "minimum":
        _require_whole_days(file, variable, time, options, notes)
        return 1
    if (
        (held := np.median(np.unique(time.seconds // DAY, return_counts=True)[1]))
        < DAY // time.step
        <= len(time.seconds) / 3
    ):
        raise InputError(f"{label} has only {held:.0f} of each day's hours, and can miss the peak. Fetch all of them.")
    unbroken = kind == "maximum" and not 0 < 3600 * _hours_covered(variable, time) < time.step
    if DAY % time.step or (time.step > 3 * 3600 and not unbroken):
        raise InputError(
            f"{label} has one value in {time.step / 3600:g} hours, which misses the day's peak. "
            "Give daily maxima, or values at most three hours apart."
        )
    if time.step > 3600 and not unbroken:
        notes.warn(f"{variable.name} has one value in {time.step / 3600:g} hours, so its maxima are a little too cool.")
    notes.append(
        f"Daily maxima were taken over {DAY / time.step:.0f} values a day, "
        f"with days cut at midnight in the files' time {options.utc_offset:+g} h (`utc_offset`)."
    )
    return int(DAY / time.step)
