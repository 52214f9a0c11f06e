"""Station data in text files, workbooks and archives, joined to their positions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from heatlib.base.errors import InputError
from heatlib.readers.assembling.seasons import iso
from heatlib.readers.assembling.selection import Selection
from heatlib.readers.formats import archives, headers, names, positions, providers, series, sheets, text
from heatlib.readers.formats.positions import Directory, Station
from heatlib.readers.formats.records import Record
from heatlib.readers.formats.series import Series
from heatlib.readers.formats.tables import Table, has, key_of
from heatlib.readers.formats.variables import OtherQuantity
from heatlib.readers.notes import Notes, some
from heatlib.readers.options import OTHER_LAYOUTS, InputOptions, expand

NO_HEADER = (
    "has no header that names a date (date, or year, month and day), nor one with lon and lat. Say which column is "
    "which, by name or by number, as in `columns: {date: 1, site: 2, tmax: 3}`; or leave the file out of the study."
)


def _has_places(header: Sequence[str]) -> bool:
    return has(header, names.LON) and has(header, names.LAT)


def _table(sheet: sheets.Sheet, is_list: bool, options: InputOptions, notes: Notes) -> Table | None:
    """The table of daily values in a sheet, or else its list of positions."""
    if is_list and (table := sheet.table(_has_places, options, notes)):
        return table
    providers.add_header(sheet)
    if (table := sheet.table(headers.has_dates, options, notes)) is None:
        headers.name_dates(sheet, notes)
        table = sheet.table(headers.has_dates, options, notes)
    return table or sheet.table(_has_places, options, notes)


def _in_preamble(table: Table, options: InputOptions) -> list[Station]:
    """The positions above a table: in a small table of their own, or in words. A lone one is that of the file."""
    stem = series.stem(table.name)
    try:
        own = sheets.Sheet(table.name, table.above).table(_has_places, options, Notes())
        found = positions.listed(own, stem) if own else []
    except InputError:  # words that only look like a header
        found = []
    place = (found[0].lon, found[0].lat) if len(found) == 1 else None if found else positions.in_title(table.title)
    if place is None:
        return found
    if (key := table.find(series.SITE)) is None:
        return [Station("", positions.place_id(*place), stem, *place, rank=-1)]
    labels = list(filter(None, table.distinct(key)[1]))
    return [Station("", labels[0], labels[0], *place, rank=-1)] if len(labels) == 1 else []


class _Reader:
    """Gathers the series and positions of one file after another."""

    def __init__(self, options: InputOptions, notes: Notes) -> None:
        self.options, self.notes = options, notes
        self.stations: list[Station] = []
        self.found: list[Series] = []
        self.refusals: list[str] = []  # why tables of other quantities were set aside
        self.unread: list[str] = []
        self.named: set[str] = set()  # the entries of `columns` that some table has

    def tables(self, name: str, raw: bytes, is_list: bool) -> list[Table]:
        options, notes, listed = self.options, self.notes, []
        head = "" if sheets.is_workbook(raw, name) else next(text.pieces(raw, name, options.encoding, notes), "")
        if providers.is_dly(head):
            parts = [sheets.Sheet(name, providers.dly_rows(text.decode(raw, name, options.encoding), name, options))]
            if len(parts[0].rows) == 1:
                notes.name("Files without temperatures, not used", [name])
                return []
        else:
            if listed := positions.fixed_list(head):
                self.stations += positions.fixed_list(text.decode(raw, name, options.encoding))
                if listed[0].network != "KNMI":
                    return []
            parts = sheets.in_file(name, raw, options, notes)
        for sheet in parts:
            self.named |= headers.name_columns(sheet, options)
        found = [_table(sheet, is_list, options, notes) for sheet in parts]
        if not listed and not any(found) and (is_list or any(map(headers.looks_like_data, parts))):
            raise InputError(f"{name} {NO_HEADER}")
        self.unread += [sheet.name for sheet, table in zip(parts, found, strict=True) if not (table or listed)]
        return list(filter(None, found))

    def take(self, table: Table, is_list: bool) -> None:
        options, notes, stem = self.options, self.notes, series.stem(table.name)
        if is_list or not headers.has_dates(table.header):
            self.stations += positions.listed(table, stem)
        elif options.sheet and table.name.endswith("]") and stem.lower() != options.sheet.lower():
            notes.name("Sheets other than `sheet`, skipped", [table.name])
        else:
            try:
                for part in headers.tidied(table):
                    data, own = series.read_series(part, options, notes)
                    self.found.append(data)
                    self.stations += own or _in_preamble(part, options)
            except OtherQuantity as error:
                self.refusals.append(str(error))
                notes.name(f"Files without daily {names.PLURALS[options.quantity]}, not used", [table.name])

    def read(self, paths: list[Path], lists: list[Path]) -> None:
        for path in tqdm([*(p for p in paths if p not in lists), *lists], "Reading", unit="file", delay=5, leave=False):
            for name, raw in archives.contents(path):
                for table in self.tables(name, raw, path not in paths):
                    self.take(table, path not in paths)
        columns = (self.options.columns or {}).items()
        if lacking := some(f"{label} ({role})" for role, label in columns if key_of(label) not in self.named):
            raise InputError(f"`columns`: no table has {lacking}. Give names from one header, or numbers throughout.")
        if not self.found and (self.refusals or self.unread):
            raise InputError(self.refusals[0] if self.refusals else f"{self.unread[0]} {NO_HEADER}")


def _record(data: Series, found: list[Station | None], selection: Selection) -> Record:
    rows = [
        (f"{data.network} {positions.station_key(s.id)}" if data.network else s.id, s.name, s.lon, s.lat, index)
        for index, s in enumerate(found)
        if s
    ]
    sites = pd.DataFrame(rows, columns=["id", "name", "lon", "lat", "index"]).astype({"lon": float, "lat": float})
    inside = selection.inside(sites["lon"].to_numpy(), sites["lat"].to_numpy())
    selection.notes.name("Stations outside the region", sites["name"][~inside])
    values, days, screened = data.values.to_numpy(float), data.values.index.to_numpy(int), []
    if selection.options.screening and data.crossed is not None:
        why = "above the day's maximum" if selection.options.quantity == "minimum" else "below the day's minimum"
        wrong = ((found[site], day, site) for day, site in np.argwhere(data.crossed))
        screened = [(s.name, iso(days[day]), values[day, site], why) for s, day, site in wrong if s]
        values = np.where(data.crossed, np.nan, values)
    return Record(
        name=data.name,
        variable=data.variable,
        unit=data.unit,
        calendar="standard",
        days=days,
        sites=sites[inside].astype({"index": int}),
        read=lambda steps, index: values[np.ix_(steps, index)],
        rank=data.rank,
        credit=providers.CREDITS.get(data.network, ""),
        screened=screened,
    )


def read_stations(paths: list[Path], selection: Selection) -> list[Record]:
    """Read tables of daily values, and find each station's position, in lists among `paths` or in `stations`."""
    options, notes = selection.options, selection.notes
    lists, reader = expand(options, "stations"), _Reader(options, notes)
    try:
        reader.read([path for path in paths if len(paths) == 1 or not archives.BESIDE_DATA.match(path.name)], lists)
    except InputError as error:
        raise InputError(f"{error}\n{OTHER_LAYOUTS}") from None
    notes.name("Files and sheets without dates or positions, skipped", reader.unread)
    find = Directory(reader.stations).find
    places = [[find(s.network, label, label == series.stem(s.name)) for label in s.values] for s in reader.found]
    found = list(zip(reader.found, places, strict=True))
    unplaced = [label for data, own in found for label, place in zip(data.values, own, strict=True) if not place]
    if unplaced and not any(map(any, places)):
        raise InputError(
            f"No position is known for {some(unplaced)}. Set `stations` to a table with the columns station, lon and "
            f"lat, with rows like `{unplaced[0]},LON,LAT`, or to the service's own station list. If a column was "
            f"misunderstood, set `columns` or `variable`.\n{OTHER_LAYOUTS}"
        )
    notes.name("Stations without a position (add them to `stations`), dropped", unplaced)
    return [_record(data, own, selection) for data, own in found]
