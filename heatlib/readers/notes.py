"""The record of everything that was dropped or assumed while reading."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from heatlib.record.dates import spans as spans  # the readers take their wording from here

WARNING = "Warning: "


def one_line(text: object) -> str:
    """Text from a user's file without line breaks, control characters or runs of spaces."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", unicodedata.normalize("NFC", str(text))).strip()


def some(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    names = list(dict.fromkeys(one_line(item) for item in items))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


class Notes(list[str]):
    """Remarks in the order they arose. The same remark about many files or sites becomes one line."""

    def __init__(self) -> None:
        super().__init__()
        self._counts: Counter[str] = Counter()
        self._names: dict[str, list[object]] = {}

    def warn(self, remark: str) -> None:
        """Add a remark on something that is read as given, but is probably not meant."""
        self.append(WARNING + remark)

    def tally(self, remark: str, number: int | np.integer) -> None:
        """Add `number` to the total that follows `remark`."""
        if number:
            self.append(remark)
            self._counts[remark] += int(number)

    def name(self, remark: str, names: Iterable[object]) -> None:
        """Add `names` to the list that follows `remark`."""
        if names := list(names):
            self.append(remark)
            self._names.setdefault(remark, []).extend(names)

    def lines(self) -> list[str]:
        """One line for each remark."""
        endings = {remark: f": {number}." for remark, number in self._counts.items()}
        endings |= {remark: f": {some(names, 12)}." for remark, names in self._names.items()}
        return [one_line(remark + endings.get(remark, "")) for remark in dict.fromkeys(self)]
