"""What to download for a study of NOAA CPC's daily grid over land: a box for each season, from PSL's subset service."""

import datetime
import itertools
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import xarray as xr
from filelock import FileLock

from heatlib.base import store
from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.assembling.assembly import is_clustered
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.notes import WARNING, Notes, one_line
from heatlib.readers.options import InputOptions
from heatlib.readers.services import observed
from heatlib.readers.services.download import Download, Plan, address, folder
from heatlib.record import regions, sites

FIRST_YEAR = 1979
LON, LAT = np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5)
VARIABLES = {"maximum": ["tmax"], "minimum": ["tmin"], "mean": ["tmax", "tmin"]}
#: The hours of local solar time in which each extreme usually falls.
USUAL_HOURS = {"tmax": (12, 18), "tmin": (3, 8)}
CREDIT = "CPC Global Unified Temperature, provided by NOAA PSL, Boulder, Colorado, USA"
_MARGIN = 0.2  # degrees asked for round the cells' centres


@dataclass
class Season(Download):
    """One season of the box, joined from the service's answers: one for each variable, year and side of Greenwich."""

    parts: list[Download] = field(default_factory=list)
    quantity: str = "maximum"

    def fetch(self, again: bool = False) -> Path:
        """The path of the joined file. The network is used only if it is not in the cache yet, or `again` is set."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._beside("lock")):
            if again or not self.path.exists():
                # HDF5 stamps its files with the time, so that unchanged values would make results stale.
                store.write_bytes(self.path, self._joined().to_netcdf(engine="scipy"))
        return self.path

    def _joined(self) -> xr.Dataset:
        joined = xr.merge([_read(part) for part in self.parts], join="outer", compat="no_conflicts")
        joined = joined.assign_coords(lon=regions.contiguous(joined["lon"].values)).sortby("lon")
        daily = joined.to_dataarray().mean("variable", skipna=False)
        daily.attrs = {"units": "degC", "long_name": f"Daily {self.quantity} temperature"}
        name = {"maximum": "tmax", "minimum": "tmin", "mean": "tmean"}[self.quantity]
        return daily.to_dataset(name=name).drop_encoding().assign_attrs(title="NOAA CPC", institution=CREDIT)


def _read(part: Download) -> xr.Dataset:
    path = part.fetch(again=True)
    try:
        answer = xr.load_dataset(path)[[path.name.split(".")[0]]]
        return answer.assign_coords(lon=answer["lon"] % 360)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{part.urls[0]} did not give the grid ({one_line(error)}). Run again later.") from None
    finally:
        path.unlink()


def summary(options: InputOptions) -> list[str]:
    """What `plan` asks for, in words."""
    grid = f"NOAA CPC's daily grid for the region, a season at a time, from {address('HEATLIB_CPC_URL')}"
    return [grid] * (not options.factual) + observed.gmst_summary(options)


def _boxes(options: InputOptions) -> list[dict[str, float]]:
    """The boxes that hold the study's cells: two if they lie across Greenwich, where the service's grid ends."""
    observed.require_area(options)
    lon, lat = (axis.ravel() for axis in np.meshgrid(LON, LAT))
    inside = Selection(options, Notes()).inside(lon, lat)
    lon, lat = lon[inside], lat[inside]
    if not lon.size:
        raise InputError("No cell of NOAA CPC's 0.5° grid has its centre in `region`. Widen it to half a degree.")
    sites.check_not_too_many(regions.on_land(lon, lat).sum() // options.coarsen**2, is_clustered(options))
    across = lon.min() == LON[0] and lon.max() == LON[-1]
    rows = {"south": lat.min() - _MARGIN, "north": lat.max() + _MARGIN}
    sides = [lon[lon < 180], lon[lon > 180]] if across else [lon]
    boxes = [{"west": side.min() - _MARGIN, "east": side.max() + _MARGIN} | rows for side in sides]
    return [{edge: round(float(value), 2) for edge, value in box.items()} for box in boxes]


def _season(days: np.ndarray, boxes: list[dict[str, float]], quantity: str) -> Season:
    """The download of these days, given as YYYYMMDD. The service has a file for each variable and calendar year."""
    home = folder("cpc", "_".join(f"{value:g}" for box in boxes for value in box.values()))
    season = Season(home / f"{quantity}.{days[0]}-{days[-1]}.nc", quantity=quantity)
    years = np.unique(days[days < int(f"{datetime.date.today():%Y%m%d}")] // 10000)
    for variable, year, (side, box) in itertools.product(VARIABLES[quantity], years, enumerate(boxes)):
        first, last = map(seasons.iso, days[days // 10000 == year][[0, -1]])
        times = {"time_start": f"{first}T00:00:00Z", "time_end": f"{last}T23:59:59Z"}
        query = urlencode({"var": variable, **box, **times, "accept": "netcdf"})
        url = f"{address('HEATLIB_CPC_URL')}/{variable}.{year}.nc?{query}"
        season.parts.append(Download(home / "parts" / f"{variable}.{first}.{last}.{side}.{quantity}.nc", [url]))
    return season


def _day_warning(boxes: list[dict[str, float]], quantity: str) -> list[str]:
    """A warning if the grid's day ends at about the hour of the daily extreme."""
    hour = (6 + regions.contiguous(np.array([box[e] for box in boxes for e in ("west", "east")])).mean() / 15) % 24
    return [
        f"{WARNING}NOAA CPC's day runs from 06 to 06 UTC, so here it ends at about {hour:.0f}:00 solar time, near the "
        f"hour of {variable}. One extreme can count on two days, which lengthens heatwaves, and dates may be a day off."
        for variable in VARIABLES[quantity]
        if USUAL_HOURS[variable][0] <= hour <= USUAL_HOURS[variable][1]
    ]


def plan(options: InputOptions, online: bool) -> Plan:
    """The files that the study needs. If `online`, seasons that were fetched before they had settled are renewed."""
    earliest = FIRST_YEAR + (options.season[0] > options.season[-1])
    years = options.years or [earliest, observed.latest_year()]
    found, last = Plan({}), observed.last_season(options, years)
    if not options.factual:
        if years[0] < earliest:
            raise InputError(f"`years` starts in {years[0]}, but NOAA CPC's first season is {earliest}. Start there.")
        wanted = np.setdiff1d([*range(years[0], years[1] + 1), last], options.skip_years)
        boxes, calendar = _boxes(options), seasons.season_days(wanted, options.season, "standard")
        files = [_season(days, boxes, options.quantity) for days in calendar]
        if not files[-1].parts:
            raise InputError(f"The season of {last} has not begun. Correct `event` or `years`.")
        held = [(file, days[-1]) for file, days in zip(files, calendar, strict=True) if file.is_held()]
        found.renew([file for file, end in held if not observed.is_settled(file, end)], online)
        found.files["factual"], found.settings["years"] = list(files), years
        found.notes.extend(_day_warning(boxes, options.quantity))
    observed.add_gmst(found, options, last, online)
    return found
