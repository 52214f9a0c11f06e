"""Dates as a reader would write them. They stay text, since a model's calendar may have a 30 February."""

from collections.abc import Iterable
from itertools import groupby

MONTHS = "January February March April May June July August September October November December".split()


def in_words(first: str, last: str | None = None) -> str:
    """A date or a span of days, given as YYYY-MM-DD, with nothing said twice.

    >>> in_words("2003-08-10"), in_words("2003-08-02", "2003-08-13"), in_words("2018-07-12", "2018-08-15")
    ('10 August 2003', '2 to 13 August 2003', '12 July to 15 August 2018')
    """
    start, end = ([str(int(day[8:])), MONTHS[int(day[5:7]) - 1], day[:4]] for day in (first, last or first))
    while start and start[-1] == end[len(start) - 1]:
        start.pop()
    return " ".join([*start, "to", *end] if start else end)


def short(day: str) -> str:
    """A date given as YYYY-MM-DD, as a label such as "2 Aug"."""
    return f"{int(day[8:])} {MONTHS[int(day[5:7]) - 1][:3]}"


def spans(years: Iterable[int]) -> str:
    """Years, with those in a row joined.

    >>> spans([2015, 2016, 2017, 2020])
    '2015-2017, 2020'
    """
    runs = [[year for _, year in run] for _, run in groupby(enumerate(sorted(set(years))), lambda x: x[1] - x[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
