"""Dates in tables, in their usual spellings, as integers YYYYMMDD."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from heatlib.base.errors import InputError
from heatlib.readers.assembling.seasons import exists
from heatlib.readers.formats import names
from heatlib.readers.formats.tables import Table, has
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# English, German, Dutch and French, by their shortest telling beginnings.
MONTH_WORDS = {name: number for number, name in enumerate(MONTHS, 1)} | {
    "fev": 2, "maa": 3, "mrt": 3, "mrz": 3, "avr": 4, "mai": 5, "mei": 5, "juin": 6, "juil": 7, "aou": 8, "okt": 10,
    "dez": 12,
}  # fmt: skip
TIME_OF_DAY = re.compile(r"(?:T|,?\s+)\d\d?:\d\d.*$")
YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)\.?|(\d{4})(\d\d)(\d\d)(?:\.0)?")
YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4})")
NO_DAY = "is no day of the calendar, with a four-digit year. Correct it, or check `date_order`."
HALF_SWAPPED = (
    "Day and month seem swapped wherever the day is 12 or less, as happens when a spreadsheet expects the other order. "
    "Give the original file, or import its dates as text."
)


def month_named(word: str) -> int:
    """The number of the month that a word in plain lower-case letters names, or 0."""
    return MONTH_WORDS.get(word[:4]) or MONTH_WORDS.get(word[:3], 0)


def worded(text: str) -> tuple[int, int, int] | None:
    """Year, month and day of a date that names its month, such as `12 Aug 2003`; None for other text."""
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    months = [month_named(word) for word in re.findall("[a-z]{3,}", plain)]
    numbers, month = sorted(re.findall(r"\d+", plain), key=len), next(filter(None, reversed(months)), None)
    if month and len(numbers) == 2 and len(numbers[1]) == 4 and len(numbers[0]) <= 2:
        return int(numbers[1]), month, int(numbers[0])
    return None


@lru_cache(100_000)  # a folder of stations has the same dates in every file
def parts(text: str) -> tuple[int, int, int, bool]:
    """The year, two more numbers, and whether their order is open. Otherwise they are month and day."""
    text = TIME_OF_DAY.sub("", text.lstrip("'"))
    if found := YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return year, month, day, False
    if found := YEAR_LAST.fullmatch(text):
        return int(found[3]), int(found[1]), int(found[2]), True
    return *(worded(text) or (0, 0, 0)), False


def is_date(text: str) -> bool:
    """Whether a `text` is spelt like a date."""
    return parts(text)[0] > 0


def are_daily(texts: set[str]) -> bool:
    """Whether these `texts` include dates, of which most are followed by the next day's, in either order of writing."""
    days = {day for text in texts if (day := parts(text)[:3])[0] and max(day[1:]) <= 31}
    return 2 * sum((y, a, b + 1) in days or (y, a + 1, b) in days for y, a, b in days) > max(len(days), 6)


def shifted(days: np.ndarray, by: np.ndarray) -> np.ndarray:
    """The days that lie `by` days later. 0, which stands for no day, stays."""
    months = (12 * (days // 10000 - 1970) + days // 100 % 100 - 1).astype("M8[M]")
    dates = months + (days % 100 - 1 + by).astype("m8[D]")
    months = dates.astype("M8[M]")
    year, month = np.divmod(months.astype(int), 12)
    return (10000 * (year + 1970) + 100 * (month + 1) + (dates - months).astype(int) + 1) * (days > 0)


def _is_half_swapped(days: np.ndarray) -> bool:
    """Whether the days break off far less often, as listed or sorted, once day and month below 13 change places."""
    month, day = days // 100 % 100, days % 100
    other = np.where(day <= 12, days // 10000 * 10000 + 100 * day + month, days)
    gains = (np.sum(np.diff(f(days)) != 1) - 2 * np.sum(np.diff(f(other)) != 1) for f in (np.asarray, np.sort))
    return bool(np.any(day > 12) and max(gains) > 10)


def parse_days(table: Table, column: int, order: str | None) -> np.ndarray:
    """A column of dates; 0 where it is blank or the calendar has no such day.

    Whether the day or the month comes first must show in the column, or be given as `order`, `dmy` or `mdy`.
    """
    codes, distinct = table.distinct(column)
    year, first, second, is_open = np.array([parts(text) for text in distinct]).T
    is_open, serial = is_open.astype(bool), distinct.str.fullmatch(r"\d{5}(\.\d+)?").to_numpy(bool)
    table.refuse(column, serial[codes], "may be a spreadsheet's number for a date. Format the column as dates.")
    wrong = (year == 0) & (distinct != "").to_numpy()
    table.refuse(column, wrong[codes], "is not a date with a four-digit year. Write 2024-06-30, or set `columns`.")
    if is_open.any() and order is None:
        day_first, month_first = np.any(first[is_open] > 12), np.any(second[is_open] > 12)
        if day_first == month_first and (day_first or np.any(first[is_open] != second[is_open])):
            table.refuse(column, is_open[codes], "may have the day or the month first. Set `date_order` to dmy or mdy.")
        order = "dmy" if day_first else "mdy"
    swap = is_open & (order == "dmy")
    days = 10000 * year + np.where(swap, 100 * second + first, 100 * first + second)
    if _is_half_swapped(days):
        raise InputError(f"{table.name}: {HALF_SWAPPED}")
    return (days * exists(days)).astype(np.int32)[codes]


def _local_days(table: Table, column: int, options: InputOptions, notes: Notes) -> np.ndarray:
    """Like :func:`parse_days`, but local midnight written in UTC gets its local date, with an hour for summer time."""
    days, (codes, texts) = parse_days(table, column, options.date_order), table.distinct(column)
    clock = texts.str.extract(r"[T ](\d\d):([03]0)(?::00(?:\.0+)?)? ?(Z|UTC|\+00:?00)?$")
    hours = clock[0].to_numpy(float) + clock[1].to_numpy(float) / 60
    if options.utc_offset > 0 and (late := np.abs(hours + options.utc_offset - 24) <= 1).any():
        notes.name("Stamps at local midnight were given their local date (`utc_offset`), in", [table.name])
        return shifted(days, late[codes])
    if not options.utc_offset and np.mean(clock[2].notna() & (hours > 12) & (hours != 18)) > 0.3:
        notes.warn(f"Days are stamped at {np.nanmax(hours):.0f}:00 UTC. If that is local midnight, set `utc_offset`.")
    return days


def days_of(table: Table, options: InputOptions, notes: Notes) -> tuple[np.ndarray, int]:
    """Each row's day, or 0, and the column that gives it: a date, or the day of a month or of a year.

    A date that closes an interval, by its name, stands for the day that has the quantity's usual hour inside.
    """
    year, month, day = (table.find(part) for part in (names.YEAR, names.MONTH, names.DAY))
    date, count = table.find(names.DATE[:-1]), table.find(names.DAY_OF_YEAR)
    if year is not None and month is not None and day is not None:
        codes, texts = table.distinct(month)
        named = np.array([(worded(f"1 {text} 2000") or (0, 0))[1] for text in texts])
        months = named[codes] if table.is_text(month) else table.numbers(month)
        days = np.nan_to_num(10000 * table.numbers(year) + 100 * months + table.numbers(day)).astype(np.int32)
        return days * (exists(days) & (days > 10_000_000)), day
    last = next(column for column in (date, count if year is not None else None, day) if column is not None)
    if year is None or date is not None or len(table.cells[last].iloc[-1]) > 5:
        days = _local_days(table, last, options, notes)
        closes = has([table.called(last)], names.END)
        return by_reading_time(table, last, days, options, notes) if closes else days, last
    years, numbers = (np.nan_to_num(table.numbers(column)).astype(int) for column in (year, last))
    days = shifted(10000 * years + 101, numbers - 1)
    return days * ((days // 10000 == years) & (years > 999)), last


def by_reading_time(table: Table, column: int, days: np.ndarray, options: InputOptions, notes: Notes) -> np.ndarray:
    """Move a value to the day before if it was read, by the time in `column`, before the quantity's usual hour."""
    codes, texts = table.distinct(column)
    hours = texts.str.extract(r"(?:^|[T ,])(?!0000)(\d\d?):?\d\d(?::00)?Z?$")[0].to_numpy(float)
    early = (hours < names.USUAL_HOURS[options.quantity])[codes]
    remark = f"Values read before {names.USUAL_HOURS[options.quantity]}:00, by {table.called(column)}"
    notes.tally(f"{remark}, and so given to the day before", early.sum())
    return shifted(days, -1 * early) if early.any() else days
