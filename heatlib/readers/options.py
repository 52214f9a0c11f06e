"""The study keys that say what to read. This module imports no numerical library, so the command line starts fast."""

import glob
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from heatlib.base.errors import InputError


def _paths_as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_paths_as_text(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Files = Annotated[str | list[str] | None, BeforeValidator(_paths_as_text)]
Labels = list[Annotated[str, BeforeValidator(str)]]
Role = Literal["date", "year", "month", "day", "site", "name", "lon", "lat", "tmax", "tmin", "tmean", "value"]

#: Keys that hold paths. `region` holds one only when it is a string other than "all"; `resolve_paths` knows that.
PATH_KEYS = ("factual", "counterfactual", "gmst", "gmst_counterfactual", "land_fraction", "stations", "region")

#: What a folder given as input is searched for.
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".dly", ".xlsx")
DATA_SUFFIXES = (".nc", ".nc4", ".cdf", ".zarr", ".zip", ".gz", *TABLE_SUFFIXES)
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
OTHER_LAYOUTS = (
    "Whatever pandas can read can be given to `heatlib.fit` as a DataFrame: "
    'see the five lines under "Any other layout" on the page "Your own data" (book/your-data.md).'
)


class InputOptions(BaseModel):
    """Where the temperatures come from, and how to read them."""

    model_config = ConfigDict(extra="forbid")

    source: Literal["files", "synthetic", "dwd", "ghcn", "cpc", "cmip6"] = Field(
        "files",
        description="Where the data come from: your `files`, the `synthetic` generator, `dwd` (German stations, "
        "downloaded), `ghcn` (stations anywhere, downloaded), `cpc` (a grid over all land from 1979, downloaded) or "
        "`cmip6` (a climate model, downloaded). Files that you name replace the matching download.",
    )
    factual: Files = Field(
        None, description="Daily temperatures of the world as it is: a path, a folder, a glob or a list."
    )
    counterfactual: Files = Field(
        None, description="The same from a run with natural forcing only; null for observations."
    )
    gmst: Files = Field(
        None, description="Global mean surface temperature: a table by year or month, or monthly global `tas` fields."
    )
    gmst_column: str | None = Field(None, description="The column of the `gmst` table, if it has several.")
    gmst_counterfactual: Files = Field(
        None, description="GMST of the counterfactual run. Null if it is another column of the `gmst` table."
    )
    gmst_counterfactual_column: str | None = Field(None, description="The column with the counterfactual GMST.")
    gmst_baseline: list[int] = Field(
        [1850, 1900],
        description="First and last year of the period from whose mean warming is counted. With two worlds, both "
        "count from the counterfactual's mean.",
    )
    gmst_smoothing: int = Field(4, ge=1, le=50, description="Years in the centred running mean of GMST; 1 is none.")
    years: list[int] | None = Field(
        None, description="First and last season to study; null takes every whole season that has a GMST value."
    )
    skip_years: list[int] = Field([], description="Seasons to leave out, such as a year that the files lack.")
    season: list[int] = Field(
        [6, 7, 8], description="Consecutive months. A season that crosses New Year counts for the year it ends in."
    )
    region: Annotated[str | list[float], BeforeValidator(_paths_as_text)] = Field(
        "all",
        description="`all`, a box [west, east, south, north] in degrees, a polygon file (GeoJSON or shapefile), "
        "or a point [lon, lat], which means the cluster that holds it.",
    )
    domain: list[float] | None = Field(
        None, description="A box [west, east, south, north] that limits what is read, and so what is clustered."
    )
    weights: Literal["equal", "area"] = Field(
        "equal", description="`equal`, or `area`: cell areas on a grid, clipped Voronoi areas for stations."
    )
    model: str = Field("MRI-ESM2-0", description="For `source: cmip6`, the model (its `source_id`).")
    member: Labels | str | None = Field(
        None,
        description="The ensemble member, among files or along a member axis. `all`, or a list, pools members as "
        "independent seasons. Downloads default to r1i1p1f1.",
    )
    scenario: str = Field("ssp245", description="For `source: cmip6`, the scenario that continues `historical`.")
    quantity: Literal["maximum", "minimum", "mean"] = Field(
        "maximum", description="Which daily temperature is read and studied: `maximum`, `minimum` (nights) or `mean`."
    )
    variable: str | None = Field(
        None, description="The variable or column to read, if heatlib cannot tell which holds the `quantity`."
    )
    units: str | None = Field(
        None, description="`K`, `degC`, `degF` or `0.1 degC` (tenths), if the files state no units or the wrong ones."
    )
    missing_values: list[float] = Field(
        [], description="Numbers that mark a missing day. Those no air temperature can take, like -999, need no entry."
    )
    min_coverage: float = Field(
        0.8, gt=0, le=1, description="Sites with a value on less than this share of the studied days are dropped."
    )
    exclude_sites: Labels = Field([], description="Sites to leave out, by id or by name.")
    screening: bool = Field(
        True, description="Whether outliers, stuck sensors and stations in other units are set aside, and listed."
    )
    land_only: bool = Field(
        False, description="Keep only grid cells on land: by `land_fraction` if given, otherwise by coastlines."
    )
    land_fraction: Files = Field(
        None, description="A land-fraction file on the same grid (`sftlf`, `lsm`). Cells under half land are dropped."
    )
    coarsen: int = Field(1, ge=1, description="Keep every n-th row and column of a grid. Values are not averaged.")
    utc_offset: float = Field(
        0, ge=-12, le=14, description="Local time less UTC, in hours: for hourly data, and for days stamped in UTC."
    )
    stations: Files = Field(
        None, description="Station lists with id, longitude and latitude, for data files that hold no positions."
    )
    columns: dict[Role, Annotated[str, BeforeValidator(str)]] | None = Field(
        None,
        description="Which column of a table is which, by name or by number from 1: `{date: Datum, site: Nr}`. The "
        "others are `year`, `month`, `day`, `name`, `lon`, `lat`, `value`, `tmax`, `tmin` and `tmean`.",
    )
    encoding: str | None = Field(
        None, description="The code page of text files that are neither UTF-8, UTF-16 nor Western European (`cp1250`)."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of tables, if it is ambiguous.")
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="Whether 01/02/2024 has the day first (`dmy`) or the month (`mdy`), if a table does not show."
    )
    sheet: str | None = Field(None, description="The sheet to read; null reads all sheets that have dates.")

    @property
    def pools_members(self) -> bool:
        """Whether `member` asks for several members."""
        return self.member == "all" or isinstance(self.member, list)

    def wants_member(self, label: str) -> bool:
        """Whether `member` admits the member of this name. What names no member is always wanted."""
        named = self.member if isinstance(self.member, list) else [self.member]
        return not label or self.member in (None, "all") or label in named

    @field_validator("exclude_sites", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value or []

    @field_validator("columns", mode="before")
    @classmethod
    def _roles(cls, value: Any) -> Any:
        if isinstance(value, str):  # from the command line
            value = dict(re.findall(r"""(\w+)['"]? *[:=] *['"]?([^,{}'"]+)""", value)) or value
        other = {"station": "site", "id": "site", "time": "date", "tasmax": "tmax", "tasmin": "tmin", "tas": "tmean"}
        return {other.get(role, role): label for role, label in value.items()} if isinstance(value, dict) else value

    @field_validator("member")
    @classmethod
    def _check_member(cls, value: list[str] | str | None) -> list[str] | str | None:
        if isinstance(value, list):
            return list(dict.fromkeys(value)) or None
        return "all" if value and value.strip().lower() == "all" else value or None

    @field_validator("years", "gmst_baseline")
    @classmethod
    def _check_period(cls, value: list[int] | None) -> list[int] | None:
        if value is not None and (len(value) != 2 or value[0] > value[1]):
            raise ValueError(f"{value} is not a period; write [first year, last year]")
        return value

    @field_validator("season")
    @classmethod
    def _check_season(cls, months: list[int]) -> list[int]:
        if not 1 <= len(months) <= 12 or months != [(months[0] - 1 + step) % 12 + 1 for step in range(len(months))]:
            raise ValueError(f"{months} is not a run of months; list them in order, as in [6, 7, 8] or [12, 1, 2]")
        return months

    @field_validator("region", "domain")
    @classmethod
    def _check_place(cls, value: str | list[float] | None, info: Any) -> str | list[float] | None:
        if not isinstance(value, list):
            return "all" if value and value.strip().lower() == "all" else value
        if len(value) == 2 and info.field_name == "region":
            if not (-180 <= value[0] <= 360 and -90 <= value[1] <= 90):
                raise ValueError(f"{value} is not a point; write [longitude, latitude] in degrees")
        elif len(value) != 4 or not (-90 <= value[2] <= value[3] <= 90 and all(abs(x) <= 360 for x in value[:2])):
            raise ValueError(f"{value} is not a box; write [west, east, south, north] in degrees")
        return value


BUILT_IN: dict[str, dict[str, Any]] = {
    "germany": {"source": "dwd", "years": [1951, 2024], "gmst_baseline": [1850, 1900], "min_coverage": 0.98},
    "mri-esm2": {
        "source": "cmip6",
        "model": "MRI-ESM2-0",
        "member": "r1i1p1f1",
        "years": [1850, 2020],
        "gmst_baseline": [1850, 1949],
        "domain": [-11, 40, 35, 71],
        "land_only": True,
        "region": [2.35, 48.86],
        "weights": "area",
    },
}


def path_patterns(key: str, value: Any) -> list[str]:
    """The paths and globs that a setting holds; none for `region: all`, a box or a point."""
    if key == "region":
        return [value] if isinstance(value, str) and value.strip().lower() != "all" else []
    return [value] if isinstance(value, str) else list(value or [])


def resolve_paths(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of `settings` with every relative path taken from `folder`."""
    resolved = dict(settings)
    for key in PATH_KEYS:
        value = _paths_as_text(settings.get(key))
        patterns = path_patterns(key, value) if isinstance(value, str | list) else []
        if patterns and all(isinstance(pattern, str) for pattern in patterns):
            absolute = [str(folder.absolute() / os.path.expanduser(pattern)) for pattern in patterns]
            resolved[key] = absolute[0] if isinstance(value, str) else absolute
    return resolved


def is_zarr(path: Path) -> bool:
    """Whether `path` is a Zarr store, which counts as one file."""
    return path.is_dir() and any((path / marker).exists() for marker in ZARR_MARKERS)


def _inside(path: Path) -> list[Path]:
    if not path.is_dir() or is_zarr(path):
        return [path]
    entries = [entry for entry in path.iterdir() if not entry.name.startswith((".", "~$"))]
    return [file for e in entries if e.is_dir() or e.suffix.lower() in DATA_SUFFIXES for file in _inside(e)]


def _matches(pattern: Path) -> list[Path]:
    # The part of a pattern that exists is taken literally, since folders may have brackets in their names.
    root = next(parent for parent in [pattern, *pattern.parents] if os.path.exists(parent))
    if root == pattern:
        return [pattern]
    return [root / name for name in glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)]


def expand(options: InputOptions, key: str) -> list[Path]:
    """The files that one setting names, sorted, with globs and folders expanded."""
    files: set[Path] = set()
    for pattern in path_patterns(key, getattr(options, key)):
        matches = _matches(Path(pattern).expanduser().absolute())
        if not matches:
            raise InputError(
                f"`{key}`: no file matches {pattern}. Paths in a study file count from that file's folder."
            )
        if not (found := [file for match in matches for file in _inside(match)]):
            held = {file.suffix or file.name for match in matches for file in match.rglob("*") if file.is_file()}
            raise InputError(
                f"`{key}`: the folder {pattern} holds {', '.join(sorted(held)[:8]) or 'no'} files, and only those that "
                f"end in {', '.join(DATA_SUFFIXES)} are read from a folder. {OTHER_LAYOUTS}"
            )
        files.update(found)
    return sorted(files)


def input_files(options: InputOptions) -> list[Path]:
    """Every local file that the study reads, including the chunks of Zarr stores and the parts of shapefiles."""
    paths = [path for key in PATH_KEYS for path in expand(options, key)]
    projections = [path.with_suffix(".prj") for path in paths if path.suffix.lower() == ".shp"]
    chunks = [part for path in paths if path.is_dir() for part in path.rglob("*")]
    return sorted({path for path in (*paths, *projections, *chunks) if path.is_file()})
