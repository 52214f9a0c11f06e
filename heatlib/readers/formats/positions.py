"""Station lists: where each station is, and what it is called."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from heatlib.base.errors import InputError
from heatlib.readers.formats import names
from heatlib.readers.formats.tables import Table
from heatlib.readers.notes import one_line

#: A column name that only one service uses. Their numbers overlap, so each service's ids are kept apart.
NETWORKS = {"stationsid": "DWD", "staid": "ECA&D", "souid": "ECA&D", "stn": "KNMI"}

_NUMBER = r"[-+]?\d+\.\d+"
#: Lists in fixed columns. KNMI's stands in the comments above the data.
FIXED_LISTS = {
    "DWD": rf"^ *(?P<id>\d+) +\d{{8}} +\d{{8}} +-?\d+ +(?P<lat>{_NUMBER}) +(?P<lon>{_NUMBER}) +(?P<name>\S+(?: \S+)*)",
    "GHCN": rf"^(?P<id>[A-Z]{{2}}[\w-]{{9}}) +(?P<lat>{_NUMBER}) +(?P<lon>{_NUMBER}) +{_NUMBER} .. (?P<name>.{{1,30}})",
    "KNMI": rf"^# *(?P<id>\d{{3}}):? +(?P<lon>{_NUMBER}) +(?P<lat>{_NUMBER}) +{_NUMBER} +(?P<name>.*)",
}
#: Degrees, alone or with minutes and seconds, and with a sign or a hemisphere.
ANGLE = (
    r"(?P<sign>[-+−]?)(?:(?P<packed>\d{6,7})(?=[NSEW])|(?P<degrees>\d+(?:[.,]\d+)?)"
    r"(?:(?::|[°º] ?)(?P<minutes>\d\d?(?:\.\d+)?)(?:[:'′’] ?(?P<seconds>\d\d?(?:\.\d+)?))?)?)"
    r"""[°º'′’"″]* ?(?:deg(?:rees)? )?(?P<side>[NSEW](?:orth|outh|ast|est)?\b)?"""
)


@dataclass(frozen=True)
class Station:
    """An entry of a station list. `network` is empty in a user's own list."""

    network: str
    id: str
    name: str
    lon: float
    lat: float
    rank: int = 0  # only the entries of the highest rank count


def station_key(label: str) -> str:
    """An id without what spreadsheets change: letter case, spacing and leading zeros."""
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", unicodedata.normalize("NFKC", one_line(label)).lstrip("'").casefold())


def network_of(table: Table) -> str:
    """The service whose column names a table has, or nothing."""
    return next((network for key, network in NETWORKS.items() if table.find([key]) is not None), "")


def fixed_list(text: str) -> list[Station]:
    """The stations in one of the services' fixed-column lists; none if the text is something else."""
    for network, pattern in FIXED_LISTS.items():
        if re.search(pattern, text[:20_000], re.MULTILINE):
            rows = re.finditer(pattern, text, re.MULTILINE)
            return [Station(network, r["id"], one_line(r["name"]), float(r["lon"]), float(r["lat"])) for r in rows]
    return []


def _angle(found: re.Match) -> float:
    parts = [found[key] or "0" for key in ("degrees", "minutes", "seconds")]
    parts = [packed[:-4], packed[-4:-2], packed[-2:]] if (packed := found["packed"]) else parts
    size = sum(float(part.replace(",", ".")) / 60**power for power, part in enumerate(parts))
    return -size if found["sign"] in ("-", "−") or (found["side"] or "N")[0].upper() in "SW" else size


def degrees(table: Table, column: int, limit: int) -> np.ndarray:
    """A `column` of a `table` as degrees north or east, however they are written. Any beyond `limit` is refused."""
    codes, texts = table.distinct(column)
    found = [re.fullmatch(ANGLE, text, re.IGNORECASE) for text in texts]
    if texts.str.contains("[:°ºNSEW]").any() and all(match or not t for match, t in zip(found, texts, strict=True)):
        values = np.array([_angle(match) if match else np.nan for match in found])[codes]
    else:
        values = table.numbers(column)
    if re.search(r"[(\[](°|deg\w*)?[ _]?(W|West|S|South)[)\]]", table.header[column], re.IGNORECASE):
        values = -np.abs(values)
    table.refuse(column, np.abs(values) > limit, f"is beyond {limit}. Give degrees north and east; are they swapped?")
    return values


def place_id(lon: float, lat: float) -> str:
    """The id of a site that has only a position, such as `49.5N 9E`."""
    return f"{abs(lat):.7g}{'SN'[int(lat >= 0)]} {abs(lon):.7g}{'WE'[int(lon >= 0)]}"


def in_title(title: str) -> tuple[float, float] | None:
    """The longitude and latitude that a table's `title` states, each once, as in `Lat: 49.5`; otherwise None."""
    title = re.sub(r"\blocation G (\S+) (\S+)", r"lat \1 lon \2", title)  # BADC-CSV, as MIDAS has it
    words = (rf"\b(?:{name[0]})\b\.?(?: ?\([^)SW]*\))?[ :=]*{ANGLE}" for name in (names.LON, names.LAT))
    lon, lat = ({_angle(found) for found in re.finditer(word, title, re.IGNORECASE)} for word in words)
    if len(lon) == len(lat) == 1 and abs(min(lon)) <= 360 and abs(min(lat)) <= 90:
        return lon.pop(), lat.pop()
    return None


def listed(table: Table, fallback_id: str) -> list[Station]:
    """The stations that a table gives positions for. The sources of blended series rank below other lists."""
    lon, lat = table.find(names.LON), table.find(names.LAT)
    if lon is None or lat is None:
        return []
    key, label = table.find(names.ID + names.LABEL), table.find((*names.LABEL, "station", "site", *names.ID))
    table = table.where(~table.cells.duplicated(list({key, label, lon, lat} - {None}), keep="last"))
    ids, labels = ([fallback_id] * len(table.cells) if c is None else table.cells[c] for c in (key, label))
    rows = zip(ids, labels, degrees(table, lon, 360), degrees(table, lat, 90), strict=True)
    network, rank = network_of(table), -(table.find(["souid"]) is not None)
    return [Station(network, one_line(i), one_line(n or i), x, y, rank) for i, n, x, y in rows if np.isfinite(x + y)]


class Directory:
    """Finds a station by its id or, failing that, by its name. Of a station that moved, the last position counts."""

    def __init__(self, stations: list[Station]) -> None:
        self._by_id: dict[str, list[Station]] = {}
        self._by_name: dict[str, list[Station]] = {}
        for station in stations:
            self._by_id.setdefault(station_key(station.id), []).append(station)
            self._by_name.setdefault(station_key(station.name), []).append(station)

    def find(self, network: str, label: str, is_file_name: bool = False) -> Station | None:
        """The entry for a station of `network`, from that service's lists or else from the user's.

        A file's name may also have the id or name of one station among its words.
        """
        entries = self._by_id.get(station_key(label)) or self._by_name.get(station_key(label), [])
        own = [entry for entry in entries if entry.network == network]
        entries = own or [entry for entry in entries if "" in (entry.network, network)]
        if not entries:
            found = {self.find(network, word) for word in re.findall(r"[^_. -]+", label) if is_file_name} - {None}
            return found.pop() if len(found) == 1 else None
        best = max(entry.rank for entry in entries)
        entries = [entry for entry in entries if entry.rank == best]
        last = entries[-1]
        for entry in entries:
            if max(abs((entry.lon - last.lon + 180) % 360 - 180), abs(entry.lat - last.lat)) > 0.5:
                raise InputError(
                    f"Station {label} is listed at two places, ({entry.lon:g}, {entry.lat:g}) and "
                    f"({last.lon:g}, {last.lat:g}). Give each station an id of its own, and one position."
                )
        return last
