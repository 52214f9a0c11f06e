"""What the files of DWD, KNMI, ECA&D and GHCN-Daily mean without saying so: their units and their quality flags."""

import re

import numpy as np

from heatlib.base.errors import InputError
from heatlib.readers.assembling.seasons import exists
from heatlib.readers.formats import names
from heatlib.readers.formats.positions import network_of
from heatlib.readers.formats.sheets import Sheet
from heatlib.readers.formats.tables import Rows, Table, key_of
from heatlib.readers.formats.units import TENTHS
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions

CREDITS = {
    "DWD": "Deutscher Wetterdienst, CC BY 4.0",
    "KNMI": "Royal Netherlands Meteorological Institute (KNMI)",
    "ECA&D": "European Climate Assessment & Dataset",
    "GHCN": "NOAA NCEI, GHCN-Daily",
}
GHCN_ID = r"[A-Z]{2}[01CEMNPRSW][\w-]{8}"
GHCN_HEADER = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]


def is_dly(text: str) -> bool:
    """Whether text is in GHCN-Daily's fixed columns."""
    return bool(re.match(rf"\s*{GHCN_ID}\d{{6}}[A-Z][A-Z0-9*]{{3}}[ \d-]{{5}}", text))


def dly_rows(text: str, name: str, options: InputOptions) -> Rows:
    """The temperatures of a `.dly` file as rows under `GHCN_HEADER`. A line holds 31 values, each with 3 flags."""
    rows: Rows = [(0, GHCN_HEADER[:-1])]
    own = (options.variable or f"t{options.quantity[:3]}").upper()
    wanted = [own] if own in text else ["TMAX", "TMIN", "TAVG"]  # for a mean, or to say what the file does hold
    for number, line in enumerate(text.split("\n"), 1):
        if line[17:21] not in wanted:
            continue
        if len(line) < 266 or not line[11:17].isdigit():
            raise InputError(f"{name}, line {number}: not a whole month of GHCN-Daily. Fetch the file again.")
        days = 100 * int(line[11:17]) + np.arange(1, 32)
        for day in days[exists(days)].tolist():
            field = line[13 + 8 * (day % 100) :][:8].ljust(8)
            rows.append((number, (line[:11], str(day), line[17:21], field[:5], *field[5:])))
    return rows


def add_header(sheet: Sheet) -> None:
    """GHCN-Daily's files by station and by year have no header; this gives them one."""
    for start, (_, row) in enumerate(sheet.rows[:20]):
        if "date" in map(str.lower, row):
            return
        if len(row) >= 4 and re.fullmatch(GHCN_ID, row[0]) and re.fullmatch(r"[A-Z][A-Z0-9*]{3}", row[2]):
            return sheet.head(start, GHCN_HEADER[: len(row)])


def network(table: Table) -> str:
    """The service that a table of temperatures comes from, or nothing."""
    station = table.find(names.ID)
    if station is not None and re.fullmatch(GHCN_ID, table.cells[station].iloc[0]):
        return "GHCN"
    found = network_of(table)
    # `stn` is a common name for a station column. KNMI's date column confirms it.
    return "" if found == "KNMI" and table.find(["yyyymmdd"]) is None else found


def unit(service: str, table: Table, values: np.ndarray) -> str | None:
    """The unit that a service's file is in; None if the file does not settle it."""
    present = values[np.abs(values) < 999] if service else values[:0]
    whole = bool(np.all(present % 1 == 0))
    if service == "DWD":
        return "degC"
    if service == "GHCN" and table.find(["element"]) is None:
        # The archive's CSV files are in tenths, but the same columns can be ordered in degC or in whole degF.
        return TENTHS if whole and np.any(present > 135) else None
    return TENTHS if service and whole else None


def flagged(service: str, table: Table, column: int, notes: Notes) -> np.ndarray:
    """The rows whose value failed the service's quality checks."""
    key = key_of(table.header[column])
    if service == "ECA&D" and (flag := table.find([f"q{key}"])) is not None:
        return table.numbers(flag) != 0
    if service == "GHCN" and (flag := table.find(["qflag"])) is not None:
        return (table.cells[flag] != "").to_numpy()
    if service == "GHCN" and (flag := table.find([f"{key}attributes"])) is not None:
        codes, texts = table.distinct(flag)
        return texts.str.match(r"[^,]*, *[^, ]").to_numpy(bool)[codes]
    if table.find(["numposte"]) is not None and (flag := table.find([f"q{key}"])) is not None:
        return table.numbers(flag) == 2  # Météo-France's mark of a doubtful value
    if (flag := table.find(["品質情報"])) is not None:
        return table.numbers(flag) < 5  # JMA: 8 is normal, 5 nearly so, and less is incomplete or doubtful
    if service == "DWD":
        notes.append("DWD's quality level QN_4 tells how a value was checked, not that it failed; all levels are kept.")
    flags = (label for label in table.header if re.search("flag|quality|kvalitet|^qc", label.lower()))
    notes.name("Quality columns whose meaning is unknown, not applied", flags)
    if (span := table.find(["daysofaccumulation.*"])) is not None:  # the maximum of several days is none of one
        return table.numbers(span) > 1
    return np.zeros(len(table.cells), bool)


def rank(service: str, table: Table) -> int:
    """DWD's `historical` files are fully checked, and outrank the `recent` ones, which hold about 500 days."""
    recent = "_akt" in table.name or ("_hist" not in table.name and len(table.cells) <= 600)
    return int(service == "DWD" and not recent)
