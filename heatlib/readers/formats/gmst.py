"""Global mean surface temperature by year, from a table or from monthly global fields."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.formats import archives, names, netcdf, sheets, tables, units
from heatlib.readers.formats.dates import MONTHS, NO_DAY, parse_days
from heatlib.readers.formats.global_means import annual_means, members_in, read_global_means
from heatlib.readers.notes import Notes, some, spans
from heatlib.readers.options import InputOptions, expand

TIME_NAMES = (*names.YEAR, "time", "date", "datum")
NOT_A_SERIES = (
    r"timebound|confidence|unc(ertainty)?$|uncertainty|error|(five|ten|twenty)year|(?<!no)smooth|lowess"
    r"|^(lower|upper|month|realization|member|index|unnamed\d*|)$"
)
#: A value this far (K) from the median of its neighbours in time is a mark of a gap, or a slip.
FAR = 4.0


def _name_the_columns(sheet: sheets.Sheet) -> None:
    """Give a header to a table that has none, and whose rows start with a year."""
    width = sheets.usual_width(sheet.rows)
    full = [at for at, (_, row) in enumerate(sheet.rows) if len(row) == width and re.match(r"[12]\d{3}", row[0])]
    if width > 1 and 2 * len(full) > sum(len(row) == width and row[0][:1] != "#" for _, row in sheet.rows):
        above = sheet.rows[full[0] - 1][1] if full[0] else []
        if len(above) == width and all(above[1:]) and not above[0].startswith("#"):  # a header in another language
            return sheet.rename(full[0] - 1, ["year", *above[1:]])
        monthly = {sheet.rows[at][1][1].lstrip("0") for at in full} == {str(month) for month in range(1, 13)}
        rest = ["month"] * monthly + [f"column {number + 1}" for number in range(1 + monthly, width)]
        sheet.head(full[0], ["year", *(MONTHS if width == 13 and not monthly else rest)])


def _table(path: Path, options: InputOptions, notes: Notes) -> tables.Table:
    parts = [sheet for name, raw in archives.contents(path) for sheet in sheets.in_file(name, raw, options, notes)]
    is_header = partial(tables.has, names=TIME_NAMES)
    found = [sheet.table(is_header, options, notes) for sheet in parts]
    if len(parts) == 1 and not found[0]:
        _name_the_columns(parts[0])
        found = [parts[0].table(is_header, options, notes)]
    if len(usable := list(filter(None, found))) != 1:
        problem = "several sheets with a column of years" if usable else "no column named year, time or date"
        raise InputError(f"{path.name} has {problem}. GMST needs one table of year and value.")
    return usable[0]


def _names(member: object, text: str) -> bool:
    return isinstance(member, str) and bool(re.search(rf"(?<![^\W_]){re.escape(member)}(?![^\W_])", text))


def _column(table: tables.Table, time: int, wanted: str | None, setting: str, member: object) -> int:
    """The column with the series: the one asked for, the member's own, the only one, or the one named GMST."""
    keys = [tables.split_label(label)[0] for label in table.header]
    series = [column for column, key in enumerate(keys) if column != time and not re.search(NOT_A_SERIES, key)]
    own = [c for c in series if _names(member, table.header[c]) and (wanted or "").lower() in table.header[c].lower()]
    if len(own) == 1 and wanted not in table.header:
        found = own
    elif wanted:
        found = [column for column, label in enumerate(table.header) if label.casefold() == wanted.casefold()]
        found = found or [column for column in series if keys[column] == tables.split_label(wanted)[0]]
    else:
        found = [column for column in series if keys[column] == "gmst"]
        found = found or [column for column in series if not table.is_text(column)]
    if len({table.header[column] for column in found}) == 1:  # Berkeley Earth repeats its names for a second variant
        found = found[:1]
    if len(found) != 1:
        problem = f"no single column {wanted!r}" if wanted else "no single series"
        listed = some((table.header[column] for column in series), 12)
        raise InputError(f"{table.name} has {problem}. Set `{setting}` to one of: {listed}.")
    return found[0]


def _years_and_months(table: tables.Table, time: int, options: InputOptions) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's year and, in a monthly table, its month."""
    text = table.cells[time].astype(object)
    if (parts := text.str.extract(r"^(\d{4})(?:[-/M]|(?=\d\d$))(\d\d?)$")).notna().all(axis=None):
        parts = parts.astype(int)
        table.refuse(time, ~parts[1].between(1, 12), "is not a year and a month. Correct it.")
        return parts[0].to_numpy(), parts[1].to_numpy()
    are_numbers = text.str.fullmatch(r"[\d.,]+([eE]\+?\d+)?").mean() > 0.5
    if are_numbers and not text.str.fullmatch(r"\d{8}|\d+\.\d+\.\d+").any():
        value = table.numbers(time)
        table.refuse(time, ~((value >= 100) & (value < 3000)), "is not a year. Correct it.")
        years, months = np.floor(value).astype(int), np.floor(value % 1 * 12 + 0.01).astype(int) + 1
        if (month := table.find(names.MONTH)) is not None:
            return years, table.numbers(month)
    else:
        days = parse_days(table, time, options.date_order)
        table.refuse(time, days == 0, NO_DAY)
        years, months = days // 10000, days // 100 % 100
    return years, months if len(np.unique(months)) > 6 else None


def _drop_part_year(table: tables.Table, series: pd.Series, notes: Notes) -> pd.Series:
    """HadCRUT's annual file lists the running year too, and shows it only by a much wider confidence interval."""
    lower, upper = table.find(["lowerconfidencelimit"]), table.find(["upperconfidencelimit"])
    if lower is None or upper is None or len(series) < 12:
        return series
    width = pd.Series(table.numbers(upper) - table.numbers(lower), series.index).sort_index()
    if width.iloc[-1] > 1.3 * width.iloc[-11:-1].median():
        notes.append(f"GMST of {width.index[-1]} was dropped: its wide confidence interval marks it as a part year.")
        return series.drop(width.index[-1])
    return series


def _in_kelvin(values: np.ndarray, table: tables.Table, label: str, notes: Notes) -> np.ndarray:
    """A table's values without their marks of gaps, and with steps of one K."""
    nines = np.isin(np.abs(values), [99, 99.9, 99.99, 99.999]) | np.isin(values, [-9, -9.9, -9.99, -9.999])
    unit = units.unit_named(tables.split_label(label)[1]) or units.in_title(table.title)
    values = np.where((np.abs(values) >= 999) | nines & (unit != "0.01 degC"), np.nan, values)
    known = pd.Series(values).dropna()
    absolute = len(known) > 0 and known.between(50, 70).mean() > 0.9
    if unit == "degF" or (absolute and unit is None):
        notes.append(f"GMST in {table.name} is in degF, and was converted.")
        values = (values - 32 * absolute) / 1.8
    series = pd.Series(values / (100 if unit == "0.01 degC" else 1))
    away = (series - series.rolling(25, min_periods=1, center=True).median()).abs()
    far = (away > FAR) & (away.median() < FAR / 2) & (len(known) > 10)
    notes.name("GMST values far from all around them, read as missing", (f"{value:g}" for value in series[far]))
    return series.mask(far).to_numpy()


def read_table(path: Path, column: str | None, setting: str, options: InputOptions, notes: Notes) -> pd.Series:
    """A value for each whole year, in K from the table's own reference, named for its column."""
    table = _table(path, options, notes)
    if (axis := table.find(netcdf.MEMBER_AXES)) is not None and options.member in set(table.cells[axis]):
        table = table.where(table.cells[axis] == options.member)
    time = table.find(TIME_NAMES)
    assert time is not None
    parts = np.flatnonzero(np.diff(table.cells.index) > 3) + 1  # where a stretch of comments interrupts the rows
    if len(again := parts[table.cells[time].to_numpy()[parts] == table.cells[time].iloc[0]]):
        notes.append(f"{table.name} starts again on line {table.cells.index[again[0]]}; the first table was used.")
        table = replace(table, cells=table.cells.iloc[: again[0]])
    years, months = _years_and_months(table, time, options)
    by_month = [c for c in (table.find([name]) for name in MONTHS) if c is not None]
    if len(by_month) == 12 and not column:  # GISTEMP: a row a year, a column a month
        values = np.column_stack([table.numbers(c) for c in by_month]).ravel()
        years, months, label = np.repeat(years, 12), np.tile(np.arange(1, 13), len(years)), "mean of Jan to Dec"
    else:
        chosen = _column(table, time, column, setting, options.member)
        values, label = table.numbers(chosen), table.header[chosen]
    values = _in_kelvin(values, table, label, notes)
    rows = pd.DataFrame({"year": years, "month": 0 if months is None else months, "value": values}).drop_duplicates()
    if len(twice := rows["year"][rows.duplicated(["year", "month"])]):
        raise InputError(f"{table.name} has different values for the same time in {spans(twice)}. Keep one series.")
    if months is not None:
        return annual_means(rows, notes).rename(label)
    series = _drop_part_year(table, pd.Series(values, years), notes)
    return series[~series.index.duplicated()].dropna().sort_index().rename(label)


def _read(paths: list[Path], key: str, options: InputOptions, notes: Notes, glance: bool) -> pd.Series:
    column, fields = getattr(options, f"{key}_column"), list(filter(netcdf.is_array_file, paths))
    paths = [path for path in paths if _names(options.member, path.name)] or paths
    if key != "gmst" and not (options.gmst_counterfactual or column or fields):
        raise InputError(f"The counterfactual world has no GMST. Set `{key}` or `{key}_column`.")
    if fields:
        series = read_global_means(fields, key, options, notes, glance)
    elif len(paths) > 1:
        raise InputError(f"`{key}` names several tables ({some(path.name for path in paths)}). Give one.")
    else:
        series = read_table(paths[0], column, f"{key}_column", options, notes)
        series.name = f"{paths[0].name}, {series.name}"
    if series.empty:
        raise InputError(f"`{key}` ({series.name}) holds no whole year. Give a longer record.")
    if np.ptp(series.to_numpy()) > 15:
        raise InputError(
            f"`{key}` ({series.name}) runs from {series.min():g} to {series.max():g}, too far for a global mean. "
            "Give K or degC throughout, not hundredths, and leave missing years empty."
        )
    steps = series.diff()[np.diff(series.index, prepend=0) == 1]
    if len(steps) > 20 and (usual := steps.abs().median()) > 0.3:
        notes.warn(f"`{key}` moves by {usual:.1f} K in a usual year, and GMST by 0.1. Is it global, and in K or degC?")
    elif len(steps) > 20 and len(jumps := steps.index[steps.abs() > 1.2]):
        raise InputError(f"`{key}` ({series.name}) jumps by over 1.2 K in {spans(jumps)}, as GMST cannot. Correct it.")
    return series - 273.15 * (series.mean() > 200)


def read_members(options: InputOptions, world: str, members: list[str], notes: Notes, glance: bool) -> list[pd.Series]:
    """Yearly GMST in degC, or in K from the files' own reference, for each member: its own, or one that all share."""
    key = "gmst" if world == "factual" else "gmst_counterfactual"
    if not (paths := expand(options, key) or expand(options, "gmst")):
        raise InputError("`gmst` is not set. Give a table of global mean temperature by year, or monthly tas fields.")
    if not options.pools_members:
        return [_read(paths, key, options, notes, glance)]
    if (fields := list(filter(netcdf.is_array_file, paths))) and len(members_in(fields, key, options)) < 2:
        return [_read(paths, key, options.model_copy(update={"member": None}), notes, glance)] * len(members)
    quiet = Notes()  # of each member it would say that the others' files are not used
    found = [_read(paths, key, options.model_copy(update={"member": name or None}), quiet, glance) for name in members]
    notes.extend(line for line in quiet.lines() if "another world or member" not in line)
    return found


def baseline_mean(series: pd.Series, options: InputOptions) -> float:
    """The mean of a yearly series over `gmst_baseline`, which it must cover."""
    first, last = options.gmst_baseline
    if len(lacking := np.setdiff1d(np.arange(first, last + 1), series.index)):
        raise InputError(
            f"`gmst_baseline` is {first}-{last}, but {series.name} lacks {spans(lacking)}. "
            f"Set `gmst_baseline` to years within {spans(series.index)}; warming then counts from that period."
        )
    return float(series.loc[first:last].mean())
