"""A table: cells of text under a header. Each row keeps its line number, so that a refusal can name it."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.notes import one_line

MISSING_WORDS = r"|na|n/a|n\.a\.|#n/a|#nv|<na>|nan|null|none|nil|missing|m|x|\\n|[-–—*.?]+"
Rows = list[tuple[int, Sequence[str]]]


@lru_cache(20_000)
def split_label(label: str) -> tuple[str, str]:
    """A column's name in lower-case letters and digits, and what it has in brackets.

    >>> split_label(" T_max (°C)")
    ('tmax', '°C')
    """
    label = unicodedata.normalize("NFKC", label)
    bracket = re.search(r"[(\[](.*?)[)\]]", label)
    name = unicodedata.normalize("NFKD", re.sub(r"[(\[].*?[)\]]", "", label).casefold())
    name = re.sub(r"^[\u2e80-\u9fff]+/(?=[a-z])", "", name)  # of a name in two scripts, the English one
    return unicodedata.normalize("NFC", "".join(filter(str.isalnum, name))), bracket[1].strip() if bracket else ""


def key_of(label: str) -> str:
    """What the patterns in `names` are matched against: a label's letters and digits, without what is in brackets."""
    return split_label(label)[0]


def has(labels: Collection[str], names: Collection[str]) -> bool:
    """Whether the key of any of the `labels` matches any of the patterns `names`."""
    return any(re.fullmatch(name, key_of(label)) for name in names for label in labels)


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
    own: dict[str, str] = field(default_factory=dict)  # the file's own names for columns that `header` has renamed

    def find(self, names: Collection[str]) -> int | None:
        """The first column that matches the earliest of the patterns `names`; None if there is none."""
        return next((c for name in names for c, label in enumerate(self.header) if has([label], [name])), None)

    def called(self, column: int) -> str:
        """The file's own name for a column."""
        return one_line(self.own.get(self.header[column]) or self.header[column] or column + 1)

    def distinct(self, column: int) -> tuple[np.ndarray, pd.Series]:
        """Each row's position among the distinct texts of a `column`, and those texts as they first appear."""
        codes, texts = pd.factorize(self.cells[column])
        return codes.astype(np.int32), pd.Series(np.asarray(texts), dtype=object)

    def where(self, rows: pd.Series | np.ndarray) -> "Table":
        """The table with only the rows that are marked true."""
        return self if rows.all() else replace(self, cells=self.cells[np.asarray(rows)])

    def only(self, columns: list[int]) -> "Table":
        """The table with only these columns."""
        cells = self.cells[columns].set_axis(range(len(columns)), axis=1)
        return replace(self, header=[self.header[column] for column in columns], cells=cells)

    def adding(self, label: str, texts: Sequence[str], codes: np.ndarray | int = 0) -> "Table":
        """The table with one more column, named `label`, whose rows hold the `texts` at the positions `codes`."""
        cells = self.cells.copy(deep=False)
        cells[len(self.header)] = pd.Categorical(texts).take(np.broadcast_to(codes, len(cells)))
        return replace(self, header=[*self.header, label], cells=cells)

    def refuse(self, column: int, bad: pd.Series | np.ndarray, complaint: str) -> None:
        """Raise an error that names the first bad cell of a column, if there is one."""
        for line, value in self.cells[column][np.asarray(bad)].head(1).items():
            raise InputError(f"{self.name}, line {line}, column {self.called(column)}: {value!r} {complaint}")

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
