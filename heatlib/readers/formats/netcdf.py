"""Opening NetCDF and Zarr lazily, and making sense of their variables and time axes."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from heatlib.base.errors import InputError
from heatlib.readers.formats.names import USUAL_HOURS
from heatlib.readers.formats.records import Run
from heatlib.readers.formats.text import read_bytes
from heatlib.readers.notes import Notes, one_line, some
from heatlib.readers.options import InputOptions, is_zarr

DAY = 86400
EPOCH = "since 1900-01-01"
CALENDARS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
MEMBER_AXES = ("member", "member_id", "number", "realization", "ensemble", "variant_label", "ens")
PICK_A_MEMBER = "Set `member` to one of them, or to `all`."


def is_array_file(path: Path) -> bool:
    """Whether `path` is NetCDF or Zarr, by its name or its first bytes."""
    if is_zarr(path):
        return True
    start = read_bytes(path, 4)
    if start == b"GRIB":
        raise InputError(f"{path.name} is GRIB. Download it as NetCDF, or convert it with `cdo -f nc copy`.")
    named = path.suffix.lower() in (".nc", ".nc4", ".cdf") and start != b"PK\3\4"
    return named or start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@dataclass(eq=False)
class ArrayFile:
    """An open file whose values are still on disk and whose times are still numbers."""

    name: str
    data: xr.Dataset
    run: Run


def _run_of(data: xr.Dataset, name: str) -> Run:
    """The run by a file's attributes, under whatever prefix its provider gave them, or else by its name."""

    def stated(keys: str, pattern: str, in_name: str) -> list[str]:
        own = (one_line(data.attrs[key]) for key in sorted(data.attrs) if re.fullmatch(keys, key, re.IGNORECASE))
        found = [text for text in dict.fromkeys(own) if re.fullmatch(pattern, text, re.IGNORECASE)]
        return found or re.findall(rf"(?:^|[_.-])({in_name})(?=[_.]|$)", name) or [""]

    run, member = r"(?:historical|hist-nat|ssp\d{3}|rcp\d\d)", r"r\d+i\d+p\d+(?:f\d+)?"
    before_run = rf"[A-Z][^_.]+(?=[_.](?:{run}[^_.]*[_.]{member}|{member}[_.]{run}))|[^_.]+(?=_{member}_w5e5)"
    experiment = one_line(data.attrs.get("experiment_id") or data.attrs.get("driving_experiment_id", ""))
    return Run(
        model=" ".join(stated("(?!parent_source).*(source|model)_id|parent_model|gcm", ".+", before_run)),
        member=stated("(?!parent).*variant_label|driving_model_ensemble_member", ".+", member)[0],
        experiment=experiment or stated("scenario", run, run)[0].lower(),
    )


def one_run(items: list[ArrayFile], key: str, options: InputOptions, notes: Notes) -> list[ArrayFile]:
    """The files of the one run that the setting `key` is about. Mixed models, members or scenarios are refused."""
    natural = key.endswith("counterfactual")
    kept = [item for item in items if item.run.is_natural == natural or not item.run.experiment]
    if not kept and (not natural or all(item.run.is_scenario or item.run.experiment == "historical" for item in items)):
        raise InputError(
            f"`{key}` holds only {some(item.run.experiment for item in items)}, which is the other world. "
            "Give historical and scenario files as the factual world, and hist-nat as the counterfactual."
        )
    kept = kept or list(items)
    members, kept = some(item.run.member for item in kept), [i for i in kept if options.wants_member(i.run.member)]
    if not kept:
        raise InputError(f"`member`: `{key}` holds {members}, not {options.member}. Name one of those.")
    notes.name(f"Files of another world or member, not used for `{key}`", (i.name for i in items if i not in kept))
    for what, labels, remedy in (
        ("models", [item.run.model for item in kept], "Give the files of one model."),
        ("members", [item.run.member * (not options.pools_members) for item in kept], PICK_A_MEMBER),
        ("scenarios", [item.run.experiment * item.run.is_scenario for item in kept], "Give the files of one."),
        ("experiments", [item.run.experiment * (not item.run.is_scenario) for item in kept], "Give the files of one."),
    ):
        examples = {label: item.name for label, item in zip(labels, kept, strict=True) if label}
        if len(examples) > 1:
            raise InputError(f"`{key}` mixes {what}: {some(f'{k} ({v})' for k, v in examples.items())}. {remedy}")
    return kept


def _with_times(data: xr.Dataset) -> xr.Dataset:
    """Give one axis of times to forecasts, which have two, and to WRF's files, which have them as text."""
    if "valid_time" in data.variables and data["valid_time"].ndim == 2:
        axes = data["valid_time"].dims
        joined = data.chunk({axes[0]: 64}).stack(moment=axes, create_index=False)
        joined.set_close(data.close)
        return joined
    if "Times" not in data or data["Times"].ndim != 1 or data["Times"].dtype.kind not in "SUO":
        return data
    stamps = np.char.replace(data["Times"].values.astype("U19"), "_", "T").astype("M8[s]")
    seconds, dim = (stamps - np.datetime64("1900-01-01")).astype(float), data["Times"].dims[0]
    attrs = {"units": f"seconds {EPOCH}", "calendar": "proleptic_gregorian"}
    if "T2MAX" in data or "T2MIN" in data:  # they cover the interval that their stamp closes
        step = np.median(np.diff(seconds)) if len(seconds) > 1 else DAY
        data["time_bnds"], attrs["bounds"] = ((dim, "bnds"), np.column_stack([seconds - step, seconds])), "time_bnds"
    data.coords[dim] = dim, seconds, attrs
    return data


def open_file(path: Path) -> ArrayFile:
    """Open a file without reading its values. It holds no file handle until values are asked for."""
    try:
        with warnings.catch_warnings(action="ignore"):  # xarray remarks on fill values and on unconsolidated Zarr
            engine = "zarr" if is_zarr(path) else "netcdf4"
            data = xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False, cache=False)
            data = _with_times(data)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path.name} cannot be opened as NetCDF or Zarr ({one_line(error)}). If it was downloaded, fetch it again."
        ) from None
    data.close()
    # The library reads the missing end of a classic file as zeros, without complaint.
    if path.is_file() and read_bytes(path, 3) == b"CDF":
        stored = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in data.variables.values())
        if (size := path.stat().st_size) < stored:
            raise InputError(f"{path.name} is cut short: it has {size} of {stored} bytes. Fetch it again.")
    return ArrayFile(path.name, data, _run_of(data, path.name))


def time_name(data: xr.Dataset, variable: xr.DataArray) -> str | None:
    """The name of the time coordinate along which `variable` varies, or None."""
    found = [
        str(name)
        for name, coord in data.variables.items()
        if coord.ndim == 1 and coord.dims[0] in variable.dims and " since " in str(coord.attrs.get("units", ""))
    ]
    return min(found, key=lambda name: (name != "valid_time", name not in variable.dims), default=None)


@dataclass
class TimeAxis:
    """Times as seconds since 1900 in the file's own calendar. `step` is their usual distance, 0 for a single time."""

    dim: str
    calendar: str
    seconds: np.ndarray
    step: float
    covered: float = 0  # the usual length of a value's interval, by the time bounds; 0 if unknown

    def days(self) -> np.ndarray:
        """The day of each time step, as YYYYMMDD."""
        numbers, index = np.unique(self.seconds // DAY, return_inverse=True)
        dates = cftime.num2date(numbers, f"days {EPOCH}", self.calendar)
        return np.array([10000 * date.year + 100 * date.month + date.day for date in dates], int)[index]


def time_axis(file: ArrayFile, variable: xr.DataArray, notes: Notes, quantity: str = "mean") -> TimeAxis:
    """The time axis of a variable. A value stamped at an end of its interval belongs to the day or month inside it."""
    name = time_name(file.data, variable)
    if name is None or file.data[name].size == 0:
        raise InputError(f"{file.name}: {variable.name} has no time axis with units like 'days since 1850-01-01'.")
    time = file.data[name]
    units, calendar = time.attrs["units"], str(time.attrs.get("calendar", "standard")).lower()
    raw = time.values.astype(float)
    if units.startswith("months") and calendar != "360_day":  # no fixed length: take the middle of each month
        units = units.replace("months", "days")
        raw = (np.floor(raw) + 0.5) * (365 if "no" in calendar else 365.2425) / 12
    try:
        origin, one = cftime.num2date([0, 1], units, calendar)
        start, scale = cftime.date2num(origin, f"seconds {EPOCH}", calendar), (one - origin).total_seconds()
    except ValueError as error:
        raise InputError(f"{file.name}: the time units {units!r} cannot be read ({error}). Correct them.") from None
    if not np.all(np.abs(raw * scale) < 1e12):
        raise InputError(f"{file.name}: some times are missing or out of range. Repair or fetch the file again.")
    seconds = np.round((start + raw * scale) / 60).astype(np.int64) * 60
    steps = np.diff(np.unique(seconds))
    step = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0
    covered = 0.0
    if time.attrs.get("bounds") in file.data.variables and file.data[time.attrs["bounds"]].ndim == 2:
        bounds = file.data[time.attrs["bounds"]].transpose(time.dims[0], ...).values
        covered = float(np.nan_to_num(np.round(np.median(np.ptp(bounds, axis=1)) * scale / 60) * 60))
        closes, opens = (covered > 0 and np.array_equal(edge(bounds, axis=1), raw) for edge in (np.max, np.min))
        # A whole day's interval belongs to the date of the quantity's usual hour; a shorter one to its last minute's.
        usual = 3600 * USUAL_HOURS[quantity]
        shift = -(60 if covered < 0.9 * DAY else usual) if closes else (DAY - usual) * (opens and covered == DAY)
        if np.any((seconds + shift) // DAY != seconds // DAY):
            seconds = seconds + shift
            notes.name("Values were given the date that they belong to, by the time bounds of", [file.name])
    if len(steps) + 1 < len(seconds):
        raise InputError(f"{file.name}: some times occur twice. Give the original files, not their concatenation.")
    return TimeAxis(str(time.dims[0]), CALENDARS.get(calendar, calendar), seconds, step, covered)


def members_of(file: ArrayFile, variable: xr.DataArray) -> list[str]:
    """The members along a variable's member axis, or else the one of its file, whose name may be empty."""
    axes = [dim for dim in variable.dims if str(dim).lower() in MEMBER_AXES and variable.sizes[dim] > 1]
    return [one_line(label) for label in variable[axes[0]].values] if axes else [file.run.member]


def only_dims(variable: xr.DataArray, keep: tuple[str, ...], name: str, options: InputOptions) -> xr.DataArray:
    """Remove the axes not in `keep`: those of length one, and a member axis by the setting `member`."""
    for dim in [str(dim) for dim in variable.dims if dim not in keep]:
        labels = [one_line(label) for label in variable[dim].values]
        is_member = dim.lower() in MEMBER_AXES
        if is_member and isinstance(options.member, str) and options.member in labels:
            variable = variable.isel({dim: labels.index(options.member)}, drop=True)
        elif len(labels) == 1:
            variable = variable.isel({dim: 0}, drop=True)
        else:
            remedy = PICK_A_MEMBER if is_member else "Give a file with one of them."
            raise InputError(f"{name}: {variable.name} has {len(labels)} values of {dim} ({some(labels)}). {remedy}")
    return variable


def values_of(variable: xr.DataArray, name: str) -> np.ndarray:
    """Read a selection from disk."""
    try:
        return variable.values
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{name} is damaged ({one_line(error)}). If it was downloaded, fetch it again.") from None
