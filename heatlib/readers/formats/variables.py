"""Telling daily maxima, minima and means from each other and from other quantities, in arrays and in tables."""

import re

import numpy as np
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats import names
from heatlib.readers.formats.netcdf import DAY, ArrayFile, TimeAxis, time_axis, time_name
from heatlib.readers.formats.units import unit_named
from heatlib.readers.notes import Notes, one_line, some
from heatlib.readers.options import InputOptions

#: How tools record a daily statistic in `history`: the Climate Data Store, CDO, and xarray.
IN_HISTORY = (
    r"daily_reduce\(.*?how=\W?(\w+)|daily_(mean|max|min)\b|\bday(mean|avg|max|min)\b|resample\(.*?\)\.(mean|max|min)"
)
KINDS = {"max": "maximum", "min": "minimum", "mea": "mean", "avg": "mean", "ave": "mean", "poi": "snapshot"}


class OtherQuantity(InputError):
    """A file holds something else than the study asks for. Beside files that do hold it, it is only set aside."""


def statistic_named(name: str) -> str:
    """What a variable's or column's name says it holds: "maximum", "minimum", "mean" or nothing."""
    bare = re.sub(r"[\W_]", "", name.lower())
    forms = {bare, bare.encode("ascii", "ignore").decode()}  # a name may be given in two scripts
    kinds = (kind for kind, pattern in names.STATISTICS.items() for form in forms if re.fullmatch(pattern, form))
    return next(kinds, "")


def _methods(variable: xr.DataArray) -> list[str]:
    stated = f"{variable.attrs.get('cell_methods')} time: {variable.attrs.get('statistic')}".lower()
    return [KINDS[word] for word in re.findall(r"time:\s*(?:\w+:\s*)*(max|min|mea|poi)", stated)]


def _words(variable: xr.DataArray) -> str:
    """All that a variable's attributes call it."""
    said = (str(variable.attrs.get(key, "")) for key in ("long_name", "description", "standard_name"))
    return " ".join(said).lower().replace("_", " ")


def called(variable: xr.DataArray) -> str:
    """A variable's name, and the file's own words for it."""
    said = max((one_line(variable.attrs.get(key, "")) for key in ("long_name", "description")), key=len)[:80]
    return one_line(variable.name) + f" ({said})" * (said not in ("", variable.name))


def statistic(variable: xr.DataArray) -> str:
    """`maximum`, `minimum`, `mean`, `snapshot`, `other` (not the air's) or nothing, by name and attributes."""
    if names.PRESSURE_LEVELS & {*variable.coords}:
        return "other"
    if re.search(names.NOT_AIR, f"{variable.name} {_words(variable)}".lower()):
        return "other"
    described = re.search(r"\b(max|min)(?:imum)?\b|\b(mea|ave)(?:n|rage)\b(?!.*\b(?:max|min))", _words(variable))
    signs = [statistic_named(str(name)) for name in (variable.name, variable.attrs.get("long_name"))]
    signs += _methods(variable)[:1] + ([KINDS[described[1] or described[2]]] if described else [])
    signs += ["snapshot"] * (variable.attrs.get("GRIB_stepType") == "instant")
    return next((kind for kind in ("minimum", "maximum", "mean", "snapshot") if kind in signs), "")


def _by_history(file: ArrayFile, variable: xr.DataArray) -> str:
    """The daily statistic that was taken, if the history names one only, and cannot mean another variable."""
    history = f"{variable.attrs.get('history', '')} {file.data.attrs.get('history', '')}"
    kinds = {KINDS.get("".join(found)[:3], "") for found in re.findall(IN_HISTORY, history)}
    return kinds.pop() if len(kinds) == 1 and sum(statistic(v) != "other" for v in temperatures(file)) == 1 else ""


def _daily(file: ArrayFile, variable: xr.DataArray, quantity: str) -> str:
    """The statistic of a daily variable. Its history decides, unless it is named as the opposite of what is wanted."""
    kind = statistic(variable)
    return kind if kind in ("other", names.OPPOSITES.get(quantity)) else _by_history(file, variable) or kind


def _hours_covered(variable: xr.DataArray, time: TimeAxis) -> float:
    """The hours over which each extreme was taken, by the time bounds or by ECMWF's names; 0 if unknown."""
    named = re.fullmatch(r"m[xn]2t(\d*)", str(variable.name).lower())
    return time.covered / 3600 or (int(named[1] or 1) if named else 0)


def temperatures(file: ArrayFile) -> list[xr.DataArray]:
    """The variables that vary in time and have the name or the units of a temperature."""
    timed = [v for v in file.data.data_vars.values() if v.ndim and time_name(file.data, v) and v.dtype.kind in "fiu"]
    return [v for v in timed if statistic_named(str(v.name)) or unit_named(str(v.attrs.get("units", "")))]


def named(file: ArrayFile, name: str) -> list[xr.DataArray]:
    """The variable called `name` in any letter case, as a list that is empty if there is none."""
    return [variable for key, variable in file.data.data_vars.items() if str(key).lower() == name.lower()]


def candidates(file: ArrayFile, options: InputOptions) -> list[xr.DataArray]:
    """The variables that `variable` names or, without that setting, those that hold the study's quantity."""
    if options.variable:
        found = named(file, options.variable)
    else:
        found = [v for v in temperatures(file) if _daily(file, v, options.quantity) == options.quantity]
    # Monthly means have the name of daily ones, and lie beside them to serve as GMST.
    return [v for v in found if options.quantity != "mean" or time_axis(file, v, Notes()).step < 2 * DAY]


def neutral(file: ArrayFile) -> list[xr.DataArray]:
    """The air temperatures that are no extremes, such as hourly values."""
    return [v for v in temperatures(file) if statistic(v) not in ("other", *names.OPPOSITES)]


def choose(file: ArrayFile, options: InputOptions) -> xr.DataArray:
    """The variable to read as temperature or, if none suits, the one to refuse by name."""
    found = named(file, options.variable) if options.variable else candidates(file, options)
    if not found and not options.variable:
        found = neutral(file) or temperatures(file)
        found = [v for v in found if str(v.name).lower() in ("t2m", "tas")] or found
    if len(found) == 1:
        return found[0]
    held = some(str(v.name) for v in found or file.data.data_vars.values())
    if found:
        raise InputError(f"{file.name} holds several temperatures ({held}). Set `variable` or `quantity`.")
    wanted = f"variable {options.variable}" if options.variable else "temperature that varies in time"
    raise InputError(f"{file.name} holds no {wanted}; it has {held}. Set `variable`, or give daily temperatures.")


def require_quantity(kind: str, label: str, options: InputOptions, notes: Notes) -> None:
    """Refuse the wrong extreme. Take any other `kind` than the study's only if `variable` names it."""
    wanted, remedy = options.quantity, f" To study daily {names.PLURALS.get(kind)}, set `quantity: {kind}`."
    if kind != wanted and kind in names.OPPOSITES:
        raise OtherQuantity(
            f"{label} is a {kind} temperature, and the study is of daily {names.PLURALS[wanted]}.{remedy}"
        )
    faults = {
        "mean": f"is a daily mean, not a {wanted}.{remedy}",
        "snapshot": f"is one reading a day (a snapshot), not a {wanted}.",
        "other": "is not the air temperature near the ground.",
        "": f"is not marked as a daily {wanted}.",
    }
    if kind != wanted:
        _unless_named(label, faults[kind], options, notes)


def _unless_named(label: str, fault: str, options: InputOptions, notes: Notes) -> None:
    if not options.variable:
        wanted = names.PLURALS[options.quantity]
        raise OtherQuantity(
            f"{label} {fault} Give daily {wanted}, or name it in the setting `variable` to use it as is."
        )
    notes.warn(f"{options.variable} {fault} It is used as the daily {options.quantity} because `variable` names it.")


def _require_whole_days(
    file: ArrayFile, variable: xr.DataArray, time: TimeAxis, options: InputOptions, notes: Notes
) -> None:
    """Refuse one value a day that is not the study's quantity over the whole day."""
    label, wanted, done = f"{file.name}: {called(variable)}", options.quantity, _by_history(file, variable)
    kind, hours, methods = _daily(file, variable, wanted), _hours_covered(variable, time), _methods(variable)
    is_hourly = 0 < hours < 21 and not time.covered and not done  # by its name alone
    kind = "mean" if is_hourly and kind == wanted and "mean" in methods else kind
    require_quantity(kind, label, options, notes)
    if kind != wanted:
        return
    if 0 < time.covered < 21 * 3600 or (is_hourly and "GRIB_stepType" in variable.attrs and np.any(time.seconds % DAY)):
        _unless_named(label, f"is the {kind} of {hours:g} hour(s) of each day, and misses the rest.", options, notes)
    elif is_hourly and kind not in methods and "previous post-processing" in _words(variable):
        notes.warn(f"{variable.name} covers {hours:g} hour(s) as issued. Make sure that its daily {kind} was taken.")
    elif "mean" in methods and kind not in (done, *methods):
        notes.warn(f"{variable.name} is named as a {kind}, but its cell methods say mean. Make sure which it is.")


def steps_per_day(file: ArrayFile, variable: xr.DataArray, time: TimeAxis, options: InputOptions, notes: Notes) -> int:
    """How many values make a day. Whatever cannot give the study's daily quantity is refused by name."""
    label, kind, wanted = f"{file.name}: {called(variable)}", statistic(variable), names.PLURALS[options.quantity]
    if time.step > 1.5 * DAY or (time.step == 0 and str(file.data.attrs.get("frequency", "")).startswith("mon")):
        monthly = time.step == 0 or 27 * DAY < time.step < 32 * DAY
        spacing = "is monthly" if monthly else f"has one value in {time.step / DAY:.0f} days"
        raise InputError(
            f"{label} {spacing}. Heatwaves need daily {wanted} or hourly values; monthly fields serve as `gmst`."
        )
    if time.step == 0 or time.step > 0.9 * DAY:
        _require_whole_days(file, variable, time, options, notes)
        return 1
    if kind in ("other", *names.OPPOSITES):
        require_quantity(kind, label, options, notes)
    held, hours = np.median(np.unique(time.seconds // DAY, return_counts=True)[1]), time.step / 3600
    if held < DAY // time.step <= len(time.seconds) / 3:
        raise InputError(f"{label} has only {held:.0f} of each day's hours, and can miss the peak. Fetch all of them.")
    unbroken = kind == options.quantity and not 0 < _hours_covered(variable, time) < hours
    enough = hours <= 6 if options.quantity == "mean" else unbroken or hours <= 1
    if DAY % time.step or (hours > 3 and not enough):
        raise InputError(
            f"{label} has one value in {hours:g} hours, which misses the day's peak and its low. "
            f"Give daily {wanted}, or values at most three hours apart."
        )
    if not enough:
        notes.warn(f"{variable.name} has one value in {hours:g} hours, so its {wanted} are a little too mild.")
    notes.append(
        f"Daily {wanted} were taken over {DAY / time.step:.0f} values a day, "
        f"with days cut at midnight in the files' time {options.utc_offset:+g} h (`utc_offset`)."
    )
    return int(DAY / time.step)
