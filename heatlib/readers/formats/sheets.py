"""From a file to its cells, and from those to the table among them, however people have saved it."""

import csv
import io
import itertools
import re
import warnings
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import openpyxl
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.formats import text
from heatlib.readers.formats.tables import Rows, Table, is_number
from heatlib.readers.formats.units import unit_named
from heatlib.readers.notes import Notes, one_line
from heatlib.readers.options import InputOptions

#: The largest workbook that is read, in bytes: several million cells.
MAX_WORKBOOK = 50_000_000
#: The header must be among this many first rows.
TOP = 300
IsHeader = Callable[[Sequence[str]], bool]


def filled(row: Sequence[str]) -> int:
    """The number of cells that are not empty."""
    return sum(map(bool, row))


def _is_comment(row: Sequence[str]) -> bool:
    return bool(re.match(r"[#%](\s|$)", row[0])) or (row[0].startswith(("#", "%")) and filled(row) == 1)


def usual_width(rows: Rows) -> int:
    """The number of cells that most of the first `rows` have, comments aside; 0 if there are none."""
    widths = [len(row) for _, row in rows[:1000] if not _is_comment(row)]
    return int(np.quantile(widths[len(widths) // 3 :], 0.5, method="higher")) if widths else 0


def _header_at(rows: Rows, is_header: IsHeader, spaced: bool) -> int | None:
    """The fullest row that `is_header` knows, above the first row of numbers."""
    start, best, width = None, (False, 0, False), usual_width(rows)
    for position, (_, row) in enumerate(rows[:TOP]):
        if len(row) > 1 and is_header(row):
            fits = spaced and len(row) == width and "::" not in row  # words of a title split like names
            merit = fits, filled(row), not any(map(is_number, row))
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
    return (loose or filled(row) == 1) and bool(re.search(r"[^\W\d]{3}", "".join(row)))


class Sheet:
    """The rows of a text or a worksheet that are not blank. Each distinct text is kept once, and a cell as its code.

    `rows` is a copy of the first rows as text, in which a header is looked for, and may be renamed or added.
    `spaced` says that spaces split the cells, so that one too many in the header would shift the names.
    """

    def __init__(self, name: str, rows: Iterable[tuple[int, Sequence[str]]], spaced: bool = False) -> None:
        known: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
        code, codes, lines, ends = known.__getitem__, array("i"), array("i"), array("i", [0])
        for line, row in rows:
            codes.extend(map(code, row or [""]))
            lines.append(line)
            ends.append(len(codes))
        trimmed, self.texts = pd.factorize(np.array([cell.strip() for cell in known], object))
        self.codes, starts = trimmed.astype(np.int32)[np.asarray(codes)], np.asarray(ends)[:-1]
        used = np.logical_or.reduceat(self.codes > 0, starts)
        self.starts, self.widths, self.lines = starts[used], np.diff(ends)[used], np.asarray(lines)[used]
        self.name, self.spaced, self.own = name, spaced, dict[str, str]()
        self.rows: Rows = [(int(line), self._row(at)) for at, line in enumerate(self.lines[:5000])]

    def _row(self, at: int) -> list[str]:
        return self.texts[self.codes[self.starts[at] :][: self.widths[at]]].tolist()

    def _column(self, rows: np.ndarray, column: int) -> np.ndarray:
        return self.codes.take(self.starts[rows] + column, mode="clip") * (self.widths[rows] > column)

    def head(self, position: int, header: Sequence[str]) -> None:
        """Put a header above the row at this position in `rows`."""
        self.rows.insert(position, (self.rows[position][0] - 1, header))

    def rename(self, position: int, header: Sequence[str]) -> None:
        """Give other names to the header at this position in `rows`, and remember the file's own."""
        line, before = self.rows[position]
        self.own |= {new: self.own.get(old, old) for old, new in zip(before, header, strict=True) if new != old}
        self.rows[position] = line, header

    def _body(self, line: int, header: Sequence[str]) -> np.ndarray:
        """The positions of the rows below a header's line, without comments and repeats of the header."""
        rows = np.flatnonzero(self.lines > line)
        first, own = self._column(rows, 0), [self.own.get(label, label) for label in header]
        doubted = [c for c in pd.unique(first) if self.texts[c] == own[0] or self.texts[c].startswith(("#", "%"))]
        idle = [at for at in rows[np.isin(first, doubted)] if (row := self._row(at)) == own or _is_comment(row)]
        return rows[~np.isin(rows, idle)]

    def _require_aligned(self, rows: np.ndarray, header: Sequence[str]) -> None:
        """Refuse a row with more cells than the header, or with fewer than is usual."""
        width, widths = len(header), self.widths[rows]
        least = width if self.spaced else 0 if self.name.endswith("]") else min(width, np.median(widths))
        wrong = (widths > 1) & (widths < least - 3 * header[-1].endswith("31"))  # months differ in length
        for column in range(width, widths.max()):
            wrong |= self._column(rows, column) > 0
        for at in rows[wrong][:1]:
            raise InputError(
                f"{self.name}, line {self.lines[at]}: {self.widths[at]} cells under a header of {width}. "
                "Give every row all its cells, and put quotation marks round a name or cell that holds the delimiter."
            )

    def table(self, is_header: IsHeader, options: InputOptions, notes: Notes) -> Table | None:
        """The table under the header that `is_header` knows, without titles, comments and remarks; or None."""
        if (start := _header_at(self.rows, is_header, self.spaced)) is None:
            return None
        (line, header), above = self.rows[start], self.rows[:start]
        rows = self._body(line, header)
        if len(rows) and re.fullmatch(r"[-–=: ]+", "".join(self._row(rows[0]))):  # a rule, or a row of no units
            rows = rows[1:]
        below = [cell.strip("()[]") for at in rows[:1] for cell in self._row(at)]
        if any(map(unit_named, below)) and not any(re.match(r"\d{4}|[-+]?[\d.,]+$", cell) for cell in below):
            pairs = zip(header, below + [""] * len(header), strict=False)
            header, rows = [f"{name} ({unit})" if unit_named(unit) else name for name, unit in pairs], rows[1:]
        if [(self._row(at)[0], self.widths[at] - len(header)) for at in rows[:2]] == [("1", 1), ("2", 1)]:
            header = ["", *header]  # R numbers its rows
        while len(rows) and _is_remark(self._row(rows[-1]), len(header)):
            notes.name("Remarks below a table, skipped", [f"{self.name} line {self.lines[rows[-1]]}"])
            rows = rows[:-1]
        if not len(rows):
            raise InputError(f"{self.name} has a header and no rows. Give a file with data.")
        self._require_aligned(rows, header)
        texts = pd.CategoricalDtype(pd.Index(self.texts, dtype=object))
        cells = {c: pd.Categorical.from_codes(self._column(rows, c), dtype=texts) for c in range(len(header))}
        labels = [one_line(label.lstrip("#% ")) for label in header]
        title = " ".join(cell for _, row in above for cell in row)
        frame = pd.DataFrame(cells, self.lines[rows], copy=False)
        return Table(self.name, labels, frame, options.decimal, title, above, self.own)


def _delimiter(text: str) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines of a `text`; else a space."""
    lines = [line for line in text[:200_000].split("\n") if line.strip() and not line.startswith(("#", "%"))]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[len(lines) // 2 :][:200]]
    return next((mark for mark in "\t;|," if sum(mark in line for line in sample) > len(sample) / 2), " ")


def _names_in(line: re.Match) -> str:
    """A line that may be the header of a text split by spaces, with each name quoted. `tmax (deg C)` is one name."""
    text = line[2].replace('"', "")
    cells = text.split(",") if line[1] and "," in text else re.findall(r"\S+(?: *[(\[].*?[)\]])*", text)
    return '"' + "# " * bool(line[1]) + '" "'.join(map(str.strip, cells)) + '"'


def _text_rows(pieces: Iterable[str], name: str, mark: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line of delimited text, with its number."""

    def lines(piece: str) -> io.StringIO:
        if mark == " ":
            piece = re.sub(r"(?m)^ +| +$", "", piece.replace("\t", " "))
            piece = re.sub(r'(?m)^(?:([#%]+) *|(?=[^"\d\n(\[][^"\n]* [(\[]))(.*)$', _names_in, piece)
        return io.StringIO(piece.replace("\xa0", " "))

    reader = csv.reader(itertools.chain.from_iterable(map(lines, pieces)), delimiter=mark, skipinitialspace=True)
    number = 0
    try:
        for row in reader:
            if reader.line_num > number + 4:
                raise csv.Error("a cell runs over many lines")
            yield (number := reader.line_num), row
    except csv.Error as error:
        raise InputError(f"{name}, line {number + 1}: {error}. Look for a quotation mark left open.") from None


def is_workbook(raw: bytes, name: str) -> bool:
    """Whether these bytes are an xlsx workbook. The older xls format is refused."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an xls workbook, or has a password. Save it as xlsx or CSV.")
    return raw.startswith(b"PK\x03\x04")


def in_file(name: str, raw: bytes, options: InputOptions, notes: Notes) -> list[Sheet]:
    """One sheet for a text, or one for each worksheet of a workbook that is not empty."""
    if not is_workbook(raw, name):
        pieces = text.pieces(raw, name, options.encoding, notes)
        mark = _delimiter(first := next(pieces, ""))
        return [Sheet(name, _text_rows(itertools.chain([first], pieces), name, mark), mark == " ")]
    if len(raw) > MAX_WORKBOOK:
        raise InputError(f"{name} is a workbook of over {MAX_WORKBOOK / 1e6:.0f} MB, the limit. Save it as CSV.")
    found = []
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles and extensions
            for page in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # some writers state a wrong size
                rows = (["" if cell is None else str(cell) for cell in row] for row in page.values)
                found.append(Sheet(f"{name} [{page.title}]", enumerate(rows, 1)))
    except Exception as error:  # openpyxl lets zip, XML and key errors through
        raise InputError(f"{name} cannot be read as a workbook ({one_line(error)}). Save it as xlsx or CSV.") from None
    return [sheet for sheet in found if sheet.rows]
