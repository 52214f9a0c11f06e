"""What every reader of temperatures returns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Run:
    """The model run that a file comes from. Observations leave everything empty."""

    model: str = ""
    member: str = ""
    experiment: str = ""

    @property
    def is_scenario(self) -> bool:
        return bool(re.match(r"ssp|rcp", self.experiment, re.IGNORECASE))

    @property
    def is_natural(self) -> bool:
        return self.experiment.lower().endswith("nat") or self.experiment == "piControl"


@dataclass
class Record:
    """One file's temperatures, described but not necessarily read.

    `sites` has a row for each site, with `id`, `name`, `lon`, `lat`, `index` (its place in the file) and, on a grid,
    the cell's geometry. `days` gives the day of each time step. `read(steps, index)` returns degC as (step, site).
    Where records overlap, the higher `rank` wins, and records of one rank must agree.
    """

    name: str
    variable: str
    unit: str | None
    calendar: str
    days: np.ndarray
    sites: pd.DataFrame
    read: Callable[[np.ndarray, np.ndarray], np.ndarray]
    run: Run = Run()
    rank: int = 0
    seconds: np.ndarray | None = None  # the time of each step, where there are several a day
    steps_per_day: int = 1
    credit: str = ""
    size: int = 0  # bytes still on disk
    screened: Sequence[tuple[str, str, float, str]] = ()  # the site, date, degC and reason of what was set aside

    @property
    def is_grid(self) -> bool:
        return "row" in self.sites
