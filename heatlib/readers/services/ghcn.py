"""What to download for a study of stations anywhere: GHCN-Daily's files of those that its inventory shows to fit."""

import re

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.assembling.assembly import event_season, is_clustered
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.formats import dates, names
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions
from heatlib.readers.services import observed
from heatlib.readers.services.download import Download, Plan, address, folder
from heatlib.record.anomalies import MIN_BASELINE
from heatlib.record.sites import MIN_SEASONS, unit_vectors

MOST_STATIONS = 120
MOST_TO_CLUSTER = 600
FIRST_YEAR = 1951  # without `years`
INVENTORY_LINE = r"(?m)^([\w-]{11}) +(-?[\d.]+) +(-?[\d.]+) TM(?:AX|IN) (\d{4}) (\d{4})"
#: The element by which stations are picked. Few long records have TAVG, so a mean is that of TMAX and TMIN.
ELEMENTS = {"maximum": b"TMAX", "minimum": b"TMIN", "mean": b"TMIN"}


def summary(options: InputOptions) -> list[str]:
    """What `plan` asks for, in words."""
    stations = f"GHCN-Daily's inventory, and the files of the stations picked, from {address('HEATLIB_GHCN_URL')}"
    return [stations] * (not options.factual) + observed.gmst_summary(options)


def _file(name: str, options: InputOptions, keep: bytes = b"", optional: bool = False) -> Download:
    """Only the lines that hold `keep` are stored, so each quantity has a folder of its own."""
    home = "ghcn" if options.quantity == "maximum" else f"ghcn-{options.quantity}"
    urls = [f"{url}/{name}" for url in address("HEATLIB_GHCN_URL").split()]
    return Download(folder(home, name.removesuffix(".gz")), urls, keep=keep, optional=optional)


def _baseline(options: InputOptions, years: list[int]) -> list[int]:
    return getattr(options, "baseline", None) or [years[0], min(years[0] + 29, years[1])]


def _spread(stations: pd.DataFrame, weight: np.ndarray, count: int) -> pd.DataFrame:
    """`count` stations, each in turn the one whose distance from those before, times its weight, is largest."""
    points = unit_vectors(stations["lon"].to_numpy(), stations["lat"].to_numpy())
    distance, picked = np.full(len(points), 2.0), []
    for _ in range(count):
        picked.append(int(np.argmax(distance * weight)))
        distance = np.minimum(distance, np.linalg.norm(points - points[picked[-1]], axis=1))
        distance[picked[-1]] = -1
    return stations.iloc[sorted(picked)]


def _pick(inventory: str, options: InputOptions, years: list[int], notes: Notes) -> list[Download]:
    """The files of the region's stations whose period could meet `min_coverage` and give a baseline."""
    columns = {"id": str, "lat": float, "lon": float, "first": int, "last": int}
    listed = pd.DataFrame(re.findall(INVENTORY_LINE, inventory), columns=list(columns)).astype(columns)
    near = listed[Selection(options, Notes()).inside(listed["lon"].to_numpy(), listed["lat"].to_numpy())]

    def held(first: int, last: int) -> tuple[np.ndarray, int]:
        wanted = np.setdiff1d(np.arange(first, last + 1), options.skip_years)
        return np.searchsorted(wanted, near["last"], "right") - np.searchsorted(wanted, near["first"]), len(wanted)

    count, total = held(*years)
    fit = near[(count >= options.min_coverage * total) & (held(*_baseline(options, years))[0] >= MIN_BASELINE)]
    if fit.empty or fit["first"].min() > years[0] or fit["last"].max() < years[1]:
        long = near[near["last"] - near["first"] + 1 >= MIN_SEASONS]
        best = long.loc[(long["first"] - long["last"]).sort_values(kind="stable").index[:5]]
        periods = ", ".join(f"{first}-{last}" for first, last in zip(best["first"], best["last"], strict=True))
        raise InputError(
            f"GHCN-Daily has {len(near)} station(s) with such temperatures in the region, and {len(fit)} could cover "
            f"{years[0]}-{years[1]} and its baseline; a study needs values in its first and last "
            f"year. Records of {MIN_SEASONS} years or more, longest first: {periods or 'none'}. Narrow `years`, lower "
            "`min_coverage`, or widen `region`: [west, east, south, north]."
        )
    event_year = event_season(options) or 0
    if fit["last"].max() < event_year:
        raise InputError(
            f"`event` is in {event_year}, but the region's long records in GHCN-Daily end in {fit['last'].max()}. "
            "Widen `region`, or give the national service's files as `factual`."
        )
    notes.tally("Stations of GHCN-Daily in the region whose period is too short, not fetched", len(near) - len(fit))
    most = MOST_TO_CLUSTER if is_clustered(options) else MOST_STATIONS
    if len(fit) > most:
        notes.append(f"Of {len(fit)} stations that fit, {most} were picked, spread evenly and long records first.")
        whole = (fit["first"] <= years[0]) & (fit["last"] >= max(years[1], event_year))
        fit = _spread(fit, np.where(whole, 1, 0.25), most)
    keep = b",TM" if options.quantity == "mean" else b",%b," % ELEMENTS[options.quantity]
    return [_file(f"by_station/{station}.csv.gz", options, keep, optional=True) for station in fit["id"]]


def _days(file: Download, quantity: str) -> np.ndarray:
    """The days that have a value without a quality flag, dated by the hour of reading as the readers will date them."""
    if quantity == "mean":
        return np.intersect1d(_days(file, "maximum"), _days(file, "minimum"))
    line = rb",(\d{8}),%b,(?!-9999)[^,]+,[^,]*, ?,[^,\n]*,?(\d*)" % ELEMENTS[quantity]
    rows = [(int(day), int(hour or 0)) for day, hour in re.findall(line, file.path.read_bytes())]
    days, read_at = np.array(rows, int).reshape(-1, 2).T
    return dates.shifted(days, -1 * ((read_at > 0) & (read_at < 100 * names.USUAL_HOURS[quantity])))


def _with_baseline(files: list[Download], options: InputOptions, years: list[int], notes: Notes) -> list[Download]:
    """The stations whose files give a mean for each calendar day. The inventory does not show gaps."""
    first, last = _baseline(options, years)
    days = seasons.season_days(np.setdiff1d(np.arange(first, last + 1), options.skip_years), options.season, "standard")
    notes.name("Stations that GHCN-Daily lists but has no file for", (f.path.stem for f in files if not f.is_held()))
    files = [file for file in files if file.is_held()]
    kept = [file for file in files if np.isin(days, _days(file, options.quantity)).sum(axis=0).min() >= MIN_BASELINE]
    remark = f"under {MIN_BASELINE} values for some calendar day of the baseline {first}-{last}"
    if not kept:
        raise InputError(f"Each station has {remark}, or no file. Set a later `baseline`, or start `years` later.")
    notes.name(f"Stations with {remark}, dropped", (file.path.stem for file in files if file not in kept))
    return kept


def plan(options: InputOptions, online: bool) -> Plan | None:
    """The files that the study needs; None if not `online` and the cache cannot tell."""
    years = options.years or [FIRST_YEAR, observed.latest_year()]
    found, last = Plan({}), observed.last_season(options, years)
    if not options.factual:
        observed.require_area(options)
        inventory = _file("ghcnd-inventory.txt", options, b" %b " % ELEMENTS[options.quantity])
        lists = [inventory, stations := _file("ghcnd-stations.txt", options)]
        end = int(seasons.season_days(np.array([last]), options.season, "standard")[0, -1])
        try:
            files = _pick(inventory.path.read_text(), options, years, Notes())
            fresh = all(observed.is_settled(file, end) for file in [*lists, *files])
            settled = fresh and any(_days(file, options.quantity).max(initial=0) >= end for file in files)
        except (FileNotFoundError, InputError):  # a newer inventory may know better
            settled = False
        if not settled:
            found.renew(lists, online)
        if not inventory.path.exists():
            return None
        files = _pick(inventory.path.read_text(), options, years, found.notes)
        if not settled:
            found.renew(files, online)
        if all(file.path.exists() for file in files):
            files = _with_baseline(files, options, years, found.notes)
        found.files |= {"factual": files} | ({} if options.stations else {"stations": [stations]})
        found.settings["years"] = years
    observed.add_gmst(found, options, last, online)
    return found
