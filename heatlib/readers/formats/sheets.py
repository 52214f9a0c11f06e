"""From a file to its tables. A header that names nothing known is helped by `columns`, or by what stands under it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from heatlib.base.errors import InputError
from heatlib.readers.formats import bulk, dates, names, tables, text
from heatlib.readers.formats.tables import Rows, Table, has, key_of
from heatlib.readers.formats.units import unit_named
from heatlib.readers.formats.variables import statistic_named
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions, Role

#: The largest workbook that is read, in bytes: several million cells.
MAX_WORKBOOK = 50_000_000


@dataclass
class Sheet:
    """The `rows` of a text or of a worksheet. Of a large text, the regular rows of the middle are in `blocks`."""

    name: str
    rows: Rows
    blocks: list[bulk.Block] = field(default_factory=list)
    spaced: bool = False  # split by spaces

    def table(self, is_header: Callable[[list[str]], bool], options: InputOptions, notes: Notes) -> Table | None:
        """See :func:`~heatlib.readers.formats.tables.to_table`.

        Args:
            is_header: Knows the header by the keys of its cells.

        Returns:
            The table, or None.
        """
        return tables.to_table(self.rows, self.name, is_header, options.decimal, notes, self.blocks, self.spaced)

    def head(self, start: int, header: Sequence[str]) -> None:
        """Put a header above the row at position `start`.

        Args:
            start: A position in `rows`.
        """
        self.rows.insert(start, (0, header))


def _of_text(pieces: Iterator[str], name: str) -> Sheet:
    first = next(pieces, "")
    mark, before = tables.delimiter(first), first.count("\n")
    sheet = Sheet(name, tables.text_rows(first, name, mark), spaced=mark == " ")
    width = tables.usual_width(sheet.rows)
    for piece in pieces:
        cut = len(piece.rsplit("\n", 30)[0]) + 1  # remarks may follow the last row
        if width > 1 and piece.count("\n") > 30 and (parsed := bulk.parse(piece[:cut], mark, width, before)):
            sheet.blocks.append(parsed[0])
            sheet.rows += [row for number, line in parsed[1] for row in tables.text_rows(line, name, mark, number - 1)]
            before, piece = before + piece.count("\n", 0, cut), piece[cut:]
        sheet.rows += tables.text_rows(piece, name, mark, before)
        before += piece.count("\n")
    return sheet


def in_file(name: str, raw: bytes, options: InputOptions, notes: Notes) -> list[Sheet]:
    """Split a text or a workbook into cells.

    Returns:
        One sheet for a text, and one for each worksheet that is not empty.
    """
    if not tables.is_workbook(raw, name):
        return [_of_text(text.pieces(raw, name, options.encoding, notes), name)]
    if len(raw) > MAX_WORKBOOK:
        raise InputError(f"{name} is a workbook of over {MAX_WORKBOOK / 1e6:.0f} MB, the limit. Save it as CSV.")
    return [Sheet(f"{name} [{title}]", rows) for title, rows in tables.workbook_rows(raw, name).items()]


def _renamed(header: Sequence[str], roles: dict[int, Role]) -> list[str]:
    taken = [pattern for role in roles.values() for pattern in names.ROLES[role][1]]
    labels = [f"({cell})" if has([key_of(cell)], taken) else cell for cell in header]
    for column, role in roles.items():
        unit = tables.split_label(header[column])[1]
        labels[column] = names.ROLES[role][0] + f" ({unit})" * bool(unit)
    return labels


def name_columns(sheet: Sheet, columns: dict[Role, str]) -> set[str]:
    """Rename the header's cells as the setting `columns` says.

    Args:
        sheet: Changed in place. If it has no header, it gains one from the columns that are given by number.
        columns: For some of `names.ROLES`, a column's name, or its number from 1.
    """
    top, wanted = sheet.rows[: tables.TOP], {key_of(label): role for role, label in columns.items()}
    named = {key: role for key, role in wanted.items() if not key.isdigit()}
    for position, (number, row) in enumerate(top if named else []):
        roles = {c: named[key_of(cell)] for c, cell in enumerate(row) if key_of(cell) in named}
        if roles and len(row) >= tables.usual_width(top) - 1:
            sheet.rows[position] = number, _renamed(row, roles)
            return set(roles.values())
    width = tables.usual_width(top)
    roles = {int(key) - 1: role for key, role in wanted.items() if key.isdigit() and 0 < int(key) <= width}
    time = next((column for column, role in roles.items() if role in ("date", "year")), -1)
    for position, (_, row) in enumerate(top if time >= 0 else []):
        if len(row) == width and (dates.is_date(row[time]) or re.fullmatch(r"\d{4}", row[time])):
            sheet.rows[:position] = [line for line in top[:position] if len(line[1]) != width]  # any old header
            sheet.head(sheet.rows.index(top[position]), _renamed([""] * width, roles))
            return set(roles.values())
    return set()


def _is_climpact(rows: list[Sequence[str]]) -> bool:
    """Whether the fourth of six columns looks like rain: often zero, and never below, but for the mark of a gap."""
    rain = [row[3] for row in rows if not row[3].startswith("-99")]
    return not any(cell.startswith("-") for cell in rain) and sum(not c.strip("0.,") for c in rain) >= len(rain) / 10


def name_dates(sheet: Sheet, notes: Notes) -> None:
    """Find a column of daily dates, or three of year, month and day, by their content.

    Args:
        sheet: Changed in place, so that its header names them. Without a header it gains one, if the other columns
            leave no doubt.
    """
    width = tables.usual_width(sheet.rows)
    full = [row for _, row in sheet.rows[:5000] if len(row) == width]
    places = [(c, c + n) for n in (1, 3) for c in range(min(width - n, 12))]
    daily = [p for p in places if dates.are_daily({"-".join(row[p[0] : p[1]]) for row in full})]
    if not daily:
        return
    left, right = min(daily, key=lambda p: ":" in full[-1][p[0]])  # a plain date, rather than an end of its interval
    dated = (len(row) == width and dates.is_date("-".join(row[left:right])) for _, row in sheet.rows)
    start, least = next(at for at, found in enumerate(dated) if found), width - (not full[-1][-1])
    time = ["date"] if right - left == 1 else ["year", "month", "day"]
    for position in reversed(range(start)):
        number, row = sheet.rows[position]
        if not least <= len(row) <= width or sum(map(bool, row)) <= (width - 1) // 2 or any(map(unit_named, row)):
            continue
        remark = row[0].startswith("#") and not any(statistic_named(key_of(cell)) for cell in row[right:])
        if not (remark or has([key_of(row[left])], names.ABOUT)):
            notes.name("Columns taken as the date, by their content", filter(None, row[left:right]))
            sheet.rows[position] = number, [*row[:left], *time, *row[right:]]
            return
    if left == 0 and width == right + 1:
        sheet.head(start, [*time, "value"])
    elif (left, right, width) == (0, 3, 6) and _is_climpact(full):
        sheet.head(start, [*time, "rain", "tmax", "tmin"])
        notes.name("Read as year, month, day, rain, maximum and minimum, as Climpact has them", [sheet.name])


def looks_like_data(sheet: Sheet) -> bool:
    """Tell numbers from documentation.

    Returns:
        Whether most rows hold mainly numbers and dates, or there is a column of daily dates.
    """
    rows = [row for _, row in sheet.rows[:5000]]
    numeric = sum(2 * sum(map(tables.is_number, row)) > len(row) > 1 for row in rows)
    return 2 * numeric > len(rows) or dates.are_daily({cell for row in rows[:500] for cell in row[:12]})
