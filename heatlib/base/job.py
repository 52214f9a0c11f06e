"""A study, and the means to compute it: what every step of every chapter is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from heatlib.base.cache import Cache
from heatlib.base.effort import EFFORTS, Effort

#: What a stage leaves: the root of its NetCDF file under ``""``, and each group under its name.
Result = dict[str, xr.Dataset]


@dataclass(frozen=True)
class Job:
    """The settings of a study, and where its work is done and kept."""

    study: Any  #: a :class:`heatlib.studies.study.Study`
    workers: int | None = None  #: local processes; None is all cores
    scheduler: str | None = None  #: the address of a Dask scheduler
    cached: Cache = field(default_factory=Cache, repr=False)
    sizes: Effort | None = None  #: in place of those that the study's ``effort`` names
    build_gev: Callable[..., Any] | None = None  #: in place of :func:`heatlib.gev.model.build`
    build_network: Callable[..., Any] | None = None  #: in place of the function that builds the Keras network

    @property
    def effort(self) -> Effort:
        """The sizes of the run."""
        return self.sizes or EFFORTS[self.study.effort]

    @property
    def compute(self) -> dict[str, Any]:
        """``workers``, ``scheduler`` and ``cache``, to pass on."""
        return {"workers": self.workers, "scheduler": self.scheduler, "cache": self.cached}

    def brief(self, summers: int) -> dict[str, Any]:
        """The same for simulating this many summers. A short job is quicker to repeat than to store."""
        return self.compute | ({} if summers > 500_000 else {"cache": None})
