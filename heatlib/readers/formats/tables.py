"""Tables as people save them, turned into cells of text under a header. Each row keeps its line number."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import openpyxl
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.formats import bulk
from heatlib.readers.formats.units import unit_named
from heatlib.readers.notes import Notes, one_line

MISSING_WORDS = r"|na|n/a|n\.a\.|#n/a|#nv|<na>|nan|null|none|nil|missing|m|x|\\n|[-–—*.?]+"
Rows = list[tuple[int, Sequence[str]]]
#: The header must be among this many first rows.
TOP = 300


@lru_cache(20_000)
def split_label(label: str) -> tuple[str, str]:
    """A column's name in lower-case letters and digits, and what it has in brackets.

    >>> split_label(" T_max (°C)")
    ('tmax', '°C')
    """
    label = unicodedata.normalize("NFKC", label)
    bracket = re.search(r"[(\[](.*?)[)\]]", label)
    name = unicodedata.normalize("NFKD", re.sub(r"[(\[].*?[)\]]", "", label).casefold())
    return "".join(filter(str.isalnum, name)), bracket[1].strip() if bracket else ""


def key_of(label: str) -> str:
    """A column's `label` in lower-case letters and digits, without what it has in brackets.

    Returns:
        The text that the patterns in `names` are matched against.
    """
    return split_label(label)[0]


def has(keys: Collection[str], names: Collection[str]) -> bool:
    """Whether any of the columns' `keys` matches any of the patterns `names`.

    Args:
        keys: From :func:`key_of`.
    """
    return any(re.fullmatch(name, key) for name in names for key in keys)


def is_number(cell: str) -> bool:
    """Whether a `cell` looks like a number, a date or a time."""
    return bool(re.fullmatch(r"[-+]?[\d.,/: -]+", cell))


@dataclass
class Table:
    """`cells` has one column for each entry of `header`, and the file's line numbers as its index."""

    name: str
    header: list[str]
    cells: pd.DataFrame
    decimal: str | None = None
    title: str = ""
    above: Rows = field(default_factory=list)  # the rows of the title

    def find(self, names: Collection[str]) -> int | None:
        """The first column that matches the earliest of the patterns `names`; None if there is none.

        Args:
            names: Patterns for the :func:`key_of` a column.

        Returns:
            Its position, or None.
        """
        return next((c for name in names for c, label in enumerate(self.header) if has([key_of(label)], [name])), None)

    def distinct(self, column: int) -> tuple[np.ndarray, pd.Series]:
        """Each row's position among the distinct texts of a `column`, and those texts as they first appear.

        Returns:
            The positions (row), and the texts.
        """
        codes, texts = pd.factorize(self.cells[column])
        return codes.astype(np.int32), pd.Series(list(texts), dtype=object)

    def adding(self, label: str, texts: Sequence[str], codes: np.ndarray | int = 0) -> "Table":
        """The table with one more column, named `label`, whose rows hold the `texts` at the positions `codes`.

        Returns:
            A new table, which shares the other columns.
        """
        again, distinct = pd.factorize(np.array(texts, object))
        cells = self.cells.copy(deep=False)
        codes = np.broadcast_to(again[codes], len(cells))
        cells[len(self.header)] = pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))
        return Table(self.name, [*self.header, label], cells, self.decimal, self.title, self.above)

    def refuse(self, column: int, bad: pd.Series | np.ndarray, complaint: str) -> None:
        """Raise an error that names the first bad cell of a column, if there is one."""
        for line, value in self.cells[column][np.asarray(bad)].head(1).items():
            where = f"{self.name}, line {line}, column {one_line(self.header[column]) or column + 1}"
            raise InputError(f"{where}: {value!r} {complaint}")

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, such as remarks, and not one number."""
        text = self.distinct(column)[1]
        return not text.str.match(r"\W*\d").any() and not text.str.lower().str.fullmatch(MISSING_WORDS).all()

    def numbers(self, column: int) -> np.ndarray:
        """A column as numbers, NaN where it is blank or says so. Anything else that is no number is refused."""
        codes, text = self.distinct(column)
        text = text.str.normalize("NFKC").str.lstrip("'")
        text = text.str.replace(r"^[−–](?=[\d.,])", "-", regex=True)
        blank = text.str.lower().str.fullmatch(MISSING_WORDS).to_numpy(bool)
        comma = text.str.contains(",").to_numpy(bool)
        if self.decimal is None and comma.any():
            grouped = text.str.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?").to_numpy(bool)
            points = text[~blank].str.contains(".", regex=False).any()
            if points or (text[comma].str.fullmatch("-?9+,999").all() and grouped.any()):
                self.refuse(column, comma[codes], "may hold a decimal comma or thousands. Set `decimal` to '.' or ','.")
        grouping = {".": ",", ",": r"\."}.get(self.decimal or "")
        if grouping:
            grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({grouping}\d{{3}})+([.,]\d*)?").to_numpy(bool)
            stray = text.str.contains(grouping).to_numpy(bool) & ~grouped & ~blank
            self.refuse(column, stray[codes], f"does not have the decimal mark {self.decimal!r}. Correct `decimal`.")
            text = text.str.replace(grouping, "", regex=True)
        values = pd.to_numeric(text.str.replace(",", ".").mask(blank), errors="coerce").to_numpy(float)
        self.refuse(column, (np.isnan(values) & ~blank)[codes], "is not a number. Correct it, or leave the cell empty.")
        return values[codes]


def delimiter(text: str) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines of a `text`; else a space."""
    lines = [line for line in text[:200_000].split("\n") if line.strip() and not line.startswith(("#", "%"))]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[len(lines) // 2 :][:200]]
    return next((mark for mark in "\t;|," if sum(mark in line for line in sample) > len(sample) / 2), " ")


def _names_in(line: re.Match) -> str:
    """A line that may be the header of a text split by spaces, with each name quoted. `tmax (deg C)` is one name."""
    text = line[2].replace('"', "")
    cells = text.split(",") if line[1] and "," in text else re.findall(r"\S+(?: *[(\[].*?[)\]])*", text)
    return '"' + "# " * bool(line[1]) + '" "'.join(map(str.strip, cells)) + '"'


def text_rows(text: str, name: str, mark: str | None = None, before: int = 0) -> Rows:
    """Split delimited text.

    Args:
        mark: The delimiter; by default that of :func:`delimiter`.
        before: How many lines of the file precede `text`.

    Returns:
        The rows that are not blank, as a line number and trimmed cells.
    """
    mark = mark or delimiter(text)
    if mark == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
        text = re.sub(r'(?m)^(?:([#%]+) *|(?=[^"\d\n(\[][^"\n]* [(\[]))(.*)$', _names_in, text)
    text = text.replace("\xa0", " ")
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    # Rows are tuples because the garbage collector stops tracking those; with lists it takes most of the time.
    rows: Rows = []
    number = before
    try:
        for row in reader:
            if before + reader.line_num > number + 4:
                raise InputError(f"{name}, line {number + 1}: a quotation mark is left open. Close or remove it.")
            number, cells = before + reader.line_num, tuple(map(str.strip, row))
            if any(cells):
                rows.append((number, cells))
    except csv.Error as error:
        raise InputError(f"{name}, line {number + 1}: {error}. Look for a quotation mark left open.") from None
    return rows


def is_workbook(raw: bytes, name: str) -> bool:
    """Whether these bytes are an xlsx workbook. The older xls format is refused."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an xls workbook, or has a password. Save it as xlsx or CSV.")
    return raw.startswith(b"PK\x03\x04")


def workbook_rows(raw: bytes, name: str) -> dict[str, Rows]:
    """The non-blank rows of each sheet of an xlsx workbook that has any.

    Returns:
        Line numbers and cells, by the sheet's title.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets: dict[str, Rows] = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                rows = [["" if cell is None else str(cell).strip() for cell in row] for row in sheet.values]
                sheets[sheet.title] = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    except Exception as error:  # openpyxl lets zip, XML and key errors through
        raise InputError(f"{name} cannot be read as a workbook ({one_line(error)}). Save it as xlsx or CSV.") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _is_comment(row: Sequence[str]) -> bool:
    return bool(re.match(r"[#%](\s|$)", row[0])) or (row[0].startswith(("#", "%")) and _filled(row) == 1)


def usual_width(rows: Rows) -> int:
    """The number of cells that most of the first `rows` have, comments aside; 0 if there are none."""
    widths = [len(row) for _, row in rows[:1000] if not _is_comment(row)]
    return int(np.quantile(widths[len(widths) // 3 :], 0.5, method="higher")) if widths else 0


def _header_at(rows: Rows, is_header: Callable[[list[str]], bool], spaced: bool) -> int | None:
    """The fullest row that `is_header` knows, above the first row of numbers."""
    start, best, width = None, (False, 0, False), usual_width(rows)
    for position, (_, row) in enumerate(rows[:TOP]):
        if len(row) > 1 and is_header([key_of(cell) for cell in row]):
            fits = spaced and len(row) == width and "::" not in row  # words of a title split like names
            merit = fits, _filled(row), not any(map(is_number, row))
            if (merit > best or fits and merit == best) and (fits or not (spaced and _is_comment(row))):
                start, best = position, merit
        elif start is not None and len(row) >= width and sum(map(is_number, row)) > 1 and not _is_comment(row):
            break
    return start


def _is_remark(row: Sequence[str], width: int) -> bool:
    """Whether a row at the foot of a table is a total, or words: one cell, or no row's shape and no year or date."""
    if re.fullmatch(r"(?i)```|total|summ?e?|mean|average", row[0]) and not any(
        re.search(r"\d{4}[-/]|[-/.]\d{4}$", c) for c in row
    ):
        return True
    loose = len(row) != width and not any(re.search(r"^\d{4}|\d[-/.]\d{4}", cell) for cell in row[:3])
    return (loose or _filled(row) == 1) and bool(re.search(r"[^\W\d]{3}", "".join(row)))


def to_table(
    rows: Rows,
    name: str,
    is_header: Callable[[list[str]], bool],
    decimal: str | None,
    notes: Notes,
    blocks: Sequence[bulk.Block] = (),
    spaced: bool = False,
) -> Table | None:
    """Find a table among rows. Titles, comments, a repeated header and remarks below the last row are left out.

    Args:
        is_header: Knows the header by the :func:`key_of` each of its cells.
        spaced: Whether spaces split the cells, so that one too many in the header would shift the names.

    Returns:
        The table; None if there is no such header.
    """
    if (start := _header_at(rows, is_header, spaced)) is None:
        return None
    header = rows[start][1]
    body = [line for line in rows[start + 1 :] if line[1] != header and not _is_comment(line[1])]
    if body and re.fullmatch(r"[-–=: ]+", "".join(body[0][1])):  # a rule under the names, or a row of no units
        body.pop(0)
    below = [cell.strip("()[]") for cell in body[0][1]] if body else []
    if any(map(unit_named, below)) and not any(re.match(r"\d{4}|[-+]?[\d.,]+$", cell) for cell in below):
        header = [
            f"{a} ({b})" if unit_named(b) else a for a, b in zip(header, below + [""] * len(header), strict=False)
        ]
        body.pop(0)  # a row of units under the names
    if [(row[0], len(row)) for _, row in body[:2]] == [("1", len(header) + 1), ("2", len(header) + 1)]:
        header = ["", *header]  # R numbers its rows
    width, usual = len(header), usual_width(body)
    while body and (_is_remark(body[-1][1], width) or body[-1][1] == header):
        notes.name("Remarks below a table, skipped", [f"{name} line {body.pop()[0]}"])
    if not body:
        raise InputError(f"{name} has a header and no rows. Give a file with data.")
    least = width if spaced else 0 if name.endswith("]") else min(width, usual)
    for number, row in (line for line in body if len(line[1]) != width):
        if any(row[width:]) or 1 < len(row) < least:
            raise InputError(
                f"{name}, line {number}: {len(row)} cells under a header of {width}. "
                "Give every row all its cells, and put quotation marks round a name or cell that holds the delimiter."
            )
    most = max([width, *(block[1].num_columns for block in blocks)])
    cells = bulk.frame([(n, row if len(row) >= most else [*row, *[""] * most]) for n, row in body], blocks, most)
    if blocks:
        idle = cells[0].str.match(r"[#%](\s|$)") | (cells == "").all(axis=1)
        idle |= (cells[0] == rows[start][1][0]) & (cells[1] == rows[start][1][1])
        cells = cells[~idle] if idle.any() else cells
    labels = [one_line(label.lstrip("#% ")) for label in header]
    title = " ".join(cell for _, row in rows[:start] for cell in row)
    for column in range(width, most):
        Table(name, [""] * most, cells).refuse(column, cells[column] != "", "lies beyond the header. Name its column.")
    return Table(name, labels, cells.iloc[:, :width], decimal, title, rows[:start])
