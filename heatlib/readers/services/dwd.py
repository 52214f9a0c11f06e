"""What to download for a study of German stations: DWD's daily climate records, and HadCRUT5 for GMST."""

import re

import numpy as np

from heatlib.base.errors import InputError
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.formats import positions
from heatlib.readers.formats.text import read_text
from heatlib.readers.notes import Notes
from heatlib.readers.options import BUILT_IN, InputOptions
from heatlib.readers.services import observed
from heatlib.readers.services.download import Download, Plan, address, folder

STATION_LIST = "KL_Tageswerte_Beschreibung_Stationen.txt"
ARCHIVE = re.compile(r"(tageswerte_KL_(\d{5})_(\d{4})\d{4}_(\d{4})\d{4}_hist\.zip)")


def summary(options: InputOptions) -> list[str]:
    """What `plan` asks for, in words."""
    stations = f"the daily records of DWD stations that span the study's years, from {address('HEATLIB_DWD_URL')}"
    return [stations] * (not options.factual) + observed.gmst_summary(options)


def _file(name: str) -> Download:
    return Download(folder("dwd", name), [f"{address('HEATLIB_DWD_URL')}/{name}"])


def _archives(listing: Download, options: InputOptions, years: list[int]) -> list[Download]:
    """The archives of stations in the region whose period could meet `min_coverage`; none if the listing is too old."""
    stations = positions.fixed_list(read_text(_file(STATION_LIST).path))
    lon, lat = np.array([(station.lon, station.lat) for station in stations]).reshape(-1, 2).T
    inside = Selection(options, Notes()).inside(lon, lat)
    wanted = {int(station.id) for station, keep in zip(stations, inside, strict=True) if keep}
    listed = sorted(set(ARCHIVE.findall(read_text(listing.path))))
    newest = max((int(end) for *_, end in listed), default=0)
    if newest + 1 < years[1]:  # the folder `recent` adds a year
        return []
    needed = options.min_coverage * (years[1] - years[0] + 1)
    return [
        _file(name)
        for name, station, start, end in listed
        if int(station) in wanted
        and min(int(end) + (int(end) == newest), years[1]) - max(int(start), years[0]) + 1 >= needed
    ]


def _recent(archives: list[Download], last: int) -> list[Download]:
    """If the archives end before the year `last`, the last 500 days of their stations, from the folder beside them."""
    parts = [found for archive in archives for found in ARCHIVE.findall(archive.path.name)]
    end = max((int(end) for *_, end in parts), default=last)
    names = [f"tageswerte_KL_{station}_akt.zip" for _, station, _, own in parts if int(own) == end < last]
    recent = address("HEATLIB_DWD_URL").rsplit("/", 1)[0] + "/recent"
    return [Download(folder("dwd", name), [f"{recent}/{name}"], optional=True) for name in names]


def plan(options: InputOptions, online: bool) -> Plan | None:
    """The files that the study needs; None if not `online` and the cache cannot tell."""
    years = options.years or BUILT_IN["germany"]["years"]
    found, last = Plan({}), observed.last_season(options, years)
    observed.add_gmst(found, options, last, online)
    if options.factual:
        return found
    listing, stations = Download(folder("dwd", "index.html"), [address("HEATLIB_DWD_URL") + "/"]), _file(STATION_LIST)
    archives = _archives(listing, options, years) if listing.path.exists() and stations.path.exists() else []
    # DWD renames its archives when it adds a year, so a cached listing serves only if all it names is cached too.
    if online and (not archives or _recent(archives, last) or not all(archive.path.exists() for archive in archives)):
        found.renew([listing, stations], online)
        archives = _archives(listing, options, years)
        if not archives:
            raise InputError(
                f"{listing.urls[0]} lists no station of the region whose record spans {years[0]}-{years[1]}. "
                "Narrow `years`, widen `region`, or lower `min_coverage`."
            )
    found.renew(recent := _recent(archives, last), online)
    found.files |= {"factual": archives + recent} | ({} if options.stations else {"stations": [stations]})
    found.settings["years"] = years
    return found if archives else None
