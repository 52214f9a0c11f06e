"""The kinds of summer that are counted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from heatlib.base.errors import InputError
from heatlib.record import properties

ROUNDING = 1e-6
RAREST_WINDOW = "rarest_window"
SCORES = np.sinh(np.linspace(-9, 9, 121)) / 100  #: where scores are counted: from -40 to 40, most closely near 0


@dataclass(frozen=True)
class Target:
    """A kind of summer whose probability is wanted: one with a heatwave that reaches all of ``levels`` at once.

    The levels may instead be those of windows: ``window_3`` is the summer's hottest three-day regional mean in degC.
    With a ``function`` there is one level, under any name. The function takes simulated anomalies (year, day, site)
    and returns a value for each year, which must reach that level.

    >>> Target({"duration": 7, "intensity": 15}).wording
    'duration ≥ 7 days and intensity ≥ 15 K'
    """

    levels: Mapping[str, float]
    function: Callable[[xr.DataArray], ArrayLike] | None = None
    either: bool = False  #: whether one of the levels is enough

    def __post_init__(self) -> None:
        if not self.levels or not np.isfinite(list(self.levels.values())).all():
            raise InputError(f"levels is {self.levels!r}. Give a finite number for at least one property.")
        if self.function and len(self.levels) > 1:
            raise InputError("A target with a function has one level. Combine the conditions inside the function.")
        if not self.function and (unknown := set(self.levels) - {*properties.HEATWAVE, *self.windows}):
            known = list(properties.HEATWAVE)
            raise InputError(f"There is no property {unknown}. Use {known}, a window such as window_3, or a function.")
        if 0 < len(self.windows) < len(self.levels):
            raise InputError("A window belongs to a summer and not to one heatwave. Ask about the two separately.")

    @property
    def windows(self) -> list[str]:
        """The names of those levels that are windows."""
        return [name for name in self.levels if properties.window_days(name) and not self.function]

    @property
    def name(self) -> str:
        """Its ``property`` in ``event.csv``."""
        if len(self.levels) == 1:
            return next(iter(self.levels))
        return RAREST_WINDOW if self.either and self.windows else "joint"

    @property
    def wording(self) -> str:
        """The target in words."""
        first, *others = (properties.at_least(name, level) for name, level in self.levels.items())
        if self.name == RAREST_WINDOW:
            return f"{first}, or another length as rare"
        return (" or " if self.either else " and ").join([first, *others])

    def curve(self, number: int) -> str:
        """The name of the counts by level on which this target lies, if it has this ``number`` among the targets."""
        return self.name if self.name in properties.HEATWAVE and not self.function else f"score_{number}"

    def scale(self, name: str) -> float:
        """What one unit of the score is worth: 1 K for a window, and otherwise the level itself, or at least 1."""
        return 1.0 if self.windows else max(abs(self.levels[name]), 1.0)

    def score(self, values: Mapping[str, NDArray]) -> NDArray:
        """How far ``values``, by name, lie above the levels. The target is met from 0 upwards."""
        gaps = [(values[name].astype(float) - level) / self.scale(name) for name, level in self.levels.items()]
        return np.max(gaps, axis=0) if self.either else np.min(gaps, axis=0)

    def apply(self, anomaly: xr.DataArray) -> NDArray:
        """The function's score for each year of ``anomaly`` (year, day, site), in K."""
        assert self.function is not None
        values = np.asarray(self.function(anomaly), dtype=float)
        if values.shape != (anomaly.sizes["year"],) or np.isnan(values).any():
            raise InputError(
                f"The function of {self.wording} gave the shape {values.shape} or a NaN, for {anomaly.sizes['year']} "
                "years. Reduce over `day` and `site` to one number a year."
            )
        return self.score({self.name: values})

    def at(self, level: float) -> "Target":
        """The target of the same kind at another ``level`` of its :meth:`curve`."""
        if self.curve(0) == self.name:
            return replace(self, levels={self.name: level})
        return replace(self, levels={name: old + level * self.scale(name) for name, old in self.levels.items()})

    def met_by(self, found: NDArray) -> NDArray:
        """Which rows of an event table of :mod:`heatlib.attribution.heatwaves` reach the levels."""
        return self.score(dict(zip(properties.HEATWAVE, found[:, 2:].T, strict=False))) >= -ROUNDING

    def reached(self, anomaly: xr.DataArray) -> NDArray:
        """Whether the function reaches the level, for each year of ``anomaly`` (year, day, site), in K."""
        return self.apply(anomaly) >= 0

    def count(self, anomaly: xr.DataArray) -> int:
        """In how many years of ``anomaly`` (year, day, site), in K, the function reaches the level."""
        return int(self.reached(anomaly).sum())


def targets_like(levels: Mapping[str, float] | pd.Series, min_days: int = 3) -> list[Target]:
    """What to count for an event: its levels jointly, then each alone, and last any heatwave at all.

    For a row of :func:`heatlib.record.events.find`, the joint target is as long, as hot and as wide as that event.
    """
    given = {name: float(levels[name]) for name in properties.HEATWAVE if name in levels}
    joint = {k: given[k] for k in ("duration", "intensity", "extent")} if isinstance(levels, pd.Series) else given
    wanted = [joint, *({name: level} for name, level in given.items()), {"duration": float(min_days)}]
    return [Target(levels) for k, levels in enumerate(wanted) if levels and levels not in wanted[:k]]
