"""Tables whose header holds part of the date, or the station, are brought to a row for each station and day."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from heatlib.readers.formats import names
from heatlib.readers.formats.dates import month_named
from heatlib.readers.formats.tables import Table, has, key_of
from heatlib.readers.formats.variables import statistic_named

TIME = (*names.DATE, *names.YEAR, *names.MONTH, *names.DAY, *names.DAY_OF_YEAR)


def _spread(header: Sequence[str]) -> tuple[str, list[int]]:
    """The part of the date that runs along a header, `day` or `month`, and its columns; none in other tables."""
    if not has(header, names.YEAR) or has(header, names.MONTH) == has(header, names.DAY):
        return "", []
    if has(header, names.MONTH):
        found = (re.fullmatch(r"(?:d|day|dia|tag|value|x)?(\d\d?)", key_of(label)) for label in header)
        part, count, numbers = "day", 31, [int(match[1]) if match else 0 for match in found]
    else:
        part, count, numbers = "month", 12, [month_named(key_of(label)) for label in header]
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
    time = [column for column, label in enumerate(table.header) if has([label], TIME)]
    undated = np.logical_and.accumulate((table.cells[time[0]] == "").to_numpy())
    header = [next(filter(None, table.cells[c][undated][::-1]), label) for c, label in enumerate(table.header)]
    table = replace(table.where(~undated), header=header)
    stations = pd.Series(table.above[-1][1]).replace("", None).reindex(range(len(header))).ffill().drop(time)
    return [
        table.only([*time, *own]).adding("station", [name]) for name, own in stations.groupby(stations).groups.items()
    ]
