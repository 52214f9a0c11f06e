"""Daily values from a table: long (a row for each station and day) or wide (a column for each station)."""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.formats import dates, names, positions, providers, units, variables
from heatlib.readers.formats.tables import Table, has, key_of
from heatlib.readers.notes import Notes, one_line, some
from heatlib.readers.options import InputOptions

SITE = names.ID + names.LABEL
#: The most stations times days that one table may span.
MAX_SPAN = 100_000_000


@dataclass
class Series:
    """`values` is in degC, with the season's days as its index and a column for each station."""

    name: str
    variable: str
    unit: str | None
    values: pd.DataFrame
    network: str = ""
    rank: int = 0
    crossed: np.ndarray | None = None  # which of `values` belong to a maximum below the minimum of its day


def stem(name: str) -> str:
    """The id of the station whose file has no column for it: the number in an ECA&D name, or the name itself."""
    base = name.rsplit("/", 1)[-1]
    found = re.search(r"STAID(\d+)", base) or re.search(r"\[(.*)\]$", base)
    return found[1] if found else re.sub(r"(\.[A-Za-z]{2,4})+$", "", base)


def _name_and_unit(label: str) -> tuple[str, str | None]:
    """A column's label without the unit at its end, as in `Tmax (°C)` or `tmax_degF`, and that unit."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", label) or re.fullmatch(r"(.+?)(?:[ _]in)?[ _]*((?:°|deg).*)", label)
    if not found and (found := re.fullmatch(r"(.+)[ _](\w+)", label)) and not variables.statistic_named(found[1]):
        found = None  # "Station C" and "site_K" are names
    unit = units.unit_named(found[2]) if found else None
    return (found[1], unit) if found and unit else (label, None)


def _statistic(label: str) -> str:
    return variables.statistic_named(key_of(_name_and_unit(label)[0]))


def _assume_quantity(table: Table, label: str, options: InputOptions, notes: Notes) -> None:
    """Values that no column name describes are the study's quantity, unless the file's name or title says otherwise."""
    text, wanted = f"{table.name} {table.title} {label}".lower(), options.quantity
    said = set(map(variables.statistic_named, re.findall(r"[^\W_]+", text))) - {""}
    said |= {"mean"} if re.search(r"(mean|average) (daily |air )*temp|daily (mean|average)|medelvärde", text) else set()
    if re.search(names.NOT_AIR, text) and "air" not in text:
        said = {"other"}
    if said and wanted not in said:
        variables.require_quantity(max(said), f"By its name or title, {table.name}", options, notes)
    if has([label], [names.TEMPERATURE]) and wanted not in said:
        notes.warn(f"The column {label} is used as the daily {wanted}, though nothing in the file says that it is.")
    remark = f"Values assumed to be daily {names.PLURALS[wanted]}, as no column name says what they are, in"
    notes.name(remark, [table.name])


def _choices(table: Table) -> tuple[list[str], int | None, list[int]]:
    """The names of what a table holds; the column that gives them, if the header does not; and its plain values."""
    plain = [c for c, label in enumerate(table.header) if has([_name_and_unit(label)[0]], [names.VALUE])]
    element = table.find(names.ELEMENT) if len(plain) == 1 else None
    return table.header if element is None else list(table.distinct(element)[1]), element, plain


def _value_column(table: Table, options: InputOptions, notes: Notes) -> tuple[Table, int, str]:
    """The rows and the column that hold the study's quantity, and what the table calls them."""
    labels, element, plain = _choices(table)
    if options.variable:
        wanted = options.variable.casefold()
        found = [label for label in labels if wanted in (label.casefold(), _name_and_unit(label)[0].casefold())]
    else:
        found = [label for label in labels if _statistic(label) == options.quantity]
        if not found and element is None and len(plain) == 1 and not any(map(_statistic, labels)):
            _assume_quantity(table, table.header[plain[0]], options, notes)
            return table, plain[0], table.called(plain[0])
        found = found or [label for label in labels if _statistic(label)][:1]
    if len(found) != 1:
        lacks = not (found or options.variable) and providers.network(table)
        raise (variables.OtherQuantity if lacks else InputError)(
            f"{table.name} has no single column of {names.PLURALS[options.quantity]}. "
            f"Set `variable`, or `value` in `columns`, to one of: {some(labels, 20)}."
        )
    own, kind = table.own.get(found[0]) or found[0], _statistic(found[0])
    if _statistic(own) in names.OPPOSITES and not {"tmax", "tmin"} <= set(options.columns or ()):
        kind = _statistic(own)  # `columns` cannot rename one extreme, but it can exchange the two
    variables.require_quantity(kind, f"{table.name}: {own}", options, notes)
    if re.search(names.NOT_AIR, own.lower()):
        notes.warn(f"The column {own} is used as the air temperature, which by its name it is not.")
    if element is not None:
        return table.where(table.cells[element] == found[0]), plain[0], own
    return table, labels.index(found[0]), own


def _one_a_day(
    table: Table, stations: np.ndarray, labels: list[str], days: np.ndarray, raw: np.ndarray
) -> pd.DataFrame:
    """Values as days by stations, from one entry, or one row of entries, for each row of the table."""
    steps, index = pd.factorize(days, sort=True)
    if len(index) * len(labels) > MAX_SPAN:
        raise InputError(
            f"{table.name} spans {len(labels)} stations and {len(index)} days, too many. Split it by area."
        )
    steps = steps.reshape(-1, *[1] * (raw.ndim - 1))
    cells, present = steps * len(labels) + stations, ~np.isnan(raw)
    values = np.full((len(index), len(labels)), np.nan)
    values.ravel()[cells[present][::-1]] = raw[present][::-1]
    for at in np.argwhere(present & (values.ravel()[cells] != raw))[:1]:
        raise InputError(
            f"{table.name}, line {table.cells.index[at[0]]}: {labels[cells[*at] % len(labels)]} has a second, "
            f"different value for {seasons.iso(days[at[0]])} ({raw[*at]:g}). Give one value for each station and "
            "day; hourly tables are not read. If the rows are of different stations, set `columns: {site: NAME}`."
        )
    return pd.DataFrame(values, index, labels, copy=False)


def _reading_times(table: Table, key: str) -> int | None:
    """The column in which GHCN-Daily says when the element `key` was read."""
    return table.find(["obstime", f"{key}attributes"]) if providers.network(table) == "GHCN" else None


def _in_season(table: Table, columns: list[int], options: InputOptions, notes: Notes) -> tuple[Table, np.ndarray]:
    """The rows of the season and of the 15th of other months, and their days. Only an empty row may lack a date."""
    days, at = dates.days_of(table, options, notes)
    undated = table.where(days == 0)
    for column in columns if len(undated.cells) else []:
        values = units.without_marks(undated.numbers(column), None, options, Notes())
        undated.refuse(at, ~np.isnan(values), dates.NO_DAY)
    if (read_at := _reading_times(table, key_of(table.header[columns[0]]))) is not None:
        days = dates.by_reading_time(table, read_at, days, options, notes)
    distinct = pd.unique(days)
    seasons.require_daily(distinct[distinct > 0], table.name)
    wanted = np.isin(days, distinct[(seasons.season_of(distinct, options.season) >= 0) | (distinct % 100 == 15)])
    return table.where(wanted), days[wanted]


def _filled_down(table: Table) -> Table:
    """A station may be named on its first row alone."""
    cells = table.cells.copy(deep=False)
    if (key := table.find(SITE)) is not None and (blank := cells[key] == "").any():
        cells[key] = cells[key].mask(blank).ffill()
        table.refuse(key, cells[key].isna(), "names no station. Give the station on every row.")
    return replace(table, cells=cells)


def _with_sites(table: Table, days: np.ndarray, present: np.ndarray, notes: Notes) -> Table:
    """Where days have several values and no name marks the stations, they are told by position, or by another column.

    That column must behave as stations do, and no measured quantity does: each of its texts is there day after day.
    """
    if table.find(SITE) is not None or len(pd.unique(days[present])) >= present.sum() / 1.5:
        return table
    lon, lat = table.find(names.LON), table.find(names.LAT)
    if lon is not None and lat is not None:
        codes = table.cells.groupby([lon, lat], sort=False).ngroup().to_numpy()
        places = table.where(~table.cells.duplicated([lon, lat]))
        pairs = zip(positions.degrees(places, lon, 360), positions.degrees(places, lat, 90), strict=True)
        return table.adding("station", [positions.place_id(*pair) for pair in pairs], codes)
    for other in table.cells:
        codes, texts = table.distinct(other)
        entries = pd.Index(codes.astype(np.int64) * 10**8 + days)
        is_clock = has([table.header[other]], names.CLOCK) or texts.str.fullmatch(r"|\d\d?:\d\d.*|-?\d*[.,]\d+").any()
        if not is_clock and entries.is_unique and entries.isin(entries + 1).mean() > 0.7:
            notes.append(f"The column {table.called(other)} was taken to name the stations.")
            return table.adding("station", list(texts), codes)
    return table


def _crossed(table: Table, column: int, raw: np.ndarray, unit: str | None, options: InputOptions) -> np.ndarray:
    """The rows whose maximum lies below the minimum beside it. If most do, the table is refused."""
    partner = names.OPPOSITES.get(options.quantity), _name_and_unit(table.header[column])[1]
    others = [c for c, label in enumerate(table.header) if (_statistic(label), _name_and_unit(label)[1]) == partner]
    spread, sign = np.zeros(len(raw)), 1 if options.quantity == "maximum" else -1
    if len(others) == 1 and table.find(names.CLOCK) is None:  # beside `hour`, `min` is the minute
        with contextlib.suppress(InputError):  # faults in the other column do not stop the study
            spread = sign * (raw - units.without_marks(table.numbers(others[0]), unit, options, Notes()))
    if np.sum(spread < 0) > np.sum(spread > 0):
        high, low = map(table.called, [column, others[0]][::sign])
        raise InputError(
            f"{table.name}: {high} lies below the minimum, {low}, on most days. "
            "If the two names are exchanged, correct them, or give the right `tmax` and `tmin` in `columns`."
        )
    return spread < 0


def _unit(stated: str | None, table: Table, raw: np.ndarray, options: InputOptions, notes: Notes) -> str | None:
    """A title's Fahrenheit counts only for values that cannot be Celsius, since titles say many things."""
    if not stated and units.in_title(table.title) == "degF" and np.sum(raw > 52) > np.sum(np.abs(raw) <= 52):
        stated = "degF"
    return units.choose_unit(stated, table.name, options, notes)


def _whole_days(table: Table, value: int, raw: np.ndarray, station_days: list[np.ndarray], quantity: str) -> np.ndarray:
    """Join the rows of a day that each cover part of it: half-days, or GHCN's readings when their hour changes."""
    column, read_at = table.find(names.HOURS), _reading_times(table, key_of(table.header[value]))
    readings = None if read_at is None else pd.MultiIndex.from_arrays([*station_days, table.cells[read_at]])
    if column is None and (readings is None or readings.has_duplicates):
        return raw
    hours = np.full(len(raw), 24) if column is None else table.numbers(column)
    hours = hours * (np.isin(hours, [12, 24]) & ~np.isnan(raw))
    rows = pd.DataFrame({"value": raw, "hours": hours}).groupby(station_days)
    whole = (rows["hours"].transform("sum") >= 24) & (rows.cumcount() == 0)
    return rows["value"].transform(quantity.removesuffix("imum")).where(whole).to_numpy()


def _long(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    table, column, variable = _value_column(table, options, notes)
    whole = _filled_down(table)
    network = providers.network(whole)
    stated = _name_and_unit(table.header[column])[1] or providers.unit(network, whole, whole.numbers(column))
    if (own := table.find(names.UNIT)) is not None:
        stated = some(filter(None, table.distinct(own)[1])) or stated
    table, days = _in_season(whole, [column], options, notes)
    raw = table.numbers(column)
    table, unit = _with_sites(table, days, ~np.isnan(raw), notes), _unit(stated, table, raw, options, notes)
    raw = units.without_marks(raw, unit, options, notes)
    failed = providers.flagged(network, table, column, notes) & ~np.isnan(raw)
    notes.tally(f"Values that failed the quality checks of {network or 'their service'}, read as missing", failed.sum())
    raw[failed] = np.nan
    key = table.find(SITE)
    codes, texts = (np.zeros(len(raw), int), [stem(table.name)]) if key is None else table.distinct(key)
    same, _ = pd.factorize(np.array([positions.station_key(text) for text in texts], object))
    labels, codes = [one_line(texts[i]) for i in np.unique(same, return_index=True)[1]], same.astype(np.int32)[codes]
    crossed = _crossed(table, column, raw, unit, options)
    raw = _whole_days(table, column, raw, [codes, days], options.quantity)
    frame = _one_a_day(table, codes, labels, days, raw)
    notes.tally("Rows that repeat a station's day, counted once", np.sum(~np.isnan(raw)) - frame.count().sum())
    marks = np.zeros(frame.shape, bool)
    marks[frame.index.get_indexer(days[crossed]), codes[crossed]] = True
    frame = pd.DataFrame(units.to_celsius(frame.to_numpy(), unit, table.name, options, notes), frame.index, labels)
    found = Series(table.name, variable, unit, frame, network, providers.rank(network, whole), marks)
    return found, positions.listed(whole if table.header == whole.header else table, stem(table.name))


def _wide(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    _assume_quantity(table, "", options, notes)
    time = [column for column, label in enumerate(table.header) if has([label], names.TIME)]
    columns = [c for c, label in enumerate(table.header) if c not in time and label and not table.is_text(c)]
    others = [c for c in table.cells if c not in (*time, *columns) and (table.cells[c] != "").any()]
    notes.name("Columns without a name or without numbers, skipped", map(table.called, others))
    if not columns:
        raise InputError(f"{table.name} has dates and nothing else. Add a named column for each station.")
    labels, stated = zip(*(_name_and_unit(table.header[column]) for column in columns), strict=True)
    if len(twice := pd.Index(labels)[pd.Index(map(positions.station_key, labels)).duplicated()]):
        raise InputError(f"{table.name} has two columns for {some(twice)}. Give each station a name of its own.")
    # Rows such as `lon` and `lat` may stand above the header, or between it and the first day.
    rows = [*table.above, *zip(table.cells.index[:5], table.cells[:5].to_numpy(), strict=True)]
    heads = {n: row for n, row in rows if len(row) > max(columns) and has([row[time[0]]], names.ABOUT)}
    turned = pd.DataFrame([labels, *([row[c] for c in columns] for row in heads.values())], dtype=object).T
    turned.index = pd.Index([min(heads, default=0)] * len(turned))
    about = Table(table.name, ["id", *(row[time[0]] for row in heads.values())], turned, table.decimal)
    table, days = _in_season(table.where(~table.cells.index.isin(heads)), columns, options, notes)
    raw = np.column_stack([table.numbers(column) for column in columns])
    unit = _unit(some(filter(None, stated)), table, raw, options, notes)
    values = units.to_celsius(raw, unit, table.name, options, notes)
    frame = _one_a_day(table, np.arange(len(labels)), list(labels), days, values)
    notes.tally("Rows that repeat a station's day, counted once", len(days) - len(frame))
    return Series(table.name, "a column for each station", unit, frame), positions.listed(about, "")


def read_series(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    """Read a table of daily values. Where it has both extremes and no mean, the mean lies halfway between them."""
    held = set(map(_statistic, _choices(table)[0])) - {""}
    own_mean = options.variable or ("mean" in held and providers.network(table) != "GHCN")  # GHCN's is seldom whole
    if options.quantity == "mean" and held >= set(names.OPPOSITES) and not own_mean:
        extremes = (options.model_copy(update={"quantity": quantity}) for quantity in names.OPPOSITES)
        (high, places), (low, _) = (_long(table, extreme, notes) for extreme in extremes)
        notes.name("Daily means were taken halfway between the maximum and the minimum, in", [table.name])
        mean = ((high.values + low.values.reindex_like(high.values)) / 2).round(10)
        return replace(high, variable=f"the average of {high.variable} and {low.variable}", values=mean), places
    if held or options.variable in table.header or table.find((names.VALUE, *SITE, *names.LON)) is not None:
        return _long(table, options, notes)
    return _wide(table, options, notes)
