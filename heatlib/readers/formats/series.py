"""Daily values from a table: long (a row for each station and day) or wide (a column for each station)."""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.formats import names, positions, providers, units, variables
from heatlib.readers.formats.dates import days_from_parts, local_days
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
    below: np.ndarray | None = None  # which of `values` lie below the minimum of their day


def has_dates(keys: list[str]) -> bool:
    """Whether the `keys` of a header include a date, or a year and a day.

    Args:
        keys: The :func:`~heatlib.readers.formats.tables.key_of` each column.

    Returns:
        True if days can be told from them.
    """
    return has(keys, names.DATE) or (has(keys, names.YEAR) and has(keys, names.DAY + names.DAY_OF_YEAR))


def stem(name: str) -> str:
    """The id of the station whose file has no column for it: the number in an ECA&D name, or the name itself."""
    base = name.rsplit("/", 1)[-1]
    found = re.search(r"STAID(\d+)", base) or re.search(r"\[(.*)\]$", base)
    return found[1] if found else re.sub(r"(\.[A-Za-z]{2,4})+$", "", base)


def _date_columns(table: Table) -> tuple[int | None, int | None, int]:
    """The columns of year, month and day; or of year, nothing and day of the year; or nothing, nothing and date."""
    year, month, day = (table.find(part) for part in (names.YEAR, names.MONTH, names.DAY))
    date, count = table.find(names.DATE[:-1]), table.find(names.DAY_OF_YEAR)
    if year is not None and month is not None and day is not None:
        return year, month, day
    last = next(column for column in (date, count if year is not None else None, day) if column is not None)
    return None if date is not None or table.cells[last].iloc[-1:].str.len().max() > 5 else year, None, last


def _days(table: Table, options: InputOptions, notes: Notes) -> np.ndarray:
    year, month, day = _date_columns(table)
    if year is None:
        days = local_days(table, day, options.date_order, options.utc_offset, notes)
    else:
        days = days_from_parts(table, year, month, day)
    seasons.require_daily(pd.unique(days), table.name)
    return days


def _name_and_unit(label: str) -> tuple[str, str | None]:
    """A column's label without the unit at its end, as in `Tmax (°C)` or `tmax_degF`, and that unit."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", label) or re.fullmatch(r"(.+?)(?:[ _]in)?[ _]*((?:°|deg).*)", label)
    if not found and (found := re.fullmatch(r"(.+)[ _](\w+)", label)) and not variables.statistic_named(found[1]):
        found = None  # "Station C" and "site_K" are names
    unit = units.unit_named(found[2]) if found else None
    return (found[1], unit) if found and unit else (label, None)


def _statistic(label: str) -> str:
    return variables.statistic_named(key_of(_name_and_unit(label)[0]))


def _assume_maxima(table: Table, label: str, options: InputOptions, notes: Notes) -> None:
    """Values that no column name describes are maxima, unless the file's name or title says otherwise."""
    text = f"{table.name} {table.title} {label}".lower()
    words = re.findall(r"[a-z0-9]+", text)
    said = set(map(variables.statistic_named, words))
    said |= {"mean"} if re.search(r"(mean|average) (daily |air )*temp|daily (mean|average)", text) else set()
    for kind in ("minimum", "mean"):
        if kind in said and "maximum" not in said:
            variables.require_maxima(kind, f"By its name or title, {table.name}", options, notes)
    if has([key_of(label)], [names.TEMPERATURE]) and "maximum" not in said:
        notes.warn(f"The column {label} is used as the daily maximum. A mean, or one reading a day, is too cool.")
    notes.name("Values assumed to be daily maxima, as no column name says what they are, in", [table.name])


def _value_column(table: Table, options: InputOptions, notes: Notes) -> tuple[Table, int, str]:
    """The rows and the column that hold the maxima, and what the table calls them."""
    element, keys = table.find(names.ELEMENT), [key_of(_name_and_unit(label)[0]) for label in table.header]
    plain = [column for column, key in enumerate(keys) if re.fullmatch(names.VALUE, key)]
    by_row = element is not None and len(plain) == 1
    labels = list(table.cells[element].unique()) if by_row else table.header
    if options.variable:
        wanted = options.variable.casefold()
        found = [label for label in labels if wanted in (label.casefold(), _name_and_unit(label)[0].casefold())]
    else:
        found = [label for label in labels if _statistic(label) == "maximum"]
        if not found and not by_row and len(plain) == 1 and not any(map(_statistic, labels)):
            _assume_maxima(table, table.header[plain[0]], options, notes)
            return table, plain[0], table.header[plain[0]]
        found = found or [label for label in labels if _statistic(label)][:1]
    if len(found) != 1:
        raise InputError(f"{table.name} has no single column of maxima. Set `variable` to one of: {some(labels, 20)}.")
    variables.require_maxima(_statistic(found[0]), f"{table.name}: {found[0]}", options, notes)
    if by_row:
        return replace(table, cells=table.cells[table.cells[element] == found[0]]), plain[0], found[0]
    return table, labels.index(found[0]), found[0]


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
            f"different value for {seasons.iso(days[at[0]])} ({raw[*at]:g}). Give one maximum for each station and "
            "day; hourly tables are not read. If the rows are of different stations, set `columns: {site: NAME}`."
        )
    return pd.DataFrame(values, index, labels, copy=False)


def _in_season(table: Table, options: InputOptions, notes: Notes) -> tuple[Table, np.ndarray]:
    """The rows of the season, and their days. The others must have sound dates too."""
    days = _days(table, options, notes)
    distinct = pd.unique(days)
    wanted = np.isin(days, distinct[seasons.season_of(distinct, options.season) >= 0])
    return (table, days) if wanted.all() else (replace(table, cells=table.cells[wanted]), days[wanted])


def _filled_down(table: Table, column: int) -> Table:
    """A station may be named on its first row alone, and that row may have neither a date nor a value."""
    cells = table.cells.copy(deep=False)
    if (key := table.find(SITE)) is not None and (blank := cells[key] == "").any():
        cells[key] = cells[key].mask(blank).ffill()
        table.refuse(key, cells[key].isna(), "names no station. Give the station on every row.")
    idle = (cells[_date_columns(table)[2]] == "") & (cells[column] == "")
    return replace(table, cells=cells[~idle] if idle.any() else cells)


def _with_sites(table: Table, column: int, days: np.ndarray, notes: Notes) -> Table:
    """Where days repeat and no name marks the stations, they are told by a column that does so, or by position."""
    if table.find(SITE) is not None or len(pd.unique(days)) > len(days) / 1.5:
        return table
    lon, lat = table.find(names.LON), table.find(names.LAT)
    for other in table.cells if lon is None or lat is None else []:
        codes, texts = table.distinct(other)
        if other != column and len(texts) < len(days) / 20 and not has([key_of(table.header[other])], names.CLOCK):
            if pd.Index(days.astype(np.int64) * len(texts) + codes).is_unique:
                notes.append(f"The column {table.header[other] or other + 1} was taken to name the stations.")
                return table.adding("station", list(texts), codes)
    if lon is None or lat is None:
        return table
    codes = table.cells.groupby([lon, lat], sort=False).ngroup().to_numpy()
    places = replace(table, cells=table.cells[[lon, lat]].drop_duplicates())
    pairs = zip(positions.degrees(places, lon, 360), positions.degrees(places, lat, 90), strict=True)
    return table.adding("station", [positions.place_id(*pair) for pair in pairs], codes)


def _below_minimum(table: Table, column: int, raw: np.ndarray, unit: str | None, options: InputOptions) -> np.ndarray:
    """The rows whose maximum lies below the minimum beside it. If most do, the table is refused."""
    own, below = _name_and_unit(table.header[column])[1], np.zeros(len(raw), bool)
    lows = [
        c for c, label in enumerate(table.header) if (_statistic(label), _name_and_unit(label)[1]) == ("minimum", own)
    ]
    if len(lows) == 1 and table.find(names.CLOCK) is None:  # beside `hour`, `min` is the minute
        with contextlib.suppress(InputError):  # faults among the minima do not stop a study of maxima
            low = units.without_marks(table.numbers(lows[0]), unit, options, Notes())
            below = raw < low
        if below.any() and below.sum() > np.sum(raw > low):
            raise InputError(
                f"{table.name}: {table.header[column]} lies below the minimum, {table.header[lows[0]]}, on most days. "
                "If the two names are exchanged, correct them, or give the right `tmax` and `tmin` in `columns`."
            )
    return below


def _unit(stated: str | None, table: Table, raw: np.ndarray, options: InputOptions, notes: Notes) -> str | None:
    """A title's Fahrenheit counts only for values that cannot be Celsius, since titles say many things."""
    if not stated and units.in_title(table.title) == "degF" and np.sum(raw > 52) > np.sum(np.abs(raw) <= 52):
        stated = "degF"
    return units.choose_unit(stated, table.name, options, notes)


def _long(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    table, column, variable = _value_column(table, options, notes)
    whole = _filled_down(table, column)
    network = providers.network(whole)
    stated = _name_and_unit(table.header[column])[1] or providers.unit(network, whole, whole.numbers(column))
    if (own := table.find(names.UNIT)) is not None:
        stated = some(filter(None, table.distinct(own)[1])) or stated
    table, days = _in_season(whole, options, notes)
    table, raw = _with_sites(table, column, days, notes), table.numbers(column)
    unit = _unit(stated, table, raw, options, notes)
    raw = units.without_marks(raw, unit, options, notes)
    failed = providers.flagged(network, table, column, notes) & ~np.isnan(raw)
    notes.tally(f"Values that failed the quality checks of {network or 'their service'}, read as missing", failed.sum())
    raw[failed] = np.nan
    key = table.find(SITE)
    codes, texts = (np.zeros(len(raw), int), [stem(table.name)]) if key is None else table.distinct(key)
    same, _ = pd.factorize(np.array([positions.station_key(text) for text in texts], object))
    labels, codes = [one_line(texts[i]) for i in np.unique(same, return_index=True)[1]], same.astype(np.int32)[codes]
    frame, below = _one_a_day(table, codes, labels, days, raw), _below_minimum(table, column, raw, unit, options)
    notes.tally("Rows that repeat a station's day, counted once", np.sum(~np.isnan(raw)) - frame.count().sum())
    marks = np.zeros(frame.shape, bool)
    marks[frame.index.get_indexer(days[below]), codes[below]] = True
    del raw, codes, days
    frame = pd.DataFrame(units.to_celsius(frame.to_numpy(), unit, table.name, options, notes), frame.index, labels)
    found = Series(table.name, variable, unit, frame, network, providers.rank(network, whole), marks)
    return found, positions.listed(whole if table.header == whole.header else table, stem(table.name))


def _wide(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    kinds = (*names.DATE, *names.YEAR, *names.MONTH, *names.DAY, *names.DAY_OF_YEAR)
    time = {column for column, label in enumerate(table.header) if has([key_of(label)], kinds)}
    columns = [c for c, label in enumerate(table.header) if c not in time and label and not table.is_text(c)]
    others = [c for c in table.cells if c not in (*time, *columns) and (table.cells[c] != "").any()]
    notes.name("Columns without a name or without numbers, skipped", (table.header[c] or c + 1 for c in others))
    if not columns:
        raise InputError(f"{table.name} has dates and nothing else. Add a named column for each station.")
    labels, stated = zip(*(_name_and_unit(table.header[column]) for column in columns), strict=True)
    if len(twice := pd.Index(labels)[pd.Index(map(positions.station_key, labels)).duplicated()]):
        raise InputError(f"{table.name} has two columns for {some(twice)}. Give each station a name of its own.")
    # Rows such as `lon` and `lat` may stand above the header, or between it and the first day.
    rows = [*table.above, *zip(table.cells.index[:5], table.cells[:5].to_numpy(), strict=True)]
    heads = {n: row for n, row in rows if len(row) > max(columns) and has([key_of(row[min(time)])], names.ABOUT)}
    turned = pd.DataFrame([labels, *([row[c] for c in columns] for row in heads.values())], dtype=object).T
    turned.index = pd.Index([min(heads, default=0)] * len(turned))
    about = Table(table.name, ["id", *(row[min(time)] for row in heads.values())], turned, table.decimal)
    table, days = _in_season(replace(table, cells=table.cells.drop(list(heads), errors="ignore")), options, notes)
    _assume_maxima(table, "", options, notes)
    raw = np.column_stack([table.numbers(column) for column in columns])
    unit = _unit(some(filter(None, stated)), table, raw, options, notes)
    values = units.to_celsius(raw, unit, table.name, options, notes)
    frame = _one_a_day(table, np.arange(len(labels)), list(labels), days, values)
    notes.tally("Rows that repeat a station's day, counted once", len(days) - len(frame))
    return Series(table.name, "a column for each station", unit, frame), positions.listed(about, "")


def is_other_quantity(table: Table) -> bool:
    """Whether a `table` holds some other element, like the minima that lie beside the maxima in an archive."""
    said = set(map(_statistic, table.header)) - {""}
    return bool(said or providers.network(table)) and table.find(names.ELEMENT) is None and "maximum" not in said


def read_series(table: Table, options: InputOptions, notes: Notes) -> tuple[Series, list[positions.Station]]:
    """Read a table of daily values."""
    described = any(_statistic(label) or label == options.variable for label in table.header)
    if described or table.find((names.VALUE, *SITE, *names.LON)) is not None:
        return _long(table, options, notes)
    return _wide(table, options, notes)
