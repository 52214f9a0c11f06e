"""What every reader of temperatures returns, and the rules on which model runs may be joined."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from heatlib.base.errors import InputError
from heatlib.readers.notes import Notes, some
from heatlib.readers.options import InputOptions

PICK_A_MEMBER = "Set `member` to one of them, or to `all`."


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


class FromRun(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def run(self) -> Run: ...


Item = TypeVar("Item", bound=FromRun)


def one_run(items: Sequence[Item], key: str, options: InputOptions, notes: Notes) -> list[Item]:
    """The files of the one run that the setting `key` is about. Mixed models, members or scenarios are refused.

    Returns:
        Those of `items` that belong to the run.
    """
    natural = key.endswith("counterfactual")
    kept = [item for item in items if item.run.is_natural == natural or not item.run.experiment]
    if not kept and (not natural or all(item.run.is_scenario or item.run.experiment == "historical" for item in items)):
        raise InputError(
            f"`{key}` holds only {some(item.run.experiment for item in items)}, which is the other world. "
            "Give historical and scenario files as the factual world, and hist-nat as the counterfactual."
        )
    kept = kept or list(items)
    members, kept = some(item.run.member for item in kept), [i for i in kept if options.wants_member(i.run.member)]
    if not kept:
        raise InputError(f"`member`: `{key}` holds {members}, not {options.member}. Name one of those.")
    taken = {id(item) for item in kept}
    notes.name(f"Files of another world or member, not used for `{key}`", (i.name for i in items if id(i) not in taken))
    for what, labels, remedy in (
        ("models", [item.run.model for item in kept], "Give the files of one model."),
        ("members", [item.run.member * (not options.pools_members) for item in kept], PICK_A_MEMBER),
        ("scenarios", [item.run.experiment * item.run.is_scenario for item in kept], "Give the files of one."),
        ("experiments", [item.run.experiment * (not item.run.is_scenario) for item in kept], "Give the files of one."),
    ):
        examples = {label: item.name for label, item in zip(labels, kept, strict=True) if label}
        if len(examples) > 1:
            raise InputError(f"`{key}` mixes {what}: {some(f'{k} ({v})' for k, v in examples.items())}. {remedy}")
    return kept
