"""The pieces of which pages are written: numbers, dates, tables and boxes as Markdown, and names made safe for it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from heatlib.attribution import ratios
from heatlib.record import dates

SMOKE = "This ran at smoke effort, which only tests that the code runs. Do not use its numbers."
SYNTHETIC = "These temperatures are simulated from a known truth. They say nothing about the real climate."
#: What the pages call the temperatures of each ``quantity``.
DAILY = {"maximum": "daily maxima", "minimum": "daily minima", "mean": "daily means"}


def text(value: object) -> str:
    """A name or title from a user's file, as Markdown that shows exactly these characters on one line.

    >>> text("<b>Halle</b> | Saale")
    '&#60;b&#62;Halle&#60;&#47;b&#62; &#124; Saale'
    """
    line = " ".join("".join(c if c.isprintable() else " " for c in str(value)).split())
    return re.sub(r"[!-'*+\-./:<-@\[-`{-~]|(?<=\d)\)", lambda found: f"&#{ord(found[0])};", line)


def everyday(words: str) -> str:
    """The same words for the public: with dates spelt out, and differences of temperature in °C.

    >>> everyday("2003-08-07 to 2003-08-13 had severity ≥ 25.7 K days, at 0.87 K")
    '7 to 13 August 2003 had severity of at least 25.7 degree-days, at 0.87 °C'
    """
    day = r"(\d{4}-(?:0\d|1[0-2])-\d\d)"
    words = re.sub(rf"\b{day}(?: to {day})?\b", lambda found: dates.in_words(*found.groups()), words)
    words = words.replace(" K days", " degree-days").replace("≥", "of at least").replace("each K ", "each degree ")
    return re.sub(r"(?<=\d) K\b(?! per)", " °C", words)


def number(value: float, digits: int = 2) -> str:
    """A number to some significant digits, without an exponent.

    >>> number(1234.5), number(0.04321), number(float("inf")), number(float("nan")), number(-2.04)
    ('1,200', '0.043', '∞', 'undefined', '−2.0')
    """
    value = float(value)
    if not np.isfinite(value) or value == 0:
        return {np.inf: "∞", -np.inf: "−∞", 0: "0"}.get(value, "undefined")
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - int(np.floor(np.log10(abs(rounded)))), 0)}f}".replace("-", "−")


def bound(value: float, towards: Any, digits: int = 2) -> str:
    """A :func:`number` that is rounded by ``np.floor`` or ``np.ceil``, so that "at least" or "at most" stays true."""
    step = 10 ** (np.floor(np.log10(abs(value) or 1)) + 1 - digits)
    return number(towards(round(value / step, 9)) * step, digits)


def rough(value: float, estimate: float) -> str:
    """An end that another seed would move, to one digit. It is rounded away from the ``estimate``.

    >>> rough(149, 30), rough(24, 22), rough(0.034, 0.3)
    ('roughly 200', 'roughly 30', 'roughly 0.03')
    """
    return f"roughly {bound(value, np.ceil if value > estimate else np.floor, 1)}"


def bounds(low: float, high: float, digits: int = 2) -> str:
    """An interval, without a number for an end that is open."""
    if np.isfinite(low) and high < np.inf:
        return f"{number(low, digits)} to {number(high, digits)}"
    if np.isfinite(low):
        return f"at least {bound(low, np.floor, digits)}"
    return f"at most {bound(high, np.ceil, digits)}" if np.isfinite(high) else "not known"


def span(estimate: float, low: float, high: float, digits: int = 2) -> str:
    """An estimate with its interval in brackets. An estimate that is infinite, or has no bound at all, is left out.

    >>> span(12.3, 3, 80), span(12.3, 3, np.inf), span(np.inf, 30, np.inf), span(5, -np.inf, np.inf)
    ('12 (3.0 to 80)', '12 (at least 3.0)', 'at least 30', 'not known')
    """
    if np.isnan(estimate) or np.isnan(low) or np.isnan(high):
        return number(estimate, digits) + ("" if np.isnan(estimate) else " (no interval)")
    if low == estimate == high and 0 < estimate < np.inf:  # given, and not estimated
        return number(estimate, digits)
    known = np.isfinite(estimate) and (np.isfinite(low) or np.isfinite(high))
    return f"{number(estimate, digits)} ({bounds(low, high, digits)})" if known else bounds(low, high, digits)


def ends(row: Any, column: str) -> tuple[float, float, float]:
    """A column of a table's row, with its ``_low`` and ``_high``."""
    return row[column], row[f"{column}_low"], row[f"{column}_high"]


def is_rough(row: Any, column: str) -> bool:
    """Whether a row marks the far end of a column's interval as rough, and both ends are finite."""
    _, low, high = ends(row, column)
    marked = column in ratios.ROUGH and row.get(ratios.ROUGH[column]) in (True,)
    return bool(marked and 0 < low < high < np.inf)


def both_ends(row: Any, column: str, digits: int = 2) -> tuple[str, str]:
    """The two finite ends of a column's interval. The far one is that further from 1, and may be :func:`rough`."""
    estimate, low, high = ends(row, column)
    if not is_rough(row, column):
        return number(low, digits), number(high, digits)
    if estimate >= 1:
        return number(low, digits), rough(high, estimate)
    return rough(low, estimate), number(high, digits)


def interval(row: Any, column: str, digits: int = 2) -> str:
    """The :func:`span` of a column. A ratio is open where it reaches 0, and an estimate of 0 is left out."""
    estimate, low, high = ends(row, column)
    if is_rough(row, column):
        return f"{number(estimate, digits)} ({' to '.join(both_ends(row, column, digits))})"
    if column == "probability_ratio" and low == 0:
        return span(estimate or -np.inf, -np.inf, high, digits)
    return span(estimate, low, high, digits)


def table(rows: pd.DataFrame | Mapping[str, Any] | list[dict[str, Any]], digits: int = 3) -> str:
    """A Markdown table without the index. Pass text from users' files through :func:`text` first."""
    cells = pd.DataFrame(rows).map(lambda v: number(float(v), digits) if isinstance(v, float | np.floating) else str(v))
    lines = [list(map(str, cells.columns)), ["---"] * cells.shape[1], *cells.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def bullets(lines: list[str]) -> str:
    """A list of the lines that are not empty."""
    return "\n".join(f"- {line}" for line in lines if line)


def box(kind: str, body: str) -> str:
    """An admonition, such as a ``note`` or a ``warning``, in MyST."""
    return f"```{{{kind}}}\n{body}\n```"


def folded(title: str, body: str) -> str:
    """A box that opens on a click, in MyST."""
    return f"````{{admonition}} {title}\n:class: dropdown note\n\n{body}\n````"
