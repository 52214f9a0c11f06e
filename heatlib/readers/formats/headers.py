"""Headers that do not simply name their columns.

One that names nothing known is helped by the setting `columns`, or by what stands under it. One that holds part of the
date, or the station, is brought to a row for each station and day.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from heatlib.readers.formats import dates, names
from heatlib.readers.formats.sheets import TOP, Sheet, filled, usual_width
from heatlib.readers.formats.tables import Table, has, is_number, key_of, split_label
from heatlib.readers.formats.units import unit_named
from heatlib.readers.formats.variables import statistic_named
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions


def _renamed(header: Sequence[str], roles: dict[int, str]) -> list[str]:
    taken = [pattern for role in roles.values() for pattern in names.ROLES[role][1]]
    labels = [f"({cell})" if has([cell], taken) else cell for cell in header]
    for column, role in roles.items():
        unit = split_label(header[column])[1]
        labels[column] = names.ROLES[role][0] + f" ({unit})" * bool(unit)
    return labels


def name_columns(sheet: Sheet, options: InputOptions) -> set[str]:
    """Rename a sheet's header, or give it one, as `columns` says. Returns the entries of `columns` that it has."""
    value = {"maximum": "tmax", "minimum": "tmin", "mean": "tmean"}[options.quantity]
    wanted = {key_of(label): value if role == "value" else role for role, label in (options.columns or {}).items()}
    top, width = sheet.rows[:TOP] if wanted else [], usual_width(sheet.rows)
    for position, (_, row) in enumerate(top):
        roles = {c: wanted[key] for c, key in enumerate(map(key_of, row)) if key in wanted and not key.isdigit()}
        if roles and len(row) >= width - 1:
            sheet.rename(position, _renamed(row, roles))
            return {key_of(row[column]) for column in roles}
    roles = {int(key) - 1: role for key, role in wanted.items() if key.isdigit() and 0 < int(key) <= width}
    time = next((column for column, role in roles.items() if role in ("date", "year")), -1)
    for position, (_, row) in enumerate(top if time >= 0 else []):
        if len(row) == width and (dates.is_date(row[time]) or re.fullmatch(r"\d{4}", row[time])):
            old = max((line for _, line in top[:position] if len(line) == width), key=filled, default=[""] * width)
            sheet.rows[:position] = title = [line for line in top[:position] if len(line[1]) != width]
            sheet.head(len(title), old)
            sheet.rename(len(title), _renamed([label if c in roles else "" for c, label in enumerate(old)], roles))
            return {str(column + 1) for column in roles}
    return set()


def _is_climpact(rows: list[Sequence[str]]) -> bool:
    """Whether the fourth of six columns looks like rain: often zero, and never below, but for the mark of a gap."""
    rain = [row[3] for row in rows if not row[3].startswith("-99")]
    return not any(cell.startswith("-") for cell in rain) and sum(not c.strip("0.,") for c in rain) >= len(rain) / 10


def name_dates(sheet: Sheet, notes: Notes) -> None:
    """Find a column of daily dates, or three of year, month and day, by their content, and name them in the header.

    A sheet without a header gains one, if the other columns leave no doubt.
    """
    width = usual_width(sheet.rows)
    full = [row for _, row in sheet.rows if len(row) == width]
    places = [(c, c + n) for n in (1, 3) for c in range(min(width - n, 12))]
    daily = [p for p in places if dates.are_daily({"-".join(row[p[0] : p[1]]) for row in full})]
    if not daily:
        return
    left, right = min(daily, key=lambda p: ":" in full[-1][p[0]])  # a plain date, rather than an end of its interval
    dated = (len(row) >= width and dates.is_date("-".join(row[left:right])) for _, row in sheet.rows)
    start, least = next(at for at, found in enumerate(dated) if found), width - (not full[-1][-1])
    time = ["date"] if right - left == 1 else ["year", "month", "day"]
    for position in reversed(range(start)):
        row = sheet.rows[position][1]  # remarks may stand at its side, beyond an empty cell
        if len(row) < least or any(row[width : width + 1]) or 2 * filled(row) < width or any(map(unit_named, row)):
            continue
        remark = row[0].startswith("#") and not any(statistic_named(key_of(cell)) for cell in row[right:])
        if not (remark or has([row[left]], names.ABOUT)):
            notes.name("Columns taken as the date, by their content", filter(None, row[left:right]))
            sheet.rename(position, [*row[:left], *time, *row[right:]])
            return
    if left == 0 and width == right + 1:
        sheet.head(start, [*time, "value"])
    elif (left, right, width) == (0, 3, 6) and _is_climpact(full):
        sheet.head(start, [*time, "rain", "tmax", "tmin"])
        notes.name("Read as year, month, day, rain, maximum and minimum, as Climpact has them", [sheet.name])


def looks_like_data(sheet: Sheet) -> bool:
    """Tell numbers from documentation: most rows hold mainly numbers and dates, or a column has daily dates."""
    rows = [row for _, row in sheet.rows]
    numeric = sum(2 * sum(map(is_number, row)) > len(row) > 1 for row in rows)
    return 2 * numeric > len(rows) or dates.are_daily({cell for row in rows[:500] for cell in row[:12]})


def _spread(header: Sequence[str]) -> tuple[str, list[int]]:
    """The part of the date that runs along a header, `day` or `month`, and its columns; none in other tables."""
    if not has(header, names.YEAR) or has(header, names.MONTH) == has(header, names.DAY):
        return "", []
    if has(header, names.MONTH):
        found = (re.fullmatch(r"(?:d|day|dia|tag|value|x)?(\d\d?)", key_of(label)) for label in header)
        part, count, numbers = "day", 31, [int(match[1]) if match else 0 for match in found]
    else:
        part, count, numbers = "month", 12, [dates.month_named(key_of(label)) for label in header]
    whole = list(filter(None, numbers)) == list(range(1, count + 1))
    return part, np.flatnonzero(numbers).tolist() if whole else []


def has_dates(header: Sequence[str]) -> bool:
    """Whether a header names a date, or a year and a day, or has a column for each day of a month."""
    by_year = has(header, names.YEAR) and has(header, names.DAY + names.DAY_OF_YEAR)
    return has(header, names.DATE) or by_year or bool(_spread(header)[1])


def _melted(table: Table) -> Table:
    """A row for each day, from a column for each day or each month. Monthly figures beside them are left out."""
    part, columns = _spread(table.header)
    if not columns:
        return table
    rest = [c for c, label in enumerate(table.header) if c not in columns and not statistic_named(key_of(label))]
    cells = pd.concat([table.only([*rest, column]).cells for column in columns])
    long = replace(table, header=[*table.only(rest).header, "value"], cells=cells)
    numbers = np.arange(len(columns))
    return long.adding(part, (numbers + 1).astype(str).tolist(), numbers.repeat(len(table.cells)))


def tidied(table: Table) -> list[Table]:
    """The table or, if its header names a temperature again for each station in the row above, a table for each.

    Words between that header and the first date, such as `quality`, name the columns that go with a temperature.
    """
    kinds = [label for label in table.header if statistic_named(key_of(label))]
    if len(set(kinds)) == len(kinds) or not table.above:
        return [_melted(table)]
    time = [column for column, label in enumerate(table.header) if has([label], names.TIME)]
    undated = np.logical_and.accumulate((table.cells[time[0]] == "").to_numpy())
    header = [next(filter(None, table.cells[c][undated][::-1]), label) for c, label in enumerate(table.header)]
    table = replace(table.where(~undated), header=header)
    stations = pd.Series(table.above[-1][1]).replace("", None).reindex(range(len(header))).ffill().drop(time)
    return [
        table.only([*time, *own]).adding("station", [name]) for name, own in stations.groupby(stations).groups.items()
    ]
