"""Joining the records of one world into an array of (year, day, site)."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.assembling.selection import match
from heatlib.readers.formats.records import Record
from heatlib.readers.notes import Notes, some, spans
from heatlib.readers.options import InputOptions
from heatlib.record.regions import contiguous

#: Overlapping files of one rank may differ by this much (K), as two packings of the same values do.
AGREEMENT = 0.011
#: How the hours of a day are combined, for each `quantity`.
DAILY: dict[str, np.ufunc] = {"maximum": np.maximum, "minimum": np.minimum, "mean": np.add}


def common_sites(records: list[Record]) -> pd.DataFrame:
    """The study's sites from south to north, then west to east: the cells all files share, or every station."""
    first = records[0]
    for record in records[1:]:
        if record.is_grid != first.is_grid:
            raise InputError(f"{first.name} and {record.name} mix a grid with stations. Give one kind.")
        if (record.calendar == "360_day") != (first.calendar == "360_day"):
            raise InputError(
                f"{first.name} has the {first.calendar} calendar and {record.name} the {record.calendar} calendar. "
                "Give files of one model."
            )
        if record.is_grid and record.sites is not first.sites:
            if len(record.sites) != len(first.sites) or np.any(_columns(record, first.sites) < 0):
                raise InputError(
                    f"{first.name} and {record.name} are on different grids ({len(first.sites)} and "
                    f"{len(record.sites)} cells in the region, at different places). Give files on one grid, "
                    "or set `region` to a box that both cover."
                )
    sites = first.sites if first.is_grid else pd.concat([record.sites for record in records])
    if not first.is_grid:
        spread = sites.assign(lon=contiguous(sites["lon"].to_numpy())).groupby("id")[["lon", "lat"]].agg(np.ptp)
        repeated = [name for record in records for name in record.sites["id"][record.sites["id"].duplicated()]]
        if clashes := [*repeated, *spread.index[spread.max(axis=1) > 0.5]]:
            raise InputError(f"Different stations share an id: {some(clashes)}. Give each station an id of its own.")
        sites = sites.drop_duplicates("id", keep="last")
    sites = sites.assign(lon=contiguous(sites["lon"].to_numpy()))
    order = ["lat", "lon"] if first.is_grid else ["lat", "lon", "id"]
    return sites.sort_values(order, key=lambda c: c if c.name == "id" else c.round(4)).reset_index(drop=True)


def _columns(record: Record, sites: pd.DataFrame) -> np.ndarray:
    """Where each of a record's sites stands among `sites`; -1 if it does not."""
    if record.is_grid:
        return match(*(frame[axis].to_numpy() for frame in (record.sites, sites) for axis in ("lon", "lat")))
    return pd.Index(sites["id"]).get_indexer(pd.Index(record.sites["id"]))


def _product(record: Record) -> str:
    """What a file says of its origin. The runs of one model are one product, whichever centre made them."""
    name = record.variable.split(" (")[0]  # without its description, whose wording may change
    return record.run.model or f"{name} in {record.unit or 'degC'} of {record.credit}".removesuffix(" of ")


@dataclass
class World:
    """The records of the setting `key`; of a pooled ensemble, those of one `member`."""

    key: str
    records: list[Record]
    options: InputOptions
    notes: Notes
    member: str = ""
    gmst: pd.Series = field(default_factory=pd.Series)  # smoothed, in K by year, and named for its source

    def __post_init__(self) -> None:
        self.label = f"`{self.key}`" + f" ({self.member})" * bool(self.member)
        self.calendar, self.months = self.records[0].calendar, self.options.season
        self.days = np.unique(np.concatenate([record.days for record in self.records]))
        self.years = np.setdiff1d(seasons.season_of(self.days, self.months), [-1])
        if len(self.years) == 0:
            raise InputError(f"`{self.key}` has no day in the months {self.months}. Change `season`, or add files.")
        if len({record.steps_per_day for record in self.records}) > 1:
            examples = {record.steps_per_day: record.name for record in self.records}
            raise InputError(f"`{self.key}` mixes time steps ({some(examples.values())}). Give files of one kind.")

    def whole_seasons(self) -> np.ndarray:
        """The seasons from the first that the record holds whole to the last, including any it skips."""
        years = np.arange(self.years[0], self.years[-1] + 1)
        days = seasons.season_days(years, self.months, self.calendar)
        return years[(days[:, 0] >= self.days[0]) & (days[:, -1] <= self.days[-1])]

    def absent_seasons(self, years: np.ndarray) -> np.ndarray:
        """Those of `years` that no file touches. Days that no file holds in the others are noted."""
        days = seasons.season_days(years, self.months, self.calendar)
        held = np.isin(days, self.days)
        touched = held.sum(axis=1) > 0
        holes = days[touched[:, None] & ~held]
        if len(holes):
            where = spans(seasons.season_of(holes, self.months))
            self.notes.append(f"{self.label} has no entry for {len(holes)} day(s) of {where}; they are gaps.")
        return years[~touched]

    def joins(self, years: np.ndarray, n_sites: int) -> dict[int, str]:
        """The seasons from which half the sites go on in other files; if of another product, with both in words."""
        months, starting = 100 * years + self.months[-1], defaultdict(list)
        for record in self.records:
            starting[years[np.isin(months, record.days // 100)].min(initial=9999)].append(record)
        found, seen, old = {}, set[str | int](), ""
        for year in np.intersect1d(years, list(starting)).tolist():
            ids = {site for record in starting[year] for site in record.sites["index" if record.is_grid else "id"]}
            new = some(sorted(map(_product, starting[year])))
            if seen and (self.records[0].is_grid or 2 * len(ids & seen) >= n_sites):
                found[year] = f"{old}, then {new}" * (old != new)
            seen, old = seen | ids, new if year in found or not seen else old
        return found

    def read(self, days: np.ndarray, sites: pd.DataFrame) -> np.ndarray:
        """Daily values (*days, site) in degC, with NaN in gaps, for an array of days as YYYYMMDD."""
        wanted, combine = pd.Index(days.ravel()), DAILY[self.options.quantity]
        out = np.full((days.size, len(sites)), np.nan)
        ranks = np.full(out.shape, -1, np.int8)
        hours: dict[tuple[int, ...], list[tuple[np.ndarray, np.ndarray]]] = {}  # for each set of sites
        ordered = sorted(self.records, key=lambda record: (record.rank, record.days.min(initial=0), record.name))
        for record in tqdm(ordered, f"Reading {self.key}", unit="file", delay=5, leave=False):
            rows, columns = wanted.get_indexer(pd.Index(record.days)), _columns(record, sites)
            steps, index = np.flatnonzero(rows >= 0), record.sites["index"].to_numpy()[columns >= 0]
            if len(steps) == 0 or len(index) == 0:
                continue
            if record.seconds is None:
                self._lay(record, record.read(steps, index), np.ix_(rows[steps], columns[columns >= 0]), out, ranks)
                continue
            hours.setdefault(tuple(np.sort(columns[columns >= 0])), []).append((rows[steps], record.seconds[steps]))
            for part in np.array_split(steps, 1 + len(steps) * len(index) // 4_000_000):
                part_rows, order = np.sort(rows[part]), np.argsort(rows[part])
                distinct, starts = np.unique(part_rows, return_index=True)
                daily = combine.reduceat(record.read(part, index)[order], starts)
                daily /= record.steps_per_day if combine is np.add else 1
                cells = np.ix_(distinct, columns[columns >= 0])
                out[cells], ranks[cells] = np.where(ranks[cells] < 0, daily, combine(out[cells], daily)), 0
        for group, held in hours.items():
            out[np.ix_(self._incomplete(*map(np.concatenate, zip(*held, strict=True))), np.array(group))] = np.nan
        return out.reshape(*days.shape, len(sites))

    def _incomplete(self, rows: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The days that lack some of their hours, and whose value is therefore unknown."""
        if len(np.unique(seconds)) < len(seconds):
            raise InputError(f"`{self.key}`: hourly files overlap in time. Give each hour once.")
        counts = np.bincount(rows)
        short = np.flatnonzero((counts > 0) & (counts < self.records[0].steps_per_day))
        self.notes.tally("Days that lack some of their hours, read as missing", len(short))
        return short

    def _lay(self, record: Record, new: np.ndarray, cells: tuple, out: np.ndarray, ranks: np.ndarray) -> None:
        """Write one record over those of the same or a lower rank."""
        old, present = out[cells], ~np.isnan(new)
        both = present & ~np.isnan(old)
        clash = both & (ranks[cells] == record.rank) & (np.abs(new - old) > AGREEMENT)
        if clash.any():
            row, column = np.argwhere(clash)[0]
            remedy = "Set `sheet` to the right one." if record.name.endswith("]") else "Give each day once."
            raise InputError(
                f"`{self.key}`: {record.name} overlaps another file and disagrees with it ({new[row, column]:g} "
                f"against {old[row, column]:g} degC; {clash.sum()} values differ). {remedy}"
            )
        if np.any(both & (ranks[cells] < record.rank)):
            rule = "the scenario replaces the historical run" if record.run.is_scenario else "checked values win"
            self.notes.name(f"Where files overlap, {rule}; used there", [record.name])
        elif both.any():
            self.notes.name("Days given twice with the same values count once; repeated in", [record.name])
        out[cells], ranks[cells] = np.where(present, new, old), np.where(present, record.rank, ranks[cells])
